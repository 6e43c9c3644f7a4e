//! Makes normals from a mesh's faces.

use glam::{DVec3, Vec3};

use super::{Mesh, Mode, Primitive};

/// This is the cosine of about one degree. Faces that are nearer to parallel share their vertices.
const PARALLEL: f64 = 0.9998;

impl Mesh {
    /// Gives a mesh of triangles that has no normals those of its faces, and says whether it did.
    /// glTF asks viewers to do this, but CesiumJS draws such a mesh with no shading.
    pub(super) fn add_face_normals(&mut self) -> bool {
        let has_faces = |part: &Primitive| part.mode == Mode::Triangles && !part.indices.is_empty();
        if !self.normals.is_empty() || !self.primitives.iter().any(has_faces) {
            return false;
        }
        let mut primitives = std::mem::take(&mut self.primitives);
        let old = std::mem::take(self);
        // Neighbouring faces mostly follow one another, so only the latest copy is tried again.
        let mut latest: Vec<Option<(DVec3, u32)>> = vec![None; old.positions.len()];
        for primitive in &mut primitives {
            for element in primitive.indices.chunks_mut(primitive.mode as usize) {
                let corners = element.first_chunk();
                let corners = corners.map(|three| three.map(|at| old.positions[at as usize]));
                let normal = corners.and_then(|corners| face_normal(corners).try_normalize());
                let normal = normal.unwrap_or(DVec3::Z);
                for index in element {
                    let latest = &mut latest[*index as usize];
                    latest.take_if(|(other, _)| other.dot(normal) < PARALLEL);
                    let (_, copy) = latest.get_or_insert_with(|| {
                        self.normals.push(normal.as_vec3().into());
                        (normal, self.push_vertex(&old, *index as usize))
                    });
                    *index = *copy;
                }
            }
        }
        self.primitives = primitives;
        true
    }
}

/// Returns a triangle's normal, which is as long as twice its area.
pub fn face_normal(corners: [[f32; 3]; 3]) -> DVec3 {
    let [a, b, c] = corners.map(|corner| Vec3::from(corner).as_dvec3());
    (b - a).cross(c - a)
}

/// Returns a mesh's normals at unit length. A zero one is taken from the faces at its vertex.
pub fn unit_normals(mesh: &Mesh) -> Vec<[f32; 3]> {
    let mut of_faces = vec![DVec3::ZERO; mesh.positions.len()];
    let triangles = (mesh.primitives.iter())
        .filter(|primitive| primitive.mode == Mode::Triangles)
        .flat_map(|primitive| primitive.indices.as_chunks::<3>().0);
    for corners in triangles {
        let normal = face_normal(corners.map(|index| mesh.positions[index as usize]));
        for &index in corners {
            of_faces[index as usize] += normal;
        }
    }
    (mesh.normals.iter().zip(of_faces))
        .map(|(given, of_faces)| {
            let given = Vec3::from(*given).as_dvec3().try_normalize();
            given
                .unwrap_or_else(|| of_faces.normalize_or(DVec3::Y))
                .as_vec3()
                .into()
        })
        .collect()
}
