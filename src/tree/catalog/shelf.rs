//! The current edition of each data set, kept up with the folder, and only so many of them open.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::{Mutex, RwLock};

use super::edition::{Edition, Lineage};
use crate::limits;
use crate::open::catalog::Catalog;
use crate::source::{Error, Result};
use crate::tree::{self, Options, Tree};

/// How long a reading of the folder is trusted. Since an edition lasts as long, the one retry that
/// the kernel makes after ESTALE does not meet yet another.
const TRUSTED: Duration = Duration::from_millis(500);
/// A huge or distant folder is read seldom enough to take this share of the time at most.
const READING_SHARE: u32 = 20;

pub type Editions = Arc<BTreeMap<String, Arc<Edition>>>;

pub struct Shelf {
    pub catalog: Catalog,
    pub options: Options,
    editions: RwLock<Result<Editions>>,
    reader: Mutex<Reader>,
}

struct Reader {
    due: Instant,
    editions_made: u64,
    /// Of removed names too, which may come back.
    lineages: HashMap<String, Arc<Lineage>>,
}

impl Shelf {
    pub fn new(catalog: Catalog, options: Options) -> Self {
        let shelf = Self {
            catalog,
            options,
            editions: RwLock::new(Ok(Editions::default())),
            reader: Mutex::new(Reader {
                due: Instant::now(),
                editions_made: 0,
                lineages: HashMap::new(),
            }),
        };
        shelf.read_folder(&mut shelf.reader.lock());
        shelf
    }

    /// As of the last reading of the folder.
    pub fn known(&self) -> Editions {
        self.editions.read().clone().unwrap_or_default()
    }

    /// Reads the folder again if that is due. Nobody waits for another's reading.
    pub fn current(&self) -> Result<Editions> {
        if let Some(mut reader) = self.reader.try_lock()
            && reader.due <= Instant::now()
        {
            self.read_folder(&mut reader);
        }
        self.editions.read().clone()
    }

    pub fn find(&self, name: &str) -> Result<Arc<Edition>> {
        self.current()?.get(name).cloned().ok_or(Error::NotFound)
    }

    /// Reads the folder at once, unless somebody else has already replaced this edition.
    pub fn supersede(&self, name: &str, outdated: &Arc<Edition>) {
        let mut reader = self.reader.lock();
        if self
            .known()
            .get(name)
            .is_some_and(|it| Arc::ptr_eq(it, outdated))
        {
            self.read_folder(&mut reader);
        }
    }

    fn read_folder(&self, reader: &mut Reader) {
        let (start, known) = (Instant::now(), self.known());
        let editions = self.catalog.members().map(|members| {
            let editions = members.into_iter().map(|(name, member)| {
                let same = known.get(&name).filter(|it| it.member == member);
                let edition = same.cloned().unwrap_or_else(|| {
                    reader.editions_made += 1;
                    let lineage = reader.lineages.entry(name.clone()).or_default();
                    Arc::new(Edition::new(member, reader.editions_made, lineage.clone()))
                });
                (name, edition)
            });
            Arc::new(editions.collect())
        });
        *self.editions.write() = editions;
        reader.due = Instant::now() + TRUSTED.max(start.elapsed() * READING_SHARE);
    }

    pub fn open(&self, name: &str, edition: &Edition) -> Result<Arc<dyn Tree>> {
        edition.tree(|| {
            self.make_room();
            let opened = self.catalog.open_member(name, &edition.member)?;
            tree::build(opened, &self.options)
        })
    }

    /// Closes those unused for longest, so that one more can be opened.
    fn make_room(&self) {
        let known = self.known();
        let mut open: Vec<_> = known
            .values()
            .filter_map(|edition| Some((edition.idle_for()?, edition)))
            .collect();
        open.sort_by_key(|(idle, _)| *idle);
        for (_, edition) in open.iter().skip(limits::OPEN_PACKAGES - 1) {
            edition.close();
        }
    }

    pub fn close_idle(&self, longest: Duration) {
        for edition in self.known().values() {
            if edition.idle_for().is_some_and(|idle| idle >= longest) {
                edition.close();
            }
        }
    }
}
