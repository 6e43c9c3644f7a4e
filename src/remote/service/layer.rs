//! One layer of a service as a [`Source`], under the names that its package would have.

use std::sync::{Arc, OnceLock};
use std::time::{Duration, SystemTime};

use quick_cache::sync::Cache;
use serde_json::json;

use super::inventory::{Inventory, Progress};
use super::survey::Part;
use super::{INDEX, fields};
use crate::format::i3s::{Layer, LayerType};
use crate::format::keys::{self, Role};
use crate::format::media;
use crate::limits;
use crate::source::{
    Bytes, Child, Content, Error, Form, Gzip, Optional, Origin, Result, Source, Streamed,
};
use crate::store::network::body::Body;
use crate::store::network::http::Expect;
use crate::store::network::resource_cache::Site;
use crate::store::network::server::Server;
use crate::store::{decode, parallel_io};

/// Sublayers whose documents and surveys are kept.
const PARTS: usize = 1024;

#[derive(Clone)]
pub struct ServiceLayer {
    site: Arc<Site>,
    origin: Origin,
    /// The layer's path on the server.
    root: String,
    /// The server has the documents of layers and nodes at `KEY/index.json`.
    indexed: bool,
    /// The layer itself at `""`, and its sublayers.
    parts: Arc<Cache<String, Arc<Part>>>,
    inventory: Arc<OnceLock<Arc<Inventory>>>,
}

impl ServiceLayer {
    pub fn open(server: Arc<Server>, root: &str, document_path: &str) -> Result<Self> {
        let (label, charset) = (server.address.label_of(root), server.charset);
        let site = Site::open(server, document_path, Expect::Json, version_of)?;
        let updated = fields(&site.document)["serviceUpdateTimeStamp"]["lastUpdate"].as_u64();
        let updated = updated.filter(|milliseconds| *milliseconds > 0);
        let mtime = updated
            .and_then(|at| SystemTime::UNIX_EPOCH.checked_add(Duration::from_millis(at)))
            .or(site.document.validators.mtime());
        let layer = Self {
            site: Arc::new(site),
            origin: Origin {
                label,
                mtime: mtime.unwrap_or_else(SystemTime::now),
                remote: true,
                fixed: true,
                is_service: true,
                charset,
            },
            root: root.to_owned(),
            indexed: root != document_path,
            parts: Arc::new(Cache::new(PARTS)),
            inventory: Arc::default(),
        };
        let document = &layer.part("")?.document;
        if document.kind() == LayerType::Unknown && document.i3s_version().is_none() {
            return Err(Error::damaged(
                &layer.origin.label,
                "not an I3S scene layer",
            ));
        }
        Ok(layer)
    }

    pub(super) fn get(&self, key: &str) -> Result<Body> {
        let role = Role::of(key);
        let mut path = keys::join(&self.root, key);
        if self.indexed && matches!(role, Some(Role::Layer | Role::Node)) {
            path = keys::join(&path, INDEX);
        }
        let expect = match role {
            Some(Role::Symbol) => Expect::Symbol,
            None => Expect::Any,
            Some(role) if role.is_json() => Expect::Json,
            Some(_) => Expect::Binary,
        };
        self.site.get(&path, expect)
    }

    /// The resource at a key, decoded.
    pub(super) fn decode<T>(
        &self,
        key: &str,
        decode: impl FnOnce(&[u8]) -> crate::format::Result<T>,
    ) -> Result<T> {
        let label = self.label_of(key);
        let bytes = self.get(key)?.plain.to_vec(&label, limits::JSON_BYTES)?;
        decode(&bytes).map_err(|cause| Error::damaged(label, cause))
    }

    pub(super) fn label_of(&self, key: &str) -> String {
        let address = &self.site.server.address;
        address.label_of(&keys::join(&self.root, key))
    }

    /// The archive name and the body at a key. The name depends on the content, as a texture's does.
    pub(super) fn entry(&self, key: &str) -> Result<(String, Body)> {
        let body = self.get(key)?;
        let name = keys::archive_name(key, &body.plain.head(media::HEAD_BYTES)?);
        Ok((name.unwrap_or_else(|| key.to_owned()), body))
    }

    /// The layer or sublayer that a path lies in, and the path within it.
    pub(super) fn locate<'a>(&self, path: &'a str) -> Result<(Arc<Part>, &'a str)> {
        let within = keys::within_layer(path);
        let base = path[..path.len() - within.len()].trim_end_matches('/');
        Ok((self.part(base)?, within))
    }

    pub(super) fn part(&self, base: &str) -> Result<Arc<Part>> {
        if let Some(part) = self.parts.get(base) {
            return Ok(part);
        }
        if !base.is_empty() && !self.part("")?.sublayer_keys().any(|(key, _)| key == base) {
            return Err(Error::NotFound);
        }
        let document = self.decode(base, |bytes| Layer::parse_in(bytes, self.origin.charset))?;
        let part = Arc::new(Part::new(base, document));
        self.parts.get_or_insert_with(base, || Ok(part))
    }

    /// A service has no `metadata.json`, and clients of packages need one. Counting the nodes
    /// would take a walk, so that is left to the writer of a package.
    fn metadata(&self) -> Result<Bytes> {
        let metadata = json!({
            "folderPattern": "BASIC",
            "archiveCompressionType": "STORE",
            "resourceCompressionType": "GZIP",
            "I3SVersion": self.part("")?.document.i3s_version().unwrap_or("1.6"),
        });
        Ok(Arc::new(metadata.to_string().into_bytes()))
    }

    fn content(&self, bytes: Bytes, gzip: Gzip) -> Content {
        Content {
            bytes,
            mtime: self.origin.mtime,
            version: 0,
            gzip,
        }
    }

    /// Fetches the whole layer, unless that has been done with no failures.
    pub(super) fn inventory(&self, progress: Progress) -> Result<Arc<Inventory>> {
        if let Some(inventory) = self.inventory.get() {
            return Ok(inventory.clone());
        }
        let inventory = Arc::new(Inventory::take(self, progress)?);
        if inventory.failures.is_empty() {
            self.site.confirm()?;
            self.inventory.get_or_init(|| inventory.clone());
        }
        Ok(inventory)
    }

    /// All that the server has of the layer, or the first reason why that is not known.
    fn whole(&self) -> Result<Arc<Inventory>> {
        let inventory = self.inventory(&|_, _, _| ())?;
        match inventory.failures.first() {
            Some(failure) => Err(failure.clone()),
            None => Ok(inventory),
        }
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

/// The gzip is the server's own where it sent one.
fn stored(name: &str, body: Body) -> Result<Bytes> {
    match (keys::strip_gz(name), body.gzip) {
        (None, _) => Ok(body.plain),
        (Some(_), Some(gzip)) => Ok(gzip),
        (Some(_), None) => decode::gzip(name, &*body.plain),
    }
}

/// A scene server's ETag may differ with each reply, so it counts only if the layer has no
/// version of its own.
fn version_of(document: &Body) -> String {
    let fields = fields(document);
    let stated = [&fields["version"], &fields["serviceUpdateTimeStamp"]];
    // A Building layer's `version` is that of the standard.
    let is_own = |version: &str| version.parse::<f32>().is_err();
    if stated[0].as_str().is_some_and(is_own) || !stated[1].is_null() {
        return json!(stated).to_string();
    }
    document.validators.version().unwrap_or_default()
}

impl Source for ServiceLayer {
    fn origin(&self) -> &Origin {
        &self.origin
    }

    fn list(&self, folder: &str) -> Result<Vec<Child>> {
        self.children(folder)
    }

    fn with_stem(&self, folder: &str, stem: &str) -> Result<Vec<Child>> {
        Ok(self.look_up(folder, stem).optional()?.unwrap_or_default())
    }

    fn read(&self, name: &str, form: Form) -> Result<Content> {
        if name == keys::METADATA {
            return Ok(self.content(self.metadata()?, Gzip::No));
        }
        let body = self.body_named(name)?;
        Ok(match form {
            Form::Plain if keys::strip_gz(name).is_some() => self.content(body.plain, Gzip::Clean),
            Form::Plain => self.content(body.plain, Gzip::No),
            Form::Stored => self.content(stored(name, body)?, Gzip::No),
        })
    }

    fn walk(&self, visit: &mut dyn FnMut(&str, u64) -> Result<()>) -> Result<()> {
        for entry in &self.whole()?.entries {
            visit(&entry.name, entry.size)?;
        }
        visit(keys::METADATA, self.metadata()?.size())
    }

    fn stream(&self, visit: &mut dyn FnMut(&str, Result<Streamed>) -> Result<()>) -> Result<()> {
        // What the cache has dropped since the inventory is fetched again, in parallel.
        for batch in self.whole()?.entries.chunks(4 * parallel_io::THREADS) {
            let fetched = parallel_io::map(batch, |entry| {
                let gone =
                    || Error::unavailable(self.label_of(&entry.key), "it is no longer there");
                stored(
                    &entry.name,
                    self.get(&entry.key).optional()?.ok_or_else(gone)?,
                )
            });
            for (entry, bytes) in batch.iter().zip(fetched) {
                visit(&entry.name, bytes.map(Streamed::from))?;
            }
        }
        visit(keys::METADATA, self.metadata().map(Streamed::from))
    }
}
