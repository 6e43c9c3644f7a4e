//! This file writes a subset of a Draco buffer, with the attributes and metadata that it has.

use draco_core::{DracoError, EncoderBuffer, EncoderOptions, MeshEncoder, PointCloudEncoder};
use foldhash::HashMap;

use super::choice::Subset;
use super::raw::put;
use crate::format::draco::{self, Mesh, PointAttribute};
use crate::format::i3s::compressed::{self, FEATURE_IDS, FEATURE_INDEX};
use crate::format::{Error, Result};

/// This method of encoding keeps every face and point, in their order.
const SEQUENTIAL: i32 = 0;

impl Subset {
    /// The values are not quantized again, which would move them.
    pub fn of_draco(&self, bytes: &[u8], is_points: bool) -> Result<Vec<u8>> {
        let old = draco::decode(bytes)?;
        let (geometry, order) = compressed::read(&old, is_points)?;
        let (mut points, mut numbers) = (Vec::new(), HashMap::default());
        let corners = self.select(order.chunks(geometry.corners())).flatten();
        let corners = Vec::from_iter(corners.map(|&point| {
            *numbers.entry(point).or_insert_with(|| {
                points.push(point);
                points.len() as u32 - 1
            })
        }));

        let mut new = Mesh::new();
        new.set_num_points(points.len());
        if !is_points {
            new.set_num_faces(corners.len() / 3);
            new.set_faces_from_flat_indices(&corners);
        }
        new.set_metadata(old.metadata().cloned());
        let feature_index =
            compressed::generic(&old, FEATURE_INDEX).filter(|_| !geometry.features.is_empty());
        let feature_index = feature_index.map(PointAttribute::unique_id);
        for attribute in (0..old.num_attributes()).map(|at| old.attribute(at)) {
            let mut values = Vec::new();
            if Some(attribute.unique_id()) == feature_index && attribute.num_components() == 1 {
                for row in draco::values(attribute, points.iter().copied(), |[row]| row)? {
                    let place = self.rows.partition_point(|&kept| kept < row as usize);
                    put(&mut values, draco::scalar_of(attribute)?, place)?;
                }
            } else {
                for &point in &points {
                    values.extend(draco::stored_value(attribute, point)?);
                }
            }
            new.add_attribute_preserve_unique_id(like(attribute, points.len(), &values));
        }
        let features = self
            .rows
            .iter()
            .filter_map(|&row| geometry.features.get(row)?.id);
        let ids = Vec::from_iter(features.map(|id| id as i32));
        let encoded = encode(new, is_points, feature_index, &ids);
        encoded.map_err(|cause| Error::new(format!("cannot be written as Draco: {cause}")))
    }
}

fn like(old: &PointAttribute, count: usize, values: &[u8]) -> PointAttribute {
    let mut new = PointAttribute::new();
    new.init(
        old.attribute_type(),
        old.num_components(),
        old.data_type(),
        old.normalized(),
        count,
    );
    new.set_unique_id(old.unique_id());
    new.buffer_mut().write(0, values);
    new
}

fn encode(
    mut mesh: Mesh,
    is_points: bool,
    feature_index: Option<u32>,
    ids: &[i32],
) -> std::result::Result<Vec<u8>, DracoError> {
    let all = mesh.metadata_mut().zip(feature_index);
    if let Some(own) = all.and_then(|(all, id)| all.attribute_metadata_by_unique_id_mut(id)) {
        own.metadata_mut().set_i32_array(FEATURE_IDS, ids)?;
    }
    let (mut options, mut out) = (EncoderOptions::new(), EncoderBuffer::new());
    options.set_encoding_method(SEQUENTIAL);
    if is_points {
        let mut encoder = PointCloudEncoder::new();
        encoder.set_point_cloud(mesh.into_point_cloud());
        encoder.encode(&options, &mut out)?;
    } else {
        let mut encoder = MeshEncoder::new();
        encoder.set_mesh(mesh);
        encoder.encode(&options, &mut out)?;
    }
    Ok(out.data().to_vec())
}
