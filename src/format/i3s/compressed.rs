//! This file decodes Draco geometry, with the metadata that I3S adds to it.

use super::QuirkKind;
use super::geometry::{Feature, Geometry, narrow, region, rgba};
use crate::format::draco::{self, Mesh, PointAttribute, Semantic};
use crate::format::{Error, Result};

/// This attribute gives each point the place of its feature among the ids.
pub const FEATURE_INDEX: &str = "feature-index";
/// That attribute's metadata lists the ids under this name.
pub const FEATURE_IDS: &str = "i3s-feature-ids";

/// Draco keeps no order of faces, so they are given feature by feature, as a raw buffer has them.
pub fn decode(bytes: &[u8], is_points: bool) -> Result<Geometry> {
    Ok(read(&draco::decode(bytes)?, is_points)?.0)
}

/// Returns the attribute that I3S gives this name in its metadata.
pub fn generic<'a>(mesh: &'a Mesh, name: &str) -> Option<&'a PointAttribute> {
    let found = mesh.attribute_metadata_by_string_entry("i3s-attribute-type", name)?;
    mesh.attribute_by_unique_id(found.attribute_unique_id())
}

/// Returns the geometry, and the mesh's point for each of its vertices.
pub fn read(mesh: &Mesh, is_points: bool) -> Result<(Geometry, Vec<u32>)> {
    let metadata = |attribute: &PointAttribute| {
        let found = mesh.attribute_metadata_by_unique_id(attribute.unique_id());
        found.map(|found| found.metadata())
    };
    let mut geometry = Geometry {
        encoding: "draco",
        is_points,
        ..Geometry::default()
    };
    let mut order: Vec<u32> = if is_points {
        (0..mesh.num_points() as u32).collect()
    } else {
        Vec::from_iter(mesh.faces().as_flattened().iter().map(|point| point.0))
    };
    if let Some(attribute) = generic(mesh, FEATURE_INDEX) {
        let ids = metadata(attribute).and_then(|found| found.get_i32_array(FEATURE_IDS));
        let ids = ids.unwrap_or_default();
        order = group_by_feature(&mut geometry, attribute, &ids, &order)?;
    }
    let points = || order.iter().copied();

    let position = mesh.named_attribute(Semantic::Position);
    let position = position.ok_or_else(|| Error::new("Draco with no positions"))?;
    let scale = |name| metadata(position).and_then(|found| found.get_f64(name));
    let [x_scale, y_scale] = ["i3s-scale_x", "i3s-scale_y"].map(|name| scale(name).unwrap_or(1.0));
    let scaled = |[x, y, z]: [f64; 3]| glam::dvec3(x * x_scale, y * y_scale, z);
    geometry.positions = convert(Some(position), points(), scaled)?;
    geometry.normals = convert(mesh.named_attribute(Semantic::Normal), points(), narrow)?;
    geometry.uvs = convert(mesh.named_attribute(Semantic::TexCoord), points(), narrow)?;
    geometry.regions = convert(generic(mesh, "uv-region"), points(), region)?;
    let color = mesh.named_attribute(Semantic::Color);
    let components = color.map_or(0, |color| color.num_components().into());
    geometry.colors = convert(color, points(), |color| rgba(color, components))?;
    Ok((geometry, order))
}

fn convert<const N: usize, T: Copy + Default>(
    attribute: Option<&PointAttribute>,
    points: impl Iterator<Item = u32>,
    convert: impl Fn([f64; N]) -> T,
) -> Result<Vec<T>> {
    let values = attribute.map(|attribute| draco::values(attribute, points, convert));
    Ok(values.transpose()?.unwrap_or_default())
}

/// Fills in the features, and gives the points in their new order.
fn group_by_feature(
    geometry: &mut Geometry,
    attribute: &PointAttribute,
    ids: &[i32],
    points: &[u32],
) -> Result<Vec<u32>> {
    let corners = geometry.corners();
    let firsts = points.chunks_exact(corners).map(|element| element[0]);
    let owners = draco::values(attribute, firsts, |[owner]| owner as u32)?;
    let mut elements: Vec<(u32, u32)> = owners.into_iter().zip(0..).collect();
    elements.sort_by_key(|(owner, _)| *owner);
    let start_of = |feature| elements.partition_point(|(owner, _)| (*owner as usize) < feature);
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
    let places = elements.iter().map(|(_, at)| *at as usize);
    Ok(match geometry.is_points {
        true => places.map(|at| points[at]).collect(),
        false => Vec::from_iter(places.map(|at| points.as_chunks::<3>().0[at])).into_flattened(),
    })
}
