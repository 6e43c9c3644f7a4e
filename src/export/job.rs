//! What one export is asked for, and how its work runs.

use std::collections::BTreeSet;
use std::fs::File;
use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::sync_channel;

use parking_lot::Mutex;

use super::area::Area;
use crate::source::{Error, Result};
use crate::store::{cancel, parallel_io};

/// The part of a layer that is wanted. The default is all of it, at its finest level.
#[derive(Debug, Clone, Copy, Default)]
pub struct Selection {
    pub area: Option<Area>,
    /// A root's level is 0.
    pub level: Option<u32>,
    pub skips_damage: bool,
}

/// A callback that is told the name of a stage, the steps that are done, and their total.
pub type Progress<'a> = &'a (dyn Fn(&'static str, u64, u64) + Sync);

/// One run of an export, and the damage that it has met.
pub struct Job<'a> {
    pub selection: Selection,
    pub progress: Progress<'a>,
    skipped: Mutex<BTreeSet<String>>,
    is_stopped_by_damage: AtomicBool,
}

impl Default for Job<'_> {
    fn default() -> Self {
        Self::new(Selection::default(), &|_, _, _| ())
    }
}

impl<'a> Job<'a> {
    pub fn new(selection: Selection, progress: Progress<'a>) -> Self {
        Self {
            selection,
            progress,
            skipped: Mutex::default(),
            is_stopped_by_damage: AtomicBool::new(false),
        }
    }

    /// Returns `None` for damage that is to be skipped. A failure that may pass is never skipped.
    pub fn tolerate<T>(&self, result: Result<T>) -> Result<Option<T>> {
        match result {
            Err(damage @ Error::Damaged(_)) if self.selection.skips_damage => {
                self.skipped.lock().insert(damage.to_string());
                Ok(None)
            }
            Err(damage @ Error::Damaged(_)) => {
                self.is_stopped_by_damage.store(true, Ordering::Relaxed);
                Err(damage)
            }
            other => other.map(Some),
        }
    }

    /// Returns the file and the cause of each thing that was left out.
    pub fn skipped(&self) -> Vec<String> {
        self.skipped.lock().iter().cloned().collect()
    }

    pub fn is_stopped_by_damage(&self) -> bool {
        self.is_stopped_by_damage.load(Ordering::Relaxed)
    }

    /// Runs `work` on every core, and hands its results to `take` in the order of the items, less
    /// those that are skipped. Each thread is at most two items ahead, which bounds the memory.
    pub fn stream<'i, T: Sync, U: Send>(
        &self,
        stage: &'static str,
        is_remote: bool,
        items: &'i [T],
        work: impl Fn(&'i T) -> Result<U> + Sync,
        mut take: impl FnMut(&'i T, Option<U>) -> Result<()>,
    ) -> Result<()> {
        let cores = if is_remote {
            usize::MAX
        } else {
            rayon::current_num_threads()
        };
        let threads = cores.min(parallel_io::THREADS).min(items.len());
        let token = cancel::Token::current();
        let (work, total) = (&|item| token.run(|| work(item)), items.len() as u64);
        (self.progress)(stage, 0, total);
        std::thread::scope(|scope| {
            let mut results = Vec::new();
            for first in 0..threads {
                let (sender, receiver) = sync_channel(1);
                let mut own = items[first..].iter().step_by(threads);
                let run = move || own.all(|item| sender.send(work(item)).is_ok());
                let started = std::thread::Builder::new().spawn_scoped(scope, run);
                started.map_err(|cause| Error::io("a new thread", cause))?;
                results.push(receiver);
            }
            for ((item, results), done) in items.iter().zip(results.iter().cycle()).zip(1..) {
                let result = results.recv();
                cancel::check();
                // Otherwise a thread hangs up early only if it panics, which the scope passes on.
                let Ok(result) = result else { break };
                take(item, self.tolerate(result)?)?;
                (self.progress)(stage, done, total);
            }
            Ok(())
        })
    }
}

/// An empty file that an export fills.
#[derive(Clone, Copy)]
pub struct Target<'a> {
    pub file: &'a File,
    /// Messages call the file this.
    pub name: &'a str,
    /// The export fails once the file would be larger than this.
    pub limit: u64,
}

impl Target<'_> {
    pub fn failure(&self, cause: io::Error) -> Error {
        Error::io(self.name, cause)
    }

    pub fn admit(&self, size: u64) -> Result<()> {
        match size > self.limit {
            true => Err(Error::past_limit(
                self.name,
                "larger than",
                self.limit >> 30,
                "GiB",
            )),
            false => Ok(()),
        }
    }

    pub fn put(&self, bytes: &[u8]) -> Result<()> {
        io::Write::write_all(&mut { self.file }, bytes).map_err(|cause| self.failure(cause))
    }

    /// Appends all of a temporary file. The kernel copies it where it can.
    pub fn append(&self, mut from: &File) -> Result<()> {
        let copied =
            io::Seek::rewind(&mut from).and_then(|()| io::copy(&mut from, &mut { self.file }));
        copied.map(drop).map_err(|cause| self.failure(cause))
    }
}
