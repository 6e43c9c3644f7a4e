//! `nodes.geojson`: the footprint of every node.

use serde_json::{Value, json};

use super::LayerSubject;
use super::footprint::{self, Point};
use crate::format::crs::Crs;
use crate::format::earth::unwrap_longitude;
use crate::source::Result;
use crate::views::table::JsonArray;
use crate::views::{Output, View};

pub const GEOJSON: View<LayerSubject> = View {
    name: "nodes.geojson",
    applies: |_| true,
    make,
};

/// Opens a FeatureCollection, which the caller closes with `}` after the array.
pub fn start_collection<'a>(layer: &LayerSubject, out: &'a mut Output) -> Result<JsonArray<'a>> {
    out.put(br#"{"type":"FeatureCollection","#)?;
    if let Some(why) = layer.crs.obstacle() {
        let note = format!("geometries are null, as they cannot be converted to WGS 84: {why}");
        log::warn!("{}: GeoJSON {note}", layer.path);
        write!(out, "\"note\":{},", Value::from(note))?;
    }
    out.put(br#""features":"#)?;
    Ok(JsonArray::start(out))
}

fn make(layer: &LayerSubject, out: &mut Output) -> Result<()> {
    let mut features = start_collection(layer, out)?;
    layer.each_node(|step, node| {
        let outline = footprint::outline(node, &layer.crs);
        features.push(&json!({
            "type": "Feature",
            "geometry": outline.and_then(|ring| polygon(&ring, &layer.crs)),
            "properties": {
                "id": layer.folder_of(node),
                "index": node.id.index(),
                "level": step.level,
                "childCount": node.children().count(),
                "vertexCount": node.vertex_count,
                "featureCount": node.feature_count,
            },
        }))
    })?;
    features.finish()?;
    out.put(b"}\n")
}

fn polygon(ring: &[Point], crs: &Crs) -> Option<Value> {
    let mut ring: Vec<_> = ring
        .iter()
        .map(|&at| crs.to_wgs84(at))
        .collect::<Option<_>>()?;
    if !crs.is_geographic {
        let near = ring[0][0];
        ring.iter_mut()
            .for_each(|at| at[0] = unwrap_longitude(at[0], near));
    }
    let mut parts = footprint::split_at_antimeridian(&ring);
    // To about a millimetre.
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
