//! The levels of detail are a quadtree of districts, each with what shows at its size.

use std::ops::Range;

use crate::demo::town::{Detail, District, Feature, Town, Triangle};
use crate::format::bounds::Aabb;

/// A leaf's content has this margin, in metres. It is more than rounding and the earth's curve can
/// move it.
const MARGIN: f64 = 0.1;

/// A node shows one district at the detail that suits its size.
pub struct DemoNode<'a> {
    pub district: District,
    pub depth: usize,
    pub parent: Option<usize>,
    pub children: Range<usize>,
    /// The bounds hold those of its children.
    pub bounds: Aabb,
    pub parts: Vec<Part<'a>>,
}

/// A part is what a node shows of a feature, and has at least one triangle.
pub struct Part<'a> {
    pub feature: &'a Feature,
    pub triangles: Vec<&'a Triangle>,
}

impl<'a> DemoNode<'a> {
    pub fn features(&self) -> impl Iterator<Item = &'a Feature> {
        self.parts.iter().map(|part| part.feature)
    }

    pub fn triangles(&self) -> impl Iterator<Item = &'a Triangle> {
        self.parts
            .iter()
            .flat_map(|part| part.triangles.iter().copied())
    }
}

/// A filter says which triangles a layer has.
pub type Filter = fn(&Feature, &Triangle) -> bool;

pub const EVERYTHING: Filter = |_, _| true;

/// Lists the nodes level by level, so that a node's children are consecutive.
pub fn quadtree(town: &Town, filter: Filter) -> Vec<DemoNode<'_>> {
    let whole = District {
        first: [0, 0],
        side: town.side,
    };
    let mut nodes = vec![node(town, filter, whole, None)];
    let mut next = 0;
    while next < nodes.len() {
        let first = nodes.len();
        for quarter in nodes[next].district.quarters() {
            nodes.push(node(town, filter, quarter, Some(next)));
        }
        nodes[next].children = first..nodes.len();
        next += 1;
    }
    nodes
}

fn node(town: &Town, filter: Filter, district: District, parent: Option<usize>) -> DemoNode<'_> {
    let detail = match district.side {
        1 => Detail::Trim,
        2 => Detail::Greenery,
        _ => Detail::Outline,
    };
    let features = || {
        town.features
            .iter()
            .filter(|feature| district.holds(feature))
    };
    let parts = features().map(|feature| Part {
        feature,
        triangles: feature
            .triangles
            .iter()
            .filter(|t| t.detail <= detail && filter(feature, t))
            .collect(),
    });
    let (Aabb { min, max }, margin) = (
        Feature::bounds_of(features()),
        MARGIN * district.side as f64,
    );
    DemoNode {
        district,
        depth: (town.side / district.side).ilog2() as usize,
        parent,
        children: 0..0,
        bounds: Aabb {
            min: min - margin,
            max: max + margin,
        },
        parts: parts.filter(|part| !part.triangles.is_empty()).collect(),
    }
}
