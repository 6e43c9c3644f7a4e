//! This file reads geometry in meshoptimizer's codecs. No standard gives this layout; it is that of
//! SuperMap's JavaScript reader, with each block's indices after that block.

use meshoptimizer_rs::{Workspace, codec};

use super::plain::finish_index_set;
use super::topology::OUTLINE;
use super::{
    Geometry, IndexSet, Mesh, PACKED_UVS, dequantize, floats, leading, octahedral, place_of_cells,
    shorts, words,
};
use crate::format::Result;
use crate::format::s3m::cursor::Cursor;

const POSITIONS: u32 = 0x1;
const NORMALS: u32 = 0x4;
const FIRST_UVS: u32 = 0x10;
const COLORS: u32 = 0x40;
/// Attributes from here on state how many floats they have.
const FIRST_CUSTOM: u32 = 0x200;
const SECOND_CUSTOM: u32 = 0x400;
const SPLAT_SCALES: u32 = 0x2_0001;

struct Encoded<'a> {
    meaning: u32,
    width: usize,
    bytes: &'a [u8],
}

pub fn read(stream: &mut Cursor) -> Result<Geometry> {
    let packed = stream.u32()?;
    let mut geometry = Geometry::default();
    geometry.meshes = stream.list(|stream| block(stream, packed, &mut geometry.lacks))?;
    Ok(geometry)
}

fn block(stream: &mut Cursor, packed: u32, lacks: &mut Vec<&'static str>) -> Result<Mesh> {
    let (count, step) = (stream.count()?, f64::from(stream.f32()?));
    let [x, y, z] = stream.f64s()?;
    let [u_step, v_step, u, v] = stream.f64s()?;
    let _second_uvs: [f64; 4] = stream.f64s()?;
    let attributes = stream.list(|stream| {
        let meaning = stream.u32()?;
        let width = if meaning >= FIRST_CUSTOM {
            stream.count()?
        } else {
            0
        };
        let bytes = stream.blob()?;
        stream.align()?;
        Ok(Encoded {
            meaning,
            width,
            bytes,
        })
    })?;
    let cells =
        place_of_cells(stream)?.and_then(|at| [FIRST_CUSTOM, SECOND_CUSTOM].get(at).copied());

    let mut mesh = Mesh::default();
    for Encoded {
        meaning,
        width,
        bytes,
    } in attributes
    {
        let decode = |size: usize| {
            // Each short becomes a float.
            stream.reserve_geometry(count, size.saturating_mul(2))?;
            codec::decode_vertex_buffer(count, size, bytes, &mut Workspace::default())
                .map_err(|cause| stream.fault(format!("MESHOPT vertices: {cause}")))
        };
        match meaning {
            POSITIONS => {
                let components = [x, y, z, 0.0].map(|start| (start, step));
                mesh.positions = leading(&dequantize(&decode(8)?, &components), 4);
            }
            NORMALS => mesh.normals = normals(&decode(4)?),
            COLORS => mesh.colors = decode(4)?.as_chunks().0.to_vec(),
            FIRST_UVS if packed & PACKED_UVS == 0 => mesh.set_uvs(&floats(&decode(8)?), 2),
            FIRST_UVS => mesh.set_uvs(&dequantize(&decode(4)?, &[(u, u_step), (v, v_step)]), 2),
            SPLAT_SCALES => lacks.push("Gaussian splats"),
            _ if Some(meaning) == cells => {
                mesh.set_cell_codes(&floats(&decode(width.saturating_mul(4))?), width);
            }
            _ => {}
        }
    }
    mesh.index_sets = stream.list(index_set)?.into_iter().flatten().collect();
    Ok(mesh)
}

/// SuperMap's shader divides these shorts by 127, and other readers by 32767: go by the values.
fn normals(bytes: &[u8]) -> Vec<[f32; 3]> {
    let values: Vec<f32> = shorts(bytes).map(|value| (value as i16).into()).collect();
    let is_coarse = values.iter().all(|value| value.abs() <= 127.0);
    let range = if is_coarse { 127.0 } else { 32767.0 };
    let pairs = values.as_chunks().0.iter();
    pairs
        .map(|[x, y]| octahedral(x / range, y / range))
        .collect()
}

fn index_set(stream: &mut Cursor) -> Result<Option<IndexSet>> {
    let count = stream.count()?;
    if count == 0 {
        return Ok(None);
    }
    let ([_, _, operation, _], size) = (stream.array()?, stream.count()?);
    let indices = if operation == OUTLINE {
        words(stream.records(size, 4)?)
    } else {
        let bytes = stream.take(size)?;
        stream.reserve_geometry(count, 4)?;
        let decoded = codec::decode_index_buffer(count, 4, bytes, &mut Workspace::default());
        words(&decoded.map_err(|cause| stream.fault(format!("MESHOPT indices: {cause}")))?)
    };
    finish_index_set(stream, operation, indices).map(Some)
}
