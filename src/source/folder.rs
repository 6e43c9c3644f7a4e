//! An extracted package, gunzipped or not, which others may change while it is open.

use std::fs::File;
use std::hash::{BuildHasher, Hash};
use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use rustix::fs::{Dir, FileType, Mode, OFlags, ResolveFlags};
use rustix::io::Errno;

use super::{
    Blob, Bytes, Child, Content, Error, Form, Gzip, Kind, Optional, Origin, Result, Source,
};
use crate::format::keys;
use crate::format::text::Charset;
use crate::format::zip::names;
use crate::limits;
use crate::store::cache::{self, Key};
use crate::store::{FileBlob, decode};

/// Smaller folders are read again for each lookup.
const CACHED_FROM: usize = 64;
/// Timestamps are this coarse on some filesystems, so a younger listing may miss a change unseen.
const SETTLED: Duration = Duration::from_millis(20);

pub struct Folder {
    root: OwnedFd,
    origin: Origin,
}

struct Item {
    child: Child,
    /// Its name on disk, where cleaning changed it.
    real_name: Option<Vec<u8>>,
}

impl Folder {
    pub fn open(path: &Path) -> Result<Self> {
        let label = path.display().to_string();
        let root = rustix::fs::open(path, OFlags::DIRECTORY | OFlags::CLOEXEC, Mode::empty());
        let root = File::from(root.map_err(|cause| Error::io(&label, cause.into()))?);
        let mtime = root
            .metadata()
            .and_then(|found| found.modified())
            .map_err(|cause| Error::io(&label, cause))?;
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
        loop {
            match rustix::fs::openat2(
                &self.root,
                path,
                flags,
                Mode::empty(),
                ResolveFlags::BENEATH,
            ) {
                Err(Errno::AGAIN | Errno::INTR) => {}
                outcome => return Ok(outcome?.into()),
            }
        }
    }

    /// The file or folder of a cleaned name, and its path on disk.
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
        let path = join_real(
            &folder_path,
            item.real_name.as_deref().unwrap_or(leaf.as_bytes()),
        );
        Ok((self.open_real(&path).map_err(fail)?, path))
    }

    /// What a folder holds, sorted by stem, and its path on disk.
    fn items(&self, folder: &str) -> Result<(Arc<[Item]>, Vec<u8>)> {
        if folder.matches('/').count() >= limits::NAME_DEPTH {
            return Err(Error::damaged(
                folder,
                format!("deeper than the limit of {} folders", limits::NAME_DEPTH),
            ));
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
        let settled = metadata
            .modified()
            .is_ok_and(|changed| changed.elapsed().map_or(true, |age| age > SETTLED));
        let items: Arc<[Item]> = self.read_items(directory, &path).map_err(fail)?.into();
        if settled && items.len() >= CACHED_FROM {
            cache::insert(key, items.clone());
        }
        Ok((items, path))
    }

    fn read_items(&self, directory: File, path: &[u8]) -> io::Result<Vec<Item>> {
        let mut items = Vec::new();
        for entry in Dir::new(directory)? {
            let entry = entry?;
            let real = entry.file_name().to_bytes();
            let name = shown_name(real);
            if matches!(real, b"." | b"..")
                || names::is_litter(&name)
                || (path.is_empty() && name == keys::HASH_INDEX)
            {
                continue;
            }
            let kind = match entry.file_type() {
                FileType::Directory => Kind::Folder,
                FileType::RegularFile => Kind::File,
                // A link that cannot be followed is listed, and says why when it is read.
                FileType::Symlink | FileType::Unknown => match self
                    .open_real(&join_real(path, real))
                    .and_then(|file| file.metadata())
                {
                    Ok(target) if target.is_dir() => Kind::Folder,
                    _ => Kind::File,
                },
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
    (
        keys::stem(&item.child.name),
        &item.child.name,
        item.real_name.is_some(),
    )
}

fn same_stem<'a>(items: &'a [Item], stem: &'a str) -> impl Iterator<Item = &'a Item> {
    let first = items.partition_point(|item| keys::stem(&item.child.name) < stem);
    items[first..]
        .iter()
        .take_while(move |item| keys::stem(&item.child.name) == stem)
}

/// What a file or folder with this name on disk is listed as.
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

/// Changes whenever the file does.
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
        Ok(self
            .items(folder)?
            .0
            .iter()
            .map(|item| item.child.clone())
            .collect())
    }

    fn with_stem(&self, folder: &str, stem: &str) -> Result<Vec<Child>> {
        let Some((items, _)) = self.items(folder).optional()? else {
            return Ok(Vec::new());
        };
        Ok(same_stem(&items, stem)
            .map(|item| item.child.clone())
            .collect())
    }

    fn read(&self, name: &str, form: Form) -> Result<Content> {
        let (file, _) = self.open_cleaned(name)?;
        let metadata = file.metadata().map_err(|cause| Error::io(name, cause))?;
        if !metadata.is_file() {
            return Err(Error::NotFound);
        }
        let stored = || -> Result<Bytes> {
            let (size, mtime) = (metadata.size(), metadata.modified().ok());
            let whole: Bytes = Arc::new(Unchanged {
                file: FileBlob::new(file, name)?,
                size,
                mtime,
                name: name.to_owned(),
            });
            // A small file is taken at once, so that no descriptor stays open for it.
            Ok(if size <= 32 << 10 {
                Arc::new(whole.to_vec(name, size)?)
            } else {
                whole
            })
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
        Some(
            self.items(folder)
                .ok()?
                .0
                .iter()
                .filter(|item| item.child.kind == Kind::Folder)
                .count() as u32,
        )
    }
}

/// A file that fails once it is written to, so that no reader gets a mix of old and new.
struct Unchanged {
    file: FileBlob,
    size: u64,
    mtime: Option<SystemTime>,
    name: String,
}

impl Blob for Unchanged {
    fn size(&self) -> u64 {
        self.size
    }

    fn read_exact_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        self.file.read_exact_at(offset, buffer)?;
        match self.file.as_file().map(File::metadata) {
            Some(Ok(now)) if (now.size(), now.modified().ok()) == (self.size, self.mtime) => Ok(()),
            _ => Err(Error::unavailable(
                &self.name,
                "changed while it was being read",
            )),
        }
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
        let names: Vec<String> = folder
            .list("")
            .unwrap()
            .into_iter()
            .map(|child| child.name)
            .collect();
        assert_eq!(names, ["in", "nodepages", "out"]);
        for name in ["in", "nodepages/0.json.gz"] {
            assert_eq!(
                folder
                    .read(name, Form::Plain)
                    .unwrap()
                    .bytes
                    .as_slice()
                    .unwrap(),
                b"page"
            );
        }
        let error = folder.read("out", Form::Plain).err().unwrap();
        assert_eq!(
            error.to_string(),
            "out: a link that leads out of the folder"
        );
    }
}
