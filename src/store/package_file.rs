//! A package on this machine, opened so that a commit in place cannot make it give a wrong byte.

use std::any::Any;
use std::fs::{File, Metadata};
use std::io;
use std::ops::Range;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::RwLock;

use super::package_lock::{self, Hold};
use super::{Blob, Bytes, Error, FileBlob, Result, undo};

/// How long a reader waits for a commit in place, or for a recovery.
const PATIENCE: Duration = Duration::from_secs(60);

/// The bytes of a package. While it exists, no other process commits to the file in place.
pub struct PackageFile {
    pub file: File,
    present: FileBlob,
    overwritten: RwLock<Option<Overwritten>>,
}

/// What a commit of this process overwrites, kept for those who still read the package from before.
pub struct Overwritten {
    /// The ranges are in order, and each has the offset of its copy in `bytes`.
    pub ranges: Vec<(Range<u64>, u64)>,
    pub bytes: Bytes,
}

impl PackageFile {
    /// Opens a package, after any commit in place has ended or has been undone. If it `gives_way`,
    /// it does not keep such commits off, and its reads fail once the file has been written to.
    pub fn open(path: &Path, gives_way: bool) -> Result<(Bytes, Metadata)> {
        let label = path.display().to_string();
        let fail = |cause| Error::io(&label, cause);
        for _ in 0..3 {
            let file = open_file(path, false).map_err(fail)?;
            if !file.metadata().map_err(fail)?.is_file() {
                return Err(Error::damaged(&label, "not a regular file"));
            }
            let locked = package_lock::is_supported(&file)
                .then(|| package_lock::set(&file, Hold::Shared, PATIENCE));
            if let Some(Ok(false)) = locked {
                break;
            }
            if undo::is_pending(&file) {
                drop(file);
                recover(path)?;
                continue;
            }
            let metadata = file.metadata().map_err(fail)?;
            if gives_way || matches!(locked, Some(Err(_))) {
                package_lock::relax(&file, Hold::Not);
                let bytes = FileBlob::new(file, &label)?.unchanged_since(&metadata);
                return Ok((Arc::new(bytes), metadata));
            }
            return Ok((Self::over(&file, metadata.len(), &label)?, metadata));
        }
        let cause = "another slpkfs is committing to it in place; try again when that has ended";
        Err(Error::unavailable(&label, cause))
    }

    /// Takes the first `size` bytes of a file whose lock the caller sees to.
    pub fn over(file: &File, size: u64, label: &str) -> Result<Bytes> {
        let duplicate = || file.try_clone().map_err(|cause| Error::io(label, cause));
        Ok(Arc::new(Self {
            file: duplicate()?,
            present: FileBlob::new(duplicate()?, label)?.cut_to(size),
            overwritten: RwLock::new(None),
        }))
    }

    /// Returns the package file that `bytes` is, if it is one.
    pub fn behind(bytes: &Bytes) -> Option<&Self> {
        bytes.as_any()?.downcast_ref()
    }

    /// Has reads take these ranges from their copy. It waits for the reads that are under way.
    pub fn set_overwritten(&self, overwritten: Option<Overwritten>) {
        *self.overwritten.write() = overwritten;
    }
}

impl Blob for PackageFile {
    fn size(&self) -> u64 {
        self.present.size()
    }

    fn read_exact_at(&self, mut offset: u64, mut buffer: &mut [u8]) -> Result<()> {
        let overwritten = self.overwritten.read();
        let Some(Overwritten { ranges, bytes }) = &*overwritten else {
            return self.present.read_exact_at(offset, buffer);
        };
        while !buffer.is_empty() {
            let next = ranges.get(ranges.partition_point(|(range, _)| range.end <= offset));
            let (blob, at, end): (&dyn Blob, _, _) = match next {
                Some((range, copy)) if range.start <= offset => {
                    (&**bytes, copy + (offset - range.start), range.end)
                }
                _ => (
                    &self.present,
                    offset,
                    next.map_or(u64::MAX, |it| it.0.start),
                ),
            };
            let count = (end - offset).min(buffer.len() as u64);
            let (part, rest) = buffer.split_at_mut(count as usize);
            blob.read_exact_at(at, part)?;
            (offset, buffer) = (offset + count, rest);
        }
        Ok(())
    }

    fn as_file(&self) -> Option<&File> {
        Some(&self.file)
    }

    fn as_any(&self) -> Option<&dyn Any> {
        Some(self)
    }
}

/// A named pipe would make a plain open wait for ever.
fn open_file(path: &Path, writes: bool) -> io::Result<File> {
    let mut options = File::options();
    options
        .read(true)
        .write(writes)
        .custom_flags(libc::O_NONBLOCK);
    options.open(path)
}

/// Returns whether a commit in place has begun on the file at `path`, and is not complete.
pub fn has_undo_record(path: &Path) -> bool {
    path.is_file() && open_file(path, false).is_ok_and(|file| undo::is_pending(&file))
}

/// Undoes a commit in place that was interrupted, if the file at `path` has one.
pub fn recover(path: &Path) -> Result<()> {
    let attempt = || {
        let file = open_file(path, true)?;
        // Whoever is first may go on to keep the lock as a reader, so the record is looked at anew.
        let step = Duration::from_millis(50);
        for _ in 0..PATIENCE.div_duration_f32(step) as u32 {
            if !undo::is_pending(&file) {
                return Ok(false);
            }
            if !package_lock::is_supported(&file) {
                let cause = "it may still be under way on another machine; use slpkfs there, or \
                             copy the package to a local disk";
                return Err(io::Error::other(cause));
            }
            if package_lock::set(&file, Hold::Alone, step)? {
                return undo::roll_back(&file);
            }
        }
        Err(io::Error::other("another slpkfs is still at work on it"))
    };
    if !has_undo_record(path) {
        return Ok(());
    }
    let label = path.display();
    let was_undone = attempt().map_err(|cause| {
        let advice = match cause.kind() {
            io::ErrorKind::PermissionDenied | io::ErrorKind::ReadOnlyFilesystem => {
                "; run `slpkfs status` on it as a user who may write it, or on a copy"
            }
            _ => "",
        };
        let lead = "a commit in place was interrupted, and cannot be undone";
        Error::unavailable(&label, format_args!("{lead}: {cause}{advice}"))
    })?;
    if was_undone {
        log::warn!("{label}: a commit in place was interrupted, and has now been undone");
    }
    Ok(())
}
