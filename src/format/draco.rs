//! Draco meshes and point clouds are decoded within the limits.

use draco_core::{
    DataType, DecodeLimits, DecoderBuffer, ErrorKind, GeometryMetadata, MeshDecoder, PointIndex,
};
pub use draco_core::{GeometryAttributeType as Semantic, Mesh, PointAttribute};

use super::scalar::Scalar;
use super::{Error, Result};
use crate::limits;

pub const MAGIC: &[u8] = b"DRACO";

/// A point cloud is a mesh with no faces. Every index of a face is below `num_points`.
pub fn decode(bytes: &[u8]) -> Result<Mesh> {
    if let Some([faces, points]) = claimed_counts(bytes)
        && points.max(faces.saturating_mul(3)) > limits::MESH_VERTICES
    {
        let limit = limits::MESH_VERTICES;
        return Err(Error::new(format!(
            "more than the limit of {limit} vertices"
        )));
    }
    let mut ceilings = DecodeLimits::default();
    ceilings.max_points = limits::MESH_VERTICES;
    ceilings.max_faces = limits::MESH_VERTICES / 3;
    ceilings.max_decoded_bytes = limits::DRACO_BYTES;
    let mut mesh = Mesh::new();
    MeshDecoder::new()
        .decode(
            &mut DecoderBuffer::new(bytes).with_limits(ceilings),
            &mut mesh,
        )
        .map_err(|cause| match cause.kind() {
            ErrorKind::LimitExceeded => Error::new(format!("Draco past a limit: {cause}")),
            _ => Error::new(format!("not valid Draco: {cause}")),
        })?;
    let corners = mesh.faces().as_flattened().iter().map(|corner| corner.0);
    if (corners.max()).is_some_and(|last| last as usize >= mesh.num_points()) {
        return Err(Error::new("not valid Draco: a face names no vertex"));
    }
    Ok(mesh)
}

/// Returns the faces and points that a mesh's header claims. The decoder allocates by them before
/// it applies its own ceilings.
fn claimed_counts(bytes: &[u8]) -> Option<[u64; 2]> {
    const MESH: u8 = 1;
    const EDGEBREAKER: u8 = 1;
    const HAS_METADATA: u8 = 0x80;
    let (&[major, minor, MESH, method, _, flags], rest) =
        bytes.strip_prefix(MAGIC)?.split_first_chunk()?
    else {
        return None;
    };
    let (version, mut buffer) = ((major, minor), DecoderBuffer::new(rest));
    buffer.set_version(major, minor);
    if version >= (1, 3) && flags & HAS_METADATA != 0 {
        GeometryMetadata::decode(&mut buffer).ok()?;
    }
    let is_edgebreaker = method == EDGEBREAKER;
    if is_edgebreaker {
        let _traversal = buffer.decode_u8().ok()?;
    }
    let mut count = || match version >= (2, if is_edgebreaker { 0 } else { 2 }) {
        true => buffer.decode_varint().ok(),
        false => buffer.decode_u32().ok().map(u64::from),
    };
    if !is_edgebreaker {
        return Some([count()?, count()?]);
    }
    if version < (2, 2) {
        let _new_vertices = count()?;
    }
    let points = count()?;
    Some([count()?, points])
}

/// Converts an attribute's value at each of these points. Values are not normalized, and components
/// that they lack are 0.
pub fn values<const N: usize, T: Copy + Default>(
    attribute: &PointAttribute,
    points: impl IntoIterator<Item = u32>,
    convert: impl Fn([f64; N]) -> T,
) -> Result<Vec<T>> {
    // Many points share a value, which is converted only once.
    let (bytes, width) = (attribute.buffer().data(), attribute.num_components().into());
    let distinct = scalar_of(attribute)?.records(bytes, width, convert);
    let (mapping, mut is_whole) = (attribute.explicit_mapping(), true);
    let value = |point: u32| {
        let entry = mapping.map_or(Some(point), |all| Some(all.get(point as usize)?.0));
        let found = entry.and_then(|entry| distinct.get(entry as usize));
        found.copied().unwrap_or_else(|| {
            is_whole = false;
            T::default()
        })
    };
    let values = points.into_iter().map(value).collect();
    is_whole.then_some(values).ok_or_else(too_few_values)
}

fn too_few_values() -> Error {
    Error::new("a Draco attribute with too few values")
}

pub fn scalar_of(attribute: &PointAttribute) -> Result<Scalar> {
    Ok(match attribute.data_type() {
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
    })
}

/// Returns the bytes of an attribute's value at a point.
pub fn stored_value(attribute: &PointAttribute, point: u32) -> Result<&[u8]> {
    let size = scalar_of(attribute)?.size() * usize::from(attribute.num_components());
    let entry = attribute.mapped_index(PointIndex(point)).0 as usize;
    let start = entry.checked_mul(attribute.byte_stride() as usize);
    let value = start.and_then(|start| attribute.buffer().data().get(start..)?.get(..size));
    value.ok_or_else(too_few_values)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_count_past_the_limit_is_refused_before_any_decoding() {
        const BILLIONS: &[u8] = b"\xfc\xfe\xff\xfe\x0d";
        for start in [
            &b"DRACO\x02\x02\x01\0\0\0"[..],
            b"DRACO\x02\x02\x01\x01\0\0\0",
        ] {
            for counts in [[BILLIONS, b"\x03"], [b"\x03", BILLIONS]] {
                let error = decode(&[start, counts[0], counts[1]].concat())
                    .err()
                    .unwrap();
                assert_eq!(
                    error.to_string(),
                    "more than the limit of 12000000 vertices"
                );
            }
        }
    }
}
