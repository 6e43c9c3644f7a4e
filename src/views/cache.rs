//! The views that have been made, under one budget for all the sources of a process.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, LazyLock};

use quick_cache::sync::{Cache, DefaultLifecycle};
use quick_cache::{DefaultHashBuilder, OptionsBuilder, Weighter};

use super::{Output, Views};
use crate::source::{Bytes, Error, Kind, Result};

/// Bytes of memory. A byte on disk counts for a 128th, so that disk is bounded at 16 GiB.
const BUDGET: u64 = 128 << 20;
const DISK_DISCOUNT: u64 = 128;
/// The least that an open file counts for, which bounds them at 128.
const FILE_WEIGHT: u64 = 1 << 20;
const ENTRY_WEIGHT: u64 = 256;

/// The owner, its revision, the version of the input, and the path.
type Key = (u64, u64, u64, String);
/// A view, or why it can never be made.
type Made = Result<Bytes>;

#[derive(Clone)]
struct ByCost;

impl Weighter<Key, Made> for ByCost {
    fn weight(&self, _key: &Key, made: &Made) -> u64 {
        match made {
            Ok(bytes) if bytes.as_file().is_some() => FILE_WEIGHT.max(bytes.size() / DISK_DISCOUNT),
            Ok(bytes) => ENTRY_WEIGHT + bytes.size(),
            Err(error) => ENTRY_WEIGHT + error.to_string().len() as u64,
        }
    }
}

static MADE: LazyLock<Cache<Key, Made, ByCost>> = LazyLock::new(|| {
    let mut options = OptionsBuilder::new();
    // One shard, or the largest view would not fit in its share of the budget.
    options.shards(1).weight_capacity(BUDGET);
    let options = options.estimated_items_capacity(4096).build();
    Cache::with_options(
        options.expect("both capacities are set"),
        ByCost,
        DefaultHashBuilder::default(),
        DefaultLifecycle::default(),
    )
});

/// The views of one source, each made once however many ask for it.
pub struct Cached {
    pub views: Arc<dyn Views>,
    owner: u64,
    newest: AtomicU64,
}

impl Cached {
    pub fn new(views: Arc<dyn Views>) -> Self {
        static OWNERS: AtomicU64 = AtomicU64::new(0);
        Self {
            views,
            owner: OWNERS.fetch_add(1, Ordering::Relaxed),
            newest: AtomicU64::new(0),
        }
    }

    /// The view at a path, or `None` for a folder.
    pub fn get(&self, path: &str, revision: u64, input: u64) -> Result<Option<Bytes>> {
        if self.newest.fetch_max(revision, Ordering::Relaxed) < revision {
            MADE.retain(|&(owner, made_at, ..), _| owner != self.owner || made_at >= revision);
        }
        let key = (self.owner, revision, input, path.to_owned());
        if let Some(made) = MADE.get(&key) {
            return made.map(Some);
        }
        if self.views.kind(path)? == Kind::Folder {
            return Ok(None);
        }
        let made = MADE.get_or_insert_with(&key, || {
            let mut out = Output::new(path);
            match self.views.make(path, &mut out).and_then(|()| out.finish()) {
                Err(passing @ (Error::Unavailable(_) | Error::Denied(_))) => Err(passing),
                lasting => Ok(lasting),
            }
        });
        made?.map(Some)
    }
}

impl Drop for Cached {
    fn drop(&mut self) {
        MADE.retain(|&(owner, ..), _| owner != self.owner);
    }
}

#[cfg(test)]
mod tests {
    use std::time::SystemTime;

    use super::*;
    use crate::source::{Child, Origin, Revision};

    /// Each view holds the number of makings so far.
    struct Counting(Origin, AtomicU64);

    impl Views for Counting {
        fn origin(&self) -> &Origin {
            &self.0
        }

        fn revision(&self) -> Revision {
            unreachable!("the caller names the revision")
        }

        fn kind(&self, _path: &str) -> Result<Kind> {
            Ok(Kind::File)
        }

        fn list(&self, _folder: &str) -> Result<Vec<Child>> {
            Ok(Vec::new())
        }

        fn make(&self, path: &str, out: &mut Output) -> Result<()> {
            let count = self.1.fetch_add(1, Ordering::SeqCst) + 1;
            std::thread::sleep(std::time::Duration::from_millis(20));
            match path {
                "damaged" => Err(Error::damaged(path, count)),
                "offline" => Err(Error::unavailable(path, count)),
                _ => write!(out, "{count}"),
            }
        }
    }

    #[test]
    fn a_view_is_made_once_for_a_revision_unless_its_fault_may_pass() {
        let origin = Origin::local("", SystemTime::UNIX_EPOCH, false);
        let cached = Cached::new(Arc::new(Counting(origin, AtomicU64::new(0))));
        let read = |path, revision| match cached.get(path, revision, 0) {
            Ok(bytes) => String::from_utf8(bytes.unwrap().to_vec(path, 9).unwrap()).unwrap(),
            Err(error) => error.to_string(),
        };
        std::thread::scope(|scope| {
            for _ in 0..8 {
                scope.spawn(|| assert_eq!(read("view", 0), "1"));
            }
        });
        assert_eq!(read("view", 1), "2");
        assert_eq!([read("damaged", 1), read("damaged", 1)], ["damaged: 3"; 2]);
        let twice = [read("offline", 1), read("offline", 1)];
        assert_eq!(twice, ["offline: 4", "offline: 5"]);
    }
}
