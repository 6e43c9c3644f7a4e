//! This file decodes Draco geometry, with the metadata that I3S adds to it.

use super::QuirkKind;
use super::geometry::{Feature, Geometry, narrow, region, rgba};
use crate::format::draco::{self, PointAttribute, Semantic};
use crate::format::{Error, Result};

/// Draco keeps no order of faces, so they are given feature by feature, as a raw buffer has them.
pub fn decode(bytes: &[u8], is_points: bool) -> Result<Geometry> {
    let mesh = draco::decode(bytes)?;
    let metadata = |attribute: &PointAttribute| {
        let found = mesh.attribute_metadata_by_unique_id(attribute.unique_id());
        found.map(|found| found.metadata())
    };
    let generic = |name| {
        let found = mesh.attribute_metadata_by_string_entry("i3s-attribute-type", name)?;
        mesh.attribute_by_unique_id(found.attribute_unique_id())
    };
    let mut geometry = Geometry {
        encoding: "draco",
        is_points,
        ..Geometry::default()
    };
    let mut points: Vec<u32> = if is_points {
        (0..mesh.num_points() as u32).collect()
    } else {
        mesh.faces().iter().flatten().map(|point| point.0).collect()
    };
    if let Some(attribute) = generic("feature-index") {
        let ids = metadata(attribute).and_then(|found| found.get_i32_array("i3s-feature-ids"));
        let ids = ids.unwrap_or_default();
        points = group_by_feature(&mut geometry, attribute, &ids, &points)?;
    }
    let points = || points.iter().copied();

    let position = mesh.named_attribute(Semantic::Position);
    let position = position.ok_or_else(|| Error::new("Draco with no positions"))?;
    let scale = |name| metadata(position).and_then(|found| found.get_f64(name));
    let [x_scale, y_scale] = ["i3s-scale_x", "i3s-scale_y"].map(|name| scale(name).unwrap_or(1.0));
    let scaled = |[x, y, z]: [f64; 3]| glam::dvec3(x * x_scale, y * y_scale, z);
    geometry.positions = convert(Some(position), points(), scaled)?;
    geometry.normals = convert(mesh.named_attribute(Semantic::Normal), points(), narrow)?;
    geometry.uvs = convert(mesh.named_attribute(Semantic::TexCoord), points(), narrow)?;
    geometry.regions = convert(generic("uv-region"), points(), region)?;
    let color = mesh.named_attribute(Semantic::Color);
    let components = color.map_or(0, |color| color.num_components().into());
    geometry.colors = convert(color, points(), |color| rgba(color, components))?;
    Ok(geometry)
}

fn convert<const N: usize, T>(
    attribute: Option<&PointAttribute>,
    points: impl Iterator<Item = u32>,
    convert: impl Fn([f64; N]) -> T,
) -> Result<Vec<T>> {
    let values = attribute.map(|attribute| draco::values(attribute, points));
    let values = values.transpose()?.unwrap_or_default();
    Ok(values.into_iter().map(convert).collect())
}

/// Fills in the features, and gives the points in their new order.
fn group_by_feature(
    geometry: &mut Geometry,
    attribute: &PointAttribute,
    ids: &[i32],
    points: &[u32],
) -> Result<Vec<u32>> {
    let corners = geometry.corners();
    let owners = draco::values::<1>(attribute, points.iter().copied().step_by(corners))?;
    let mut elements: Vec<(usize, &[u32])> = (owners.iter().map(|[owner]| *owner as usize))
        .zip(points.chunks(corners))
        .collect();
    elements.sort_by_key(|(owner, _)| *owner);
    let start_of = |feature| elements.partition_point(|(owner, _)| *owner < feature);
    geometry.features = (ids.iter().enumerate())
        .map(|(at, &id)| Feature {
            id: Some(id.cast_unsigned().into()),
            elements: start_of(at)..start_of(at + 1),
        })
        .collect();
    let strays = elements.len() - start_of(ids.len());
    if strays > 0 {
        let cause = format!(
            "{strays} faces belong to none of its {} features",
            ids.len()
        );
        geometry.quirks.push(QuirkKind::BadFaceRange.because(cause));
    }
    Ok(elements
        .into_iter()
        .flat_map(|(_, points)| points)
        .copied()
        .collect())
}
