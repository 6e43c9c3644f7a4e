//! Normals that are made from a mesh's faces.

use super::{Mesh, Mode};
use crate::format::Result;
use crate::format::vector::{Vector, add, dot, face_normal, unit};

/// The cosine of about one degree. Faces that are nearer to parallel share their vertices.
const PARALLEL: f64 = 0.9998;

impl Mesh {
    /// Gives a mesh of triangles that has no normals those of its faces, and says whether it did.
    /// glTF asks viewers to do this, but CesiumJS draws such a mesh with no shading.
    pub fn add_face_normals(&mut self) -> Result<bool> {
        self.validate()?;
        let mut modes = self.primitives.iter().map(|primitive| primitive.mode);
        if !self.normals.is_empty() || !modes.any(|mode| mode == Mode::Triangles) {
            return Ok(false);
        }
        let mut primitives = std::mem::take(&mut self.primitives);
        let old = std::mem::take(self);
        // Neighbouring faces mostly follow one another, so only the latest copy is tried again.
        let mut latest: Vec<Option<(Vector, u32)>> = vec![None; old.positions.len()];
        for primitive in &mut primitives {
            for element in primitive.indices.chunks_mut(primitive.mode as usize) {
                let corners = element.first_chunk();
                let corners = corners.map(|three| three.map(|at| old.positions[at as usize]));
                let normal = corners.and_then(|corners| unit(face_normal(corners)));
                let normal = normal.unwrap_or([0.0, 0.0, 1.0]);
                for index in element {
                    let latest = &mut latest[*index as usize];
                    latest.take_if(|(other, _)| dot(*other, normal) < PARALLEL);
                    let (_, copy) = latest.get_or_insert_with(|| {
                        self.normals.push(normal.map(|value| value as f32));
                        (normal, self.push_vertex(&old, *index as usize))
                    });
                    *index = *copy;
                }
            }
        }
        self.primitives = primitives;
        Ok(true)
    }
}

/// A mesh's normals at unit length. One with no direction is taken from the faces at its vertex.
pub fn unit_normals(mesh: &Mesh) -> Vec<[f32; 3]> {
    let mut of_faces = vec![[0.0; 3]; mesh.positions.len()];
    let triangles = (mesh.primitives.iter())
        .filter(|primitive| primitive.mode == Mode::Triangles)
        .flat_map(|primitive| primitive.indices.as_chunks::<3>().0);
    for corners in triangles {
        let normal = face_normal(corners.map(|index| mesh.positions[index as usize]));
        for &index in corners {
            let sum = &mut of_faces[index as usize];
            *sum = add(*sum, normal);
        }
    }
    (mesh.normals.iter().zip(of_faces))
        .map(|(given, of_faces)| {
            let normal = unit(given.map(f64::from)).or_else(|| unit(of_faces));
            normal.unwrap_or([0.0, 1.0, 0.0]).map(|value| value as f32)
        })
        .collect()
}
