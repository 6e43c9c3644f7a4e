//! LEPCC is the compression of a point cloud's positions, colours and intensities.
//!
//! It follows Esri's "LEPCC Version 1: Byte Stream Specification". Memory grows only with the
//! values really decoded, which [`limits::NODE_POINTS`] bounds, as a constant run takes no bytes.

mod bits;
mod encode;
mod envelope;
mod huffman;
#[cfg(test)]
mod tests;

pub use encode::{encode_colors, encode_intensities, encode_positions, encode_positions_like};

#[cfg(any(test, fuzzing))]
pub use envelope::sealed_as_each_kind;

use super::Result;
use crate::limits;
use bits::{Input, SECTION_VALUES, fault};

/// Returns the points of a `LEPCC` blob, in the order that the node's attributes have too.
pub fn positions(blob: &[u8]) -> Result<Vec<[f64; 3]>> {
    let mut input = envelope::open(blob, envelope::POSITIONS)?;
    let (lower, upper, max_error) = (input.f64s::<3>()?, input.f64s::<3>()?, input.f64s::<3>()?);
    let count = point_count(&mut input)?;
    input.take(4)?;
    let sound = |axis: usize| {
        let span = upper[axis] - lower[axis];
        [span, 2.0 * max_error[axis]]
            .iter()
            .all(|length| length.is_finite() && *length >= 0.0)
    };
    if !(0..3).all(sound) {
        return Err(fault("has an impossible extent or precision"));
    }

    let row_steps = sectioned(&mut input, count)?;
    let row_lengths = sectioned(&mut input, count)?;
    let column_steps = sectioned(&mut input, count)?;
    let heights = sectioned(&mut input, count)?;
    input.finish()?;
    let in_rows: u64 = row_lengths.iter().copied().map(u64::from).sum();
    if row_steps.len() != row_lengths.len()
        || [in_rows, column_steps.len() as u64, heights.len() as u64] != [count as u64; 3]
    {
        return Err(fault(format!("does not hold the {count} points it states")));
    }

    let coordinate = |axis: usize, cell: u64| {
        (lower[axis] + cell as f64 * (2.0 * max_error[axis])).min(upper[axis])
    };
    let mut points = Vec::with_capacity(heights.len());
    let mut cells = column_steps.into_iter().zip(heights);
    let mut row = 0;
    for (row_step, length) in row_steps.into_iter().zip(row_lengths) {
        row += u64::from(row_step);
        let mut column = 0;
        for (column_step, height) in cells.by_ref().take(length as usize) {
            column += u64::from(column_step);
            points.push([
                coordinate(0, column),
                coordinate(1, row),
                coordinate(2, height.into()),
            ]);
        }
    }
    Ok(points)
}

/// Returns the red, green and blue of each point of a `ClusterRGB` blob.
pub fn colors(blob: &[u8]) -> Result<Vec<[u8; 3]>> {
    let mut input = envelope::open(blob, envelope::COLORS)?;
    let count = point_count(&mut input)?;
    let palette_size = usize::from(input.u16()?);
    let [_how_the_palette_was_found, index_coding] = input.array()?;
    let (palette, _) = input.take(3 * palette_size)?.as_chunks::<3>();
    let look_up = |indices: &[u8]| -> Result<Vec<[u8; 3]>> {
        let color = |index: &u8| palette.get(usize::from(*index)).copied();
        let colors: Option<_> = indices.iter().map(color).collect();
        colors.ok_or_else(|| fault("names a colour that its palette lacks"))
    };
    let colors = match (palette, index_coding) {
        ([], _) => input.take(3 * count)?.as_chunks().0.to_vec(),
        (_, 0) => look_up(input.take(count)?)?,
        ([only, ..], 1) => vec![*only; count],
        // Not in the specification, but Esri's library can be built to write it.
        (_, 2) => look_up(&huffman::decode(&mut input, count)?)?,
        (_, other) => return Err(fault(format!("has the unknown colour coding {other}"))),
    };
    input.finish()?;
    Ok(colors)
}

/// Returns the intensity of each point of an `Intensity` blob.
pub fn intensities(blob: &[u8]) -> Result<Vec<u16>> {
    let mut input = envelope::open(blob, envelope::INTENSITIES)?;
    let count = point_count(&mut input)?;
    let scale = input.u16()?;
    let [width, _reserved] = input.array()?;
    if scale == 0 || width > 16 {
        return Err(fault(format!(
            "has an impossible {width} bits a point at a scale of {scale}"
        )));
    }
    let unscaled = match width {
        8 | 16 => input.packed(count, width.into())?,
        _ => input.stuffed()?,
    };
    input.finish()?;
    if unscaled.len() != count {
        return Err(fault(format!("does not hold the {count} points it states")));
    }
    unscaled
        .map(|value| u16::try_from(u64::from(value) * u64::from(scale)))
        .map(|scaled| scaled.map_err(|_| fault("has an intensity past 65535")))
        .collect()
}

fn point_count(input: &mut Input) -> Result<usize> {
    let count = input.u32()? as usize;
    if count > limits::NODE_POINTS {
        return Err(fault(format!(
            "states {count} points, more than the limit of {} in a node",
            limits::NODE_POINTS
        )));
    }
    Ok(count)
}

/// Returns an array of at most `most` values: the minimum of each section, then each section less
/// that.
fn sectioned(input: &mut Input, most: usize) -> Result<Vec<u32>> {
    let mut values = Vec::new();
    for minimum in input.stuffed()? {
        let section = input.stuffed()?;
        if section.len() > SECTION_VALUES.min(most - values.len()) {
            return Err(fault(format!(
                "holds more than the {most} points it states"
            )));
        }
        // Neither is wider than 31 bits.
        values.extend(section.map(|value| value + minimum));
    }
    Ok(values)
}
