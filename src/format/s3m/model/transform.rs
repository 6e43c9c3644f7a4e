//! Affine transforms, by columns as in glTF.

use crate::format::glb::{Mesh, Mode};
use crate::format::vector::{Vector, add, cross, dot, length, scale};

pub type Matrix = [f64; 16];

pub const IDENTITY: Matrix = [
    1., 0., 0., 0., 0., 1., 0., 0., 0., 0., 1., 0., 0., 0., 0., 1.,
];

/// `inner` and then `outer`. The last row is taken to be that of the identity.
pub fn product(outer: &Matrix, inner: &Matrix) -> Matrix {
    let [x, y, z, origin] = columns(outer);
    let mut product = columns(inner).map(|column| combine([x, y, z], column));
    product[3] = add(product[3], origin);
    std::array::from_fn(|at| *product[at / 4].get(at % 4).unwrap_or(&IDENTITY[at]))
}

/// A glTF node can move, turn and scale, but not shear or flatten. Readers take its matrix apart in
/// single precision, which an extreme scale does not survive.
pub fn fits_a_node(matrix: &Matrix) -> bool {
    let [x, y, z, origin] = columns(matrix);
    let is_moderate = |axis| (1e-4..=100.0).contains(&length(axis));
    let is_square = |a, b| dot(a, b).abs() < 1e-5 * length(a).min(length(b));
    length(origin) < 1e12
        && [(x, y), (y, z), (z, x)]
            .into_iter()
            .all(|(a, b)| is_moderate(a) && is_square(a, b))
}

/// Moves the vertices themselves.
pub fn apply(matrix: &Matrix, mesh: &mut Mesh) {
    let [x, y, z, origin] = columns(matrix);
    let handedness = dot(x, cross(y, z)).signum();
    let cofactors = [cross(y, z), cross(z, x), cross(x, y)].map(|axis| scale(axis, handedness));
    for position in &mut mesh.positions {
        *position = add(combine([x, y, z], position.map(f64::from)), origin).map(|v| v as f32);
    }
    for normal in &mut mesh.normals {
        *normal = combine(cofactors, normal.map(f64::from)).map(|v| v as f32);
    }
    for primitive in &mut mesh.primitives {
        if handedness < 0.0 && primitive.mode == Mode::Triangles {
            primitive.indices.reverse();
        }
    }
}

fn columns(matrix: &Matrix) -> [Vector; 4] {
    std::array::from_fn(|column| std::array::from_fn(|row| matrix[column * 4 + row]))
}

fn combine([x, y, z]: [Vector; 3], [a, b, c]: Vector) -> Vector {
    add(add(scale(x, a), scale(y, b)), scale(z, c))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::format::glb::Primitive;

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
