//! This file converts a layer's coordinates to metres about a node's centre, for positions and
//! normals.

use glam::{DMat3, DVec3, Vec3, dvec3};

use super::{Geometry, Layer, LayerType, Node, Quirk, QuirkKind};
use crate::format::crs::Crs;
use crate::format::earth;
use crate::format::glb::{self, Scale};

type Triangle = [[f32; 3]; 3];

/// This is the cosine of 25 degrees. A normal this near to square to its face agrees with it.
const SQUARE: f64 = 0.9;
/// This is the cosine of 75 degrees. Smooth shading bends normals, but not into the plane of the
/// face.
const IN_PLANE: f64 = 0.26;
/// Slivers and quantized positions put the normals of a small share of any mesh's area off.
const TOLERATED_SHARE: f64 = 0.01;

/// A frame has glTF's axes at a node's centre: x is east, y up and z south.
pub struct Frame<'a> {
    layer: &'a Layer,
    center: DVec3,
    /// This is the rotation from earth-centred axes to east, north and up.
    to_local: DMat3,
    pub scale: Scale,
}

impl<'a> Frame<'a> {
    /// Where the unit of x and y is not known, it is taken to be that of z.
    pub fn new(layer: &'a Layer, crs: &Crs, center: DVec3) -> Self {
        let height_unit = layer.height_unit();
        let unit = (!crs.is_geographic).then(|| crs.unit.or(height_unit).unwrap_or(1.0));
        Self {
            layer,
            center,
            to_local: earth::east_north_up(center).transpose(),
            scale: Scale {
                horizontal: unit.map(|unit| unit * crs.ground_scale([center[0], center[1]])),
                vertical: height_unit.or(unit).unwrap_or(1.0),
            },
        }
    }

    pub fn positions(&self, geometry: &Geometry) -> Vec<[f32; 3]> {
        let up = self.scale.vertical;
        let centered = |at: DVec3| earth::to_centered(at.with_z(at.z * up));
        let origin = centered(self.center);
        let local = |&at: &DVec3| match self.scale.horizontal {
            Some(across) => (at - self.center) * dvec3(across, across, up),
            None => self.to_local * (centered(at) - origin),
        };
        (geometry.positions.iter().map(local).map(glb::y_up)).collect()
    }

    /// Returns a normal for each of [`Frame::positions`], and what was wrong with the stored ones.
    ///
    /// A normal is zero, which stands for that of its face, where the stored one is absent, wrong
    /// or in no known frame. The standard advises that for a global layer that names no frame.
    pub fn normals(
        &self,
        geometry: &Geometry,
        positions: &[[f32; 3]],
    ) -> (Vec<[f32; 3]>, Option<Quirk>) {
        let stored = || {
            geometry
                .normals
                .iter()
                .map(|&normal| Vec3::from(normal).as_dvec3())
        };
        let local = || Vec::from_iter(stored().map(glb::y_up));
        let centered = || Vec::from_iter(stored().map(|n| glb::y_up(self.to_local * n)));
        let agreeing = |normals: &[_]| share(positions, normals, |_, cosines| cosines[0] > SQUARE);
        let mut normals = match (
            &*self.layer.store.normal_reference_frame,
            self.scale.horizontal,
        ) {
            ("earth-centered", Some(_)) | ("", None) => Vec::new(),
            ("earth-centered", None) => centered(),
            // loaders.gl writes earth-centered normals and calls them east-north-up.
            (_, None) if agreeing(&centered()) > 0.9 && agreeing(&local()) < 0.8 => centered(),
            _ => local(),
        };
        // Photographs have their own shading, and one normal for all keeps clients from adding any.
        let is_unshaded = self.layer.kind() == LayerType::IntegratedMesh
            && normals.windows(2).all(|pair| pair[0] == pair[1]);
        let fault = (!is_unshaded).then(|| clear_wrong(positions, &mut normals));
        normals.resize(positions.len(), [0.0; 3]);
        (normals, fault.flatten())
    }
}

impl Geometry {
    /// Says so if its normals do not fit its faces, as when a roof has those of a wall.
    pub fn wrong_normals(&self, layer: &Layer, crs: &Crs, node: &Node) -> Option<Quirk> {
        if self.is_points || self.normals.is_empty() {
            return None;
        }
        let frame = Frame::new(layer, crs, node.center()?);
        frame.normals(self, &frame.positions(self)).1
    }
}

/// Returns whether a triangle is shaded flat, in which case its normals must be those of its face.
fn is_flat([a, b, c]: &Triangle) -> bool {
    (0..3).all(|axis| (a[axis] - b[axis]).abs().max((a[axis] - c[axis]).abs()) < 0.01)
}

/// If a mesh has wrong normals, sets to zero all that should be those of their faces.
fn clear_wrong(positions: &[[f32; 3]], normals: &mut [[f32; 3]]) -> Option<Quirk> {
    let is_in_plane = |cosines: DVec3| cosines.cmplt(DVec3::splat(IN_PLANE)).all();
    let wrong = share(positions, normals, |normals, cosines| {
        is_in_plane(cosines) || is_flat(normals) && cosines[0] < SQUARE
    });
    (wrong > TOLERATED_SHARE).then(|| {
        for (corners, normals) in positions
            .as_chunks()
            .0
            .iter()
            .zip(normals.as_chunks_mut().0)
        {
            if is_flat(normals) || is_in_plane(measure(corners, normals).1) {
                *normals = [[0.0; 3]; 3];
            }
        }
        let percent = 100.0 * wrong;
        let cause = format!("the normals of {percent:.0}% of its area do not fit their faces");
        QuirkKind::BadNormals.because(cause)
    })
}

/// Returns the share of a mesh's area whose triangles pass a test of their normals and cosines.
fn share(
    positions: &[[f32; 3]],
    normals: &[[f32; 3]],
    test: impl Fn(&Triangle, DVec3) -> bool,
) -> f64 {
    let (mut passing, mut whole) = (0.0, 0.0);
    for (corners, normals) in positions.as_chunks().0.iter().zip(normals.as_chunks().0) {
        let (area, cosines) = measure(corners, normals);
        if area.is_finite() {
            passing += if test(normals, cosines) { area } else { 0.0 };
            whole += area;
        }
    }
    passing / whole
}

/// Returns twice a triangle's area, and the cosine between each normal and the axis of its face.
/// The cosine of a zero normal is NaN, which passes no test.
fn measure(corners: &Triangle, normals: &Triangle) -> (f64, DVec3) {
    let face = glb::face_normal(*corners);
    let area = face.length();
    let cosine = |normal: DVec3| face.dot(normal).abs() / area / normal.length();
    (
        area,
        normals
            .map(|normal| cosine(Vec3::from(normal).as_dvec3()))
            .into(),
    )
}
