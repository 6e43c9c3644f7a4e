//! Encodes geometries as GeoPackage stores them: a header, and then ISO well-known binary.

use glam::{DVec2, DVec3};

use crate::format::bounds::Aabb;

const POINT: u32 = 1;
const LINE_STRING: u32 = 2;
const POLYGON: u32 = 3;
/// These are added to a type for a collection of it, and for coordinates with heights.
const MULTI: u32 = 3;
const Z: u32 = 1000;

/// An encoded geometry, and the box around it.
pub struct Geometry {
    pub bytes: Vec<u8>,
    pub bounds: Aabb,
}

impl Geometry {
    /// Returns `None` if there are no corners.
    fn start(system: i32, corners: impl IntoIterator<Item = DVec3>) -> Option<Self> {
        let bounds @ Aabb { min, max } = Aabb::of(corners)?;
        // The flags say that numbers are little-endian, and that an envelope of x and y follows.
        let mut bytes = vec![b'G', b'P', 0, 0b11];
        bytes.extend(system.to_le_bytes());
        let mut geometry = Self { bytes, bounds };
        geometry.numbers([min.x, max.x, min.y, max.y]);
        Some(geometry)
    }

    fn kind(&mut self, kind: u32) -> &mut Self {
        self.bytes.push(1);
        self.count(kind as usize)
    }

    fn count(&mut self, count: usize) -> &mut Self {
        self.bytes.extend((count as u32).to_le_bytes());
        self
    }

    fn numbers<const N: usize>(&mut self, numbers: [f64; N]) -> &mut Self {
        self.bytes
            .extend(numbers.map(f64::to_le_bytes).as_flattened());
        self
    }
}

pub fn points(system: i32, points: &[DVec3], is_multi: bool) -> Option<Geometry> {
    let mut out = Geometry::start(system, points.iter().copied())?;
    if is_multi {
        out.kind(MULTI + POINT + Z).count(points.len());
    }
    for point in points {
        out.kind(POINT + Z).numbers(point.to_array());
    }
    Some(out)
}

pub fn lines(system: i32, ends: &[DVec3]) -> Option<Geometry> {
    let mut out = Geometry::start(system, ends.iter().copied())?;
    out.kind(MULTI + LINE_STRING + Z).count(ends.len() / 2);
    for [a, b] in ends.as_chunks().0 {
        out.kind(LINE_STRING + Z)
            .count(2)
            .numbers(a.to_array())
            .numbers(b.to_array());
    }
    Some(out)
}

pub fn triangles(system: i32, corners: &[DVec3]) -> Option<Geometry> {
    let mut out = Geometry::start(system, corners.iter().copied())?;
    out.kind(MULTI + POLYGON + Z).count(corners.len() / 3);
    for [a, b, c] in corners.as_chunks().0 {
        out.kind(POLYGON + Z).count(1).count(4);
        for corner in [a, b, c, a] {
            out.numbers(corner.to_array());
        }
    }
    Some(out)
}

/// Each polygon is an outer ring and its holes, none of them closed.
pub fn polygons(system: i32, polygons: &[Vec<Vec<DVec2>>]) -> Option<Geometry> {
    let corners = polygons.iter().flatten().flatten();
    let mut out = Geometry::start(system, corners.map(|it| it.extend(0.0)))?;
    out.kind(MULTI + POLYGON).count(polygons.len());
    for rings in polygons {
        out.kind(POLYGON).count(rings.len());
        for ring in rings {
            out.count(ring.len() + 1);
            for corner in ring.iter().chain(ring.first()) {
                out.numbers(corner.to_array());
            }
        }
    }
    Some(out)
}
