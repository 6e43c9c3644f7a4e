//! A node's geometry has one shape, whether it came from a raw buffer, Draco, LEPCC or a features
//! document.

use std::ops::Range;

use glam::DVec3;

use super::{Layer, LayerType, Quirk, loose};
use crate::format::Result;
use crate::limits;

/// A geometry is triangles of three vertices each, or points. An array is empty or as long as
/// `positions`.
#[derive(Debug, Default)]
pub struct Geometry {
    /// This is `raw`, `draco`, `lepcc`, `json` or `none`.
    pub encoding: &'static str,
    pub is_points: bool,
    /// Positions are in the layer's CRS, and no longer relative to the node.
    pub positions: Vec<DVec3>,
    pub normals: Vec<[f32; 3]>,
    pub uvs: Vec<[f32; 2]>,
    pub colors: Vec<[u8; 4]>,
    /// Each bound runs from 0 to 1.
    pub regions: Vec<[f32; 4]>,
    /// Features are in the order of the attribute buffers.
    pub features: Vec<Feature>,
    pub quirks: Vec<Quirk>,
}

/// This says how much of a geometry is wanted.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Detail {
    /// The positions and the features are wanted, and the other arrays may stay empty.
    Shapes,
    Whole,
}

/// A feature is one object in a geometry, and one row of its attributes.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Feature {
    pub id: Option<u64>,
    /// These are its triangles or points, all of which exist.
    pub elements: Range<usize>,
}

impl Geometry {
    /// Returns what a node with no vertices and no buffers holds.
    pub fn empty(layer: &Layer) -> Self {
        Self {
            encoding: "none",
            is_points: matches!(layer.kind(), LayerType::Point | LayerType::PointCloud),
            ..Self::default()
        }
    }

    /// Adds the geometry of another bundle. An array that only one of the two has is filled up.
    pub fn append(&mut self, mut other: Self) -> Result<()> {
        fn join<T: Clone>(own: &mut Vec<T>, other: Vec<T>, [start, end]: [usize; 2], absent: T) {
            if !(own.is_empty() && other.is_empty()) {
                own.resize(start, absent.clone());
                own.extend(other);
                own.resize(end, absent);
            }
        }
        // A triangle that is cut short would shift the corners of all that follow it.
        let first = self.positions.len() / self.corners();
        let start = first * self.corners();
        let span = [start, start + other.positions.len()];
        loose::at_most(limits::MESH_VERTICES as usize, span[1], "vertices")?;
        join(&mut self.positions, other.positions, span, DVec3::ZERO);
        join(&mut self.normals, other.normals, span, [0.0; 3]);
        join(&mut self.uvs, other.uvs, span, [0.0; 2]);
        join(&mut self.colors, other.colors, span, [255; 4]);
        join(&mut self.regions, other.regions, span, [0.0; 4]);
        for Feature { elements, .. } in &mut other.features {
            *elements = first + elements.start..first + elements.end;
        }
        self.features.extend(other.features);
        self.quirks.extend(other.quirks);
        Ok(())
    }

    /// Returns the vertices of one element.
    pub fn corners(&self) -> usize {
        if self.is_points { 1 } else { 3 }
    }

    pub fn positions_of(&self, feature: &Feature) -> &[DVec3] {
        let Range { start, end } = feature.elements;
        &self.positions[start * self.corners()..end * self.corners()]
    }
}

#[inline]
pub(super) fn narrow<const N: usize>(values: [f64; N]) -> [f32; N] {
    values.map(|value| value as f32)
}

/// Returns a colour of one, three or four bytes.
#[inline]
pub(super) fn rgba(channels: [f64; 4], components: usize) -> [u8; 4] {
    let [red, green, blue, alpha] = channels.map(|channel| channel as u8);
    match components {
        1 | 2 => [red, red, red, 255],
        3 => [red, green, blue, 255],
        _ => [red, green, blue, alpha],
    }
}

pub(super) fn region(bounds: [f64; 4]) -> [f32; 4] {
    narrow(bounds.map(|bound| bound / 65535.0))
}
