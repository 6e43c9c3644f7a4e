//! The views of I3S layers.

mod attributes;
mod features;
mod footprint;
mod geometry;
mod lookup;
mod mesh;
mod node;
mod nodes;
mod overview;
mod paths;
mod points;
mod subject;
pub mod summary;

pub use paths::SceneViews;
use subject::{LayerSubject, NodeSubject};

use super::View;
use crate::scene::Scene;

/// In `views/`.
const SCENE_VIEWS: &[View<Scene>] = &[summary::JSON, super::viewer::HTML];

/// In `views/layers/<id>/all/`.
const LAYER_VIEWS: &[View<LayerSubject>] = &[
    features::CSV,
    features::GEOJSON,
    nodes::GEOJSON,
    overview::SVG,
];

/// In `views/layers/<id>/nodes/<folder>/`.
const NODE_VIEWS: &[View<NodeSubject>] = &[
    node::JSON,
    attributes::JSON,
    attributes::CSV,
    geometry::JSON,
    mesh::GLB,
    points::LAS,
];
