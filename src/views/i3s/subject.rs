//! What the views describe, a layer and a node, and the reading of their buffers.

use std::sync::Arc;

use super::lookup::Lookup;
use crate::format::crs::Crs;
use crate::format::i3s::{Geometry, Layer, LayerType, Node, NodeId};
use crate::format::keys::{self, Role};
use crate::scene::layers::LayerReader;
use crate::scene::walk::{Found, Step, walk};
use crate::source::{Error, Kind, Optional, Result};
use crate::views::table;

/// A layer or sublayer at one revision.
pub struct LayerSubject {
    pub reader: LayerReader,
    pub crs: Crs,
    /// Its key from the root of a mount.
    pub path: String,
    /// One for each entry of `attributeStorageInfo`, and no two alike.
    pub field_names: Vec<String>,
    pub lookup: Lookup,
    /// Its Building declares that it has no features.
    is_empty: bool,
}

pub struct NodeSubject {
    pub layer: Arc<LayerSubject>,
    pub node: Node,
}

impl LayerSubject {
    pub fn new(id: u64, reader: LayerReader, is_empty: bool) -> Self {
        let storages = reader.document.attribute_storage_info.iter();
        let names = storages.map(|s| if s.name.is_empty() { &s.key } else { &s.name });
        Self {
            crs: reader.document.crs(),
            path: keys::join(&format!("SceneServer/layers/{id}"), &reader.base),
            field_names: table::distinct(names.cloned()),
            lookup: Lookup::default(),
            is_empty,
            reader,
        }
    }

    pub fn document(&self) -> &Layer {
        &self.reader.document
    }

    pub fn has_folder(&self, name: &str) -> Result<bool> {
        let alike = (self.reader.source).with_stem(&self.reader.key("nodes"), keys::stem(name))?;
        Ok(alike
            .iter()
            .any(|child| child.kind == Kind::Folder && child.name == name))
    }

    /// A node's folder. A paged root with no content has that of its document, if any.
    pub fn folder_of(&self, node: &Node) -> Option<String> {
        let is_root = || self.document().root().as_ref() == Some(&node.id);
        let of_root = || self.document().document_root().filter(|_| is_root());
        node.folder().or_else(|| of_root().map(|id| id.to_string()))
    }

    /// A fault in one of the layer's keys.
    pub fn damaged(&self, key: &str, cause: impl std::fmt::Display) -> Error {
        Error::damaged(self.reader.key(key), cause)
    }

    /// For what a document names: its absence is a fault, and not the absence of the view.
    pub fn required<T>(&self, key: &str, result: Result<T>) -> Result<T> {
        (result.optional()?).ok_or_else(|| self.damaged(key, "is named but missing"))
    }

    /// Visits each node once, level by level. One that cannot be read fails the whole, but an
    /// empty layer need not have a root.
    pub fn each_node(&self, mut visit: impl FnMut(&Step, &Node) -> Result<()>) -> Result<()> {
        let Some(root) = self.document().root() else {
            return Ok(());
        };
        walk(&self.reader, root, |steps| {
            steps.iter().try_for_each(|step| match &step.found {
                Found::Node(node) => visit(step, node),
                Found::Again => Ok(()),
                Found::Unreadable(Error::NotFound) if step.level == 0 && self.is_empty => Ok(()),
                Found::Unreadable(error) => {
                    self.required(&self.reader.key_of(&step.id), Err(error.clone()))
                }
            })
        })
    }

    fn points_document<'a>(&self, node: &'a Node) -> Option<&'a str> {
        let is_points = self.document().kind() == LayerType::Point;
        node.linked(Role::Features).next().filter(|_| is_points)
    }

    pub fn has_geometry(&self, node: &Node) -> bool {
        self.points_document(node).is_some() || !node.geometries(self.document()).is_empty()
    }

    /// The geometry of all of a node's bundles, one after another.
    pub fn geometry(&self, node: &Node) -> Result<Geometry> {
        let bundles = node.bundles(self.document());
        let mut whole = self.bundle_geometry(&bundles[0])?;
        for bundle in &bundles[1..] {
            (whole.append(self.bundle_geometry(bundle)?))
                .map_err(|cause| self.damaged(&self.reader.key_of(&node.id), cause))?;
        }
        Ok(whole)
    }

    /// From the raw buffer, which is exact, or from Draco where that is all there is.
    fn bundle_geometry(&self, node: &Node) -> Result<Geometry> {
        if let Some(key) = self.points_document(node) {
            return self.required(key, self.reader.decode(key, Geometry::from_features));
        }
        let mut buffers = node.geometries(self.document());
        buffers.sort_by_key(|(_, buffer)| buffer.is_some_and(|buffer| buffer.is_draco()));
        for (key, buffer) in &buffers {
            let decode = |bytes: &[u8]| Geometry::decode(self.document(), node, *buffer, bytes);
            if let Some(geometry) = self.reader.decode(key, decode).optional()? {
                return Ok(geometry);
            }
        }
        match buffers.first() {
            Some((key, _)) if !node.is_empty() => self.required(key, Err(Error::NotFound)),
            _ => Ok(Geometry::empty(self.document())),
        }
    }
}

impl NodeSubject {
    /// The node whose folder has this name. Pages come before documents, as they do for clients.
    pub fn find(layer: Arc<LayerSubject>, folder: &str) -> Result<Self> {
        let (reader, document) = (&layer.reader, layer.document());
        let named = NodeId::Name(folder.into());
        let mut paged = None;
        if let Some(root @ NodeId::Index(_)) = document.root() {
            if document.document_root().as_ref() == Some(&named) {
                paged = reader.node(&root).optional()?;
            } else if let Ok(resource) = folder.parse() {
                paged = layer.lookup.by_resource(reader, resource)?;
            }
        }
        let node = paged.map_or_else(|| reader.node(&named), Ok)?;
        Ok(Self { layer, node })
    }

    pub fn geometry(&self) -> Result<Geometry> {
        self.layer.geometry(&self.node)
    }
}
