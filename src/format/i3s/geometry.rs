//! A node's geometry in one shape, from a raw buffer, Draco, LEPCC or a features document.

use std::ops::Range;

use glam::{DVec3, Vec3, dvec3};
use serde::Deserialize;

use super::schema::GeometryBuffer;
use super::{Layer, LayerType, Node, Quirk, QuirkKind, compressed, loose, raw};
use crate::format::{Error, Result, draco, lepcc};
use crate::limits;

/// Triangles of three vertices each, or points. An array is empty or as long as `positions`.
#[derive(Debug, Default)]
pub struct Geometry {
    /// `raw`, `draco`, `lepcc`, `json` or `none`.
    pub encoding: &'static str,
    pub is_points: bool,
    /// In the layer's CRS, and no longer relative to the node.
    pub positions: Vec<DVec3>,
    pub normals: Vec<[f32; 3]>,
    pub uvs: Vec<[f32; 2]>,
    pub colors: Vec<[u8; 4]>,
    /// From 0 to 1.
    pub regions: Vec<[f32; 4]>,
    /// In the order of the attribute buffers.
    pub features: Vec<Feature>,
    pub quirks: Vec<Quirk>,
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Feature {
    pub id: Option<u64>,
    /// Its triangles or points, all of which exist.
    pub elements: Range<usize>,
}

impl Geometry {
    /// Decodes one of [`Node::geometries`].
    pub fn decode(
        layer: &Layer,
        node: &Node,
        buffer: Option<&GeometryBuffer>,
        bytes: &[u8],
    ) -> Result<Self> {
        if node.is_empty() && bytes.is_empty() {
            return Ok(Self::empty(layer));
        }
        if layer.kind() == LayerType::PointCloud {
            return Ok(Self::points(
                "lepcc",
                lepcc::positions(bytes)?
                    .into_iter()
                    .map(DVec3::from)
                    .collect(),
            ));
        }
        let is_points = layer.kind() == LayerType::Point;
        let is_draco = buffer.is_some_and(GeometryBuffer::is_draco);
        let mut geometry = if is_draco || bytes.starts_with(draco::MAGIC) {
            compressed::decode(bytes, is_points)?
        } else {
            raw::decode(layer, node, buffer, bytes)?
        };
        let center = (node.center()).ok_or_else(|| Error::new("its node has no centre"))?;
        for position in &mut geometry.positions {
            *position += center;
        }
        geometry.note_bad_vertices();
        Ok(geometry)
    }

    /// The points of a Point layer up to 1.6, which are in the node's `features/0`.
    pub fn from_features(bytes: &[u8]) -> Result<Self> {
        #[derive(Default, Deserialize)]
        #[serde(default, rename_all = "camelCase")]
        struct Document {
            feature_data: Vec<Entry>,
        }
        #[derive(Default, Deserialize)]
        #[serde(default)]
        struct Entry {
            id: Option<u64>,
            position: Vec<f64>,
        }
        let entries = loose::parse::<Document>(bytes)?.feature_data;
        let positions = entries.iter().map(|entry| match entry.position[..] {
            [x, y] => dvec3(x, y, 0.0),
            [x, y, z, ..] => dvec3(x, y, z),
            _ => DVec3::NAN,
        });
        let mut geometry = Self::points("json", positions.collect());
        geometry.features = (entries.iter().enumerate())
            .map(|(at, entry)| Feature {
                id: entry.id,
                elements: at..at + 1,
            })
            .collect();
        Ok(geometry)
    }

    fn points(encoding: &'static str, positions: Vec<DVec3>) -> Self {
        Self {
            encoding,
            is_points: true,
            positions,
            ..Self::default()
        }
    }

    /// What a node with no vertices and no buffers holds.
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

    /// The vertices of one element.
    pub fn corners(&self) -> usize {
        if self.is_points { 1 } else { 3 }
    }

    pub fn positions_of(&self, feature: &Feature) -> &[DVec3] {
        let Range { start, end } = feature.elements;
        &self.positions[start * self.corners()..end * self.corners()]
    }

    fn note_bad_vertices(&mut self) {
        let total = self.positions.len();
        let is_bent = |normal: &&[f32; 3]| !(0.99..=1.01).contains(&Vec3::from(**normal).length());
        let bent = self.normals.iter().filter(is_bent).count();
        if bent > 0 {
            let cause = format!("{bent} of {total} normals are not of unit length");
            self.quirks.push(QuirkKind::BadNormals.because(cause));
        }
        let is_lost = |position: &&DVec3| !position.is_finite();
        let lost = self.positions.iter().filter(is_lost).count();
        if lost > 0 {
            let cause = format!("{lost} of {total} positions are not finite");
            self.quirks.push(QuirkKind::BadPositions.because(cause));
        }
        if !total.is_multiple_of(self.corners()) {
            let cause = format!("{total} vertices make no whole number of triangles");
            self.quirks.push(QuirkKind::BadPositions.because(cause));
        }
    }
}

pub(super) fn narrow<const N: usize>(values: [f64; N]) -> [f32; N] {
    values.map(|value| value as f32)
}

/// A colour of one, three or four bytes.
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
