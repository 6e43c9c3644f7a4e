//! Decides which rows and faces one node keeps.

use std::sync::atomic::AtomicU64;

use glam::DVec3;
use serde_json::Value;

use super::entries::Entry;
use crate::export::area::Area;
use crate::export::survey::{Owner, Survey};
use crate::format::bounds::Aabb;
use crate::format::i3s::{Distribution, Geometry, LayerType, Node, Subset};
use crate::scene::i3s::{Attributes, I3sLayer};
use crate::source::Result;

/// One node that has content, and all that decides what it keeps.
pub struct Crop<'a> {
    pub layer: &'a I3sLayer,
    pub node: &'a Node,
    /// The same node as its 1.6 document has it, if a paged layer has that too.
    pub twin: Option<&'a Node>,
    pub is_leaf: bool,
    pub area: Area,
    pub survey: &'a Survey,
    /// There is one for each row of each bundle, and then one for what belongs to no feature.
    pub owners: &'a [Owner],
}

/// What is left of a node.
#[derive(Default)]
pub struct Cropped {
    pub entries: Vec<Entry>,
    pub counts: Counts,
    pub bounds: Option<Aabb>,
    /// The number and the attributes of each feature that has a finest part here.
    pub features: Vec<(u32, Vec<Value>)>,
    /// A leaf of a point cloud has one for each field.
    pub points: Vec<Distribution>,
}

/// What a node's page and document must say of its new content.
#[derive(Default, Clone, Copy)]
pub struct Counts {
    pub vertices: usize,
    pub features: usize,
    pub former_vertices: usize,
    /// Its compressed geometry did not say which faces are whose, so it has only its first buffer.
    pub lacks_draco: bool,
}

/// One bundle of the node, as the source has it.
pub struct Bundle {
    pub node: Node,
    pub geometry: Geometry,
    pub attributes: Attributes,
}

impl Bundle {
    pub fn rows(&self) -> usize {
        self.geometry.features.len().max(self.attributes.count)
    }
}

impl Crop<'_> {
    pub fn has_features(&self) -> bool {
        self.layer.document.kind() != LayerType::IntegratedMesh
    }

    pub fn attributes(&self, bundle: &Node, held: &AtomicU64) -> Result<Attributes> {
        let attributes = self.layer.bundle_attributes(bundle, held)?;
        match attributes.unreadable.first() {
            Some((_, why)) => Err(why.clone()),
            None => Ok(attributes),
        }
    }

    pub fn choose(&self, bundle: &Bundle, owners: &[Owner], keeps_rest: bool) -> Subset {
        let shapes = &bundle.geometry.features;
        let mut rows = Vec::from_iter(0..bundle.rows());
        if self.has_features() && !shapes.is_empty() {
            rows.retain(|&row| self.survey.is_selected(&owners[row]));
        }
        let elements = self.elements(&bundle.geometry, &rows, keeps_rest);
        if !self.has_features() {
            let is_gone = |faces: &[bool]| !faces.is_empty() && !faces.contains(&true);
            rows.retain(|&row| {
                shapes
                    .get(row)
                    .is_none_or(|it| !is_gone(&elements[it.elements.clone()]))
            });
        }
        Subset { elements, rows }
    }

    /// Faces go with their features. Of those that have none, a leaf keeps all or none, and a
    /// coarser node keeps each that touches the area.
    pub fn elements(&self, geometry: &Geometry, rows: &[usize], keeps_rest: bool) -> Vec<bool> {
        let elements = geometry.positions.chunks_exact(geometry.corners());
        let mut by_feature = vec![None; elements.len()];
        for (row, shape) in geometry.features.iter().enumerate() {
            if rows.binary_search(&row).is_err() {
                by_feature[shape.elements.clone()].fill(Some(false));
            }
        }
        for shape in rows.iter().filter_map(|&row| geometry.features.get(row)) {
            by_feature[shape.elements.clone()].fill(self.has_features().then_some(true));
        }
        let by_itself = |element: &[DVec3]| match self.is_leaf {
            true => keeps_rest,
            false => self.area.touches(self.layer.crs(), element),
        };
        let paired = elements.zip(by_feature);
        paired
            .map(|(element, is_kept)| is_kept.unwrap_or_else(|| by_itself(element)))
            .collect()
    }
}
