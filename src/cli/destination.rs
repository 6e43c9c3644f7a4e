//! Puts the files and the folder of an export in place, all together or not at all.

use std::fs::{self, File};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use parking_lot::Mutex;
use rustix::fs::{CWD, RenameFlags};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};

use super::failure::{Failure, Outcome};
use crate::pack::{self, At, Existing, Replacement, paths};
use crate::source::{self, Blob, Error};

/// The temporary names that a signal must remove. Whoever writes under one holds the lock.
static UNFINISHED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// Makes a signal that ends the process first remove what is unfinished.
pub fn clean_up_on_signals() -> Outcome {
    // A signal that `nohup` or a shell has set aside must stay so.
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    let ignored = status
        .lines()
        .find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    let fatal = [SIGINT, SIGTERM, SIGHUP]
        .into_iter()
        .filter(|it| ignored.unwrap_or(0) >> (it - 1) & 1 == 0);
    let mut signals = signal_hook::iterator::Signals::new(fatal).map_err(Failure::new)?;
    std::thread::spawn(move || {
        if let Some(signal) = signals.forever().next() {
            let unfinished = UNFINISHED.lock();
            unfinished.iter().for_each(|path| remove(path));
            let _ = signal_hook::low_level::emulate_default_handler(signal);
        }
    });
    Ok(())
}

fn remove(path: &Path) {
    let _ = fs::remove_file(path).or_else(|_| fs::remove_dir_all(path));
}

fn exists_already(path: &Path) -> Failure {
    Failure::new(format_args!(
        "{}; --force replaces it",
        pack::Error::Exists(path.into())
    ))
}

/// What an export has begun to write.
pub struct Destination<'a> {
    pub source: &'a Path,
    pub existing: Existing,
}

impl Destination<'_> {
    pub fn file(&self, path: &Path) -> Outcome<Replacement> {
        let identity = |path: &Path| path.metadata().ok().map(|it| (it.dev(), it.ino()));
        if identity(path).is_some_and(|own| Some(own) == identity(self.source)) {
            return Err(Failure::at(
                path,
                "is the source itself, and was left as it is",
            ));
        }
        let mut unfinished = UNFINISHED.lock();
        let file =
            Replacement::begin(&paths::resolve(path)?, 0, self.existing).map_err(|error| {
                match error {
                    pack::Error::Exists(_) => exists_already(path),
                    other => other.into(),
                }
            })?;
        unfinished.extend(file.temporary_name());
        Ok(file)
    }

    /// `is_ours` tells the names that an earlier export would have left. A folder that holds any
    /// other file is never replaced.
    pub fn folder(&self, path: &Path, is_ours: &dyn Fn(&str) -> bool) -> Outcome<NewFolder> {
        let target = paths::resolve(path)?;
        if target.exists() && fs::read_dir(&target).at(path)?.next().is_some() {
            if self
                .source
                .canonicalize()
                .is_ok_and(|source| source.starts_with(&target))
            {
                return Err(Failure::at(
                    path,
                    "holds the source itself, and was left as it is",
                ));
            }
            if let Some(other) = foreign_file(&target, is_ours)? {
                let cause = format!(
                    "holds {}, which is no part of an export; name a new folder",
                    other.display()
                );
                return Err(Failure::at(path, cause));
            }
            if self.existing == Existing::Refuse {
                return Err(exists_already(path));
            }
        }
        let name = target.file_name().unwrap_or_default().display();
        let temporary = target.with_file_name(format!(".{name}.slpkfs-new-{}", std::process::id()));
        UNFINISHED.lock().push(temporary.clone());
        Ok(NewFolder {
            target,
            temporary,
            existing: self.existing,
        })
    }
}

fn foreign_file(folder: &Path, is_ours: &dyn Fn(&str) -> bool) -> Outcome<Option<PathBuf>> {
    for entry in fs::read_dir(folder).at(folder)? {
        let entry = entry.at(folder)?;
        let found = match entry.file_type().at(entry.path())?.is_dir() {
            true => foreign_file(&entry.path(), is_ours)?,
            false => (!entry.file_name().to_str().is_some_and(is_ours)).then(|| entry.path()),
        };
        if found.is_some() {
            return Ok(found);
        }
    }
    Ok(None)
}

/// A folder that is filled under a hidden name. It is made when its first file is added.
pub struct NewFolder {
    target: PathBuf,
    temporary: PathBuf,
    existing: Existing,
}

impl NewFolder {
    pub fn add(&self, name: &str, content: &dyn Blob) -> source::Result<()> {
        let (path, _unfinished) = (self.temporary.join(name), UNFINISHED.lock());
        let create = || File::create_new(&path);
        let file = create()
            .or_else(|_| fs::create_dir_all(paths::folder_of(&path)).and_then(|()| create()));
        let failure = |cause| Error::io(self.target.join(name).display(), cause);
        let mut file = file.map_err(failure)?;
        content.for_each_piece(|piece| std::io::Write::write_all(&mut file, piece).map_err(failure))
    }

    /// The folder that was there takes the temporary name, and goes when this is dropped.
    fn install(&self) -> pack::Result<()> {
        let Self {
            target,
            temporary,
            existing,
        } = self;
        if !temporary.exists() {
            return Ok(());
        }
        match fs::rename(temporary, target) {
            Err(_) if *existing == Existing::Replace && target.is_dir() => {
                let exchanged =
                    rustix::fs::renameat_with(CWD, temporary, CWD, target, RenameFlags::EXCHANGE);
                // Some filesystems cannot exchange two names.
                let aside = temporary.with_added_extension("old");
                let moves = [(target, &aside), (temporary, target), (&aside, temporary)];
                exchanged
                    .or_else(|_| {
                        moves
                            .into_iter()
                            .try_for_each(|(from, to)| fs::rename(from, to))
                    })
                    .at(target)?;
            }
            renamed => renamed.at(target)?,
        }
        paths::sync_folder_of(target)
    }
}

impl Drop for NewFolder {
    fn drop(&mut self) {
        remove(&self.temporary);
    }
}

/// Syncs everything, and then renames it while no signal can end the process.
pub fn install(files: Vec<Replacement>, folder: Option<NewFolder>) -> Outcome {
    for file in &files {
        file.copy_attributes()?;
        file.file.sync_all().at(&file.target)?;
    }
    if let Some(filled) = folder
        .as_ref()
        .and_then(|it| File::open(&it.temporary).ok())
    {
        rustix::fs::syncfs(filled).map_err(Failure::new)?;
    }
    let _unfinished = UNFINISHED.lock();
    folder.as_ref().map_or(Ok(()), NewFolder::install)?;
    Ok(files
        .into_iter()
        .try_for_each(|file| file.install().map(drop))?)
}
