//! The cache's folder. It is opened once, checked to be ours alone, and then reached only through
//! that descriptor, so nothing that another user plants or swaps is followed.

use std::fs::{DirBuilder, File};
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use rustix::fs::{self, AtFlags, Mode, OFlags};
use rustix::io::Errno;

pub const NAME: &str = "slpkfs-cache-1";
/// An entry's mtime tells when it was last used, to within this.
const USE_PRECISION: Duration = Duration::from_secs(60);

/// The open folder of a disk cache.
pub struct CacheFolder {
    root: OwnedFd,
    pub label: String,
}

/// A file found by [`CacheFolder::scan`].
pub struct CacheFile {
    pub last_used: (i64, u64),
    pub size: u64,
    pub path: String,
}

impl CacheFolder {
    pub fn open(directory: &Path) -> io::Result<Self> {
        let own_uid = rustix::process::geteuid().as_raw();
        // A trailing slash would have `lstat` follow the link.
        let directory: PathBuf = directory.components().collect();
        for step in directory.ancestors() {
            if let Ok(found) = step.symlink_metadata()
                && found.is_symlink()
                && ![0, own_uid].contains(&found.uid())
            {
                let cause = format!("{} is another user's symlink", step.display());
                return Err(io::Error::other(cause));
            }
        }
        let mut builder = DirBuilder::new();
        builder.recursive(true).mode(0o700).create(&directory)?;
        let parent = fs::open(&directory, OFlags::PATH | OFlags::CLOEXEC, Mode::empty())?;
        make_folder(&parent, NAME)?;
        let root = open_at(&parent, NAME, OFlags::DIRECTORY).map_err(|cause| match cause {
            Errno::NOTDIR | Errno::LOOP => io::Error::other(format!("{NAME} is not a folder")),
            other => other.into(),
        })?;
        let found = fs::fstat(&root)?;
        if found.st_uid != own_uid {
            return Err(io::Error::other(format!("{NAME} is another user's")));
        }
        if found.st_mode & 0o077 != 0 {
            fs::fchmod(&root, Mode::RWXU)?;
        }
        let label = directory.display().to_string();
        Ok(Self { root, label })
    }

    /// Opens a file for locks and counts, and makes it if need be.
    pub fn open_control(&self, name: &str) -> io::Result<File> {
        Ok(open_at(&self.root, name, OFlags::RDWR | OFlags::CREATE)?.into())
    }

    pub fn open_entry(&self, name: &str) -> io::Result<File> {
        let file = File::from(open_at(&self.root, &entry_path(name), OFlags::RDONLY)?);
        let unused_for = file.metadata()?.modified()?.elapsed();
        if unused_for.is_ok_and(|age| age > USE_PRECISION) {
            // On a read-only disk the entry is as good without it.
            let _ = file.set_modified(SystemTime::now());
        }
        Ok(file)
    }

    /// Writes under another name and renames, so a reader finds the old entry or the new one.
    pub fn write_entry(
        &self,
        name: &str,
        write: impl FnOnce(&File) -> io::Result<()>,
    ) -> io::Result<()> {
        let path = entry_path(name);
        let partial = format!("{path}.{:x}", RandomState::new().hash_one(()));
        let flags = OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL;
        let file = match open_at(&self.root, &partial, flags) {
            Err(Errno::NOENT) => {
                make_folder(&self.root, &name[..2])?;
                open_at(&self.root, &partial, flags)
            }
            opened => opened,
        };
        write(&file?.into())
            .and_then(|()| Ok(fs::renameat(&self.root, &partial, &self.root, &path)?))
            .inspect_err(|_| self.remove(&partial))
    }

    /// Lists every entry, and every partial one that a crash left behind.
    pub fn scan(&self) -> io::Result<Vec<CacheFile>> {
        let mut files = Vec::new();
        for shard in (0..=u8::MAX).map(|shard| format!("{shard:02x}")) {
            let folder = match open_at(&self.root, &shard, OFlags::DIRECTORY) {
                Err(Errno::NOENT) => continue,
                opened => opened?,
            };
            for child in fs::Dir::read_from(&folder)? {
                let name = child?.file_name().to_string_lossy().into_owned();
                if !name.starts_with('.')
                    && let Ok(found) = fs::statat(&folder, &name, AtFlags::SYMLINK_NOFOLLOW)
                {
                    files.push(CacheFile {
                        last_used: (found.st_mtime as _, found.st_mtime_nsec as _),
                        size: found.st_size as u64,
                        path: entry_path(&name),
                    });
                }
            }
        }
        Ok(files)
    }

    pub fn remove(&self, path: &str) {
        // Another mount may have been first.
        let _ = fs::unlinkat(&self.root, path, AtFlags::empty());
    }
}

fn entry_path(name: &str) -> String {
    format!("{}/{name}", name.get(..2).unwrap_or(name))
}

fn open_at(folder: &OwnedFd, path: &str, flags: OFlags) -> rustix::io::Result<OwnedFd> {
    let always = OFlags::NOFOLLOW | OFlags::CLOEXEC | OFlags::NONBLOCK;
    fs::openat(folder, path, flags | always, Mode::RUSR | Mode::WUSR)
}

fn make_folder(parent: &OwnedFd, name: &str) -> io::Result<()> {
    match fs::mkdirat(parent, name, Mode::RWXU) {
        Ok(()) | Err(Errno::EXIST) => Ok(()),
        Err(cause) => Err(cause.into()),
    }
}
