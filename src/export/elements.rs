//! Visits each point, line and triangle of a model where it is drawn.

use glam::{DAffine3, DMat4, DVec3, Vec3};

use crate::format::glb::{Mesh, Model, NO_FEATURE, Primitive};
use crate::format::{Error, Result};
use crate::limits;

/// One point, line or triangle of one placement.
pub struct Element<'a> {
    /// The index of its feature in the model, or [`NO_FEATURE`].
    pub slot: u32,
    pub mesh: &'a Mesh,
    pub primitive: &'a Primitive,
    pub transform: &'a DAffine3,
    /// They are reversed under a transform that mirrors, so that a face keeps its front.
    pub indices: &'a [u32],
}

impl Element<'_> {
    pub fn positions(&self) -> impl Iterator<Item = DVec3> {
        let stored = self
            .indices
            .iter()
            .map(|&at| self.mesh.positions[at as usize]);
        stored.map(|at| self.transform.transform_point3(Vec3::from(at).as_dvec3()))
    }
}

/// Visits the elements of every placement, with `outer` applied after the model's own transforms.
pub fn for_each(model: &Model, outer: DAffine3, mut visit: impl FnMut(&Element)) -> Result<()> {
    let mut is_root = vec![true; model.placements.len()];
    for &child in model.placements.iter().flat_map(|it| &it.children) {
        is_root[child] = false;
    }
    let roots = (0..is_root.len()).rev().filter(|&at| is_root[at]);
    let mut pending = Vec::from_iter(roots.map(|at| (at, outer)));
    let mut corners = 0;
    while let Some((at, parent)) = pending.pop() {
        let placement = &model.placements[at];
        let own = placement.matrix.as_ref().map(DMat4::from_cols_array);
        let transform = &own.map_or(parent, |own| parent * DAffine3::from_mat4(own));
        pending.extend(
            placement
                .children
                .iter()
                .rev()
                .map(|&child| (child, *transform)),
        );
        let Some(mesh) = placement.mesh.map(|at| &model.meshes[at]) else {
            continue;
        };
        let mirrors = transform.matrix3.determinant() < 0.0;
        for primitive in &mesh.primitives {
            // A few bytes can draw a large mesh many times.
            corners += primitive.indices.len() as u64;
            if corners > limits::MESH_VERTICES {
                let limit = limits::MESH_VERTICES;
                return Err(Error::new(format!(
                    "draws more than the limit of {limit} vertices"
                )));
            }
            for stored in primitive.indices.chunks_exact(primitive.mode as usize) {
                let reversed = stored
                    .first_chunk()
                    .filter(|_| mirrors)
                    .map(|&[a, b, c]| [a, c, b]);
                let own = mesh.features.get(stored[0] as usize).copied();
                visit(&Element {
                    slot: placement.feature.or(own).unwrap_or(NO_FEATURE),
                    mesh,
                    primitive,
                    transform,
                    indices: reversed.as_ref().map_or(stored, |it| it),
                });
            }
        }
    }
    Ok(())
}
