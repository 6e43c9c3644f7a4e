//! Writes `geometry.json`, which says what a node's geometry holds.

use serde::Serialize;
use serde_json::{Value, json};

use super::Output;
use crate::format::bounds::Aabb;
use crate::format::i3s::Node;
use crate::scene::i3s::I3sLayer;
use crate::source::Result;

#[derive(Serialize)]
struct Document {
    #[serde(flatten)]
    facts: Value,
    /// There may be millions, so they are not made into JSON values first.
    features: Vec<Feature>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Feature {
    id: Option<u64>,
    face_range: Option<[usize; 2]>,
}

pub fn write(layer: &I3sLayer, node: &Node, out: &mut Output) -> Result<()> {
    let geometry = layer.geometry(node)?;
    let arrays = [
        ("position", geometry.positions.len()),
        ("normal", geometry.normals.len()),
        ("uv0", geometry.uvs.len()),
        ("color", geometry.colors.len()),
        ("uvRegion", geometry.regions.len()),
    ];
    let present = arrays.iter().filter(|(_, count)| *count > 0);
    let features = geometry.features.iter().map(|feature| {
        let faces = &feature.elements;
        let has_faces = !geometry.is_points && !faces.is_empty();
        Feature {
            id: feature.id,
            face_range: has_faces.then(|| [faces.start, faces.end - 1]),
        }
    });
    let bounds = Aabb::of(geometry.positions.iter().copied());
    let vertices = geometry.positions.len();
    let facts = json!({
        "type": if geometry.is_points { "points" } else { "triangles" },
        "encoding": geometry.encoding,
        "vertexCount": vertices,
        "faceCount": if geometry.is_points { 0 } else { vertices / 3 },
        "featureCount": geometry.features.len(),
        "attributes": present.map(|(name, _)| *name).collect::<Value>(),
        "bounds": bounds.map(|Aabb { min, max }| json!({"min": min, "max": max})),
    });
    let features = features.collect();
    out.json(&Document { facts, features })
}
