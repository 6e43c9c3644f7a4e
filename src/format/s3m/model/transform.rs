//! Combines and applies affine transforms.

use glam::{DAffine3, DMat4, DVec3};

use crate::format::glb::Mesh;

/// A transform, ordered by columns as in glTF.
pub type Matrix = [f64; 16];

pub const IDENTITY: Matrix = [
    1., 0., 0., 0., 0., 1., 0., 0., 0., 0., 1., 0., 0., 0., 0., 1.,
];

/// Returns `inner` and then `outer`. The last row is taken to be that of the identity.
pub fn product(outer: &Matrix, inner: &Matrix) -> Matrix {
    DMat4::from(affine(outer) * affine(inner)).to_cols_array()
}

/// A glTF node can move, turn and scale, but not shear or flatten. Readers take its matrix apart in
/// single precision, which an extreme scale does not survive.
pub fn fits_a_node(matrix: &Matrix) -> bool {
    let DAffine3 {
        matrix3,
        translation,
    } = affine(matrix);
    let [x, y, z] = [0, 1, 2].map(|axis| matrix3.col(axis));
    let is_moderate = |axis: DVec3| (1e-4..=100.0).contains(&axis.length());
    let is_square = |a: DVec3, b: DVec3| a.dot(b).abs() < 1e-5 * a.length().min(b.length());
    translation.length() < 1e12
        && [(x, y), (y, z), (z, x)]
            .into_iter()
            .all(|(a, b)| is_moderate(a) && is_square(a, b))
}

/// Moves the vertices themselves.
pub fn apply(matrix: &Matrix, mesh: &mut Mesh) {
    mesh.transform(&affine(matrix));
}

fn affine(matrix: &Matrix) -> DAffine3 {
    DAffine3::from_mat4(DMat4::from_cols_array(matrix))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::format::glb::{Mode, Primitive};

    #[test]
    fn a_mirrored_face_still_looks_the_way_of_its_normal() {
        let mut mirror = IDENTITY;
        (mirror[0], mirror[4]) = (-1.0, 0.5);
        assert!(!fits_a_node(&mirror));
        let mut mesh = Mesh {
            positions: vec![[0.0; 3], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]],
            normals: vec![[0.0, 0.0, 1.0]; 3],
            primitives: vec![Primitive {
                mode: Mode::Triangles,
                indices: vec![0, 1, 2],
                material: None,
            }],
            ..Mesh::default()
        };
        apply(&mirror, &mut mesh);
        assert_eq!(
            mesh.positions,
            [[0.0; 3], [-1.0, 0.0, 0.0], [0.5, 1.0, 0.0]]
        );
        assert_eq!(mesh.normals[0], [0.0, 0.0, 1.0]);
        assert_eq!(mesh.primitives[0].indices, [2, 1, 0]);
    }
}
