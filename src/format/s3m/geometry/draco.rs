//! This file reads geometry as a Draco mesh or point cloud, after a table of which attribute is
//! which.

use super::plain::framed;
use super::topology::TRIANGLE_LIST;
use super::{FIRST_UVS_ARE_WEIGHTS, Geometry, IndexSet, Mesh, place_of_cells};
use crate::format::s3m::container::Version;
use crate::format::s3m::cursor::Cursor;
use crate::format::{Result, draco};

/// These are Draco's unique ids. An absent attribute's is -1, which none has.
struct Ids {
    positions: u32,
    normals: u32,
    colors: u32,
    uvs: Option<u32>,
    cells: Option<u32>,
}

pub fn read(stream: &mut Cursor, version: Version) -> Result<Geometry> {
    let mesh = framed(stream, version, |stream| {
        let is_v3 = version >= Version::V3;
        let options = if version >= Version::V2 {
            stream.u32()?
        } else {
            0
        };
        let (positions, normals, colors) = (stream.u32()?, stream.u32()?, stream.u32()?);
        if version < Version::V3_01 {
            let _second_colors = stream.u32()?;
        }
        let uv_count = if is_v3 {
            stream.count()?
        } else {
            stream.u16()?.into()
        };
        let uvs = stream.repeat(uv_count, Cursor::u32)?;
        let custom = if is_v3 {
            stream.list(Cursor::u32)?
        } else {
            Vec::new()
        };
        let material = stream.list(Cursor::name)?.into_iter().next();
        let (encoded, cells) = if is_v3 {
            stream.align()?;
            let encoded = stream.blob()?;
            stream.align()?;
            (encoded, place_of_cells(stream)?)
        } else {
            (stream.blob()?, None)
        };
        let ids = Ids {
            positions,
            normals,
            colors,
            uvs: uvs
                .get(usize::from(options & FIRST_UVS_ARE_WEIGHTS != 0))
                .copied(),
            cells: cells.and_then(|at| custom.get(at).copied()),
        };
        decode(stream, encoded, &ids, material)
    })?;
    Ok(Geometry {
        meshes: vec![mesh],
        ..Geometry::default()
    })
}

fn decode(stream: &Cursor, encoded: &[u8], ids: &Ids, material: Option<String>) -> Result<Mesh> {
    let decoded = draco::decode(encoded).map_err(|cause| stream.fault(cause))?;
    stream.reserve_geometry(decoded.num_points(), 40)?;
    stream.reserve_geometry(decoded.faces().len(), 12)?;
    // This gives four floats for each point, or none.
    let values = |id: Option<u32>| -> Result<Vec<f32>> {
        let Some(attribute) = id.and_then(|id| decoded.attribute_by_unique_id(id)) else {
            return Ok(Vec::new());
        };
        let values = draco::values(attribute, 0..decoded.num_points() as u32, |it: [f64; 4]| it)?;
        Ok(values
            .as_flattened()
            .iter()
            .map(|&value| value as f32)
            .collect())
    };
    let has_alpha = (decoded.attribute_by_unique_id(ids.colors))
        .is_some_and(|colors| colors.num_components() > 3);
    let color = |[r, g, b, a]: [f32; 4]| {
        [r, g, b, if has_alpha { a } else { 255.0 }].map(|channel| channel as u8)
    };
    let mut mesh = Mesh {
        positions: super::leading(&values(Some(ids.positions))?, 4),
        normals: super::leading(&values(Some(ids.normals))?, 4),
        colors: super::leading(&values(Some(ids.colors))?, 4)
            .into_iter()
            .map(color)
            .collect(),
        ..Mesh::default()
    };
    mesh.set_uvs(&values(ids.uvs)?, 4);
    if ids.cells.is_some() {
        mesh.set_cell_codes(&values(ids.cells)?, 4);
    }
    if !decoded.faces().is_empty() {
        mesh.index_sets.push(IndexSet {
            operation: TRIANGLE_LIST,
            indices: decoded
                .faces()
                .iter()
                .flatten()
                .map(|corner| corner.0)
                .collect(),
            material,
        });
    }
    Ok(mesh)
}
