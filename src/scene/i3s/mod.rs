//! The scene of an I3S layer.
//!
//! A [`LayerSet`] is what a package or a service holds. [`I3sLayer`] opens one of its layers, or a
//! sublayer of a Building. `layer` reads its resources and nodes, and each other module adds one
//! kind of reading to it.

mod attributes;
mod features;
mod geometry;
mod layer;
mod layer_set;
mod lookup;
mod model;
mod rows;

pub use attributes::{Attributes, UNREADABLE};
pub use features::Feature;
pub use layer::I3sLayer;
pub use layer_set::{LayerSet, LayerSource, metadata_field};
pub use rows::{Bundle, Rows};

use super::bounds::OrientedBox;
use super::{Bounds, Lod, Metric, Points, Scene, Table};
use crate::format::glb::Model;
use crate::format::i3s::{Node, NodeId};
use crate::source::Result;

impl Scene for I3sLayer {
    fn roots(&self) -> Vec<NodeId> {
        Vec::from_iter(self.document.root())
    }

    fn file_of(&self, id: &NodeId) -> String {
        self.key(&self.key_of(id))
    }

    fn bounds(&self, node: &Node) -> Option<Bounds> {
        Some(Bounds {
            center: node.center()?,
            radius: node.radius()?,
            oriented: node.obb.as_ref().and_then(OrientedBox::of_i3s),
        })
    }

    fn lod(&self, node: &Node) -> Option<Lod> {
        let own = node.lod_metric.as_deref();
        let metric = match own.unwrap_or(self.document.lod_metric()) {
            "maxScreenThreshold" => Some(Metric::ScreenDiameter),
            "maxScreenThresholdSQ" => Some(Metric::ScreenArea),
            "screenSpaceRelative" => Some(Metric::PixelSize),
            "distanceRangeFromDefaultCamera" => Some(Metric::Distance),
            "density-threshold" => Some(Metric::PointArea),
            _ => None,
        };
        let threshold = node.lod_threshold.filter(|it| it.is_finite())?;
        Some(Lod { metric, threshold })
    }

    fn model(&self, id: &NodeId) -> Result<Model> {
        model::build(self, &self.required_node(id)?)
    }

    fn points(&self, id: &NodeId) -> Result<Points> {
        attributes::points(self, &self.required_node(id)?)
    }

    fn attributes(&self, id: &NodeId) -> Result<Table<'_>> {
        attributes::table(self, &self.required_node(id)?)
    }
}
