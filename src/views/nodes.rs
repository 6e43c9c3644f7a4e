//! Writes `nodes.geojson`, which has the footprint of every node.

use serde_json::{Value, json};

use super::Output;
use super::wgs84::{Converter, write_collection};
use crate::format::earth::unwrap_longitude;
use crate::scene::footprint::{self, Point};
use crate::scene::i3s::I3sLayer;
use crate::source::Result;

pub fn write(layer: &I3sLayer, out: &mut Output) -> Result<()> {
    let is_geographic = layer.crs().is_geographic;
    write_collection(Converter::new(layer), out, |features, converter| {
        layer.each_node(|step, node| {
            let outline = footprint::of_node(layer, node);
            features.push(&json!({
                "type": "Feature",
                "geometry": outline.and_then(|ring| polygon(&ring, is_geographic, converter)),
                "properties": {
                    "id": layer.folder_of(node),
                    "index": node.id.index(),
                    "level": step.level,
                    "childCount": node.children().count(),
                    "vertexCount": node.vertex_count,
                    "featureCount": node.feature_count,
                },
            }))
        })
    })
}

fn polygon(ring: &[Point], is_geographic: bool, converter: &mut Converter) -> Option<Value> {
    let ring = ring.iter().map(|&at| converter.degrees(at));
    let mut ring = ring.collect::<Option<Vec<_>>>()?;
    if !is_geographic {
        let near = ring[0][0];
        for at in &mut ring {
            at[0] = unwrap_longitude(at[0], near);
        }
    }
    let mut parts = footprint::split_at_antimeridian(&ring);
    // Eight decimals are about a millimetre.
    for degrees in parts.iter_mut().flatten().flatten() {
        *degrees = (*degrees * 1e8).round() / 1e8;
    }
    match &parts[..] {
        [] => None,
        [ring] => Some(json!({"type": "Polygon", "coordinates": [ring]})),
        _ => {
            let polygons: Vec<_> = parts.iter().map(|ring| [ring]).collect();
            Some(json!({"type": "MultiPolygon", "coordinates": polygons}))
        }
    }
}
