//! Checks a node's buffers against their schemas and against each other's counts.

use super::layer::LayerCheck;
use crate::check::problems::{
    BAD_ATTRIBUTE, BAD_GEOMETRY, BAD_NORMALS, COUNT_MISMATCH, LOOSE_BUFFER,
};
use crate::format::i3s::{Column, Geometry, LayerType, Mark, Node, Quirk, QuirkKind};
use crate::format::keys::Role;

/// Each resource's key, and what it says of one count.
type Counts = Vec<(String, u64)>;

/// This many triangles of a mesh are tested before all of its normals are.
const SAMPLED_TRIANGLES: usize = 64;

/// Checks one bundle of a node. `node_key` is that of the page or document that describes the node.
pub fn check(layer: &LayerCheck, node_key: &str, node: &Node, is_leaf: bool) {
    let document = &layer.reader.document;
    let is_cloud = document.kind() == LayerType::PointCloud;
    let named_by = format_args!("node {}", node.id);
    let stated = |count: Option<u64>| Counts::from_iter(count.map(|n| (node_key.to_owned(), n)));
    let mut vertices = stated(node.vertex_count);
    // The standard has 0 for a mesh that makes no use of features.
    let mut features = stated(node.feature_count.filter(|count| *count > 0));

    let mut geometries = Vec::new();
    for (key, buffer) in node.geometries(document) {
        let decode = |bytes: &[u8]| Geometry::decode(document, node, buffer, bytes);
        geometries.push((layer.decode(&key, named_by, &BAD_GEOMETRY, decode), key));
    }
    if geometries.is_empty() && document.kind() == LayerType::Point {
        for key in node.linked(Role::Features) {
            let points = layer.decode(key, named_by, &BAD_GEOMETRY, Geometry::from_features);
            geometries.push((points, key.to_owned()));
        }
    }
    for (geometry, key) in &geometries {
        let Some(geometry) = geometry else { continue };
        report_quirks(layer, key, &geometry.quirks);
        report_quirks(layer, key, wrong_normals(layer, node, geometry).as_slice());
        if let Ok(volume) = layer.space.volume(node)
            && let Some((problem, metres)) =
                layer.space.check_positions(&volume, &geometry.positions)
        {
            let cause = format_args!("has a vertex {metres:.0} m outside the bounds of {named_by}");
            layer.add(problem, key, cause);
        }
        // Draco's encoder drops degenerate triangles, and a mesh need not list its features.
        if geometry.encoding != "draco" {
            vertices.push((key.clone(), geometry.positions.len() as u64));
        }
        if !geometry.features.is_empty() {
            features.push((key.clone(), geometry.features.len() as u64));
        }
    }

    let mut columns = Vec::new();
    for (storage, is_readable) in
        (document.attribute_storage_info.iter()).zip(&layer.readable_fields)
    {
        let Some(key) = node.attribute_key(storage).filter(|_| *is_readable) else {
            columns.push(None);
            continue;
        };
        let decode = |bytes: &[u8]| Column::decode(document, storage, bytes);
        let column = layer.decode(&key, named_by, &BAD_ATTRIBUTE, decode);
        if let Some(column) = &column {
            report_quirks(layer, &key, &column.quirks);
            let counts = if is_cloud {
                &mut vertices
            } else {
                &mut features
            };
            counts.push((key, column.count() as u64));
        }
        columns.push(column);
    }
    let has_features = matches!(document.kind(), LayerType::Object | LayerType::Point);
    let first = geometries.iter().find_map(|it| it.0.as_ref());
    if let Some(geometry) = first.filter(|_| is_leaf && has_features) {
        let marks = Mark::of_node(document, geometry, &columns);
        let mut census = layer.census.lock();
        marks.into_iter().for_each(|mark| census.add(mark));
    }
    let elements = if is_cloud { "points" } else { "vertices" };
    compare(layer, node, elements, &vertices);
    compare(layer, node, "features", &features);
}

/// Measuring every face would cost as much as decoding it, so a sample is measured first.
fn wrong_normals(layer: &LayerCheck, node: &Node, geometry: &Geometry) -> Option<Quirk> {
    let is_reported = (geometry.quirks.iter()).any(|quirk| quirk.kind == QuirkKind::BadNormals);
    let triangles = geometry.normals.len() / 3;
    let reader = &layer.reader;
    let measure = |mesh: &Geometry| mesh.wrong_normals(&reader.document, reader.crs(), node);
    if is_reported {
        return None;
    }
    if triangles > SAMPLED_TRIANGLES {
        // A large prime step does not fall in with the pattern of walls and roofs.
        let firsts = (0..SAMPLED_TRIANGLES).map(|turn| turn * 2_654_435_761 % triangles * 3);
        let corners = firsts.flat_map(|first| first..first + 3);
        measure(&Geometry {
            positions: corners.clone().map(|at| geometry.positions[at]).collect(),
            normals: corners.map(|at| geometry.normals[at]).collect(),
            ..Geometry::default()
        })?;
    }
    measure(geometry)
}

fn report_quirks(layer: &LayerCheck, key: &str, quirks: &[Quirk]) {
    let is_cut = quirks.iter().any(|q| q.kind == QuirkKind::NoFeatureTable);
    for quirk in quirks {
        let problem = match quirk.kind {
            QuirkKind::TrailingBytes if is_cut => continue,
            QuirkKind::ShortBuffer | QuirkKind::TrailingBytes | QuirkKind::BadText => &LOOSE_BUFFER,
            QuirkKind::BadNormals => &BAD_NORMALS,
            QuirkKind::NoFeatureTable | QuirkKind::BadPositions | QuirkKind::BadFaceRange => {
                &BAD_GEOMETRY
            }
        };
        layer.add(problem, key, &quirk.cause);
    }
}

/// Blames those that differ from the count that most of them give.
fn compare(layer: &LayerCheck, node: &Node, what: &str, counts: &Counts) {
    if counts.windows(2).all(|pair| pair[0].1 == pair[1].1) {
        return;
    }
    let votes = |count: u64| counts.iter().filter(|(_, other)| *other == count).count();
    // Of equals, the last is taken: a buffer knows better than the page.
    let Some((witness, usual)) = counts.iter().max_by_key(|(_, count)| votes(*count)) else {
        return;
    };
    let (id, witness) = (&node.id, layer.path_of(witness));
    for (key, count) in counts.iter().filter(|(_, count)| count != usual) {
        let cause = format_args!("has {count} {what} for node {id}, where {witness} has {usual}");
        layer.add(&COUNT_MISMATCH, key, cause);
    }
}
