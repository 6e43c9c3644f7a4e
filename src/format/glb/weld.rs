//! Joins the vertices of a mesh that are alike.

use foldhash::{HashMap, HashMapExt};

use super::buffer::drawable;
use super::normals::unit_normals;
use super::{Mesh, Mode, Primitive};

/// Normals are alike if they round to the same multiple of one over this, which is about a degree.
const NORMAL_STEPS: f32 = 48.0;
const WHITE: [u8; 4] = [255; 4];

impl Mesh {
    /// Returns a mesh that looks the same, with each distinct vertex once and normals of unit
    /// length. It has no vertex that is unused or not finite, and no colours if all are white.
    pub fn welded(mut self) -> Self {
        if !self.normals.is_empty() {
            self.normals = unit_normals(&self);
        }
        if self.colors.iter().all(|color| *color == WHITE) {
            self.colors.clear();
        }
        let mut welded = Self::default();
        let mut known = HashMap::with_capacity(self.positions.len());
        for primitive in &self.primitives {
            let mut indices = drawable(&self, primitive);
            for index in &mut indices {
                let old = *index as usize;
                let mut copy = || welded.push_vertex(&self, old);
                *index = match primitive.mode {
                    Mode::Points => copy(),
                    _ => *known.entry(self.likeness(old)).or_insert_with(copy),
                };
            }
            if !indices.is_empty() {
                welded.primitives.push(Primitive {
                    indices,
                    ..*primitive
                });
            }
        }
        welded
    }

    fn likeness(&self, at: usize) -> [u32; 8] {
        let [x, y, z] = self.positions[at].map(f32::to_bits);
        let [u, v] = self.uvs.get(at).map_or([0; 2], |uv| uv.map(f32::to_bits));
        let step = |along: f32| (along * NORMAL_STEPS + NORMAL_STEPS + 0.5) as u8;
        let [a, b, c] = self.normals.get(at).map_or([0; 3], |it| it.map(step));
        let color = self.colors.get(at).copied().unwrap_or(WHITE);
        let [normal, color] = [[a, b, c, 0], color].map(u32::from_le_bytes);
        [
            x,
            y,
            z,
            u,
            v,
            normal,
            color,
            self.features.get(at).copied().unwrap_or(0),
        ]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_vertices_that_are_alike_in_every_way_are_joined() {
        let [a, b, c, d] = [[0., 0., 0.], [1., 0., 0.], [1., 1., 0.], [0., 1., 0.]];
        let square = |features: [u32; 2]| Mesh {
            positions: vec![a, b, c, a, c, d, [9.0; 3]],
            normals: vec![[0.0; 3]; 7],
            colors: vec![WHITE; 7],
            features: (0..7).map(|at| features[at / 3 % 2]).collect(),
            primitives: vec![Primitive {
                mode: Mode::Triangles,
                indices: (0..6).collect(),
                material: None,
            }],
            ..Mesh::default()
        };
        let one = square([0, 0]).welded();
        assert_eq!(one.positions, [a, b, c, d]);
        assert_eq!(one.primitives[0].indices, [0, 1, 2, 0, 2, 3]);
        assert_eq!(
            (one.normals, one.colors),
            (vec![[0.0, 0.0, 1.0]; 4], vec![])
        );
        assert_eq!(square([0, 1]).welded().positions.len(), 6);
    }
}
