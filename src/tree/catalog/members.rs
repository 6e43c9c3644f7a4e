//! The current version of each member. Only a limited number of them are open at once.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use parking_lot::{Mutex, RwLock};

use super::version::{MemberHistory, MemberVersion, Opening};
use crate::limits;
use crate::open::Opened;
use crate::open::catalog::{Catalog, Listing};
use crate::source::{Error, Result};
use crate::tree::handle::Handle;
use crate::tree::kept_handles::KeptHandles;

/// A reading of the folder is trusted for this long. A version lasts at least as long, so the one
/// retry that the kernel makes after ESTALE does not meet yet another.
const TRUSTED: Duration = Duration::from_millis(500);
/// A huge or distant folder is read seldom enough to take this share of the time at most.
const READING_SHARE: u32 = 20;

/// A file that fails to open and was written to this lately is taken to be still arriving.
/// Requests wait as long for it, once, which carries them over a quick `cp`.
const ARRIVING: Duration = Duration::from_secs(2);
/// A request follows an object in a bucket through this many replacements.
const REPLACEMENTS: u32 = 3;
pub const POLL: Duration = Duration::from_millis(10);

/// Makes the root directory of a member.
pub type OpenMember = Box<dyn Fn(Opened) -> Result<Handle> + Send + Sync>;
pub type Versions = Arc<BTreeMap<String, Arc<MemberVersion>>>;

/// The members of a catalog, as its folder had them when it was last read.
pub struct Members {
    pub catalog: Catalog,
    open: OpenMember,
    handles: Weak<KeptHandles>,
    versions: RwLock<Result<Versions>>,
    reader: Mutex<Reader>,
    /// These may be open, so that making room does not look at every member.
    opened: Mutex<Vec<Weak<MemberVersion>>>,
}

struct Reader {
    due: Instant,
    /// The versions were made from this.
    listing: Option<Listing>,
    versions_made: u64,
    /// Names that were removed stay here, since they may come back.
    histories: HashMap<String, Arc<MemberHistory>>,
}

impl Members {
    pub fn new(catalog: Catalog, open: OpenMember, handles: Weak<KeptHandles>) -> Self {
        let members = Self {
            catalog,
            open,
            handles,
            versions: RwLock::new(Ok(Versions::default())),
            reader: Mutex::new(Reader {
                due: Instant::now(),
                listing: None,
                versions_made: 0,
                histories: HashMap::new(),
            }),
            opened: Mutex::default(),
        };
        members.read_folder(&mut members.reader.lock());
        members
    }

    /// Returns the versions without reading the folder.
    pub fn known(&self) -> Versions {
        self.versions.read().clone().unwrap_or_default()
    }

    /// Reads the folder again if that is due. No thread waits while another reads it.
    pub fn current(&self) -> Result<Versions> {
        if let Some(mut reader) = self.reader.try_lock()
            && reader.due <= Instant::now()
        {
            self.read_folder(&mut reader);
        }
        self.versions.read().clone()
    }

    pub fn find(&self, name: &str) -> Result<Arc<MemberVersion>> {
        self.current()?.get(name).cloned().ok_or(Error::NotFound)
    }

    /// Finds a version whose bytes are still there.
    pub fn find_intact(&self, name: &str) -> Result<Arc<MemberVersion>> {
        let version = self.find(name)?;
        if !self.catalog.is_overwritten(&version.member) {
            return Ok(version);
        }
        self.supersede(name, &version);
        self.find(name)
    }

    /// Reads the folder at once, unless another thread has already replaced this version.
    pub(super) fn supersede(&self, name: &str, outdated: &Arc<MemberVersion>) {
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
        let (start, listing) = (Instant::now(), self.catalog.members());
        if !matches!((&listing, &reader.listing), (Ok(new), Some(old)) if Arc::ptr_eq(new, old)) {
            self.make_versions(listing, reader);
        }
        reader.due = Instant::now() + TRUSTED.max(start.elapsed() * READING_SHARE);
    }

    fn make_versions(&self, listing: Result<Listing>, reader: &mut Reader) {
        let known = self.known();
        reader.listing = listing.clone().ok();
        let versions = listing.map(|members| {
            let versions = members.iter().map(|(name, member)| {
                let same = known.get(name).filter(|it| it.member == *member);
                let version = same.cloned().unwrap_or_else(|| {
                    reader.versions_made += 1;
                    let history = reader.histories.entry(name.clone()).or_default();
                    Arc::new(MemberVersion::new(
                        member.clone(),
                        reader.versions_made,
                        history.clone(),
                    ))
                });
                (name.clone(), version)
            });
            Arc::new(versions.collect())
        });
        *self.versions.write() = versions;
        let current = self.known();
        for (name, old) in known.iter() {
            if !current.get(name).is_some_and(|new| Arc::ptr_eq(old, new)) {
                old.mark_replaced();
                self.report_outdated();
            }
        }
    }

    fn close(&self, version: &MemberVersion) {
        version.close();
        self.report_outdated();
    }

    /// Handles hold their data set open, so they must go when it is closed or replaced.
    fn report_outdated(&self) {
        if let Some(handles) = self.handles.upgrade() {
            handles.report_outdated();
        }
    }

    /// Returns a member's root directory if it is open.
    pub fn open_root(&self, name: &str) -> Option<Handle> {
        self.known().get(name)?.open_root()
    }

    /// Runs `act` on a member's root directory. It may fail because the file is being written to,
    /// and then it runs again on the next version.
    pub fn with_root<T>(
        &self,
        name: &str,
        act: impl Fn(&Opening, &Handle) -> Result<T>,
    ) -> Result<T> {
        let (start, mut replacements) = (Instant::now(), 0);
        loop {
            // A read of a local file fails once that is overwritten, so there is no need to look first.
            let version = match self.catalog.is_remote {
                true => self.find_intact(name)?,
                false => self.find(name)?,
            };
            let opening = version.opening();
            let opened = version.root(|| {
                self.make_room(&version);
                (self.open)(self.catalog.open_member(name, &version.member)?)
            });
            let was_opened = opened.is_ok();
            let error = match opened.and_then(|root| act(&opening, &root)) {
                Err(error) if error != Error::NotFound => error,
                answer => return answer,
            };
            let has_changed = self.catalog.has_changed(&version.member);
            // An object appears whole or not at all, so there is nothing to wait for.
            if self.catalog.is_remote {
                replacements += 1;
                if !has_changed || replacements > REPLACEMENTS {
                    return Err(error);
                }
                continue;
            }
            if has_changed {
                self.supersede(name, &version);
                if was_opened && start.elapsed() < ARRIVING {
                    continue;
                }
            } else if was_opened || !version.member.is_younger_than(ARRIVING) {
                *version.history.unfinished_since.lock() = None;
                return Err(error);
            }
            let since = *version.history.unfinished_since.lock().get_or_insert(start);
            if since.min(start).elapsed() > ARRIVING + 10 * POLL {
                return Err(Error::NotFound);
            }
            std::thread::sleep(POLL);
        }
    }

    /// Closes the members that were unused for longest, so that one more can be opened.
    fn make_room(&self, new: &Arc<MemberVersion>) {
        let mut opened = self.opened.lock();
        let mut others: Vec<_> = opened.iter().filter_map(Weak::upgrade).collect();
        others.retain(|other| !Arc::ptr_eq(other, new) && other.may_be_open());
        *opened = others.iter().chain([new]).map(Arc::downgrade).collect();
        drop(opened);
        let mut open: Vec<_> = (others.iter())
            .filter_map(|version| Some((version.idle_for()?, version)))
            .collect();
        open.sort_by_key(|(idle, _)| *idle);
        for (_, version) in open.iter().skip(limits::OPEN_PACKAGES - 1) {
            self.close(version);
        }
    }

    /// Says whether any member stays open.
    pub fn close_idle(&self, longest: Duration) -> bool {
        let mut has_open = false;
        for version in self.known().values() {
            match version.idle_for() {
                Some(idle) if idle >= longest => self.close(version),
                idle => has_open |= idle.is_some(),
            }
        }
        has_open
    }
}

/// Returns the members in a folder and in its subfolders, each with its path from that folder.
pub fn below<'a>(
    versions: &'a Versions,
    folder: &str,
) -> impl Iterator<Item = (&'a str, &'a Arc<MemberVersion>)> + use<'a> {
    let prefix = match folder {
        "" => String::new(),
        _ => format!("{folder}/"),
    };
    let from = versions.range(prefix.clone()..);
    from.map_while(move |(name, version)| Some((name.strip_prefix(&prefix)?, version)))
}
