//! A folder of data sets: which they are, what each is called, and whether one has changed.

use std::collections::BTreeMap;
use std::fs::{self, File, Metadata};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use rustix::fs::{AtFlags, CWD, FileType, StatxFlags};

use super::Opened;
use crate::format::keys;
use crate::format::zip::{directory, names};
use crate::scene::s3m;
use crate::source::folder::Folder;
use crate::source::{Error, Result};
use crate::store::{Settings, mounts};

/// A catalog shows these two files of its own, so no member can have their names.
pub const DOCUMENT: &str = "index.json";
pub const PAGE: &str = "index.html";

/// Files with these extensions are members. The first gets a name that several could have.
const FILES: [(&str, Shape); 4] = [
    ("slpk", Shape::Package),
    ("spk", Shape::Package),
    ("zip", Shape::Unknown),
    ("scp", Shape::Unknown),
];

/// A folder whose packages and data sets are served side by side.
pub struct Catalog {
    pub label: String,
    folder: PathBuf,
    settings: Settings,
}

/// One data set as it was when the folder was read. Two are equal if nothing changed between.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Member {
    pub path: PathBuf,
    shape: Shape,
    stamp: Stamp,
}

/// What a client finds under a member's name.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Service {
    Scene,
    /// This holds the data set's own name, which is a part of its keys.
    S3m(String),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Shape {
    Package,
    /// Only opening it tells what it is.
    Unknown,
    Extracted,
    S3mFolder,
}

/// The identity and times of a file, or of the file that makes a folder a data set.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
struct Stamp {
    file: (u64, u64),
    size: u64,
    mtime: SystemTime,
    ctime: SystemTime,
}

impl Catalog {
    /// Returns `None` if the folder holds other things only. An empty one may be filled later.
    pub fn open(folder: &Path, settings: &Settings) -> Result<Option<Self>> {
        let catalog = Self {
            label: folder.display().to_string(),
            folder: folder.to_owned(),
            settings: settings.clone(),
        };
        let paths = catalog.paths()?;
        let is_one = paths.is_empty() || paths.into_iter().any(|it| Member::at(it).is_some());
        Ok(is_one.then_some(catalog))
    }

    /// Returns all in the folder that is not hidden.
    fn paths(&self) -> Result<Vec<PathBuf>> {
        let fail = |cause| Error::io(&self.label, cause);
        let mut paths = Vec::new();
        for entry in fs::read_dir(&self.folder).map_err(fail)? {
            let entry = entry.map_err(fail)?;
            if !entry.file_name().as_encoded_bytes().starts_with(b".") {
                paths.push(entry.path());
            }
        }
        Ok(paths)
    }

    /// Returns the members by name. A name keeps its extension only where the shorter one is taken.
    pub fn members(&self) -> Result<BTreeMap<String, Member>> {
        let mut found: Vec<Member> = self.paths()?.into_iter().filter_map(Member::at).collect();
        found.sort_by(|a, b| (a.shape, &a.path).cmp(&(b.shape, &b.path)));
        let mut members = BTreeMap::new();
        for member in found {
            let is_free = |name: &String| {
                !members.contains_key(name) && ![DOCUMENT, PAGE].contains(&name.as_str())
            };
            if let Some(name) = member.names().into_iter().find(is_free) {
                members.insert(name, member);
            }
        }
        Ok(members)
    }

    pub fn mtime(&self) -> SystemTime {
        fs::metadata(&self.folder).map_or(SystemTime::UNIX_EPOCH, |it| Stamp::of(&it).mtime)
    }

    /// Opens a member just as it was found, or fails.
    pub fn open_member(&self, name: &str, member: &Member) -> Result<Opened> {
        let mut opened = super::source(&member.path, &self.settings)?;
        if member.has_changed() || matches!(opened, Opened::Catalog(_)) {
            let cause = "changed while it was being opened";
            return Err(Error::unavailable(member.path.display(), cause));
        }
        if let Opened::I3s(scene) = &mut opened {
            scene.name = name.to_owned();
        }
        Ok(opened)
    }

    /// Returns `None` for what is no data set, or only a part of one. A package is not opened.
    pub fn service(&self, member: &Member) -> Option<Service> {
        match member.shape {
            Shape::Package => ends_like_a_zip(&member.path).then_some(Service::Scene),
            Shape::Extracted => Some(Service::Scene),
            Shape::Unknown | Shape::S3mFolder => match self.open_member("", member).ok()? {
                Opened::I3s(_) => Some(Service::Scene),
                Opened::S3m(data_set) => Some(Service::S3m(data_set.name)),
                Opened::Catalog(_) => None,
            },
        }
    }
}

impl Member {
    fn at(path: PathBuf) -> Option<Self> {
        // The catalog's own mount point may be in its folder, and must not be asked anything.
        let stat = |flags| {
            let wanted = StatxFlags::TYPE | StatxFlags::UID;
            rustix::fs::statx(CWD, &path, flags | AtFlags::STATX_DONT_SYNC, wanted).ok()
        };
        let mut found = stat(AtFlags::SYMLINK_NOFOLLOW)?;
        if FileType::from_raw_mode(found.stx_mode.into()) == FileType::Symlink {
            // Anyone else's link could publish what only the daemon may read.
            let is_trusted = [0, rustix::process::geteuid().as_raw()].contains(&found.stx_uid);
            found = stat(AtFlags::empty()).filter(|_| is_trusted)?;
        }
        let (shape, marker) = match FileType::from_raw_mode(found.stx_mode.into()) {
            FileType::RegularFile => {
                let (_, shape) = FILES.iter().find(|(it, _)| has_extension(&path, it))?;
                (*shape, fs::metadata(&path).ok()?)
            }
            FileType::Directory if !has_extension(&path, "staging") && !is_own_mount(&found) => {
                folder_shape(&path)?
            }
            _ => return None,
        };
        let stamp = Stamp::of(&marker);
        Some(Self { path, shape, stamp })
    }

    /// Returns the names that it could have, the better first.
    fn names(&self) -> [String; 2] {
        let whole = self.path.file_name();
        let is_bare_folder = self.shape >= Shape::Extracted && !has_extension(&self.path, "eslpk");
        let short = if is_bare_folder {
            whole
        } else {
            self.path.file_stem()
        };
        [short, whole].map(|name| {
            names::clean_component(&name.unwrap_or_default().to_string_lossy()).into_owned()
        })
    }

    pub fn mtime(&self) -> SystemTime {
        self.stamp.mtime
    }

    /// Returns whether it has been written to, replaced or removed.
    pub fn has_changed(&self) -> bool {
        Self::at(self.path.clone()).as_ref() != Some(self)
    }

    /// Returns whether the same file has other bytes now, which spoils what was opened of it.
    pub fn is_overwritten(&self) -> bool {
        fs::metadata(&self.path).is_ok_and(|now| {
            let (now, then) = (Stamp::of(&now), self.stamp);
            now.file == then.file && (now.size, now.mtime) != (then.size, then.mtime)
        })
    }

    /// Returns whether it was last written to less than this long ago.
    pub fn is_younger_than(&self, age: Duration) -> bool {
        // A file server's clock may be ahead of ours.
        let apart = self.stamp.ctime.elapsed();
        apart.unwrap_or_else(|ahead| ahead.duration()) < age
    }
}

impl Stamp {
    fn of(file: &Metadata) -> Self {
        let since_epoch = Duration::new(file.ctime().max(0) as u64, file.ctime_nsec() as u32);
        Self {
            file: (file.dev(), file.ino()),
            size: file.size(),
            mtime: file.modified().unwrap_or(SystemTime::UNIX_EPOCH),
            ctime: SystemTime::UNIX_EPOCH + since_epoch,
        }
    }
}

/// Returns what a folder is, and the metadata of the file that says so.
fn folder_shape(folder: &Path) -> Option<(Shape, Metadata)> {
    let layer = ["json.gz", "json"].into_iter().find_map(|extension| {
        fs::metadata(folder.join(keys::LAYER_DOCUMENT).with_extension(extension)).ok()
    });
    if let Some(document) = layer {
        return Some((Shape::Extracted, document));
    }
    let [description] = &s3m::descriptions(&Folder::open(folder).ok()?).ok()?[..] else {
        return None;
    };
    // A name in a code page is not the name on disk.
    let marker = fs::metadata(folder.join(description)).or_else(|_| fs::metadata(folder));
    Some((Shape::S3mFolder, marker.ok()?))
}

fn has_extension(path: &Path, wanted: &str) -> bool {
    path.extension()
        .is_some_and(|it| it.eq_ignore_ascii_case(wanted))
}

pub(super) fn is_own_mount(folder: &rustix::fs::Statx) -> bool {
    let is_root = rustix::fs::StatxAttributes::MOUNT_ROOT;
    folder.stx_attributes.contains(is_root)
        && mounts::has_device(folder.stx_dev_major, folder.stx_dev_minor)
}

/// A zip's directory comes last, so a package that is still being copied has none.
fn ends_like_a_zip(path: &Path) -> bool {
    File::open(path).is_ok_and(directory::is_at_end_of)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_data_set_gets_a_name_of_its_own() {
        let folder = tempfile::tempdir().unwrap();
        for file in [
            "city.slpk",
            "city.zip",
            "city.eslpk/3dSceneLayer.json.gz",
            "city.slpk.staging/3dSceneLayer.json.gz",
            "index.json.slpk",
            "Old Town.v2.SLPK",
            "plain.v2/3dSceneLayer.json",
            "photos/a.slpk",
            ".city.slpk",
            "next.slpk.part",
        ] {
            let path = folder.path().join(file);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, "").unwrap();
        }
        let open = |path: &Path| Catalog::open(path, &Settings::default()).unwrap();
        let members = open(folder.path()).unwrap().members().unwrap();
        let names: Vec<_> = members.keys().collect();
        let expected = [
            "Old Town.v2",
            "city",
            "city.eslpk",
            "city.zip",
            "index.json.slpk",
            "plain.v2",
        ];
        assert_eq!(names, expected);
        assert_eq!(members["city"].path, folder.path().join("city.slpk"));
        assert!(open(&folder.path().join("plain.v2")).is_none());
    }
}
