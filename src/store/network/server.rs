//! A host or bucket, with the client that asks it and the caches that keep its answers.

use std::path::PathBuf;
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::address::{Address, Host};
use super::disk_cache::{CacheEntry, DiskCache, DiskKey};
use super::http::{Client, HttpError, Reply, Request};
use super::{access, variable};
use crate::format::text::Charset;
use crate::store::{Bytes, Error, Result, Settings};

const DEFAULT_CACHE_BYTES: u64 = 2 << 30;

/// The host or bucket of one source. Every request for that source goes through it.
#[derive(Clone)]
pub struct Server {
    pub address: Address,
    pub offline: bool,
    pub charset: Charset,
    /// What is fetched goes to a package's own store, which is no cache.
    pub is_downloading: bool,
    client: Arc<Client>,
    /// Each is read in turn, and only the first is written.
    caches: Vec<Arc<DiskCache>>,
    key: DiskKey,
}

impl Server {
    pub fn open(url: &str, settings: &Settings) -> Result<Self> {
        let address = Address::parse(url)?;
        if address.holds_secret() {
            log::warn!(
                "the URL holds a credential, which your own command line has shown to other \
                 users; for a token, prefer token_file= or SLPKFS_TOKEN"
            );
        }
        let timeout = settings.timeout();
        let client = Client::new(access::open(&address, settings)?, timeout);
        let client = match address.host {
            Host::Bucket(_) => client.for_aws(),
            Host::Web(_) => client,
        };
        let cache = match open_cache(settings) {
            Ok(cache) => cache,
            Err(cause) if settings.offline => return Err(cause),
            Err(cause) => {
                log::warn!("{cause}; going on without a cache");
                None
            }
        };
        Ok(Self {
            key: DiskKey::ROOT.child(client.identity()),
            address,
            offline: settings.offline,
            charset: settings.charset,
            is_downloading: false,
            client: Arc::new(client),
            caches: Vec::from_iter(cache.map(Arc::new)),
        })
    }

    /// Returns the server of another path, which shares the connections, credentials and caches.
    pub fn at(&self, path: &str) -> Self {
        let mut other = self.clone();
        other.address.path = path.to_owned();
        other
    }

    /// From now on, all that is fetched goes to `store`.
    pub fn keep_in(&mut self, store: DiskCache) {
        self.caches.insert(0, Arc::new(store));
        self.is_downloading = true;
    }

    /// From now on, nothing is read from a cache or written to one.
    pub fn keep_nothing(&mut self) {
        self.caches.clear();
    }

    /// Returns the cache's key for what a path holds now, which is the parent of each version's
    /// keys.
    pub fn key_of(&self, path: &str) -> DiskKey {
        self.key.child(path)
    }

    pub fn get<T>(
        &self,
        request: &Request,
        take: impl FnMut(Reply) -> Result<T, HttpError>,
    ) -> Result<T> {
        if self.offline {
            return Err(self.not_cached(request.path));
        }
        self.client
            .get(&self.address.label_of(request.path), request, take)
    }

    pub fn not_cached(&self, path: &str) -> Error {
        let label = self.address.label_of(path);
        Error::unavailable(label, "offline, and not in the cache")
    }

    pub fn cache_get<Note: DeserializeOwned>(&self, key: &DiskKey) -> Option<(Bytes, Note)> {
        let mut caches = self.caches.iter().enumerate();
        let (place, entry) = caches.find_map(|(place, cache)| Some((place, cache.get(key)?)))?;
        if place > 0 {
            self.caches[0].put(key, &entry);
        }
        Some((entry.body, serde_json::from_slice(&entry.note).ok()?))
    }

    pub fn cache_put(&self, key: &DiskKey, body: Bytes, note: &impl Serialize) {
        if let (Some(cache), Ok(note)) = (self.caches.first(), serde_json::to_vec(note)) {
            cache.put(key, &CacheEntry { body, note });
        }
    }
}

fn open_cache(settings: &Settings) -> Result<Option<DiskCache>> {
    let size = settings.cache_size.unwrap_or(DEFAULT_CACHE_BYTES);
    if size == 0 {
        return Ok(None);
    }
    let directory = settings.cache_dir.clone().or_else(default_directory);
    let directory = directory.ok_or_else(|| {
        Error::unavailable("cache", "HOME is not set, and there is no cache_dir=")
    })?;
    // Nothing is added offline, and what is there cannot be fetched again.
    let capacity = (!settings.offline).then_some(size);
    DiskCache::open(&directory, capacity)
        .map(Some)
        .map_err(|cause| Error::unavailable(format!("cache {}", directory.display()), cause))
}

/// Root uses the system's cache, since a mount from fstab has no home and `sudo` may keep
/// another's.
fn default_directory() -> Option<PathBuf> {
    let named = variable(&["XDG_CACHE_HOME"]).filter(|path| path.starts_with('/'));
    let system = rustix::process::geteuid().is_root();
    let base = named
        .or_else(|| system.then(|| "/var/cache".into()))
        .or_else(|| Some(variable(&["HOME"])? + "/.cache"))?;
    Some(PathBuf::from(base).join("slpkfs"))
}
