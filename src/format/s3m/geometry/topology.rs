//! This file turns indices into the lists of points, lines or triangles that they stand for.

use crate::format::glb::Mode;

/// An index set is the part of a mesh that is drawn with one material.
#[derive(Debug)]
pub struct IndexSet {
    /// This is the standard's operation type.
    pub(super) operation: u8,
    /// None at all stands for every vertex in turn.
    pub indices: Vec<u32>,
    pub material: Option<String>,
}

const POINT_LIST: u8 = 1;
const LINE_LIST: u8 = 2;
const LINE_STRIP: u8 = 3;
pub(super) const TRIANGLE_LIST: u8 = 4;
const TRIANGLE_STRIP: u8 = 5;
const TRIANGLE_FAN: u8 = 6;
const QUAD_STRIP: u8 = 8;
const QUAD_LIST: u8 = 9;
const POLYGON: u8 = 10;
/// No standard has this operation. It lists edges and their neighbours, from which SuperMap's
/// clients draw outlines.
pub(super) const OUTLINE: u8 = 13;

impl IndexSet {
    /// A mesh with no indices is drawn with this set.
    pub const ALL_POINTS: Self = Self {
        operation: POINT_LIST,
        indices: Vec::new(),
        material: None,
    };

    /// Returns `None` for indices that are not themselves drawn.
    pub fn mode(&self) -> Option<Mode> {
        match self.operation {
            POINT_LIST => Some(Mode::Points),
            LINE_LIST | LINE_STRIP => Some(Mode::Lines),
            TRIANGLE_LIST..=TRIANGLE_FAN | QUAD_STRIP..=POLYGON => Some(Mode::Triangles),
            _ => None,
        }
    }

    /// Returns the corners of each point, line or triangle, with strips, fans and quads taken
    /// apart.
    pub fn corners(&self, vertex_count: usize) -> Vec<u32> {
        let in_turn: Vec<u32>;
        let mut all = &self.indices[..];
        if all.is_empty() {
            in_turn = (0..vertex_count as u32).collect();
            all = &in_turn;
        }
        match self.operation {
            POINT_LIST => all.to_vec(),
            LINE_LIST => all.as_chunks::<2>().0.concat(),
            LINE_STRIP => all.windows(2).flatten().copied().collect(),
            TRIANGLE_LIST => all.as_chunks::<3>().0.concat(),
            TRIANGLE_STRIP | QUAD_STRIP => (all.windows(3).enumerate())
                .flat_map(|(at, three)| [three[at % 2], three[1 - at % 2], three[2]])
                .collect(),
            TRIANGLE_FAN | POLYGON => (all.windows(2).skip(1))
                .flat_map(|edge| [all[0], edge[0], edge[1]])
                .collect(),
            QUAD_LIST => (all.as_chunks().0.iter())
                .flat_map(|&[a, b, c, d]| [a, b, c, a, c, d])
                .collect(),
            _ => Vec::new(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_operation_becomes_a_list_and_keeps_its_winding() {
        let cases: [(u8, &[u32]); 8] = [
            (POINT_LIST, &[0, 1, 2, 3, 4]),
            (LINE_LIST, &[0, 1, 2, 3]),
            (LINE_STRIP, &[0, 1, 1, 2, 2, 3, 3, 4]),
            (TRIANGLE_LIST, &[0, 1, 2]),
            (TRIANGLE_STRIP, &[0, 1, 2, 2, 1, 3, 2, 3, 4]),
            (TRIANGLE_FAN, &[0, 1, 2, 0, 2, 3, 0, 3, 4]),
            (QUAD_LIST, &[0, 1, 2, 0, 2, 3]),
            (OUTLINE, &[]),
        ];
        for (operation, corners) in cases {
            let set = IndexSet {
                operation,
                ..IndexSet::ALL_POINTS
            };
            assert_eq!(set.corners(5), corners, "operation {operation}");
            assert_eq!(set.corners(0), [0; 0]);
        }
    }
}
