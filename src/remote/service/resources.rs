//! The resources of one layer of a service, which are fetched by their keys.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use serde_json::json;

use super::naming::{INDEX, Naming};
use crate::format::keys::{self, Role};
use crate::format::media;
use crate::limits;
use crate::source::{
    Bytes, Child, Content, Error, Form, Gzip, Kind, Optional, Origin, Result, Source,
};
use crate::store::decode;
use crate::store::network::body::Body;
use crate::store::network::guesses::Guesses;
use crate::store::network::http::{Expect, Request};
use crate::store::network::resource_cache::ResourceCache;
use crate::store::network::server::Server;

/// A layer's resources. As a [`Source`] it finds files and lists nothing, which is all that a walk
/// of the nodes needs.
pub struct Resources {
    pub cache: ResourceCache,
    pub origin: Origin,
    /// This is the layer's path on the server.
    root: String,
    naming: Naming,
    guesses: Guesses,
}

impl Resources {
    pub fn open(server: Arc<Server>, root: &str, document_path: &str) -> Result<Self> {
        let (label, charset) = (server.address.label_of(root), server.charset);
        let cache = ResourceCache::open(server, document_path, Expect::Json, version_of)?;
        let document = cache.document.json();
        let naming = match keys::split(document_path).1 {
            _ if document_path == root => Naming::Keys,
            INDEX => Naming::Indexed,
            _ => Naming::Archive {
                is_cloud: document["layerType"] == "PointCloud",
            },
        };
        let updated = document["serviceUpdateTimeStamp"]["lastUpdate"].as_u64();
        let updated = updated.filter(|milliseconds| *milliseconds > 0);
        let mtime = updated
            .and_then(|at| SystemTime::UNIX_EPOCH.checked_add(Duration::from_millis(at)))
            .or(cache.document.validators.mtime());
        Ok(Self {
            cache,
            origin: Origin::remote(&label, mtime.unwrap_or_else(SystemTime::now), true, charset),
            root: root.to_owned(),
            naming,
            guesses: Guesses::default(),
        })
    }

    pub fn get(&self, key: &str) -> Result<Body> {
        self.fetch(key, false)
    }

    /// Returns the body at a key that no document names, if there is one. `gives_others` says
    /// whether the server still gives what the documents do name.
    pub fn guess(&self, key: &str, gives_others: impl FnOnce() -> bool) -> Result<Option<Body>> {
        (self.guesses).ask(&self.cache, key, || self.fetch(key, true), gives_others)
    }

    fn fetch(&self, key: &str, is_guess: bool) -> Result<Body> {
        if key.is_empty() {
            return Ok(self.cache.document.clone());
        }
        let expect = match Role::of(key) {
            Some(Role::Symbol) => Expect::Symbol,
            None => Expect::Any,
            Some(role) if role.is_json() => Expect::Json,
            Some(_) => Expect::Binary,
        };
        let names = self.naming.paths(key);
        let mut paths = Vec::from_iter(names.iter().map(|name| keys::join(&self.root, name)));
        if paths.len() > 1 {
            paths.sort_by_cached_key(|path| !self.cache.holds(path));
        }
        let mut failure = None;
        for path in &paths {
            match self.cache.get(Request {
                is_guess,
                ..Request::new(path, expect)
            }) {
                Err(Error::NotFound) => {}
                // A bucket that may not be listed refuses each name that it lacks.
                Err(error) if self.cache.server.offline || error.status() == Some(403) => {
                    failure.get_or_insert(error);
                }
                answer => return answer,
            }
        }
        Err(failure.unwrap_or(Error::NotFound))
    }

    /// Fetches the resource at a key, and decodes it.
    pub fn decode<T>(
        &self,
        key: &str,
        decode: impl FnOnce(&[u8]) -> crate::format::Result<T>,
    ) -> Result<T> {
        let label = self.label_of(key);
        let bytes = self.get(key)?.plain.to_vec(&label, limits::JSON_BYTES)?;
        decode(&bytes).map_err(|cause| Error::damaged(label, cause))
    }

    pub fn label_of(&self, key: &str) -> String {
        let address = &self.cache.server.address;
        address.label_of(&keys::join(&self.root, key))
    }

    /// Returns the archive name and the body at a key. A texture's name depends on its content.
    pub fn entry(&self, key: &str) -> Result<(String, Body)> {
        let body = self.get(key)?;
        let name = keys::archive_name(key, &body.plain.head(media::HEAD_BYTES)?);
        Ok((name.unwrap_or_else(|| key.to_owned()), body))
    }

    /// Returns the file that holds a key, as the only item of a listing.
    pub fn file(&self, key: &str) -> Result<Vec<Child>> {
        let (name, _) = self.entry(key)?;
        Ok(vec![Child::new(keys::split(&name).1, Kind::File)])
    }

    fn body_named(&self, name: &str) -> Result<Body> {
        // A key with an extension of its own is its own name.
        for key in keys::key_of(name).into_iter().chain([name.to_owned()]) {
            if let Some((found, body)) = self.entry(&key).optional()?
                && found == name
            {
                return Ok(body);
            }
        }
        Err(Error::NotFound)
    }
}

/// Returns a body as a package would store it. The gzip is the server's own where it sent one.
pub fn stored(name: &str, body: Body) -> Result<Bytes> {
    match (keys::strip_gz(name), body.gzip) {
        (None, _) => Ok(body.plain),
        (Some(_), Some(gzip)) => Ok(gzip),
        (Some(_), None) => decode::gzip(name, &*body.plain),
    }
}

/// A scene server's ETag may differ with each reply, so it counts only if the layer has no
/// version of its own.
fn version_of(document: &Body) -> String {
    let fields = document.json();
    let stated = [&fields["version"], &fields["serviceUpdateTimeStamp"]];
    // A Building layer's `version` is that of the standard.
    let is_own = |version: &str| version.parse::<f32>().is_err();
    if stated[0].as_str().is_some_and(is_own) || !stated[1].is_null() {
        return json!(stated).to_string();
    }
    document.validators.version().unwrap_or_default()
}

impl Source for Resources {
    fn origin(&self) -> &Origin {
        &self.origin
    }

    fn list(&self, folder: &str) -> Result<Vec<Child>> {
        Err(Error::unavailable(
            self.label_of(folder),
            "a service has no listings",
        ))
    }

    fn with_stem(&self, folder: &str, stem: &str) -> Result<Vec<Child>> {
        let key = match keys::document_of(folder) == Some(stem) {
            true => folder.to_owned(),
            false => keys::join(folder, stem),
        };
        Ok(self.file(&key).optional()?.unwrap_or_default())
    }

    fn read(&self, name: &str, form: Form) -> Result<Content> {
        let body = self.body_named(name)?;
        let (bytes, gzip) = match form {
            Form::Plain if keys::strip_gz(name).is_some() => (body.plain, Gzip::Clean),
            Form::Plain => (body.plain, Gzip::No),
            Form::Stored => (stored(name, body)?, Gzip::No),
        };
        Ok(self.origin.content(bytes, gzip))
    }
}
