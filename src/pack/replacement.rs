//! A new file that replaces a path whole or not at all.

use std::fs::{self, File};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt, fchown};
use std::path::{Path, PathBuf};

use indicatif::HumanBytes;
use rustix::fs::{AtFlags, CWD, Mode, OFlags, RenameFlags, XattrFlags};
use rustix::io::Errno;

use super::error::{At, Error, Result};
use super::paths::{folder_of, resolve, sync_folder_of};
use crate::store::package_lock::{self, Hold};

/// A temporary file beside `target`. It is removed when dropped, unless it was installed.
pub struct Replacement {
    pub file: File,
    pub target: PathBuf,
    existing: Existing,
    /// Whether the file has its temporary name. With `O_TMPFILE` it gets one only at the end.
    is_named: bool,
}

/// What becomes of a file that is already at the target.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Existing {
    Refuse,
    Replace,
    /// The file is replaced, and kept under another name.
    BackUp,
}

/// Fails if `target` exists and may not be replaced. Callers ask this before any long work.
pub fn ensure_free(target: &Path, existing: Existing) -> Result<()> {
    match resolve(target)? {
        target if existing == Existing::Refuse && target.exists() => Err(Error::Exists(target)),
        _ => Ok(()),
    }
}

impl Replacement {
    /// Opens the temporary file. It fails at once if the disk has no room for `size` bytes.
    pub fn begin(target: &Path, size: u64, existing: Existing) -> Result<Self> {
        if target.exists() && !target.is_file() {
            return Err(Error::NotAFile(target.into()));
        }
        ensure_free(target, existing)?;
        remove_abandoned(target);
        ensure_room(target, size)?;
        // The file stays private until `copy_attributes` gives it its mode.
        let mode = Mode::from(0o600);
        let open =
            |path, flags| rustix::fs::open(path, flags | OFlags::RDWR | OFlags::CLOEXEC, mode);
        let (unnamed, path) = (
            open(folder_of(target), OFlags::TMPFILE),
            temporary_path(target),
        );
        let is_named = unnamed.is_err();
        let file = unnamed.or_else(|_| open(&path, OFlags::CREATE | OFlags::EXCL));
        let replacement = Self {
            file: file.at(&path)?.into(),
            target: target.to_owned(),
            existing,
            is_named,
        };
        // The lock keeps `remove_abandoned` off this file, and later keeps other writers off it.
        replacement.file.lock().at(target)?;
        // This process may go on to read the file as a package.
        if package_lock::is_supported(&replacement.file) {
            package_lock::relax(&replacement.file, Hold::Shared);
        }
        Ok(replacement)
    }

    /// Returns the name that it has meanwhile, on a filesystem where it must have one.
    pub fn temporary_name(&self) -> Option<PathBuf> {
        self.is_named.then(|| temporary_path(&self.target))
    }

    /// Gives the new file the owner, mode and extended attributes of the one that it replaces.
    /// If it replaces none, it gets the mode of any new file.
    pub fn copy_attributes(&self) -> Result<()> {
        let Self { file, target, .. } = self;
        let Ok(old) = target.metadata() else {
            let mode = fs::Permissions::from_mode(0o666 & !umask());
            return file.set_permissions(mode).at(target);
        };
        if let Err(cause) = fchown(file, Some(old.uid()), Some(old.gid())) {
            log::warn!("{}: cannot keep its owner: {cause}", target.display());
            let _ = fchown(file, None, Some(old.gid()));
        }
        let (mut names, mut value) = (vec![0; 1 << 16], vec![0; 1 << 16]);
        let length = rustix::fs::listxattr(target, &mut names[..]).unwrap_or(0);
        for name in names[..length].split(|&byte| byte == 0) {
            if let Ok(length) = rustix::fs::getxattr(target, name, &mut value[..]) {
                let _ = rustix::fs::fsetxattr(file, name, &value[..length], XattrFlags::empty());
            }
        }
        match file.set_permissions(old.permissions()) {
            // FAT and some shares have one mode for all files.
            Err(cause) if cause.kind() == io::ErrorKind::PermissionDenied => Ok(()),
            other => other.at(target),
        }
    }

    /// Renames the file, which must be synced, into place. Returns the backup's path, if any.
    pub fn install(mut self) -> Result<Option<PathBuf>> {
        let (target, temporary) = (&self.target, temporary_path(&self.target));
        if !self.is_named {
            let descriptor = format!("/proc/self/fd/{}", self.file.as_raw_fd());
            rustix::fs::linkat(CWD, descriptor, CWD, &temporary, AtFlags::SYMLINK_FOLLOW)
                .at(&temporary)?;
            self.is_named = true;
        }
        let (backup, flags) = match self.existing {
            Existing::Refuse => (None, RenameFlags::NOREPLACE),
            Existing::BackUp if target.exists() => (Some(back_up(target)?), RenameFlags::empty()),
            _ => (None, RenameFlags::empty()),
        };
        match rustix::fs::renameat_with(CWD, &temporary, CWD, target, flags) {
            Err(Errno::EXIST) => return Err(Error::Exists(target.clone())),
            // Some filesystems do not know the flag. `begin` has checked that the target is free.
            Err(Errno::INVAL) => fs::rename(&temporary, target).at(target)?,
            other => other.at(target)?,
        }
        self.is_named = false;
        sync_folder_of(target)?;
        Ok(backup)
    }
}

impl Drop for Replacement {
    fn drop(&mut self) {
        if self.is_named {
            let _ = fs::remove_file(temporary_path(&self.target));
        }
    }
}

/// Reads the umask from `/proc`, since setting it and setting it back would race with other threads.
fn umask() -> u32 {
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    let digits = status.lines().find_map(|line| line.strip_prefix("Umask:"));
    (digits.and_then(|it| u32::from_str_radix(it.trim(), 8).ok())).unwrap_or(0o022)
}

/// Returns how much this user may still write to the disk of `target`.
pub fn free_bytes(target: &Path) -> Result<u64> {
    let space = rustix::fs::statvfs(folder_of(target)).at(folder_of(target))?;
    let blocks = match rustix::process::geteuid().is_root() {
        // A filesystem of no size does not know.
        _ if space.f_blocks == 0 => u64::MAX,
        true => space.f_bfree,
        false => space.f_bavail,
    };
    Ok(blocks.saturating_mul(space.f_frsize.max(1)))
}

/// Fails if the disk of `target` has no room for `size` more bytes.
pub fn ensure_room(target: &Path, size: u64) -> Result<()> {
    let free = free_bytes(target)?;
    if free < size {
        let (size, free) = (HumanBytes(size), HumanBytes(free));
        return Err(Error::NoRoom(target.into(), size, free));
    }
    Ok(())
}

/// Keeps a file under the first free name of `.bak`, `.bak.2` and so on.
fn back_up(old: &Path) -> Result<PathBuf> {
    let inode = old.metadata().at(old)?.ino();
    let mut path = old.with_added_extension("bak");
    for number in 2.. {
        match fs::symlink_metadata(&path) {
            Ok(found) if found.is_file() && found.ino() == inode => return Ok(path),
            Ok(_) => path = old.with_added_extension(format!("bak.{number}")),
            Err(_) => break,
        }
    }
    let copy = |_| {
        let mut copy = File::create_new(&path)?;
        let copied = io::copy(&mut File::open(old)?, &mut copy).and_then(|_| copy.sync_all());
        copied.inspect_err(|_| drop(fs::remove_file(&path)))
    };
    fs::hard_link(old, &path).or_else(copy).at(&path)?;
    Ok(path)
}

fn temporary_path(target: &Path) -> PathBuf {
    let mut name = std::ffi::OsString::from(".");
    name.push(target.file_name().unwrap_or_default());
    name.push(".slpkfs-new");
    target.with_file_name(name)
}

/// Removes the temporary file of a writer that died, or a link that has its name.
pub fn remove_abandoned(target: &Path) {
    let path = temporary_path(target);
    let flags = libc::O_NOFOLLOW | libc::O_NONBLOCK;
    let found = File::options().read(true).custom_flags(flags).open(&path);
    if found.map_or(path.is_symlink(), |file| file.try_lock().is_ok()) {
        let _ = fs::remove_file(&path);
    }
}
