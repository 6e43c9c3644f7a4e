//! An open layer: its document, the resources at its keys, and its nodes by id.

use std::fmt::Display;
use std::sync::{Arc, OnceLock};

use foldhash::HashMap;
use parking_lot::Mutex;

use crate::format::crs::Crs;
use crate::format::i3s::{Layer, Node, NodeDocument, NodeId, Paging, SublayerEntry};
use crate::format::keys::{self, Role};
use crate::scene::{Found, Graph, Step, distinct_names, walk};
use crate::source::{Error, Form, Optional, Result, Source, resources};
use crate::store::cache::{self, Key, Priority};
use crate::{format, limits};

/// One I3S layer, or one sublayer of a Building. Its methods take keys that are relative to it.
///
/// It keeps its document and its pages, so it must be opened again once any of those is edited.
pub struct I3sLayer {
    pub source: Arc<dyn Source>,
    /// The id of the layer, or of the Building that holds it, under `SceneServer/layers`.
    pub id: u64,
    /// The source's key for the layer, which is empty or `sublayers/<id>`.
    pub base: String,
    pub document: Layer,
    /// There is one name for each entry of `attributeStorageInfo`, and no two are alike.
    pub field_names: Vec<String>,
    /// Its Building declares that it has no features, so it need not have a root.
    pub may_be_empty: bool,
    crs: OnceLock<Crs>,
    /// The cache keeps its pages under the parts of this key.
    pages: Key,
    sublayers: Mutex<HashMap<u64, Arc<Self>>>,
    pub(super) scan: Mutex<PageScan>,
}

/// What the pages that have been scanned say about folders and parents. See `lookup`.
#[derive(Default)]
pub(super) struct PageScan {
    /// The first node of the first page that has not been read.
    pub next: u64,
    /// Pages state no count, so the scan ends at the highest index that any node has named.
    pub highest: u64,
    pub links: u64,
    pub by_resource: HashMap<u64, u64>,
    pub parents: HashMap<u64, u64>,
    /// The error of the first damaged page, which may be the one that holds an answer.
    pub fault: Option<Error>,
}

impl I3sLayer {
    /// Reads the layer document at `base`. The layer's id is taken to be 0.
    pub fn open(source: Arc<dyn Source>, base: &str) -> Result<Self> {
        let layer = |bytes: &[u8]| Layer::parse_in(bytes, source.origin().charset);
        let document = parse(&*source, base, limits::JSON_BYTES, layer)?;
        let storages = document.attribute_storage_info.iter();
        let names = storages.map(|it| match &*it.name {
            "" => &*it.key,
            name => name,
        });
        Ok(Self {
            source,
            id: 0,
            base: base.to_owned(),
            field_names: distinct_names(names),
            document,
            may_be_empty: false,
            crs: OnceLock::new(),
            pages: Key::unique(),
            sublayers: Mutex::default(),
            scan: Mutex::default(),
        })
    }

    /// Opens one of the document's sublayers, or returns it if it is open already.
    pub fn sublayer(&self, entry: SublayerEntry) -> Result<Arc<Self>> {
        if let Some(open) = self.sublayers.lock().get(&entry.id) {
            return Ok(open.clone());
        }
        let base = self.key(&format!("sublayers/{}", entry.id));
        let sublayer = Arc::new(Self {
            id: self.id,
            may_be_empty: entry.is_empty,
            ..Self::open(self.source.clone(), &base)?
        });
        self.sublayers.lock().insert(entry.id, sublayer.clone());
        Ok(sublayer)
    }

    pub fn crs(&self) -> &Crs {
        self.crs.get_or_init(|| self.document.crs())
    }

    /// Returns the WKT of its CRS, joined with the vertical one where that is known. If it is not,
    /// the log says that `file` lacks it.
    pub fn full_wkt(&self, file: &str) -> Option<String> {
        let vertical = self
            .document
            .vertical_crs(self.crs())
            .unwrap_or_else(|why| {
                log::warn!("{}: {file} has no vertical CRS: {why}", self.path());
                None
            });
        let compound = vertical.and_then(|vertical| self.crs().compound_wkt(&vertical));
        compound.or_else(|| self.crs().wkt.clone())
    }

    /// Returns a key that tells this opening of the layer from all others in the cache.
    pub fn cache_key(&self) -> Key {
        self.pages
    }

    /// Returns its path from the root of a mount.
    pub fn path(&self) -> String {
        keys::join(&format!("SceneServer/layers/{}", self.id), &self.base)
    }

    /// Returns the source's key for one of the layer's.
    pub fn key(&self, key: &str) -> String {
        keys::join(&self.base, key)
    }

    /// Returns the key of the page or document that describes a node.
    pub fn key_of(&self, id: &NodeId) -> String {
        match (id, self.document.paging()) {
            (NodeId::Index(index), Some(paging)) => paging.key_of(*index),
            _ => format!("nodes/{id}"),
        }
    }

    /// Returns a node's folder. A paged root with no content has that of its document, if any.
    pub fn folder_of(&self, node: &Node) -> Option<String> {
        let is_root = || self.document.root().as_ref() == Some(&node.id);
        let of_root = || self.document.document_root().filter(|_| is_root());
        node.folder().or_else(|| of_root().map(|id| id.to_string()))
    }

    /// Reads the resource at a key and decodes it. An error names its entry.
    pub fn decode<T>(
        &self,
        key: &str,
        decode: impl FnOnce(&[u8]) -> format::Result<T>,
    ) -> Result<T> {
        let key = self.key(key);
        if !Role::of(&key).is_some_and(Role::is_json) {
            return parse(&*self.source, &key, limits::BUFFER_BYTES, decode);
        }
        let decode = |bytes: &[u8]| decode(&self.document.charset.to_utf8(bytes));
        parse(&*self.source, &key, limits::JSON_BYTES, decode)
    }

    /// Returns the page that holds a node. A missing page is empty.
    pub fn page(&self, paging: Paging, index: u64) -> Result<Arc<[Node]>> {
        // A walk reads each page once, and must not push all else out of the cache.
        cache::get_or_make_with_priority(self.pages.part(paging.first_of(index)), || {
            let nodes = self.decode(&paging.key_of(index), |bytes| paging.parse(index, bytes));
            let nodes = nodes.optional()?.unwrap_or_default();
            Ok((nodes.into(), Some(Priority::Low)))
        })
    }

    /// Visits each node once, level by level. A node that cannot be read fails the whole.
    pub fn each_node(&self, mut visit: impl FnMut(&Step<Self>, &Node) -> Result<()>) -> Result<()> {
        walk(self, Vec::from_iter(self.document.root()), |steps| {
            steps.iter().try_for_each(|step| match &step.found {
                Found::Node(node) => visit(step, node),
                Found::Again => Ok(()),
                Found::Unreadable(Error::NotFound) if step.level == 0 && self.may_be_empty => {
                    Ok(())
                }
                Found::Unreadable(error) => {
                    self.required(&self.key_of(&step.id), Err(error.clone()))
                }
            })
        })
    }

    pub(super) fn damaged(&self, key: &str, cause: impl Display) -> Error {
        Error::damaged(self.key(key), cause)
    }

    /// Makes an error that names a node's folder.
    pub(super) fn damaged_node(&self, node: &Node, cause: impl Display) -> Error {
        self.damaged(&self.folder_key(node), cause)
    }

    pub(super) fn folder_key(&self, node: &Node) -> String {
        format!("nodes/{}", self.folder_of(node).unwrap_or_default())
    }

    /// Treats the absence of something that a document names as damage.
    pub(super) fn required<T>(&self, key: &str, result: Result<T>) -> Result<T> {
        (result.optional()?).ok_or_else(|| self.damaged(key, "is named but missing"))
    }

    pub(super) fn required_node(&self, id: &NodeId) -> Result<Node> {
        self.required(&self.key_of(id), self.node(id))
    }
}

impl Graph for I3sLayer {
    type Id = NodeId;
    type Node = Node;

    fn source(&self) -> &dyn Source {
        &*self.source
    }

    fn node(&self, id: &NodeId) -> Result<Node> {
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

    fn children(&self, node: &Node) -> impl Iterator<Item = NodeId> {
        node.children()
    }

    fn page_of(&self, id: &NodeId) -> Option<u64> {
        Some(self.document.paging()?.first_of(id.index()?))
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
