//! This folder reads vertices, indices and instances, whatever their encoding was.

pub(super) mod draco;
mod instances;
pub(super) mod meshopt;
pub(super) mod plain;
mod topology;

pub use topology::IndexSet;

use serde_json::Value;

use super::cursor::Cursor;
use crate::format::{Error, Result};

// These bits say which of a skeleton's attributes are quantized.
const PACKED_POSITIONS: u32 = 1;
const PACKED_NORMALS: u32 = 2;
const PACKED_UVS: u32 = 16;
/// The first set of texture coordinates holds weights instead.
const FIRST_UVS_ARE_WEIGHTS: u32 = 32;

#[derive(Default)]
pub(super) struct Geometry {
    pub meshes: Vec<Mesh>,
    pub instances: Vec<Instance>,
    /// This also counts those that cannot be placed.
    pub instance_count: usize,
    pub lacks: Vec<&'static str>,
}

/// An instance is one place where a skeleton is drawn.
#[derive(Debug, Clone, Copy)]
pub struct Instance {
    /// The matrix is ordered as a geode's.
    pub matrix: [f64; 16],
    /// This colour multiplies the material's.
    pub color: [f32; 4],
}

/// Each attribute is either empty or has one value for each position.
#[derive(Debug, Default)]
pub struct Mesh {
    pub positions: Vec<[f32; 3]>,
    pub normals: Vec<[f32; 3]>,
    pub colors: Vec<[u8; 4]>,
    pub uvs: Vec<[f32; 2]>,
    /// See [`Mesh::cell`].
    cell_codes: Vec<f32>,
    /// A point cloud has none.
    pub index_sets: Vec<IndexSet>,
}

/// A cell is the part of a texture that a vertex's coordinates span, and repeat.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Cell {
    Untextured,
    Whole,
    /// This is one square of an atlas that is cut into `across` by `across`.
    Square {
        across: u32,
        column: u32,
        row: u32,
    },
}

impl Mesh {
    /// SuperMap batches models into one atlas, and gives each vertex a number as its third texture
    /// coordinate: 4 bits of level, 8 of column and 8 of row.
    pub fn cell(&self, vertex: usize) -> Cell {
        // Simplification interpolates the number, so 262401 also comes as 262400.94.
        let code = self.cell_codes.get(vertex).map_or(0.0, |code| code.round());
        let [row, column, level, _] = (code as u32).to_le_bytes().map(u32::from);
        let across = 1 << (level & 15);
        if self.uvs.is_empty() || code < -90_000.0 {
            Cell::Untextured
        } else if across > 1 && column < across && row < across {
            Cell::Square {
                across,
                column,
                row,
            }
        } else {
            Cell::Whole
        }
    }

    /// Drops attributes that do not cover the vertices, and refuses indices beyond them.
    pub(super) fn validate(&mut self) -> Result<()> {
        fn keep_if_whole<T>(values: &mut Vec<T>, count: usize) {
            values.truncate(if values.len() < count { 0 } else { count });
        }
        let count = self.positions.len();
        keep_if_whole(&mut self.normals, count);
        keep_if_whole(&mut self.colors, count);
        keep_if_whole(&mut self.uvs, count);
        keep_if_whole(&mut self.cell_codes, count);
        if !self.positions.as_flattened().iter().all(|v| v.is_finite()) {
            return Err(Error::new("a position is not a number"));
        }
        let drawn = self.index_sets.iter().filter(|set| set.mode().is_some());
        match (drawn.flat_map(|set| &set.indices)).find(|&&index| index as usize >= count) {
            Some(index) => Err(Error::new(format!(
                "index {index} is past its {count} vertices"
            ))),
            None => Ok(()),
        }
    }

    /// Takes texture coordinates of `width` components, the third of which is the cell.
    fn set_uvs(&mut self, values: &[f32], width: usize) {
        self.uvs = leading(values, width);
        if width > 2 {
            self.cell_codes = values.iter().skip(2).step_by(width).copied().collect();
        }
    }

    fn set_cell_codes(&mut self, values: &[f32], width: usize) {
        self.cell_codes = leading::<1>(values, width).into_flattened();
    }
}

/// Returns the first `N` of every `width` values; nothing if there are not that many.
fn leading<const N: usize>(values: &[f32], width: usize) -> Vec<[f32; N]> {
    let records = values.chunks_exact(width.max(1));
    records
        .filter_map(|record| record.first_chunk().copied())
        .collect()
}

fn floats(bytes: &[u8]) -> Vec<f32> {
    let (values, _) = bytes.as_chunks();
    values.iter().copied().map(f32::from_le_bytes).collect()
}

fn shorts(bytes: &[u8]) -> impl Iterator<Item = u16> {
    bytes.as_chunks().0.iter().copied().map(u16::from_le_bytes)
}

fn words(bytes: &[u8]) -> Vec<u32> {
    let (values, _) = bytes.as_chunks();
    values.iter().copied().map(u32::from_le_bytes).collect()
}

/// Turns 16-bit values back into floats, with a start and a step for each component.
fn dequantize(bytes: &[u8], components: &[(f64, f64)]) -> Vec<f32> {
    (shorts(bytes).zip(components.iter().cycle()))
        .map(|(value, (start, step))| (start + f64::from(value) * step) as f32)
        .collect()
}

/// Returns the direction that a point of the unfolded octahedron, from -1 to 1, stands for.
fn octahedral(x: f32, y: f32) -> [f32; 3] {
    let z = 1.0 - x.abs() - y.abs();
    let fold = z.min(0.0);
    [x + fold * x.signum(), y + fold * y.signum(), z]
}

/// Reads the JSON that names a skeleton's custom attributes, and gives the place of the cells.
fn place_of_cells(stream: &mut Cursor) -> Result<Option<usize>> {
    let names = super::parse_json::<Value>(stream.blob()?).unwrap_or_default();
    stream.align()?;
    Ok(names["TextureCoordMatrix"].as_u64().map(|at| at as usize))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_third_coordinate_picks_a_cell() {
        let square = |across, column, row| Cell::Square {
            across,
            column,
            row,
        };
        for (code, cell) in [
            (0.0, Cell::Whole),
            (f32::NAN, Cell::Whole),
            (-99_999.0, Cell::Untextured),
            (65_792.0, square(2, 1, 0)),
            (262_400.94, square(16, 1, 1)),
            (1_114_113.0, square(2, 0, 1)),
            (65_538.0, Cell::Whole),
        ] {
            let mut mesh = Mesh::default();
            mesh.set_uvs(&[0.0, 0.0, code], 3);
            assert_eq!(mesh.cell(0), cell, "{code}");
        }
    }

    #[test]
    fn the_octahedron_unfolds_to_both_halves() {
        assert_eq!(octahedral(0.0, 0.0), [0.0, 0.0, 1.0]);
        assert_eq!(octahedral(-1.0, 0.0), [-1.0, 0.0, 0.0]);
        assert_eq!(octahedral(1.0, -0.5), [0.5, 0.0, -0.5]);
    }
}
