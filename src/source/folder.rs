//! An extracted package, gunzipped or not, which others may change while it is open.

use std::fs::File;
use std::hash::{BuildHasher, Hash};
use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use rustix::fs::{Dir, FileType, Mode, OFlags, ResolveFlags, openat2};
use rustix::io::Errno;

use super::{Bytes, Child, Content, Error, Form, Gzip, Kind, Optional, Origin, Result, Source};
use crate::format::keys;
use crate::format::text::Charset;
use crate::format::zip::names;
use crate::limits;
use crate::store::cache::{self, Key};
use crate::store::{FileBlob, decode};

/// Smaller folders are read again for each lookup.
const LEAST_CACHED_ITEMS: usize = 64;
const SMALL_BYTES: u64 = 32 << 10;
/// Timestamps are this coarse on some filesystems, so a younger listing may miss a change unseen.
const MTIME_STEP: Duration = Duration::from_millis(20);

/// A folder on disk as a source. No read leaves it, even through a link.
pub struct Folder {
    root: OwnedFd,
    origin: Origin,
}

struct Item {
    child: Child,
    /// This is its name on disk, where cleaning changed it.
    real_name: Option<Vec<u8>>,
}

impl Folder {
    pub fn open(path: &Path) -> Result<Self> {
        let label = path.display().to_string();
        let root = rustix::fs::open(path, OFlags::DIRECTORY | OFlags::CLOEXEC, Mode::empty());
        let root = File::from(root.map_err(|cause| Error::io(&label, cause.into()))?);
        let mtime = root.metadata().and_then(|found| found.modified());
        let mtime = mtime.map_err(|cause| Error::io(&label, cause))?;
        Ok(Self {
            root: root.into(),
            origin: Origin::local(label, mtime, false),
        })
    }

    pub fn with_charset(mut self, charset: Charset) -> Self {
        self.origin.charset = charset;
        self
    }

    /// Links are followed only within the folder: the daemon may be root, and serve the public.
    fn open_real(&self, path: &[u8]) -> io::Result<File> {
        let flags = OFlags::RDONLY | OFlags::CLOEXEC | OFlags::NONBLOCK | OFlags::NOCTTY;
        let path = if path.is_empty() { b"." } else { path };
        let beneath = ResolveFlags::BENEATH;
        loop {
            match openat2(&self.root, path, flags, Mode::empty(), beneath) {
                Err(Errno::AGAIN | Errno::INTR) => {}
                outcome => return Ok(outcome?.into()),
            }
        }
    }

    /// Opens the file or folder of a cleaned name, and returns its path on disk too.
    fn open_cleaned(&self, name: &str) -> Result<(File, Vec<u8>)> {
        let fail = |cause: io::Error| match Errno::from_io_error(&cause) {
            Some(Errno::NOENT | Errno::NOTDIR) => Error::NotFound,
            Some(Errno::XDEV) => Error::damaged(name, "a link that leads out of the folder"),
            _ => Error::io(name, cause),
        };
        match self.open_real(name.as_bytes()).map_err(fail) {
            Err(Error::NotFound) if !name.is_empty() => {}
            outcome => return Ok((outcome?, name.into())),
        }
        let (folder, leaf) = keys::split(name);
        let (items, folder_path) = self.items(folder)?;
        let item = same_stem(&items, keys::stem(leaf))
            .find(|item| item.child.name == leaf)
            .ok_or(Error::NotFound)?;
        let real_name = item.real_name.as_deref().unwrap_or(leaf.as_bytes());
        let path = join_real(&folder_path, real_name);
        Ok((self.open_real(&path).map_err(fail)?, path))
    }

    /// Returns what a folder holds, sorted by stem, and its path on disk.
    fn items(&self, folder: &str) -> Result<(Arc<[Item]>, Vec<u8>)> {
        if folder.matches('/').count() >= limits::NAME_DEPTH {
            let limit = limits::NAME_DEPTH as u64;
            return Err(Error::past_limit(folder, "deeper than", limit, "folders"));
        }
        let (directory, path) = self.open_cleaned(folder)?;
        let fail = |cause| Error::io(keys::join(&self.origin.label, folder), cause);
        let metadata = directory.metadata().map_err(fail)?;
        if !metadata.is_dir() {
            return Err(Error::NotFound);
        }
        let key = Key::of((identity(&metadata), folder.is_empty()));
        if let Some(items) = cache::get(key) {
            return Ok((items, path));
        }
        let is_old =
            |changed: SystemTime| changed.elapsed().ok().is_none_or(|age| age > MTIME_STEP);
        let is_stable = metadata.modified().is_ok_and(is_old);
        let items: Arc<[Item]> = self.read_items(directory, &path).map_err(fail)?.into();
        if is_stable && items.len() >= LEAST_CACHED_ITEMS {
            cache::insert(key, items.clone());
        }
        Ok((items, path))
    }

    fn read_items(&self, directory: File, path: &[u8]) -> io::Result<Vec<Item>> {
        let leads_to_folder = |name: &[u8]| {
            let target = self.open_real(&join_real(path, name));
            target.is_ok_and(|file| file.metadata().is_ok_and(|it| it.is_dir()))
        };
        let mut items = Vec::new();
        for entry in Dir::new(directory)? {
            let entry = entry?;
            let real = entry.file_name().to_bytes();
            let name = shown_name(real);
            if matches!(real, b"." | b"..")
                || names::is_litter(&name)
                || (path.is_empty() && names::is_container_entry(&name))
            {
                continue;
            }
            let kind = match entry.file_type() {
                FileType::Directory => Kind::Folder,
                FileType::RegularFile => Kind::File,
                // A link that cannot be followed is listed, and says why when it is read.
                FileType::Symlink | FileType::Unknown if leads_to_folder(real) => Kind::Folder,
                FileType::Symlink | FileType::Unknown => Kind::File,
                _ => continue,
            };
            let real_name = (name.as_bytes() != real).then(|| real.to_vec());
            items.push(Item {
                child: Child::new(name, kind),
                real_name,
            });
        }
        items.sort_by(|a, b| sort_key(a).cmp(&sort_key(b)));
        items.dedup_by(|later, earlier| later.child == earlier.child);
        Ok(items)
    }
}

fn sort_key(item: &Item) -> (&str, &str, bool) {
    let name = &item.child.name;
    (keys::stem(name), name, item.real_name.is_some())
}

fn same_stem<'a>(items: &'a [Item], stem: &'a str) -> impl Iterator<Item = &'a Item> {
    let first = items.partition_point(|item| keys::stem(&item.child.name) < stem);
    items[first..]
        .iter()
        .take_while(move |item| keys::stem(&item.child.name) == stem)
}

/// Returns the name under which a file or folder on disk is listed.
pub fn shown_name(real: &[u8]) -> String {
    let text = std::str::from_utf8(real).map_or_else(|_| decode_name(real), str::to_owned);
    names::clean_component(&text).into_owned()
}

/// `unzip` leaves a name in the archive's code page.
fn decode_name(real: &[u8]) -> String {
    let mut evidence = names::CodePageEvidence::default();
    evidence.add(real);
    evidence.verdict().decode(real)
}

fn join_real(folder: &[u8], name: &[u8]) -> Vec<u8> {
    if folder.is_empty() {
        name.to_vec()
    } else {
        [folder, name].join(&b'/')
    }
}

/// Returns a value that changes whenever the file does.
fn identity(metadata: &std::fs::Metadata) -> impl Hash + Eq + use<> {
    (
        metadata.dev(),
        metadata.ino(),
        metadata.size(),
        metadata.ctime(),
        metadata.ctime_nsec(),
    )
}

impl Source for Folder {
    fn origin(&self) -> &Origin {
        &self.origin
    }

    fn list(&self, folder: &str) -> Result<Vec<Child>> {
        let (items, _) = self.items(folder)?;
        Ok(items.iter().map(|item| item.child.clone()).collect())
    }

    fn with_stem(&self, folder: &str, stem: &str) -> Result<Vec<Child>> {
        let (items, _) = self.items(folder).optional()?.unwrap_or_default();
        let children = same_stem(&items, stem).map(|item| item.child.clone());
        Ok(children.collect())
    }

    fn read(&self, name: &str, form: Form) -> Result<Content> {
        let (file, _) = self.open_cleaned(name)?;
        let metadata = file.metadata().map_err(|cause| Error::io(name, cause))?;
        if !metadata.is_file() {
            return Err(Error::NotFound);
        }
        let stored = || -> Result<Bytes> {
            let whole: Bytes = Arc::new(FileBlob::new(file, name)?.unchanged_since(&metadata));
            // A small file is read at once, so that no descriptor stays open for it.
            match metadata.size() {
                ..=SMALL_BYTES => Ok(Arc::new(whole.to_vec(name, u64::MAX)?)),
                _ => Ok(whole),
            }
        };
        let (bytes, gzip) = match form {
            Form::Stored => (stored()?, Gzip::No),
            Form::Plain => decode::plain(Key::of((identity(&metadata), name)), name, stored)?,
        };
        let version = foldhash::fast::FixedState::default().hash_one(identity(&metadata));
        Ok(Content {
            bytes,
            gzip,
            version,
            mtime: metadata.modified().unwrap_or(self.origin.mtime),
        })
    }

    fn subfolders(&self, folder: &str) -> Option<u32> {
        let (items, _) = self.items(folder).ok()?;
        let folders = items.iter().filter(|item| item.child.kind == Kind::Folder);
        Some(folders.count() as u32)
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;
    use crate::format::gzip;

    #[test]
    fn names_are_cleaned_and_links_stay_inside() {
        let outer = tempfile::tempdir().unwrap();
        let root = outer.path().join("layer");
        fs::create_dir_all(root.join("nodePages")).unwrap();
        fs::write(root.join("nodePages/0.json.gz"), gzip::compress(b"page")).unwrap();
        fs::write(root.join(".DS_Store"), b"").unwrap();
        fs::write(outer.path().join("secret"), b"secret").unwrap();
        std::os::unix::fs::symlink("../secret", root.join("out")).unwrap();
        std::os::unix::fs::symlink("nodePages/0.json.gz", root.join("in")).unwrap();

        let folder = Folder::open(&root).unwrap();
        let names = folder.list("").unwrap().into_iter().map(|child| child.name);
        assert_eq!(Vec::from_iter(names), ["in", "nodepages", "out"]);
        let read = |name| folder.read(name, Form::Plain)?.bytes.to_vec(name, 9);
        for name in ["in", "nodepages/0.json.gz"] {
            assert_eq!(read(name).unwrap(), b"page");
        }
        let error = read("out").unwrap_err().to_string();
        assert_eq!(error, "out: a link that leads out of the folder");
    }
}
