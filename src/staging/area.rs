//! The staging directory on disk, and the writer's lock on it.
//!
//! The directory may be in a folder that others can write. So it is reached through one descriptor,
//! no link in it is followed, and one that a stranger made is refused.

use std::fs::{File, TryLockError};
use std::io::{self, Read, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::time::Duration;

use rustix::fs::{AtFlags, Dir, Mode, OFlags};
use rustix::io::Errno;
use rustix::process::geteuid;

use super::data_file::DataFile;
use super::error::{Error, LockHolder, ReadOnly, Result};
use super::journal::{self, Contents, Header, Journal, Record};
use crate::pack::paths::sync_folder_of;
use crate::pack::{self, At};

const JOURNAL: &str = "journal";
const NEW_JOURNAL: &str = "journal.new";
const HOLDER: &str = "holder";
const DATA_SUFFIX: &str = ".data";

/// The flags with which a file in the area is made.
pub const CREATE: OFlags = OFlags::RDWR.union(OFlags::CREATE).union(OFlags::EXCL);

/// An open `PACKAGE.staging` directory.
pub struct StagingArea {
    pub path: PathBuf,
    directory: File,
    owner: (u32, u32),
}

impl StagingArea {
    /// Opens the directory if it exists. It must belong to this user or to `trusted_owner`.
    pub fn find(path: &Path, trusted_owner: Option<u32>) -> Result<Option<Self>> {
        let (path, flags) = (path.to_owned(), OFlags::DIRECTORY | OFlags::NOFOLLOW);
        let directory = match rustix::fs::open(&path, flags | OFlags::CLOEXEC, Mode::empty()) {
            Err(Errno::NOENT) => return Ok(None),
            Err(Errno::NOTDIR | Errno::LOOP) => return Err(ReadOnly::NotADirectory(path).into()),
            Err(Errno::ACCESS) => return Err(ReadOnly::NoAccess(path).into()),
            other => File::from(other.at(&path)?),
        };
        let metadata = directory.metadata().at(&path)?;
        let owner = (metadata.uid(), metadata.gid());
        if owner.0 != geteuid().as_raw() && Some(owner.0) != trusted_owner {
            return Err(ReadOnly::UntrustedOwner(path, owner.0).into());
        }
        Ok(Some(Self {
            path,
            directory,
            owner,
        }))
    }

    pub fn find_or_make(path: &Path, trusted_owner: Option<u32>) -> Result<Self> {
        loop {
            match std::fs::DirBuilder::new().mode(0o700).create(path) {
                Err(cause) if cause.kind() == io::ErrorKind::AlreadyExists => {}
                made => made.at(path).and_then(|()| sync_folder_of(path))?,
            }
            if let Some(area) = Self::find(path, trusted_owner)? {
                return Ok(area);
            }
        }
    }

    /// Returns the directory's owner, unless that is the user of this process.
    pub fn other_owner(&self) -> Option<u32> {
        Some(self.owner.0).filter(|&user| user != geteuid().as_raw())
    }

    /// Takes the lock, which lasts until the area is dropped or the process ends.
    pub fn try_lock(&self, mount_point: Option<&str>) -> Result<bool> {
        // The last holder may have removed the directory just before it let go.
        if !try_flock(&self.directory).at(&self.path)?
            || self.directory.metadata().at(&self.path)?.nlink() == 0
        {
            return Ok(false);
        }
        // A full disk must not stop a commit or a discard, which are the ways to make room.
        self.remove_file(HOLDER);
        let (pid, mount_point) = (std::process::id(), mount_point.map(str::to_owned));
        let holder = serde_json::to_vec(&LockHolder { pid, mount_point });
        if let Err(cause) =
            (self.open_file(HOLDER, CREATE)).and_then(|mut it| it.write_all(&holder?))
        {
            log::debug!("{}: {cause}", self.path.join(HOLDER).display());
        }
        Ok(true)
    }

    /// Lets go of the lock now, though readers may still hold the area.
    pub fn unlock(&self) {
        let _ = self.directory.unlock();
    }

    pub fn is_locked(&self) -> bool {
        self.directory.try_lock_shared().is_err()
    }

    pub fn holder(&self) -> Option<LockHolder> {
        serde_json::from_reader(self.open_file(HOLDER, OFlags::RDONLY).ok()?.take(1 << 16)).ok()
    }

    /// Reads the journal, if there is one.
    pub fn read_journal(&self) -> Result<Option<Contents>> {
        let (path, mut bytes) = (self.path.join(JOURNAL), Vec::new());
        match self.open_file(JOURNAL, OFlags::RDONLY) {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Ok(None),
            file => file.at(&path)?.read_to_end(&mut bytes).at(&path)?,
        };
        (journal::parse(&bytes).map(Some)).map_err(|cause| Error::BadJournal(path, cause))
    }

    /// Opens the journal for appending after its first `length` bytes.
    pub fn resume_journal(&self, length: u64) -> pack::Result<Journal> {
        let file = self.open_file(JOURNAL, OFlags::RDWR);
        (file.and_then(|file| Journal::resume(file, length))).at(self.path.join(JOURNAL))
    }

    /// Puts a whole new journal in place of any old one.
    pub fn write_journal(&self, header: &Header, first: Option<&Record>) -> pack::Result<Journal> {
        self.remove_file(NEW_JOURNAL);
        let write = || {
            let mut journal = Journal::start(self.open_file(NEW_JOURNAL, CREATE)?, header)?;
            first.map_or(Ok(()), |record| journal.append(record))?;
            journal.sync()?;
            rustix::fs::renameat(&self.directory, NEW_JOURNAL, &self.directory, JOURNAL)?;
            self.directory.sync_all().map(|()| journal)
        };
        write().at(self.path.join(JOURNAL))
    }

    pub fn open_data(&self, id: u64, flags: OFlags) -> pack::Result<DataFile> {
        let name = format!("{id}{DATA_SUFFIX}");
        DataFile::new(id, self.open_file(&name, flags), self.path.join(name))
    }

    pub fn remove_data(&self, id: u64) {
        self.remove_file(&format!("{id}{DATA_SUFFIX}"));
    }

    /// Lists the numbers of the data files that exist.
    pub fn data_files(&self) -> pack::Result<Vec<u64>> {
        let id_of = |name: &str| name.strip_suffix(DATA_SUFFIX)?.parse::<u64>().ok();
        let mut ids = Vec::new();
        for entry in Dir::read_from(&self.directory).at(&self.path)? {
            ids.extend(id_of(&entry.at(&self.path)?.file_name().to_string_lossy()));
        }
        Ok(ids)
    }

    /// Puts the bytes of data files on disk. For many, one sync of their filesystem is far quicker.
    pub fn sync_data(&self, ids: &[u64]) -> pack::Result<()> {
        if ids.len() > 256 {
            return rustix::fs::syncfs(&self.directory).at(&self.path);
        }
        (ids.iter()).try_for_each(|&id| self.open_data(id, OFlags::RDONLY)?.sync())
    }

    /// Makes the names of new data files survive a power cut.
    pub fn sync(&self) -> pack::Result<()> {
        self.directory.sync_all().at(&self.path)
    }

    /// Removes the area. The journal goes first, because without it the rest means nothing.
    pub fn remove(&self) -> pack::Result<()> {
        match rustix::fs::unlinkat(&self.directory, JOURNAL, AtFlags::empty()) {
            Err(Errno::NOENT) => {}
            other => other.at(self.path.join(JOURNAL)).and(self.sync())?,
        }
        (self.data_files()?.into_iter()).for_each(|id| self.remove_data(id));
        self.remove_file(NEW_JOURNAL);
        self.remove_file(HOLDER);
        if let Err(cause) = std::fs::remove_dir(&self.path) {
            log::warn!("{}: not removed: {cause}", self.path.display());
        }
        Ok(())
    }

    fn open_file(&self, name: &str, flags: OFlags) -> io::Result<File> {
        let safe = flags | OFlags::NOFOLLOW | OFlags::CLOEXEC | OFlags::NONBLOCK;
        let mode = Mode::RUSR | Mode::WUSR;
        let file = File::from(rustix::fs::openat(&self.directory, name, safe, mode)?);
        let metadata = file.metadata()?;
        let is_planted = flags != CREATE && metadata.nlink() > 1 && metadata.uid() != self.owner.0;
        if !metadata.is_file() || is_planted {
            return Err(io::Error::other("not a file that slpkfs made"));
        }
        // A file that root adds to a user's area belongs to that user.
        if flags == CREATE && self.other_owner().is_some() {
            std::os::unix::fs::fchown(&file, Some(self.owner.0), Some(self.owner.1))?;
        }
        Ok(file)
    }

    /// If this fails, the next process that takes the lock removes the file.
    fn remove_file(&self, name: &str) {
        let _ = rustix::fs::unlinkat(&self.directory, name, AtFlags::empty());
    }
}

/// Tries to lock a file for a moment, since a command that only looks holds the lock that long.
pub fn try_flock(file: &File) -> io::Result<bool> {
    for _ in 0..10 {
        match file.try_lock() {
            Ok(()) => return Ok(true),
            Err(TryLockError::WouldBlock) => std::thread::sleep(Duration::from_millis(10)),
            Err(TryLockError::Error(cause)) => return Err(cause),
        }
    }
    Ok(false)
}
