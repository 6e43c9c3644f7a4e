//! The members under a prefix of a bucket, which a thread lists again and again.
//!
//! A member stands for one version of its object, and never opens another. When a read or an open
//! meets a newer one, the member is replaced at once, without waiting for the next listing.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};
use std::thread;
use std::time::{Duration, Instant, SystemTime};

use parking_lot::{Mutex, RwLock};

use super::Store;
use super::bucket_keys::{self, ListedMember};
use super::member::{Member, Shape, Stamp};
use crate::format::keys;
use crate::open::{Opened, url};
use crate::source::{Error, Optional, Result};
use crate::store::Settings;
use crate::store::network::blocks::Blocks;
use crate::store::network::object::Object;
use crate::store::network::server::Server;

const CHANGED: &str = "changed since it was listed";
const DEFAULT_REFRESH: Duration = Duration::from_secs(20);
/// The catalog is unhealthy once this many pauses between listings have passed with none complete.
const MISSED_LISTINGS: u32 = 3;

/// A prefix of a bucket.
pub struct BucketStore {
    server: Server,
    is_recursive: bool,
    refresh: Duration,
    versions_made: AtomicU64,
    state: RwLock<State>,
}

struct State {
    versions: BTreeMap<String, Arc<Version>>,
    members: Arc<[Member]>,
    /// The catalog has fallen behind if no listing succeeds before this time.
    current_until: Instant,
}

/// One version of one member.
struct Version {
    listed: ListedMember,
    member: Member,
    /// What the store said of the version at the first open. Every later open must find the same.
    opened_as: OnceLock<String>,
    /// When an extracted layer was last compared with the store, since no listing shows its changes.
    compared: Mutex<Instant>,
    is_outdated: Arc<AtomicBool>,
}

impl BucketStore {
    /// Lists the prefix once, and starts the thread that goes on listing it.
    pub fn start(server: Server, settings: &Settings) -> Result<Arc<Self>> {
        let refresh = settings.refresh.unwrap_or(DEFAULT_REFRESH);
        let store = Arc::new(Self {
            server,
            is_recursive: settings.recursive,
            refresh,
            versions_made: AtomicU64::new(0),
            state: RwLock::new(State {
                versions: BTreeMap::new(),
                members: Arc::default(),
                current_until: Instant::now(),
            }),
        });
        store.list_again(true)?;
        if !settings.offline {
            let watched = Arc::downgrade(&store);
            thread::spawn(move || {
                thread::sleep(refresh);
                while let Some(listed) = watched.upgrade().map(|it| it.list_again(false)) {
                    if let Err(cause) = listed {
                        log::warn!("{cause}; the last listing stays in use");
                    }
                    thread::sleep(refresh);
                }
            });
        }
        Ok(store)
    }

    fn list_again(&self, is_first: bool) -> Result<()> {
        let (start, made_before) = (Instant::now(), self.versions_made.load(Ordering::Relaxed));
        let found = bucket_keys::list(&self.server, self.is_recursive)?;
        let mut state = self.state.write();
        state.current_until = Instant::now() + (self.refresh + start.elapsed()) * MISSED_LISTINGS;
        // A version that a read found during this listing is newer than what the listing shows.
        let kept = |listed: &ListedMember| {
            let known = state.versions.get(&listed.path);
            known.filter(|it| it.listed == *listed || it.member.stamp.id.1 >= made_before)
        };
        if !is_first
            && found.len() == state.versions.len()
            && found.iter().all(|it| kept(it).is_some())
        {
            return Ok(());
        }
        let versions = found.iter().map(|listed| {
            let version = kept(listed).cloned();
            (
                listed.path.clone(),
                version.unwrap_or_else(|| self.version(listed.clone())),
            )
        });
        state.versions = versions.collect();
        state.publish();
        drop(state);
        if !self.server.offline {
            bucket_keys::keep(&self.server, self.is_recursive, &found);
        }
        Ok(())
    }

    fn version(&self, listed: ListedMember) -> Arc<Version> {
        let object = listed.object.as_ref();
        let mtime = object.map_or(SystemTime::UNIX_EPOCH, |it| it.mtime);
        Arc::new(Version {
            member: Member {
                label: self.server.address.label_of(&self.key(&listed)),
                path: listed.path.clone().into(),
                shape: object.map_or(Shape::Extracted, |_| Shape::Package),
                stamp: Stamp {
                    id: (0, self.versions_made.fetch_add(1, Ordering::Relaxed)),
                    size: object.map_or(0, |it| it.size),
                    mtime,
                    ctime: mtime,
                },
            },
            listed,
            opened_as: OnceLock::new(),
            compared: Mutex::new(Instant::now()),
            is_outdated: Arc::default(),
        })
    }

    fn key(&self, listed: &ListedMember) -> String {
        keys::join(&self.server.address.path, &listed.path)
    }

    /// Returns `None` once the member has been replaced or removed.
    fn version_of(&self, member: &Member) -> Option<Arc<Version>> {
        let state = self.state.read();
        let version = state.versions.get(member.path.to_str()?);
        version
            .filter(|it| it.member.stamp == member.stamp)
            .cloned()
    }

    fn open_package(&self, version: &Version) -> Result<Opened> {
        let key = self.key(&version.listed);
        let Some(object) = Object::open(self.server.at(&key)).optional()? else {
            return Err(version.outdated());
        };
        // Stores spell an ETag differently in a listing, so only another listing can confirm a change.
        let (listed, etag) = (version.listed.object.as_ref(), object.etag());
        if listed.map(|it| it.etag.as_str()) != etag.map(|it| it.trim_matches('"'))
            && !self.server.offline
            && bucket_keys::stat(&self.server, &key).optional()?.as_ref() != listed
        {
            return Err(version.outdated());
        }
        version.pin(format!("{} {etag:?} {:?}", object.size(), object.mtime()))?;
        url::open_blocks(Blocks::new(object).reporting_changes(version.is_outdated.clone()))
    }

    /// Compares an extracted layer that is in use with the store, once for each listing.
    fn compare_if_due(&self, version: &Version) {
        if version.listed.object.is_none()
            && version.opened_as.get().is_some()
            && let Some(mut compared) = version.compared.try_lock()
            && compared.elapsed() >= self.refresh
        {
            let now = bucket_keys::layer_version(&self.server, &self.key(&version.listed));
            // A mismatch marks the version, and a store that is out of reach leaves it in use.
            let _ = now.and_then(|now| version.pin(now));
            *compared = Instant::now();
        }
    }

    /// Puts what the store has now in the place of an outdated version.
    fn replace(&self, outdated: &Version) {
        let mut next = Some(outdated.listed.clone());
        if outdated.listed.object.is_some() {
            match bucket_keys::stat(&self.server, &self.key(&outdated.listed)) {
                Ok(now) => next.iter_mut().for_each(|it| it.object = Some(now.clone())),
                Err(Error::NotFound) => next = None,
                Err(cause) => log::warn!("{cause}"),
            }
        }
        let (path, mut state) = (&outdated.listed.path, self.state.write());
        if (state.versions.get(path)).is_some_and(|it| it.member == outdated.member) {
            match next {
                Some(listed) => state.versions.insert(path.clone(), self.version(listed)),
                None => state.versions.remove(path),
            };
            state.publish();
        }
    }
}

impl State {
    fn publish(&mut self) {
        self.members = self.versions.values().map(|it| it.member.clone()).collect();
    }
}

impl Version {
    /// Fails unless the store says of the version what it said the first time.
    fn pin(&self, now: String) -> Result<()> {
        let is_same = *self.opened_as.get_or_init(|| now.clone()) == now;
        is_same.then_some(()).ok_or_else(|| self.outdated())
    }

    fn outdated(&self) -> Error {
        self.is_outdated.store(true, Ordering::Relaxed);
        Error::unavailable(&self.member.label, CHANGED)
    }
}

impl Store for BucketStore {
    fn list(&self) -> Result<Arc<[Member]>> {
        Ok(self.state.read().members.clone())
    }

    fn open(&self, member: &Member) -> Result<Opened> {
        let version = self.version_of(member);
        let version = version.ok_or_else(|| Error::unavailable(&member.label, CHANGED))?;
        if member.shape == Shape::Package {
            return self.open_package(&version);
        }
        let key = self.key(&version.listed);
        if !self.server.offline {
            version.pin(bucket_keys::layer_version(&self.server, &key)?)?;
            *version.compared.lock() = Instant::now();
        }
        url::open_on(self.server.at(&key))
    }

    fn has_changed(&self, member: &Member) -> bool {
        let Some(version) = self.version_of(member) else {
            return true;
        };
        self.compare_if_due(&version);
        let is_outdated = version.is_outdated.load(Ordering::Relaxed);
        if is_outdated {
            self.replace(&version);
        }
        is_outdated
    }

    /// A bucket keeps no old bytes for those who have them open.
    fn is_overwritten(&self, member: &Member) -> bool {
        self.has_changed(member)
    }

    fn ensure_current(&self) -> Result<()> {
        if self.server.offline || Instant::now() < self.state.read().current_until {
            return Ok(());
        }
        let cause = "its last listings have failed or stalled";
        Err(Error::unavailable(self.server.address.label(), cause))
    }
}
