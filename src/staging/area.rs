//! The staging directory on disk, and the writer's lock on it.
//!
//! It may stand in a folder that others can write, so it is reached through one descriptor, no
//! link in it is followed, and one that a stranger made is refused.

use std::fs::File;
use std::io::{self, Read, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::time::Duration;

use rustix::fs::{AtFlags, Dir, Mode, OFlags};
use rustix::io::Errno;
use serde::{Deserialize, Serialize};

use super::journal::{self, Header, Journal, Parsed, Record};
use super::{At, Error, Result};

const JOURNAL: &str = "journal";
const NEW_JOURNAL: &str = "journal.new";
const HOLDER: &str = "holder";
const DATA_SUFFIX: &str = ".data";

/// Who has the lock. This is for messages, and for finding the daemon.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Holder {
    pub pid: u32,
    pub mount_point: Option<String>,
}

impl Holder {
    pub fn this_process(mount_point: Option<&Path>) -> Self {
        Self {
            pid: std::process::id(),
            mount_point: mount_point.map(|path| path.display().to_string()),
        }
    }
}

impl std::fmt::Display for Holder {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match &self.mount_point {
            Some(directory) => write!(formatter, "the mount at {directory} (process {})", self.pid),
            None => write!(formatter, "process {}", self.pid),
        }
    }
}

pub struct Area {
    directory: File,
    path: PathBuf,
    owner: (u32, u32),
}

impl Area {
    /// Opens it if it is there. Besides our own, that of `trusted_owner` is accepted.
    pub fn find(path: &Path, trusted_owner: Option<u32>) -> Result<Option<Self>> {
        let flags = OFlags::DIRECTORY | OFlags::NOFOLLOW | OFlags::CLOEXEC;
        let refuse = |cause: &str| {
            Err(Error::ReadOnly(format!(
                "{}: {cause}; remove it, or stage elsewhere with -o staging=DIR",
                path.display()
            )))
        };
        let directory = match rustix::fs::open(path, flags, Mode::empty()) {
            Err(Errno::NOENT) => return Ok(None),
            Err(Errno::NOTDIR | Errno::LOOP) => {
                return refuse("a link or a file stands where the staging directory belongs");
            }
            Err(Errno::ACCESS) => {
                return Err(Error::ReadOnly(format!(
                    "{}: another user has edits staged there",
                    path.display()
                )));
            }
            other => File::from(other.at(path)?),
        };
        let metadata = directory.metadata().at(path)?;
        if metadata.uid() != rustix::process::geteuid().as_raw()
            && Some(metadata.uid()) != trusted_owner
        {
            return refuse(&format!(
                "this staging directory belongs to user {}",
                metadata.uid()
            ));
        }
        Ok(Some(Self {
            directory,
            path: path.to_owned(),
            owner: (metadata.uid(), metadata.gid()),
        }))
    }

    pub fn find_or_make(path: &Path, trusted_owner: Option<u32>) -> Result<Self> {
        loop {
            match std::fs::DirBuilder::new().mode(0o700).create(path) {
                Ok(()) => sync_folder_of(path)?,
                Err(cause) if cause.kind() == io::ErrorKind::AlreadyExists => {}
                Err(cause) => return Err(cause).at(path),
            }
            if let Some(area) = Self::find(path, trusted_owner)? {
                return Ok(area);
            }
        }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The user whose it is, unless that is us.
    pub fn other_owner(&self) -> Option<u32> {
        Some(self.owner.0).filter(|&user| user != rustix::process::geteuid().as_raw())
    }

    /// Takes the lock, which lasts until the area is dropped or the process ends.
    pub fn try_lock(&self, holder: &Holder) -> Result<bool> {
        // The last holder may have removed the directory just before it let go.
        if !try_flock(&self.directory).at(&self.path)?
            || self.directory.metadata().at(&self.path)?.nlink() == 0
        {
            return Ok(false);
        }
        // A full disk must not stop a commit or a discard, which are the ways to make room.
        self.remove_file(HOLDER);
        let noted = self
            .create_file(HOLDER)
            .and_then(|mut file| file.write_all(&serde_json::to_vec(holder)?));
        if let Err(cause) = noted {
            log::debug!("{}: {cause}", self.path.join(HOLDER).display());
        }
        Ok(true)
    }

    pub fn is_locked(&self) -> bool {
        self.directory.try_lock_shared().is_err()
    }

    pub fn holder(&self) -> Option<Holder> {
        serde_json::from_reader(self.open_file(HOLDER, OFlags::RDONLY).ok()?.take(1 << 16)).ok()
    }

    /// What the journal says, if there is one.
    pub fn read_journal(&self) -> Result<Option<Parsed>> {
        let path = self.path.join(JOURNAL);
        let mut bytes = Vec::new();
        match self.open_file(JOURNAL, OFlags::RDONLY) {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Ok(None),
            other => other
                .and_then(|mut file| file.read_to_end(&mut bytes))
                .at(&path)?,
        };
        journal::parse(&bytes)
            .map(Some)
            .map_err(|cause| Error::Refused(format!("{}: {cause}", path.display())))
    }

    pub fn resume_journal(&self, length: u64) -> Result<Journal> {
        self.open_file(JOURNAL, OFlags::RDWR)
            .and_then(|file| Journal::resume(file, length))
            .at(self.path.join(JOURNAL))
    }

    /// Puts a whole new journal in place of any old one.
    pub fn write_journal(&self, header: &Header, first: Option<&Record>) -> Result<Journal> {
        self.remove_file(NEW_JOURNAL);
        let write = || {
            let mut journal = Journal::start(self.create_file(NEW_JOURNAL)?, header)?;
            first.map_or(Ok(()), |record| journal.append(record))?;
            journal.sync()?;
            rustix::fs::renameat(&self.directory, NEW_JOURNAL, &self.directory, JOURNAL)?;
            self.directory.sync_all()?;
            io::Result::Ok(journal)
        };
        write().at(self.path.join(JOURNAL))
    }

    pub fn data_path(&self, id: u64) -> PathBuf {
        self.path.join(data_name(id))
    }

    pub fn create_data(&self, id: u64) -> Result<File> {
        self.create_file(&data_name(id)).at(self.data_path(id))
    }

    pub fn open_data(&self, id: u64, access: OFlags) -> io::Result<File> {
        self.open_file(&data_name(id), access)
    }

    /// Cuts off what was appended to a data file after its last save.
    pub fn drop_unsaved_tail(&self, id: u64, saved: u64) -> Result<()> {
        let file = self.open_data(id, OFlags::RDWR).at(self.data_path(id))?;
        if file.metadata().at(self.data_path(id))?.len() > saved {
            file.set_len(saved).at(self.data_path(id))?;
        }
        Ok(())
    }

    pub fn remove_data(&self, id: u64) {
        self.remove_file(&data_name(id));
    }

    /// The numbers of the data files that are there.
    pub fn data_files(&self) -> Result<Vec<u64>> {
        let mut ids = Vec::new();
        for entry in Dir::read_from(&self.directory).at(&self.path)? {
            let entry = entry.at(&self.path)?;
            ids.extend(
                entry
                    .file_name()
                    .to_str()
                    .ok()
                    .and_then(|name| name.strip_suffix(DATA_SUFFIX)?.parse::<u64>().ok()),
            );
        }
        Ok(ids)
    }

    /// Makes the names of new data files last.
    pub fn sync(&self) -> Result<()> {
        self.directory.sync_all().at(&self.path)
    }

    /// The journal goes first: without it, what a crash leaves is only litter.
    pub fn remove(&self) -> Result<()> {
        match rustix::fs::unlinkat(&self.directory, JOURNAL, AtFlags::empty()) {
            Err(Errno::NOENT) => {}
            other => other
                .at(self.path.join(JOURNAL))
                .and_then(|()| self.sync())?,
        }
        self.data_files()?
            .into_iter()
            .for_each(|id| self.remove_data(id));
        self.remove_file(NEW_JOURNAL);
        self.remove_file(HOLDER);
        if let Err(cause) = std::fs::remove_dir(&self.path) {
            log::warn!("{}: not removed: {cause}", self.path.display());
        }
        Ok(())
    }

    /// Lets go of the lock now, though readers may still hold the area.
    pub fn unlock(&self) {
        let _ = self.directory.unlock();
    }

    fn open_file(&self, name: &str, flags: OFlags) -> io::Result<File> {
        let flags = flags | OFlags::NOFOLLOW | OFlags::CLOEXEC | OFlags::NONBLOCK;
        let file = File::from(rustix::fs::openat(
            &self.directory,
            name,
            flags,
            Mode::RUSR | Mode::WUSR,
        )?);
        let metadata = file.metadata()?;
        if !metadata.is_file()
            || (!flags.contains(OFlags::CREATE)
                && metadata.nlink() > 1
                && metadata.uid() != self.owner.0)
        {
            return Err(io::Error::other("not a file that slpkfs made"));
        }
        Ok(file)
    }

    /// What root adds to a user's area is the user's.
    fn create_file(&self, name: &str) -> io::Result<File> {
        let file = self.open_file(name, OFlags::RDWR | OFlags::CREATE | OFlags::EXCL)?;
        if self.other_owner().is_some() {
            std::os::unix::fs::fchown(&file, Some(self.owner.0), Some(self.owner.1))?;
        }
        Ok(file)
    }

    /// One that stays is swept up by whoever next takes the lock.
    fn remove_file(&self, name: &str) {
        let _ = rustix::fs::unlinkat(&self.directory, name, AtFlags::empty());
    }
}

fn data_name(id: u64) -> String {
    format!("{id}{DATA_SUFFIX}")
}

/// Tries for a moment, since a command that only looks holds the lock that long.
pub fn try_flock(file: &File) -> io::Result<bool> {
    for _ in 0..10 {
        match file.try_lock() {
            Ok(()) => return Ok(true),
            Err(std::fs::TryLockError::WouldBlock) => std::thread::sleep(Duration::from_millis(10)),
            Err(std::fs::TryLockError::Error(cause)) => return Err(cause),
        }
    }
    Ok(false)
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent()
        .filter(|parent| !parent.as_os_str().is_empty())
        .unwrap_or(Path::new("."))
}

pub fn sync_folder_of(path: &Path) -> Result<()> {
    File::open(folder_of(path))
        .and_then(|folder| folder.sync_all())
        .at(folder_of(path))
}
