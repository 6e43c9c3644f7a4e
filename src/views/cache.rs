//! The views that have been made.

use std::sync::Arc;

use super::{Output, Views};
use crate::source::{Bytes, Error, Kind, Result};
use crate::store::cache::{self, Key, Weighted};
use crate::store::spool;

/// A larger view is kept on disk, where the budget has room for many more.
const MEMORY_BYTES: u64 = 128 << 10;

/// A view, or why it can never be made.
#[derive(Clone)]
struct Made(Result<Bytes>);

impl Weighted for Made {
    fn weight(&self) -> u64 {
        self.0.as_ref().map_or(2048, Weighted::weight)
    }
}

/// The views of one source, each made once however many ask for it.
pub struct Cached {
    pub views: Arc<dyn Views>,
    key: Key,
}

impl Cached {
    pub fn new(views: Arc<dyn Views>) -> Self {
        let key = Key::unique();
        Self { views, key }
    }

    /// The view at a path, or `None` for a folder.
    pub fn get(&self, path: &str, revision: u64, input: u64) -> Result<Option<Result<Bytes>>> {
        let key = Key::of((self.key, revision, input, path));
        if let Some(Made(made)) = cache::get(key) {
            return Ok(Some(made));
        }
        if self.views.kind(path)? == Kind::Folder {
            return Ok(None);
        }
        let made = cache::get_or_make(key, || {
            let mut out = Output::new(path);
            let made = match self.views.make(path, &mut out).and_then(|()| out.finish()) {
                Ok(bytes) if bytes.size() > MEMORY_BYTES => Ok(spool::move_to_disk(bytes)),
                Err(Error::NotFound) => {
                    Err(Error::damaged(path, "a resource that it needs is missing"))
                }
                Err(transient @ (Error::Unavailable(_) | Error::Denied(_))) => {
                    return Err(transient);
                }
                lasting => lasting,
            };
            Ok(Made(made))
        });
        Ok(Some(made?.0))
    }
}
