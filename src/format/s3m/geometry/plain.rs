//! This file reads geometry as arrays of floats or, before 3.0, of quantized shorts.

use super::{
    FIRST_UVS_ARE_WEIGHTS, Geometry, IndexSet, Mesh, PACKED_NORMALS, PACKED_POSITIONS, PACKED_UVS,
    dequantize, floats, instances, leading, place_of_cells, shorts, words,
};
use crate::format::Result;
use crate::format::s3m::container::Version;
use crate::format::s3m::cursor::Cursor;

/// This is an attribute's values, and how many of them each vertex has.
type Attribute = (Vec<f32>, usize);

/// `packed` has the bits of the attributes that are quantized.
pub fn read(stream: &mut Cursor, version: Version, packed: u32) -> Result<Geometry> {
    let mut geometry = Geometry::default();
    let mut mesh = framed(stream, version, |stream| {
        let mut mesh = vertices(stream, version, packed)?;
        instances::read(stream, version, &mut geometry)?;
        if version >= Version::V3 {
            custom_attributes(stream, &mut mesh)?;
            let _tangents = optional(stream, float_attribute)?;
        }
        Ok(mesh)
    })?;
    mesh.index_sets = stream.list(|stream| framed(stream, version, index_set))?;
    if packed & PACKED_NORMALS != 0 {
        geometry.lacks.push("quantized normals");
    }
    geometry.meshes.push(mesh);
    Ok(geometry)
}

/// From 3.0 each package is a stream of its own.
pub(super) fn framed<T>(
    stream: &mut Cursor,
    version: Version,
    read: impl FnOnce(&mut Cursor) -> Result<T>,
) -> Result<T> {
    if version >= Version::V3 {
        stream.stream()?.whole(read)
    } else {
        read(stream)
    }
}

/// An attribute with no values has nothing after its count.
fn optional<T: Default>(
    stream: &mut Cursor,
    read: impl FnOnce(&mut Cursor, usize) -> Result<T>,
) -> Result<T> {
    match stream.count()? {
        0 => Ok(T::default()),
        count => read(stream, count),
    }
}

fn vertices(stream: &mut Cursor, version: Version, packed: u32) -> Result<Mesh> {
    let is_packed = |bit| packed & bit != 0;
    let (positions, width) = optional(stream, |stream, count| match is_packed(PACKED_POSITIONS) {
        true => quantized_attribute(stream, count),
        false => float_attribute(stream, count),
    })?;
    let normals = optional(stream, |stream, count| match is_packed(PACKED_NORMALS) {
        // Nothing public says what these two shorts mean.
        true => stream.records(count + 1, 4).map(|_| Vec::new()),
        false => float_attribute(stream, count).map(|(values, width)| leading(&values, width)),
    })?;
    let mut mesh = Mesh {
        positions: leading(&positions, width),
        normals,
        colors: optional(stream, colors)?,
        ..Mesh::default()
    };
    if version < Version::V3 {
        let _feature_ids_as_colors = optional(stream, colors)?;
    }
    let set_count = stream.short_count()?;
    let sets = stream.repeat(set_count, |stream| uv_set(stream, is_packed(PACKED_UVS)))?;
    if let Some(((uvs, width), cells)) = sets.get(usize::from(is_packed(FIRST_UVS_ARE_WEIGHTS))) {
        mesh.set_uvs(uvs, *width);
        if !cells.is_empty() {
            mesh.set_cell_codes(cells, 1);
        }
    }
    Ok(mesh)
}

/// The stride that follows each width is zero in real tiles, and the values are always adjacent.
fn float_attribute(stream: &mut Cursor, count: usize) -> Result<Attribute> {
    let width = stream.short_count()?;
    Ok((floats(stream.records(count, width * 4)?), width))
}

fn quantized_attribute(stream: &mut Cursor, count: usize) -> Result<Attribute> {
    let (width, step) = (stream.short_count()?, f64::from(stream.f32()?));
    let starts = floats(stream.take(16)?);
    if width > starts.len() {
        return Err(stream.fault(format!("a quantized attribute has {width} components")));
    }
    let components: Vec<_> = starts[..width]
        .iter()
        .map(|&start| (start.into(), step))
        .collect();
    Ok((
        dequantize(stream.records(count, width * 2)?, &components),
        width,
    ))
}

fn colors(stream: &mut Cursor, count: usize) -> Result<Vec<[u8; 4]>> {
    stream.short_count()?;
    Ok(stream.records(count, 4)?.as_chunks().0.to_vec())
}

/// Quantized coordinates have their cells apart, as floats.
fn uv_set(stream: &mut Cursor, is_packed: bool) -> Result<(Attribute, Vec<f32>)> {
    if !is_packed {
        let count = stream.count()?;
        return Ok((float_attribute(stream, count)?, Vec::new()));
    }
    let ([has_cells, ..], count) = (stream.array::<4>()?, stream.count()?);
    let uvs = quantized_attribute(stream, count)?;
    stream.align()?;
    let cells = stream.records(count, if has_cells == 0 { 0 } else { 4 })?;
    Ok((uvs, floats(cells)))
}

fn custom_attributes(stream: &mut Cursor, mesh: &mut Mesh) -> Result<()> {
    const FLOAT: u16 = 1;
    let attributes = stream.list(|stream| {
        let (count, width, kind) = (stream.count()?, usize::from(stream.u16()?), stream.u16()?);
        let size = match kind {
            0 | FLOAT => 4,
            2 => 8,
            3 => 2,
            _ => return Err(stream.fault(format!("unknown attribute type {kind}"))),
        };
        Ok((stream.records(count, width * size)?, width, kind))
    })?;
    if let Some(&(bytes, width, FLOAT)) = place_of_cells(stream)?.and_then(|at| attributes.get(at))
    {
        mesh.set_cell_codes(&floats(bytes), width);
    }
    Ok(())
}

fn index_set(stream: &mut Cursor) -> Result<IndexSet> {
    let (count, [index_type, _, operation, _]) = (stream.count()?, stream.array()?);
    let indices = match index_type & 1 {
        0 => shorts(stream.records(count, 2)?).map(u32::from).collect(),
        _ => words(stream.records(count, 4)?),
    };
    finish_index_set(stream, operation, indices)
}

/// Reads what follows the indices: the names of the passes, of which the first is the material.
pub(super) fn finish_index_set(
    stream: &mut Cursor,
    operation: u8,
    indices: Vec<u32>,
) -> Result<IndexSet> {
    stream.align()?;
    let material = stream.list(Cursor::name)?.into_iter().next();
    stream.align()?;
    Ok(IndexSet {
        operation,
        indices,
        material,
    })
}
