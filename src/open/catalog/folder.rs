//! The members of a folder on a disk.

use std::collections::HashSet;
use std::fs::{self, File, Metadata};
use std::io::ErrorKind;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use rustix::fs::{AtFlags, CWD, FileType, StatxFlags};

use super::Store;
use super::member::{Member, PACKAGES, Shape, Stamp, has_extension};
use super::names::{self, Level};
use crate::format::keys;
use crate::format::zip::directory;
use crate::open::{self, Opened};
use crate::scene::s3m;
use crate::source::folder::Folder;
use crate::source::{Error, Result};
use crate::store::{Settings, mounts, undo};

/// A folder, which is read anew for each listing.
pub struct FolderStore {
    root: PathBuf,
    settings: Settings,
}

/// What a name in the folder is to a catalog.
enum Found {
    Member(Member),
    /// This holds the folder's device and inode.
    Folder((u32, u32, u64)),
}

impl FolderStore {
    /// Returns `None` if the folder holds other things only.
    pub fn new(root: &Path, settings: &Settings) -> Result<Option<Self>> {
        let store = Self {
            root: root.to_owned(),
            settings: Settings {
                gives_way: true,
                ..settings.clone()
            },
        };
        let paths = store.paths_in(Path::new(""))?;
        let is_member = |path: &PathBuf| matches!(store.find(path), Some(Found::Member(_)));
        let is_one = settings.recursive || paths.is_empty() || paths.iter().any(is_member);
        Ok(is_one.then_some(store))
    }

    /// Returns all in a folder that is not hidden, in order.
    fn paths_in(&self, folder: &Path) -> Result<Vec<PathBuf>> {
        let is_root = folder.as_os_str().is_empty();
        let whole: PathBuf = self.root.iter().chain(folder).collect();
        let fail = |cause| Error::io(whole.display(), cause);
        let entries = match fs::read_dir(&whole) {
            Err(cause) if !is_root && cause.kind() == ErrorKind::NotFound => return Ok(vec![]),
            Err(cause) if !is_root && cause.kind() == ErrorKind::PermissionDenied => {
                names::leave_out(&whole.to_string_lossy(), &cause.to_string());
                return Ok(vec![]);
            }
            entries => entries.map_err(fail)?,
        };
        let mut paths = Vec::new();
        for entry in entries {
            let name = entry.map_err(fail)?.file_name();
            if !name.as_encoded_bytes().starts_with(b".") {
                paths.push(folder.join(name));
            }
        }
        paths.sort();
        Ok(paths)
    }

    fn find(&self, relative: &Path) -> Option<Found> {
        let path = self.root.join(relative);
        // The catalog's own mount point may be in its folder, and must not be asked anything.
        let stat = |flags| {
            let wanted = StatxFlags::TYPE | StatxFlags::UID | StatxFlags::INO;
            rustix::fs::statx(CWD, &path, flags | AtFlags::STATX_DONT_SYNC, wanted).ok()
        };
        let mut found = stat(AtFlags::SYMLINK_NOFOLLOW)?;
        if FileType::from_raw_mode(found.stx_mode.into()) == FileType::Symlink {
            // Anyone else's link could publish what only the daemon may read.
            let is_trusted = [0, rustix::process::geteuid().as_raw()].contains(&found.stx_uid);
            found = stat(AtFlags::empty()).filter(|_| is_trusted)?;
        }
        let file = |shape| Some((shape, fs::metadata(&path).ok()?));
        let (shape, marker) = match FileType::from_raw_mode(found.stx_mode.into()) {
            FileType::RegularFile if has_extension(&path, &PACKAGES) => file(Shape::Package)?,
            FileType::RegularFile if has_extension(&path, &["zip", "scp"]) => file(Shape::Unknown)?,
            FileType::Directory if !has_extension(&path, &["staging"]) && !is_own_mount(&found) => {
                let Some(data_set) = folder_shape(&path) else {
                    let id = (found.stx_dev_major, found.stx_dev_minor, found.stx_ino);
                    return Some(Found::Folder(id));
                };
                data_set
            }
            _ => return None,
        };
        Some(Found::Member(Member {
            label: path.display().to_string(),
            path: relative.to_owned(),
            shape,
            stamp: stamp(&marker),
        }))
    }
}

impl Store for FolderStore {
    fn list(&self) -> Result<Arc<[Member]>> {
        // A link may lead back up, so each folder is read once, under its shortest path.
        let mut seen = HashSet::new();
        if let Some(Found::Folder(root)) = self.find(Path::new("")) {
            seen.insert(root);
        }
        let read = |folders: &[PathBuf]| {
            let mut level = Level::default();
            for folder in folders {
                for path in self.paths_in(folder)? {
                    match self.find(&path) {
                        Some(Found::Member(member)) => level.0.push(member),
                        Some(Found::Folder(id)) if seen.insert(id) => level.1.push(path),
                        _ => {}
                    }
                }
            }
            Ok(level)
        };
        let label = self.root.to_string_lossy();
        names::walk(&label, self.settings.recursive, read).map(Arc::from)
    }

    fn open(&self, member: &Member) -> Result<Opened> {
        open::source(self.root.join(&member.path), &self.settings)
    }

    fn has_changed(&self, member: &Member) -> bool {
        !matches!(self.find(&member.path), Some(Found::Member(now)) if now == *member)
    }

    fn is_overwritten(&self, member: &Member) -> bool {
        fs::metadata(self.root.join(&member.path)).is_ok_and(|now| {
            let (now, then) = (stamp(&now), member.stamp);
            now.id == then.id && (now.size, now.mtime) != (then.size, then.mtime)
        })
    }

    /// A zip's directory comes last, so a package that is still being copied has none. One with
    /// an undo record is whole by the time that it is opened.
    fn is_whole(&self, package: &Member) -> bool {
        File::open(self.root.join(&package.path))
            .is_ok_and(|file| undo::is_pending(&file) || directory::is_at_end_of(file))
    }

    fn mtime(&self) -> Option<SystemTime> {
        fs::metadata(&self.root).and_then(|it| it.modified()).ok()
    }
}

fn stamp(file: &Metadata) -> Stamp {
    let since_epoch = Duration::new(file.ctime().max(0) as u64, file.ctime_nsec() as u32);
    Stamp {
        id: (file.dev(), file.ino()),
        size: file.size(),
        mtime: file.modified().unwrap_or(SystemTime::UNIX_EPOCH),
        ctime: SystemTime::UNIX_EPOCH + since_epoch,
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

pub fn is_own_mount(folder: &rustix::fs::Statx) -> bool {
    let is_root = rustix::fs::StatxAttributes::MOUNT_ROOT;
    folder.stx_attributes.contains(is_root)
        && mounts::has_device(folder.stx_dev_major, folder.stx_dev_minor)
}
