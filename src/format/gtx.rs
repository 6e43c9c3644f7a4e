//! This file reads a `.gtx` file, which is a grid of a geoid's heights above the ellipsoid.

use super::{Error, Result};

const HEADER_BYTES: usize = 40;
/// The format marks a place outside its model with this value.
const NO_DATA: f32 = -88.8888;

/// The places of a grid's values. Rows run from south to north, and angles are in degrees.
#[derive(Debug, Clone, Copy)]
pub struct Lattice {
    pub south: f64,
    pub west: f64,
    pub row_step: f64,
    pub column_step: f64,
    pub rows: usize,
    pub columns: usize,
}

impl Lattice {
    /// Interpolates between the four values around a place, which `value` gives by row and column.
    pub fn interpolate(
        &self,
        [longitude, latitude]: [f64; 2],
        value: impl Fn(usize, usize) -> Option<f32>,
    ) -> Option<f64> {
        let x = (longitude - self.west).rem_euclid(360.0) / self.column_step;
        let y = (latitude - self.south) / self.row_step;
        let is_global = (self.columns as f64 + 0.5) * self.column_step >= 360.0;
        let last = [self.columns - usize::from(!is_global), self.rows - 1];
        if !(x <= last[0] as f64 && (0.0..=last[1] as f64).contains(&y)) {
            return None;
        }
        let (column, row) = ((x as usize).min(last[0] - 1), (y as usize).min(last[1] - 1));
        let mix = |from: f64, to: f64, share: f64| from + (to - from) * share;
        let along = |row| {
            let (west, east) = (
                value(row, column)?,
                value(row, (column + 1) % self.columns)?,
            );
            Some(mix(west.into(), east.into(), x - column as f64))
        };
        Some(mix(along(row)?, along(row + 1)?, y - row as f64))
    }
}

/// A whole file.
pub struct Grid {
    lattice: Lattice,
    bytes: Vec<u8>,
}

impl Grid {
    pub fn parse(bytes: Vec<u8>) -> Result<Self> {
        let wrong = |why: &str| Error::new(format!("not a .gtx grid: {why}"));
        let header = (bytes.get(..HEADER_BYTES)).ok_or_else(|| wrong("it has no whole header"))?;
        let angle = |at: usize| f64::from_be_bytes(header.as_chunks().0[at]);
        let count = |at: usize| u32::from_be_bytes(header.as_chunks().0[at]) as usize;
        let lattice = Lattice {
            south: angle(0),
            west: angle(1),
            row_step: angle(2),
            column_step: angle(3),
            rows: count(8),
            columns: count(9),
        };
        let size = (lattice.rows.saturating_mul(lattice.columns)).saturating_mul(4);
        if size != bytes.len() - HEADER_BYTES {
            return Err(wrong("its size is not what its header says"));
        }
        let has_area = lattice.rows.min(lattice.columns) >= 2 && angle(2) > 0.0 && angle(3) > 0.0;
        if !has_area || !(0..4).all(|at| angle(at).abs() <= 360.0) {
            return Err(wrong("it covers no area"));
        }
        Ok(Self { lattice, bytes })
    }

    /// Returns the metres at a longitude and latitude, if the grid covers that place.
    pub fn height(&self, degrees: [f64; 2]) -> Option<f64> {
        let values = self.bytes[HEADER_BYTES..].as_chunks().0;
        self.lattice.interpolate(degrees, |row, column| {
            let value = f32::from_be_bytes(values[row * self.lattice.columns + column]);
            (value != NO_DATA && value.abs() < 1000.0).then_some(value)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn file(west: f64, step: f64, values: [f32; 6]) -> Vec<u8> {
        let mut bytes = [10.0, west, 1.0, step].map(f64::to_be_bytes).concat();
        bytes.extend([2, 3].map(u32::to_be_bytes).concat());
        bytes.extend(values.map(f32::to_be_bytes).concat());
        bytes
    }

    #[test]
    fn a_regional_grid_ends_at_its_edges_and_its_gaps() {
        let grid = Grid::parse(file(350.0, 1.0, [0.0, 2.0, NO_DATA, 4.0, 6.0, 8.0])).unwrap();
        assert_eq!(grid.height([-9.5, 10.5]), Some(3.0));
        assert_eq!(grid.height([-10.0, 11.0]), Some(4.0));
        for outside in [[-8.5, 10.5], [-10.1, 10.5], [-9.5, 11.1], [f64::NAN; 2]] {
            assert_eq!(grid.height(outside), None);
        }
    }

    #[test]
    fn a_global_grid_closes_on_itself() {
        let grid = Grid::parse(file(-180.0, 120.0, [1.0, 2.0, 5.0, 1.0, 2.0, 5.0])).unwrap();
        assert_eq!(grid.height([120.0, 10.0]), Some(3.0));
    }

    #[test]
    fn other_files_are_refused() {
        let whole = file(0.0, 1.0, [0.0; 6]);
        for bytes in [vec![], whole[..60].to_vec(), file(0.0, 0.0, [0.0; 6])] {
            assert!(Grid::parse(bytes).is_err());
        }
    }
}
