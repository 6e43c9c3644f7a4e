//! Makes the parts of a tile that draws points.

use std::collections::BTreeMap;

use glam::DVec3;

use crate::format::Result;
use crate::format::bounds::Aabb;
use crate::format::glb::{Mesh, Mode, Part, Primitive};
use crate::scene::Georeference;

/// A node may span the globe, where an `f32` errs by half a metre. So its points are split into
/// cubes of this many metres, within which it errs by under three centimetres.
const CUBE: f64 = 600_000.0;

/// `rows` has each point's row in the table, and `colors` is empty or has each point's colour.
pub fn parts(
    georeference: &Georeference,
    positions: &[DVec3],
    rows: &[u32],
    colors: &[[u8; 3]],
) -> Result<Vec<Part>> {
    let mut cubes: BTreeMap<[i64; 3], Vec<(usize, DVec3)>> = BTreeMap::new();
    for (index, &at) in positions.iter().enumerate().filter(|it| it.1.is_finite()) {
        let at = georeference.to_world(at)?;
        let cube = (at / CUBE).round().to_array().map(|it| it as i64);
        cubes.entry(cube).or_default().push((index, at));
    }
    let parts = cubes.into_values().filter_map(|points| {
        let frame = georeference.frame_at(Aabb::of(points.iter().map(|it| it.1))?.center());
        let (to_frame, mut mesh) = (frame.inverse(), Mesh::default());
        for &(index, at) in &points {
            mesh.positions
                .push(to_frame.transform_point3(at).as_vec3().into());
            mesh.colors
                .extend(colors.get(index).map(|&[r, g, b]| [r, g, b, 255]));
            mesh.features.push(rows[index]);
        }
        mesh.primitives.push(Primitive {
            mode: Mode::Points,
            indices: (0..points.len() as u32).collect(),
            material: None,
        });
        Some(Part {
            mesh,
            frame,
            instances: Vec::new(),
        })
    });
    Ok(parts.collect())
}
