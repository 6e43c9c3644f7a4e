//! The daemon's end of the control channel, and what it does when its mount is gone.

use std::collections::HashMap;
use std::os::unix::net::UnixListener;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use crate::cli::control::{Channel, Reply, Request};
use crate::cli::failure::{Failure, Outcome};
use crate::cli::status::Status;
use crate::cli::{edits, system};
use crate::format::text::printable;
use crate::fs::Filesystem;
use crate::staging::{CommitOptions, Committed};
use crate::store::mounts::{self, Mounted};

const PROGRESS_EVERY: Duration = Duration::from_millis(100);

/// The state that the threads of the control channel share.
pub struct Daemon {
    fs: Arc<Filesystem>,
    mounted: Mounted,
    read_only_because: Option<String>,
    commits_under_way: AtomicUsize,
    /// The callers that wait for our exit, and whether each wants the edits dropped.
    leaving: Mutex<HashMap<std::thread::ThreadId, (Channel, bool)>>,
}

impl Daemon {
    pub fn start(
        fs: Arc<Filesystem>,
        mounted: Mounted,
        read_only_because: Option<String>,
        listener: UnixListener,
    ) -> Arc<Self> {
        let daemon = Arc::new(Self {
            fs,
            mounted,
            read_only_because,
            commits_under_way: 0.into(),
            leaving: Mutex::default(),
        });
        let shared = daemon.clone();
        std::thread::spawn(move || {
            for channel in listener
                .incoming()
                .filter_map(|stream| Channel::accept(stream.ok()?))
            {
                let daemon = shared.clone();
                std::thread::spawn(move || daemon.answer_requests(channel));
            }
        });
        daemon
    }

    pub fn is_mounted(&self) -> bool {
        !self.fs.is_disconnected() && mounts::all().contains(&self.mounted)
    }

    fn answer_requests(&self, mut channel: Channel) {
        let caller = std::thread::current().id();
        while let Some(request) = channel.receive() {
            let outcome = match request {
                Request::Status => self.status().map(Reply::Status),
                Request::Commit(options) => {
                    self.commit_and_refresh(&options, &channel).map(Reply::Done)
                }
                Request::Discard => self.discard().map(|()| Reply::Done(None)),
                Request::Left if self.fs.is_disconnected() => continue,
                Request::Left => Ok(Reply::StillMounted),
                Request::Leave { discard, lazily } => {
                    let committed = match self.unfinished_file() {
                        _ if discard => Ok(None),
                        None => self.commit(&CommitOptions::default(), Some(&channel)),
                        Some(_) if lazily => Ok(None),
                        Some(file) => Err(system::busy(
                            &self.mounted.directory,
                            &format!("{file} is being written"),
                        )),
                    };
                    if let (Ok(_), Ok(copy)) = (&committed, channel.try_clone()) {
                        self.leaving.lock().insert(caller, (copy, discard));
                    }
                    committed.map(Reply::Done)
                }
            };
            let _ = channel.send(&outcome.unwrap_or_else(Reply::Failed));
        }
        // The mount outlives its caller, who may have failed to detach it.
        if !self.fs.is_disconnected() && self.leaving.lock().remove(&caller).is_some() {
            self.fs.refresh_kernel();
        }
    }

    fn unfinished_file(&self) -> Option<String> {
        // The kernel tells of the last close a moment after it, and not at all once it is gone.
        for _ in 0..25 {
            self.fs
                .unfinished_file()
                .filter(|_| !self.fs.is_disconnected())?;
            std::thread::sleep(Duration::from_millis(20));
        }
        self.fs
            .unfinished_file()
            .map(|path| printable(&path).into_owned())
    }

    fn status(&self) -> Outcome<Status> {
        let mut status = Status {
            mount_point: self
                .is_mounted()
                .then(|| self.mounted.directory.display().to_string()),
            committing: self.commits_under_way.load(Ordering::Acquire) > 0,
            writable: self.fs.is_writable(),
            read_only_because: self.read_only_because.clone(),
            ..Status::of_source(&self.mounted.source)
        };
        if let Some(stage) = self.fs.stage() {
            status.add_edits(stage)?;
            if let Some(obstacle) = (!status.committing)
                .then(|| stage.read_only_reason())
                .flatten()
            {
                (status.writable, status.read_only_because) = (false, Some(obstacle.to_string()));
            }
        }
        Ok(status)
    }

    fn ensure_writable(&self) -> Outcome {
        match &self.read_only_because {
            Some(reason) => Err(Failure::at(
                &self.mounted.directory,
                format_args!("mounted read-only: {reason}"),
            )),
            None => Ok(()),
        }
    }

    fn commit_and_refresh(
        &self,
        options: &CommitOptions,
        channel: &Channel,
    ) -> Outcome<Option<Committed>> {
        self.ensure_writable()?;
        // The commit would wait for itself.
        if let Some(output) = options.output.as_ref().filter(|it| self.mounted.holds(it)) {
            return Err(Failure::at(
                output,
                "it is inside the mount; name a file outside it",
            ));
        }
        let committed = self.commit(options, Some(channel))?;
        self.fs.refresh_kernel();
        Ok(committed)
    }

    fn commit(
        &self,
        options: &CommitOptions,
        watcher: Option<&Channel>,
    ) -> Outcome<Option<Committed>> {
        let last_told = Mutex::new(Instant::now());
        let progress = |done, total| {
            let mut last_told = last_told.lock();
            if let Some(channel) = watcher.filter(|_| last_told.elapsed() >= PROGRESS_EVERY) {
                channel.offer(&Reply::Progress(done, total));
                *last_told = Instant::now();
            }
        };
        self.commits_under_way.fetch_add(1, Ordering::AcqRel);
        let outcome = self
            .fs
            .commit(options, &progress)
            .map(|committed| Some(edits::with_warnings(committed?, self.fs.stage()?)));
        self.commits_under_way.fetch_sub(1, Ordering::AcqRel);
        match &outcome {
            Ok(Some(committed)) => edits::log_commit(committed),
            Ok(None) => {}
            Err(failure) => failure
                .to_string()
                .lines()
                .for_each(|line| log::error!("{line}")),
        }
        Ok(outcome?)
    }

    fn discard(&self) -> Outcome {
        self.ensure_writable()?;
        self.fs.discard()?;
        self.fs.refresh_kernel();
        Ok(())
    }

    /// Saves what is staged, now that the mount is gone. Edits that cannot be saved stay staged.
    pub fn finish(&self) -> Outcome {
        self.commits_under_way.fetch_add(1, Ordering::AcqRel);
        self.fs.stop_edits();
        let drops_edits = self.leaving.lock().values().any(|(_, discard)| *discard);
        let committed = if drops_edits {
            Ok(None)
        } else if let Some(file) = self.unfinished_file() {
            let refusal = format!("{file} was still being written, so nothing was committed");
            log::error!("{refusal}");
            self.fs.save_open_files()?;
            Err(Failure::new(refusal))
        } else {
            self.commit(&CommitOptions::default(), None)
        };
        // Only scratch files and empty directories are left after a commit.
        let outcome = committed.and_then(|committed| Ok(self.fs.discard().map(|()| committed)?));
        let reply = outcome.clone().map_or_else(Reply::Failed, Reply::Done);
        self.leaving
            .lock()
            .values()
            .for_each(|(channel, _)| channel.offer(&reply));
        outcome.map(drop).map_err(|_| {
            Failure::new(format_args!(
                "the edits to {} are still staged",
                self.mounted.source
            ))
        })
    }
}
