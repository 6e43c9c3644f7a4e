//! An I3S layer as the content of an export.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use foldhash::HashMap;

use super::types::{Content, Input, Member, Part, Parts, Space, flat_box};
use crate::export::fields::{Field, FieldType};
use crate::format::bounds::Aabb;
use crate::format::i3s::{Geometry, LayerType, Mark, Node, NodeId, ShownSublayer, SublayerEntry};
use crate::scene::i3s::I3sLayer;
use crate::scene::{Graph, Points, Scene, footprint};
use crate::source::{Error, Optional, Result};

impl Input<I3sLayer> {
    /// Takes a layer or a sublayer. Of a Building it takes the full model, and not the overview,
    /// which shows the same building again.
    pub fn of_layer(layer: &Arc<I3sLayer>) -> Result<Self> {
        let (document, origin) = (&layer.document, layer.source.origin());
        let mut members = Vec::new();
        for ShownSublayer { id, name, .. } in document.shown_sublayers() {
            let missing = || Error::damaged(format!("sublayers/{id}"), "is named but missing");
            let content = layer.sublayer(SublayerEntry {
                id,
                is_empty: false,
            });
            members.push(Member {
                content: content.optional()?.ok_or_else(missing)?,
                sublayer: Some(if name.is_empty() {
                    id.to_string()
                } else {
                    name
                }),
            });
        }
        if document.root().is_some() {
            let (content, sublayer) = (layer.clone(), None);
            members.push(Member { content, sublayer });
        }
        let first = members.first().map_or(layer, |member| &member.content);
        if let Some(other) = members
            .iter()
            .find(|it| it.content.crs().wkt != first.crs().wkt)
        {
            let cause = "has another CRS than the other sublayers; export each with --layer";
            return Err(Error::damaged(&other.content.base, cause));
        }
        let (crs, height_unit) = (first.document.crs(), first.document.height_unit());
        let unit = (!crs.is_geographic).then(|| crs.unit.or(height_unit).unwrap_or(1.0));
        Ok(Self {
            label: origin.label.clone(),
            name: document.name.clone(),
            kind: document.kind(),
            space: Space {
                crs,
                full_wkt: first.full_wkt("the export"),
                stated: first.document.spatial_reference.clone(),
                units: [unit.unwrap_or(1.0), height_unit.or(unit).unwrap_or(1.0)],
                extent: document.extent().and_then(flat_box),
            },
            members,
            is_remote: origin.remote,
        })
    }
}

impl Content for I3sLayer {
    type Scene = Self;

    fn scene(&self) -> &Self {
        self
    }

    fn ground(&self, node: &Node) -> Option<Aabb> {
        let [[west, south], [east, north]] = footprint::extent(&footprint::of_node(self, node)?)?;
        flat_box([west, south, east, north])
    }

    fn has_content(&self, node: &Node) -> bool {
        !node.is_empty() && (self.has_geometry(node) || self.has_attributes(node))
    }

    fn may_be_empty(&self) -> bool {
        self.may_be_empty
    }

    fn fields(&self) -> Result<Vec<Field>> {
        let named = self
            .field_names
            .iter()
            .zip(&self.document.attribute_storage_info);
        let fields = named.map(|(name, storage)| Field {
            name: name.clone(),
            kind: match &*storage
                .value_type()
                .unwrap_or_default()
                .to_ascii_lowercase()
            {
                _ if self.document.is_date(storage) => FieldType::Date,
                "int8" | "uint8" | "int16" => FieldType::Int16,
                "uint16" | "int32" => FieldType::Int32,
                "uint32" | "oid32" | "int64" | "uint64" | "oid64" => FieldType::Int64,
                "float32" | "float64" => FieldType::Real,
                _ => FieldType::Text,
            },
        });
        Ok(fields.collect())
    }

    /// The features come bundle by bundle, each in the order of its buffers.
    fn parts(&self, id: &NodeId, _root: &NodeId) -> Result<Parts> {
        let (node, held) = (self.node(id)?, AtomicU64::new(0));
        let (mut parts, mut faults) = (Vec::new(), Vec::new());
        let (mut rest, mut slots) = (Part::rest(), 0);
        let node_name = self.folder_of(&node).unwrap_or_default();
        for bundle in node.bundles(&self.document) {
            let mut geometry = self.bundle_geometry(&bundle)?;
            if self.document.kind() == LayerType::IntegratedMesh {
                geometry.features.clear();
                distribute(&geometry, &mut [], &mut rest);
                continue;
            }
            let attributes = self.bundle_attributes(&bundle, &held)?;
            let (shapes, rows) = (geometry.features.len(), attributes.count);
            self.check_features(&node, &bundle, &geometry, rows)?;
            let first = parts.len();
            let marks = Mark::of_node(&self.document, &geometry, &attributes.columns);
            parts.extend(marks.into_iter().enumerate().map(|(row, mark)| Part {
                mark: Some(mark),
                values: if row < rows {
                    attributes.row(row)
                } else {
                    Vec::new()
                },
                ..Part::feature(mark.id, (row < shapes).then_some((slots + row) as u32))
            }));
            distribute(&geometry, &mut parts[first..], &mut rest);
            slots += shapes;
            faults.extend(attributes.unreadable.into_iter().map(|(_, why)| why));
        }
        share_values(&mut parts);
        parts.extend(rest.bounds().map(|_| rest));
        Ok(Parts {
            node_name,
            fields: self.fields()?,
            parts,
            faults,
        })
    }

    fn cloud(&self, id: &NodeId) -> Result<Points> {
        self.points(id)
    }
}

/// Gives each element to one part. Where face ranges overlap, the last wins, as in the model.
fn distribute(geometry: &Geometry, parts: &mut [Part], rest: &mut Part) {
    let elements = geometry.positions.chunks_exact(geometry.corners());
    let mut owners = vec![usize::MAX; elements.len()];
    for (at, feature) in geometry.features.iter().enumerate() {
        owners[feature.elements.clone()].fill(at);
    }
    for (element, owner) in elements.zip(owners) {
        parts.get_mut(owner).unwrap_or(rest).push(element);
    }
}

/// A feature that several bundles share takes its values from one that has any.
fn share_values(parts: &mut [Part]) {
    if parts.iter().all(|part| !part.values.is_empty()) {
        return;
    }
    let described = parts
        .iter()
        .enumerate()
        .filter(|(_, part)| !part.values.is_empty());
    let described = HashMap::from_iter(described.filter_map(|(at, part)| Some((part.id?, at))));
    for at in 0..parts.len() {
        let other = parts[at].id.and_then(|id| described.get(&id));
        if let Some(&other) = other.filter(|_| parts[at].values.is_empty()) {
            (parts[at].values, parts[at].mark) = (parts[other].values.clone(), parts[other].mark);
        }
    }
}
