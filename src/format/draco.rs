//! Draco meshes and point clouds, decoded within the limits.

use draco_core::{DataType, DecodeLimits, DecoderBuffer, Mesh, MeshDecoder, PointIndex};
pub use draco_core::{GeometryAttributeType as Semantic, PointAttribute};

use super::scalar::Scalar;
use super::{Error, Result};
use crate::limits;

pub const MAGIC: &[u8] = b"DRACO";

/// A point cloud is a mesh with no faces. Every index of a face is below `num_points`.
pub fn decode(bytes: &[u8]) -> Result<Mesh> {
    let mut ceilings = DecodeLimits::default();
    ceilings.max_points = limits::MESH_VERTICES;
    ceilings.max_faces = limits::MESH_VERTICES / 3;
    ceilings.max_decoded_bytes = limits::BUFFER_BYTES;
    let mut mesh = Mesh::new();
    MeshDecoder::new()
        .decode(
            &mut DecoderBuffer::new(bytes).with_limits(ceilings),
            &mut mesh,
        )
        .map_err(|cause| Error::new(format!("not valid Draco: {cause}")))?;
    let mut corners = mesh.faces().iter().flatten();
    if corners.any(|corner| corner.0 as usize >= mesh.num_points()) {
        return Err(Error::new("not valid Draco: a face names no vertex"));
    }
    Ok(mesh)
}

/// An attribute's value at each of these points, not normalized. Components that it lacks are 0.
pub fn values<const N: usize>(
    attribute: &PointAttribute,
    points: impl IntoIterator<Item = u32>,
) -> Result<Vec<[f64; N]>> {
    let scalar = match attribute.data_type() {
        DataType::Int8 => Scalar::Int8,
        DataType::Uint8 | DataType::Bool => Scalar::UInt8,
        DataType::Int16 => Scalar::Int16,
        DataType::Uint16 => Scalar::UInt16,
        DataType::Int32 => Scalar::Int32,
        DataType::Uint32 => Scalar::UInt32,
        DataType::Int64 => Scalar::Int64,
        DataType::Uint64 => Scalar::UInt64,
        DataType::Float32 => Scalar::Float32,
        DataType::Float64 => Scalar::Float64,
        DataType::Invalid => return Err(Error::new("a Draco attribute of no type")),
    };
    let size = scalar.size() * usize::from(attribute.num_components());
    let value = |point| {
        let entry = attribute.mapped_index(PointIndex(point)).0 as usize;
        let start = entry.checked_mul(attribute.byte_stride() as usize)?;
        Some(scalar.floats(attribute.buffer().data().get(start..)?.get(..size)?))
    };
    let values: Option<_> = points.into_iter().map(value).collect();
    values.ok_or_else(|| Error::new("a Draco attribute with too few values"))
}
