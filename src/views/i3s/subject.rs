//! What the views describe, a layer and a node, and the reading of their buffers.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use serde_json::Value;

use super::lookup::Lookup;
use crate::format::crs::Crs;
use crate::format::i3s::{Column, Geometry, Layer, LayerType, Node, NodeId};
use crate::format::keys::{self, Role};
use crate::source::layers::LayerReader;
use crate::source::walk::{Found, Step, walk};
use crate::source::{Error, Kind, Optional, Result};
use crate::views::table;
use crate::{format, limits};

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

/// A node's attributes: a column for each of [`LayerSubject::field_names`].
#[derive(Default)]
pub struct Attributes {
    /// `None` for a point cloud's elevation, and for a field that the node does not link to.
    pub columns: Vec<Option<Column>>,
    elevations: Vec<f64>,
    pub count: usize,
}

impl Attributes {
    pub fn rows(&self) -> impl Iterator<Item = Vec<Value>> {
        (0..self.count).map(|row| self.row(row))
    }

    pub fn row(&self, row: usize) -> Vec<Value> {
        let value = |column: &Option<Column>| match column {
            Some(column) => column.value(row),
            None => self.elevations.get(row).copied().into(),
        };
        self.columns.iter().map(value).collect()
    }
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

    pub fn has_attributes(&self, node: &Node) -> bool {
        let is_cloud = self.document().kind() == LayerType::PointCloud;
        let mut storages = self.document().attribute_storage_info.iter();
        storages.any(|storage| {
            node.attribute_key(storage).is_some() || is_cloud && self.has_geometry(node)
        })
    }

    pub fn attributes(&self, node: &Node) -> Result<Attributes> {
        let storages = &self.document().attribute_storage_info;
        let mut attributes = Attributes::default();
        let mut count = None;
        if !storages.iter().all(|storage| storage.has_buffer()) {
            let positions = self.geometry(node)?.positions;
            attributes.elevations = positions.iter().map(|[_, _, z]| *z).collect();
            count = Some(positions.len());
        }
        let held = AtomicU64::new(0);
        let columns = self.reader.in_parallel(storages, |storage| {
            let key = node.attribute_key(storage)?;
            let decode = |bytes: &[u8]| {
                let size = bytes.len() as u64;
                if held.fetch_add(size, Ordering::Relaxed) + size > limits::BUFFER_BYTES {
                    let limit = limits::BUFFER_BYTES >> 20;
                    let cause = format!("its node's attributes pass the limit of {limit} MiB");
                    return Err(format::Error::new(cause));
                }
                Column::decode(self.document(), storage, bytes)
            };
            Some((self.reader.decode(&key, decode), key))
        });
        for column in columns {
            let Some((column, key)) = column else {
                attributes.columns.push(None);
                continue;
            };
            let column = self.required(&key, column)?;
            let (own, expected) = (column.count(), *count.get_or_insert(column.count()));
            if own != expected {
                let cause = format!("holds {own} values where its node has {expected}");
                return Err(self.damaged(&key, cause));
            }
            attributes.columns.push(Some(column));
        }
        attributes.count = count.unwrap_or(0);
        Ok(attributes)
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

    pub fn attributes(&self) -> Result<Attributes> {
        self.layer.attributes(&self.node)
    }
}
