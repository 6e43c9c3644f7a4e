//! This file reads the places where one skeleton is drawn.

use super::{Geometry, Instance, floats};
use crate::format::Result;
use crate::format::s3m::container::Version;
use crate::format::s3m::cursor::Cursor;

// The number of floats in each record shows what a block holds.
/// From 3.0 a record has three rows of a matrix and a colour.
const MODEL: usize = 16;
/// A record has the same, and a feature id.
const MODEL_WITH_ID: usize = 17;
/// A record has a matrix for each end, between which a shader stretches the skeleton.
const PIPE: usize = 29;

pub(super) fn read(stream: &mut Cursor, version: Version, geometry: &mut Geometry) -> Result<()> {
    let blocks = stream.short_count()?;
    stream.repeat(blocks, |stream| read_block(stream, version, geometry))?;
    Ok(())
}

fn read_block(stream: &mut Cursor, version: Version, geometry: &mut Geometry) -> Result<()> {
    let count = stream.count()?;
    let width = usize::from(stream.clone().u16()?);
    let prefix = if version >= Version::V3 && width == MODEL {
        // Every record repeats the width, which 3.01 pads to a word.
        if version >= Version::V3_01 { 4 } else { 2 }
    } else {
        stream.take(4)?;
        0
    };
    match width {
        MODEL | MODEL_WITH_ID => {
            geometry.instance_count += count;
            geometry.instances.extend(stream.repeat(count, |stream| {
                stream.take(prefix)?;
                Ok(instance(&floats(stream.records(width, 4)?)))
            })?);
        }
        // Any other block holds the bounds of the instances.
        _ => {
            stream.records(count, width * 4)?;
            if width == PIPE {
                geometry.instance_count += count;
                geometry.lacks.push("pipe instances");
            }
        }
    }
    Ok(())
}

fn instance(record: &[f32]) -> Instance {
    let color: [f32; 4] = std::array::from_fn(|at| record[12 + at]);
    Instance {
        matrix: std::array::from_fn(|at| match (at % 4, at / 4) {
            (3, column) => f64::from(column == 3),
            (row, column) => record[row * 4 + column].into(),
        }),
        // The 3.01 standard calls these four reserved, so a writer may leave them zero.
        color: if color == [0.0; 4] { [1.0; 4] } else { color },
    }
}
