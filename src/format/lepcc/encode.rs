//! This file writes the plainest valid streams, for samples and for areas of point clouds.

use super::bits::{self, SECTION_VALUES};
use super::envelope;
use crate::format::Result;

/// Gives the blob, and for each point in it the index in `points`: the format sorts them, and
/// the attributes must follow. No coordinate moves by more than its axis's `max_error`, which must
/// be more than 2^-32 of the extent.
pub fn encode_positions(points: &[[f64; 3]], max_error: [f64; 3]) -> (Vec<u8>, Vec<usize>) {
    let corner = |pick: fn(f64, f64) -> f64| {
        [0, 1, 2].map(|axis| points.iter().map(|p| p[axis]).reduce(pick).unwrap_or(0.0))
    };
    encode_on_grid(points, [corner(f64::min), corner(f64::max), max_error])
}

/// Does the same on the grid of the blob that `points` were decoded from, so that none moves.
pub fn encode_positions_like(blob: &[u8], points: &[[f64; 3]]) -> Result<(Vec<u8>, Vec<usize>)> {
    let mut input = envelope::open(blob, envelope::POSITIONS)?;
    let grid = [input.f64s()?, input.f64s()?, input.f64s()?];
    Ok(encode_on_grid(points, grid))
}

fn encode_on_grid(points: &[[f64; 3]], grid: [[f64; 3]; 3]) -> (Vec<u8>, Vec<usize>) {
    let [lower, _upper, max_error] = grid;
    let mut cells: Vec<_> = (points.iter().enumerate())
        .map(|(index, point)| {
            let [column, row, height] = [0, 1, 2]
                .map(|axis| ((point[axis] - lower[axis]) / (2.0 * max_error[axis])).round() as u32);
            (row, column, height, index)
        })
        .collect();
    cells.sort_unstable();

    let [
        mut row_steps,
        mut row_lengths,
        mut column_steps,
        mut heights,
    ] = [const { Vec::new() }; 4];
    let mut last_row = 0;
    for row in cells.chunk_by(|a, b| a.0 == b.0) {
        row_steps.push(row[0].0 - last_row);
        row_lengths.push(row.len() as u32);
        last_row = row[0].0;
        let mut last_column = 0;
        for &(_, column, height, _) in row {
            column_steps.push(column - last_column);
            heights.push(height);
            last_column = column;
        }
    }

    let mut body = Vec::new();
    for coordinate in grid.as_flattened() {
        body.extend(coordinate.to_le_bytes());
    }
    body.extend((points.len() as u32).to_le_bytes());
    body.extend([0; 4]);
    for values in [row_steps, row_lengths, column_steps, heights] {
        // A minimum of zero for every section is valid, if not the smallest.
        bits::stuff(&mut body, &vec![0; values.len().div_ceil(SECTION_VALUES)]);
        for section in values.chunks(SECTION_VALUES) {
            bits::stuff(&mut body, section);
        }
    }
    let order = cells.into_iter().map(|(.., index)| index).collect();
    (envelope::seal(envelope::POSITIONS, &body), order)
}

/// Writes three bytes a point, with no palette.
pub fn encode_colors(colors: &[[u8; 3]]) -> Vec<u8> {
    let count = (colors.len() as u32).to_le_bytes();
    let body = [&count, &[0; 4], colors.as_flattened()].concat();
    envelope::seal(envelope::COLORS, &body)
}

/// Writes sixteen bits a point, at a scale of one.
pub fn encode_intensities(intensities: &[u16]) -> Vec<u8> {
    let mut body = [(intensities.len() as u32).to_le_bytes(), [1, 0, 16, 0]].concat();
    body.extend(intensities.iter().flat_map(|value| value.to_le_bytes()));
    envelope::seal(envelope::INTENSITIES, &body)
}
