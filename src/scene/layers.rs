//! An I3S layer or Building sublayer of any source: its document, and its nodes by id.

use std::sync::Arc;

use quick_cache::Weighter;
use quick_cache::sync::Cache;
use rayon::prelude::*;

use crate::format::i3s::{Layer, Node, NodeDocument, NodeId, Paging};
use crate::format::{self, keys};
use crate::limits;
use crate::source::{Error, Form, Optional, Result, Source, resources};

/// Parsed nodes that are kept, at about 300 bytes each.
const CACHED_NODES: u64 = 32_768;

/// It holds what it has read, so one serves one [`Source::revision`].
pub struct LayerReader {
    pub source: Arc<dyn Source>,
    /// The layer's key in the source: `""`, or `sublayers/<id>`.
    pub base: String,
    pub document: Layer,
    pages: Cache<u64, Arc<[Node]>, ByNodes>,
}

#[derive(Clone)]
struct ByNodes;

impl Weighter<u64, Arc<[Node]>> for ByNodes {
    fn weight(&self, _first: &u64, page: &Arc<[Node]>) -> u64 {
        // A page that the cache refused for its size would be parsed again for each of its nodes.
        (page.len() as u64).clamp(1, CACHED_NODES / 64)
    }
}

impl LayerReader {
    pub fn open(source: Arc<dyn Source>, base: &str) -> Result<Self> {
        let layer = |bytes: &[u8]| Layer::parse_in(bytes, source.origin().charset);
        Ok(Self {
            document: parse(&*source, base, limits::JSON_BYTES, layer)?,
            source,
            base: base.to_owned(),
            pages: Cache::with_weighter(64, CACHED_NODES, ByNodes),
        })
    }

    /// One of [`Layer::sublayers`].
    pub fn sublayer(&self, id: u64) -> Result<Self> {
        Self::open(self.source.clone(), &self.key(&format!("sublayers/{id}")))
    }

    /// The source's key for one of the layer's.
    pub fn key(&self, key: &str) -> String {
        keys::join(&self.base, key)
    }

    /// Reads the resource at one of the layer's keys and decodes it. A fault names its entry.
    pub fn decode<T>(
        &self,
        key: &str,
        decode: impl FnOnce(&[u8]) -> format::Result<T>,
    ) -> Result<T> {
        let key = self.key(key);
        let is_json = keys::Role::of(&key).is_some_and(keys::Role::is_json);
        if !is_json {
            return parse(&*self.source, &key, limits::BUFFER_BYTES, decode);
        }
        let decode = |bytes: &[u8]| decode(&self.document.charset.to_utf8(bytes));
        parse(&*self.source, &key, limits::JSON_BYTES, decode)
    }

    /// The layer's key of the page or document that describes a node.
    pub fn key_of(&self, id: &NodeId) -> String {
        match (id, self.document.paging()) {
            (NodeId::Index(index), Some(paging)) => paging.key_of(*index),
            _ => format!("nodes/{id}"),
        }
    }

    /// [`Error::NotFound`] if its page or document is missing, or its page ends before it.
    pub fn node(&self, id: &NodeId) -> Result<Node> {
        match id {
            NodeId::Name(name) => {
                self.decode(&self.key_of(id), |bytes| NodeDocument::parse(name, bytes))
            }
            NodeId::Index(index) => {
                let paging = self.document.paging().ok_or(Error::NotFound)?;
                let page = self.page(paging, *index)?;
                let node = page.get((index % paging.size) as usize);
                node.cloned().ok_or(Error::NotFound)
            }
        }
    }

    /// The page that holds a node. A missing one is empty.
    pub fn page(&self, paging: Paging, index: u64) -> Result<Arc<[Node]>> {
        self.pages.get_or_insert_with(&paging.first_of(index), || {
            let nodes = self.decode(&paging.key_of(index), |bytes| paging.parse(index, bytes));
            Ok(nodes.optional()?.unwrap_or_default().into())
        })
    }

    /// See [`in_parallel`].
    pub fn in_parallel<T: Sync, U: Send>(
        &self,
        items: &[T],
        work: impl Fn(&T) -> U + Sync,
    ) -> Vec<U> {
        in_parallel(&*self.source, items, work)
    }
}

fn parse<T>(
    source: &dyn Source,
    key: &str,
    limit: u64,
    decode: impl FnOnce(&[u8]) -> format::Result<T>,
) -> Result<T> {
    let name = resources::find(source, key)?;
    let bytes = source.read(&name, Form::Plain)?.bytes;
    match bytes.as_slice() {
        Some(whole) => decode(whole),
        None => decode(&bytes.to_vec(&name, limit)?),
    }
    .map_err(|cause| Error::damaged(name, cause))
}

/// Maps in parallel and keeps the order: on every core, or on more threads if they will wait on
/// the network.
pub fn in_parallel<T: Sync, U: Send>(
    source: &dyn Source,
    items: &[T],
    work: impl Fn(&T) -> U + Sync,
) -> Vec<U> {
    if source.origin().remote {
        return crate::store::parallel_io::map(items, work);
    }
    items.par_iter().map(&work).collect()
}
