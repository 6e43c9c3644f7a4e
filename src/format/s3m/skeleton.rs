//! The skeletons of a payload are named geometry, in one of several encodings.

use std::ops::Range;

use serde::Serialize;

use super::container::Version;
use super::cursor::Cursor;
use super::geometry::{self, Geometry, Instance, Mesh};
use super::patch::OrientedBox;
use crate::format::Result;

/// A skeleton is named geometry that geodes draw.
#[derive(Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Skeleton {
    pub name: String,
    pub encoding: Encoding,
    pub vertex_count: usize,
    pub index_count: usize,
    pub instance_count: usize,
    /// These are the names of its materials.
    pub materials: Vec<String>,
    /// These are the records of the attribute file that it draws.
    pub feature_ids: Vec<u32>,
    /// Each feature's id, with a run of the instances that draw it, or else of the vertices.
    #[serde(skip)]
    pub feature_runs: Vec<(u32, Range<usize>)>,
    /// Tiles have it from 3.0.
    pub bounding_box: Option<OrientedBox>,
    #[serde(skip)]
    pub meshes: Vec<Mesh>,
    /// It is drawn at each of these; if there are none, it is drawn once as it is.
    #[serde(skip)]
    pub instances: Vec<Instance>,
}

/// An encoding says how a skeleton's geometry is stored.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Encoding {
    Plain,
    Quantized,
    Draco,
    Meshopt,
    Unknown,
}

pub(super) struct Skeletons {
    pub skeletons: Vec<Skeleton>,
    /// Before 3.0 a skeleton does not state its size, so an unknown one hides those after it.
    pub is_complete: bool,
}

pub(super) fn read_all(
    stream: Cursor,
    version: Version,
    lacking: &mut Vec<String>,
) -> Result<Skeletons> {
    let mut is_complete = true;
    let skeletons = stream.whole(|stream| {
        stream.list(|stream| {
            if version >= Version::V3 {
                return (stream.stream()?).whole(|own| read(own, version, lacking).map(Some));
            }
            let skeleton = is_complete
                .then(|| read(stream, version, lacking))
                .transpose()?;
            is_complete =
                (skeleton.as_ref()).is_some_and(|read| read.encoding != Encoding::Unknown);
            Ok(skeleton)
        })
    })?;
    Ok(Skeletons {
        skeletons: skeletons.into_iter().flatten().collect(),
        is_complete,
    })
}

fn read(stream: &mut Cursor, version: Version, lacking: &mut Vec<String>) -> Result<Skeleton> {
    let name = stream.name()?;
    stream.align()?;
    let is_v3 = version >= Version::V3;
    let (encoding, geometry) = match (is_v3, stream.u32()?) {
        (false, 1) => (Encoding::Plain, geometry::plain::read(stream, version, 0)?),
        (true, 0) => (Encoding::Plain, geometry::plain::read(stream, version, 0)?),
        (false, 2) => {
            let packed = stream.u32()?;
            let encoding = if packed == 0 {
                Encoding::Plain
            } else {
                Encoding::Quantized
            };
            (encoding, geometry::plain::read(stream, version, packed)?)
        }
        (false, 3) | (true, 1) => (Encoding::Draco, geometry::draco::read(stream, version)?),
        (true, 2) => (Encoding::Meshopt, geometry::meshopt::read(stream)?),
        (_, tag) => {
            lacking.push(format!("geometry of the encoding numbered {tag}"));
            let kept = if is_v3 { OrientedBox::BYTES } else { 0 };
            stream.take(stream.remaining().saturating_sub(kept))?;
            (Encoding::Unknown, Geometry::default())
        }
    };
    // Some 3.01 tiles have a word here that the standard does not.
    if is_v3 && stream.remaining() == OrientedBox::BYTES + 4 {
        stream.u32()?;
    }
    let Geometry {
        mut meshes,
        instances,
        instance_count,
        lacks,
    } = geometry;
    for mesh in &mut meshes {
        mesh.validate()
            .map_err(|cause| stream.fault(format!("skeleton {name:?}: {cause}")))?;
    }
    lacking.extend(lacks.into_iter().map(str::to_owned));
    let index_sets = || meshes.iter().flat_map(|mesh| &mesh.index_sets);
    let mut materials: Vec<_> = index_sets().flat_map(|set| set.material.clone()).collect();
    materials.dedup();
    Ok(Skeleton {
        name,
        encoding,
        vertex_count: meshes.iter().map(|mesh| mesh.positions.len()).sum(),
        index_count: index_sets().map(|set| set.indices.len()).sum(),
        instance_count,
        materials,
        feature_ids: Vec::new(),
        feature_runs: Vec::new(),
        bounding_box: is_v3.then(|| OrientedBox::read(stream)).transpose()?,
        // Without its instances a skeleton would be drawn in the wrong place.
        meshes: if instances.len() == instance_count {
            meshes
        } else {
            Vec::new()
        },
        instances,
    })
}
