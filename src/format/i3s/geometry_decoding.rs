//! This file picks the decoder for a node's geometry, and checks the vertices that it gives.

use glam::{DVec3, Vec3, dvec3};
use serde::Deserialize;

use super::geometry::{Detail, Feature, Geometry};
use super::schema::GeometryBuffer;
use super::{Layer, LayerType, Node, QuirkKind, compressed, loose, raw};
use crate::format::{Error, Result, draco, lepcc};

impl Geometry {
    /// Decodes one of [`Node::geometries`].
    pub fn decode(
        layer: &Layer,
        node: &Node,
        buffer: Option<&GeometryBuffer>,
        bytes: &[u8],
    ) -> Result<Self> {
        Self::decode_in(Detail::Whole, layer, node, buffer, bytes)
    }

    /// Decodes at least what `detail` asks for, and fails just when [`Self::decode`] does.
    pub fn decode_in(
        detail: Detail,
        layer: &Layer,
        node: &Node,
        buffer: Option<&GeometryBuffer>,
        bytes: &[u8],
    ) -> Result<Self> {
        if node.is_empty() && bytes.is_empty() {
            return Ok(Self::empty(layer));
        }
        if layer.kind() == LayerType::PointCloud {
            let positions = lepcc::positions(bytes)?.into_iter().map(DVec3::from);
            return Ok(Self::points("lepcc", positions.collect()));
        }
        let is_points = layer.kind() == LayerType::Point;
        let is_draco = buffer.is_some_and(GeometryBuffer::is_draco);
        let mut geometry = if is_draco || bytes.starts_with(draco::MAGIC) {
            compressed::decode(bytes, is_points)?
        } else {
            raw::decode(layer, node, buffer, bytes, detail)?
        };
        let center = (node.center()).ok_or_else(|| Error::new("its node has no centre"))?;
        for position in &mut geometry.positions {
            *position += center;
        }
        geometry.note_bad_vertices();
        Ok(geometry)
    }

    /// Returns the points of a Point layer up to 1.6, which are in the node's `features/0`.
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
