//! A source that examines each entry the first time that it is read.
//!
//! The walk of the nodes reads through it, so an entry is inflated once, has at most one error,
//! and is known afterwards to have been named or not.

use std::fmt::Display;
use std::sync::{Arc, OnceLock};

use foldhash::HashMap;
use parking_lot::Mutex;

use super::content;
use crate::check::problems::DAMAGED_ENTRY;
use crate::check::report::Problem;
use crate::check::run::Run;
use crate::source::{Child, Content, Error, Form, Origin, Result, Source, resources};
use crate::store::decode::{self, Key};

/// An entry up to this size is read in one go, which checks its CRC in the same pass.
const WHOLE_BYTES: u64 = 16 << 20;

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Read,
    Rejected,
}

/// A source that remembers which entries it has examined, and which of them have an error.
pub struct Audit {
    source: Arc<dyn Source>,
    pub run: Run,
    /// The key is the hash of the name, which takes a third of the memory.
    states: Mutex<HashMap<Key, State>>,
    outage: OnceLock<Error>,
}

impl Audit {
    pub fn new(source: Arc<dyn Source>, run: &Run) -> Self {
        Self {
            source,
            run: run.clone(),
            states: Mutex::default(),
            outage: OnceLock::new(),
        }
    }

    /// A service has no listing, and neither names nor compression of its own.
    pub fn is_service(&self) -> bool {
        self.origin().is_service
    }

    pub fn has_read(&self, name: &str) -> bool {
        self.states.lock().contains_key(&Key::of(name))
    }

    /// Returns the archive name at a key, or the key itself where there is none.
    pub fn path_of(&self, key: &str) -> String {
        resources::find(self, key).unwrap_or_else(|_| key.to_owned())
    }

    /// Reports the error of an entry or a key, unless it has one already.
    pub fn reject(&self, problem: &'static Problem, path: &str, cause: impl Display) {
        let before = self.states.lock().insert(Key::of(path), State::Rejected);
        if before != Some(State::Rejected) && self.outage.get().is_none() {
            self.run.add(problem, path, cause);
        }
    }

    /// Fails once a server has refused us or stopped answering. That is no fault of the layer's,
    /// and every further request would wait out its own timeout.
    pub fn ensure_reachable(&self) -> Result<()> {
        self.outage.get().cloned().map_or(Ok(()), Err)
    }

    fn ask<T>(&self, request: impl FnOnce() -> Result<T>) -> Result<T> {
        self.ensure_reachable()?;
        request().inspect_err(|error| {
            if self.origin().remote && error.is_transient() {
                self.outage.get_or_init(|| error.clone());
            }
        })
    }

    /// Goes round the cache of inflated entries, which is of no use to one pass.
    fn plain(&self, name: &str) -> Result<Content> {
        if self.is_service() {
            return self.source.read(name, Form::Plain);
        }
        let mut content = self.source.read(name, Form::Stored)?;
        let stored = &content.bytes;
        if stored.size() > WHOLE_BYTES {
            stored.for_each_piece(|_| Ok(()))?;
        } else if stored.as_slice().is_none() {
            content.bytes = Arc::new(stored.to_vec(name, WHOLE_BYTES)?);
        }
        (content.bytes, content.gzip) = decode::gunzip(name, content.bytes)?;
        Ok(content)
    }
}

impl Source for Audit {
    fn origin(&self) -> &Origin {
        self.source.origin()
    }

    fn list(&self, folder: &str) -> Result<Vec<Child>> {
        self.ask(|| self.source.list(folder))
    }

    fn with_stem(&self, folder: &str, stem: &str) -> Result<Vec<Child>> {
        self.ask(|| self.source.with_stem(folder, stem))
    }

    fn read(&self, name: &str, form: Form) -> Result<Content> {
        let rejected = || Error::damaged(name, "has an error");
        if form == Form::Stored {
            return self.source.read(name, form);
        }
        let key = Key::of(name);
        if self.states.lock().get(&key) == Some(&State::Rejected) {
            return Err(rejected());
        }
        let plain = self.ask(|| self.plain(name));
        if matches!(plain, Err(Error::NotFound)) {
            return plain;
        }
        let is_first = {
            let mut states = self.states.lock();
            let known = states.len();
            states.entry(key).or_insert(State::Read);
            states.len() > known
        };
        if is_first {
            self.run.advance();
        }
        let plain = plain.inspect_err(|error| self.reject(&DAMAGED_ENTRY, name, error))?;
        if is_first {
            if !self.is_service() {
                content::check_name(name, &plain, &self.run);
            }
            if let Err((problem, cause)) = content::check(name, &*plain.bytes, &self.run) {
                self.reject(problem, name, cause);
                return Err(rejected());
            }
        }
        Ok(plain)
    }
}
