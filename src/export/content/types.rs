//! The interface between the scenes and the exports.

use std::sync::Arc;

use glam::DVec3;
use serde_json::Value;

use crate::export::fields::Field;
use crate::format::bounds::Aabb;
use crate::format::crs::Crs;
use crate::format::glb::{Mode, NO_FEATURE};
use crate::format::i3s::{LayerType, Mark};
use crate::scene::{Graph, Points, Scene};
use crate::source::Result;

/// The id of a node of some content's scene.
type Id<C> = <<C as Content>::Scene as Graph>::Id;
type Node<C> = <<C as Content>::Scene as Graph>::Node;

/// A scene whose features and points can be had in the coordinates of a [`Space`].
pub trait Content: Send + Sync {
    type Scene: Scene;

    fn scene(&self) -> &Self::Scene;

    /// Returns a box around the ground below a node, if the node states its bounds.
    fn ground(&self, node: &Node<Self>) -> Option<Aabb>;

    /// Returns the same for a root that has not been read, if the source states it.
    fn ground_of_root(&self, _root: &Id<Self>) -> Option<Aabb> {
        None
    }

    fn has_content(&self, node: &Node<Self>) -> bool;

    /// Says whether children are drawn together with their parents, and not in their place.
    fn is_additive(&self) -> bool {
        false
    }

    /// Says whether the scene is declared to be empty, so that it need not have its root.
    fn may_be_empty(&self) -> bool {
        false
    }

    /// Returns the fields that are declared for all nodes.
    fn fields(&self) -> Result<Vec<Field>>;

    /// Reads a node's features. `root` is the top of its tree.
    fn parts(&self, id: &Id<Self>, root: &Id<Self>) -> Result<Parts>;

    /// Reads a node of a point cloud.
    fn cloud(&self, id: &Id<Self>) -> Result<Points>;
}

/// What is exported: one layer or data set, or the sublayers of a Building.
pub struct Input<C> {
    /// Messages call it this.
    pub label: String,
    pub name: String,
    /// An S3M data set has the type of the I3S layer that would hold the same.
    pub kind: LayerType,
    pub members: Vec<Member<C>>,
    pub space: Space,
    pub is_remote: bool,
}

/// One scene of an [`Input`].
pub struct Member<C> {
    pub content: Arc<C>,
    /// The name of a sublayer, if it is exported as a part of its Building.
    pub sublayer: Option<String>,
}

/// The coordinates of parts and points.
pub struct Space {
    pub crs: Crs,
    /// The CRS with its vertical part, where that is known.
    pub full_wkt: Option<String>,
    /// The CRS as the source states it.
    pub stated: Value,
    /// The metres in a unit of x and y, unless those are degrees, and in a unit of z.
    pub units: [f64; 2],
    /// The extent that the source states, with no heights.
    pub extent: Option<Aabb>,
}

/// The features of one node.
#[derive(Default)]
pub struct Parts {
    pub node_name: String,
    pub fields: Vec<Field>,
    pub parts: Vec<Part>,
    /// These say why some values are null.
    pub faults: Vec<crate::source::Error>,
}

/// What one node holds of one feature, or else all its geometry that belongs to no feature.
pub struct Part {
    pub is_feature: bool,
    pub id: Option<u64>,
    /// I3S has this, because its ids do not always tell features apart.
    pub mark: Option<Mark>,
    /// The index of the feature in the node's model, if it is drawn.
    pub slot: Option<u32>,
    /// It is empty, or has a value for each of the node's fields.
    pub values: Vec<Value>,
    /// The corners of its points, of its lines and of its triangles. All are finite.
    pub vertices: [Vec<DVec3>; 3],
}

impl Part {
    pub(super) fn feature(id: Option<u64>, slot: Option<u32>) -> Self {
        Self {
            is_feature: true,
            id,
            mark: None,
            slot,
            values: Vec::new(),
            vertices: Default::default(),
        }
    }

    /// Starts the part for what belongs to no feature.
    pub(super) fn rest() -> Self {
        Self {
            is_feature: false,
            ..Self::feature(None, Some(NO_FEATURE))
        }
    }

    /// Adds a point, a line or a triangle, unless a corner is not finite.
    pub(super) fn push(&mut self, corners: &[DVec3]) {
        if corners.iter().all(|corner| corner.is_finite()) {
            self.vertices[corners.len() - 1].extend(corners);
        }
    }

    pub fn corners(&self, mode: Mode) -> &[DVec3] {
        &self.vertices[mode as usize - 1]
    }

    pub fn elements(&self) -> impl Iterator<Item = &[DVec3]> {
        (self.vertices.iter().zip(1..)).flat_map(|(corners, count)| corners.chunks(count))
    }

    pub fn bounds(&self) -> Option<Aabb> {
        Aabb::of(self.vertices.iter().flatten().copied())
    }
}

/// Returns the box of a west, a south, an east and a north.
pub(super) fn flat_box([west, south, east, north]: [f64; 4]) -> Option<Aabb> {
    Aabb::of([DVec3::new(west, south, 0.0), DVec3::new(east, north, 0.0)])
}
