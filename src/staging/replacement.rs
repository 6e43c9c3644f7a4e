//! A new file that takes a path whole or not at all.

use std::fs::{self, File};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};

use indicatif::HumanBytes;
use rustix::fs::{AtFlags, CWD, Mode, OFlags, RenameFlags, XattrFlags};
use rustix::io::Errno;

use super::area::{folder_of, sync_folder_of};
use super::{At, Error, Result};

pub struct Replacement {
    pub file: File,
    pub target: PathBuf,
    /// It has its temporary name. Where the filesystem allows, that is only for the last moment.
    named: bool,
}

/// What becomes of a file that is at the target.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Existing {
    Refuse,
    Replace,
    /// Replace it, and keep it under another name.
    Keep,
}

impl Replacement {
    /// Fails at once if there is no room for `size` bytes.
    pub fn begin(target: &Path, size: u64, existing: Existing) -> Result<Self> {
        match target.metadata() {
            Ok(found) if !found.is_file() => {
                return Err(Error::Refused(format!(
                    "{}: not a regular file",
                    target.display()
                )));
            }
            Ok(_) if existing == Existing::Refuse => return Err(exists(target)),
            _ => sweep(target),
        }
        let folder = folder_of(target);
        let space = rustix::fs::statvfs(folder).at(folder)?;
        let free_blocks = if rustix::process::geteuid().is_root() {
            space.f_bfree
        } else {
            space.f_bavail
        };
        let free = free_blocks.saturating_mul(space.f_frsize);
        if space.f_blocks > 0 && free < size {
            let cause = format!(
                "No space left on device: the new package needs {}, and {} is free; make room, or write it to another disk",
                HumanBytes(size),
                HumanBytes(free)
            );
            return Err(io::Error::new(io::ErrorKind::StorageFull, cause)).at(target);
        }
        let (file, named) = match rustix::fs::open(
            folder,
            OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC,
            Mode::from(0o600),
        ) {
            Ok(file) => (file.into(), false),
            Err(_) => {
                let path = temporary_path(target);
                (
                    File::options()
                        .read(true)
                        .write(true)
                        .create_new(true)
                        .mode(0o600)
                        .open(&path)
                        .at(&path)?,
                    true,
                )
            }
        };
        let replacement = Self {
            file,
            target: target.to_owned(),
            named,
        };
        // Tells `sweep` that it is in use, and later keeps other writers off the new package.
        replacement.file.lock().at(target)?;
        Ok(replacement)
    }

    /// Gives it the owner, mode and extended attributes of the file at the target, or else the
    /// mode of any new file.
    pub fn take_on_attributes(&self) -> Result<()> {
        let Ok(old) = File::open(&self.target) else {
            return self
                .file
                .set_permissions(fs::Permissions::from_mode(0o666 & !umask()))
                .at(&self.target);
        };
        let metadata = old.metadata().at(&self.target)?;
        if let Err(cause) =
            std::os::unix::fs::fchown(&self.file, Some(metadata.uid()), Some(metadata.gid()))
        {
            log::warn!("{}: cannot keep its owner: {cause}", self.target.display());
            let _ = std::os::unix::fs::fchown(&self.file, None, Some(metadata.gid()));
        }
        let (mut names, mut value) = (vec![0; 1 << 16], vec![0; 1 << 16]);
        let length = rustix::fs::flistxattr(&old, &mut names[..]).unwrap_or(0);
        for name in names[..length]
            .split(|&byte| byte == 0)
            .filter(|name| !name.is_empty())
        {
            if let Ok(length) = rustix::fs::fgetxattr(&old, name, &mut value[..]) {
                let _ =
                    rustix::fs::fsetxattr(&self.file, name, &value[..length], XattrFlags::empty());
            }
        }
        match self.file.set_permissions(metadata.permissions()) {
            // FAT and some shares have one mode for all files.
            Err(cause) if cause.kind() == io::ErrorKind::PermissionDenied => Ok(()),
            other => other.at(&self.target),
        }
    }

    /// Renames it, which must be synced, into place. Gives the path of the old file if it was kept.
    pub fn install(&mut self, existing: Existing) -> Result<Option<PathBuf>> {
        let temporary = temporary_path(&self.target);
        if !self.named {
            let descriptor = format!("/proc/self/fd/{}", self.file.as_raw_fd());
            rustix::fs::linkat(CWD, descriptor, CWD, &temporary, AtFlags::SYMLINK_FOLLOW)
                .at(&temporary)?;
            self.named = true;
        }
        let kept = if existing == Existing::Keep && self.target.exists() {
            Some(keep(&self.target)?)
        } else {
            None
        };
        let flags = if existing == Existing::Refuse {
            RenameFlags::NOREPLACE
        } else {
            RenameFlags::empty()
        };
        match rustix::fs::renameat_with(CWD, &temporary, CWD, &self.target, flags) {
            Err(Errno::EXIST) => return Err(exists(&self.target)),
            // Not every filesystem knows the flag; `begin` has looked.
            Err(Errno::INVAL) => fs::rename(&temporary, &self.target).at(&self.target)?,
            other => other.at(&self.target)?,
        }
        self.named = false;
        sync_folder_of(&self.target)?;
        Ok(kept)
    }
}

impl Drop for Replacement {
    fn drop(&mut self) {
        if self.named {
            let _ = fs::remove_file(temporary_path(&self.target));
        }
    }
}

pub fn exists(target: &Path) -> Error {
    Error::Refused(format!(
        "{} exists already, and was left as it is",
        target.display()
    ))
}

/// Under the first free name of `.bak`, `.bak.2` and so on: no backup replaces another.
fn keep(old: &Path) -> Result<PathBuf> {
    let inode = old.metadata().at(old)?.ino();
    let mut number = 0;
    loop {
        number += 1;
        let mut path = old.as_os_str().to_owned();
        path.push(if number == 1 {
            ".bak".to_owned()
        } else {
            format!(".bak.{number}")
        });
        match fs::symlink_metadata(&path) {
            Ok(found) if found.is_file() && found.ino() == inode => return Ok(path.into()),
            Ok(_) => continue,
            Err(_) => {}
        }
        fs::hard_link(old, &path)
            .or_else(|_| {
                let mut copy = File::create_new(&path)?;
                let copied =
                    io::copy(&mut File::open(old)?, &mut copy).and_then(|_| copy.sync_all());
                copied.inspect_err(|_| drop(fs::remove_file(&path)))
            })
            .at(&path)?;
        return Ok(path.into());
    }
}

fn temporary_path(target: &Path) -> PathBuf {
    let mut name = std::ffi::OsString::from(".");
    name.push(target.file_name().unwrap_or_default());
    name.push(".slpkfs-new");
    target.with_file_name(name)
}

/// Removes the temporary file of a writer that died, or a link that stands at its name.
pub fn sweep(target: &Path) {
    let path = temporary_path(target);
    let found = File::options()
        .read(true)
        .custom_flags(libc::O_NOFOLLOW | libc::O_NONBLOCK)
        .open(&path);
    if found.map_or(path.is_symlink(), |file| file.try_lock().is_ok()) {
        let _ = fs::remove_file(&path);
    }
}

/// Read rather than set and set back, which would race with other threads.
fn umask() -> u32 {
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    let digits = status.lines().find_map(|line| line.strip_prefix("Umask:"));
    digits
        .and_then(|digits| u32::from_str_radix(digits.trim(), 8).ok())
        .unwrap_or(0o022)
}
