//! `nodes.geojson`: the footprint of every node.

use serde_json::{Value, json};

use super::LayerSubject;
use super::footprint::{self, Point};
use crate::format;
use crate::format::crs::{Crs, Wgs84};
use crate::format::earth::unwrap_longitude;
use crate::source::Result;
use crate::views::table::JsonArray;
use crate::views::{Output, View};

pub const GEOJSON: View<LayerSubject> = View {
    name: "nodes.geojson",
    applies: |_| true,
    make,
};

/// A datum shift whose stated accuracy is worse than this many metres is worth a note.
const USUAL_ACCURACY: f64 = 5.0;

/// Opens a FeatureCollection, which [`Shortfalls::end_collection`] closes.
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

/// What fell short while a view converted positions to WGS 84.
#[derive(Default)]
pub struct Shortfalls {
    first_failure: Option<format::Error>,
    worst_accuracy: f64,
}

impl Shortfalls {
    /// Returns the longitude and latitude, if there are any, and notes what fell short.
    pub fn record(&mut self, located: format::Result<Wgs84>) -> Option<Point> {
        let position = located.map_err(|why| self.first_failure.get_or_insert(why));
        let Wgs84 { degrees, accuracy } = position.ok()?;
        self.worst_accuracy = self.worst_accuracy.max(accuracy);
        Some(degrees)
    }

    /// Logs and returns the note, unless all is well or the CRS's obstacle has said it already.
    pub fn report(&self, layer: &LayerSubject) -> Option<String> {
        let metres = self.worst_accuracy;
        let absent = self
            .first_failure
            .as_ref()
            .filter(|_| layer.crs.obstacle().is_none());
        let notes = [
            absent.map(|why| format!("some positions cannot be converted to WGS 84: {why}")),
            (metres > USUAL_ACCURACY)
                .then(|| format!("the shift to WGS 84 is accurate only to about {metres} m")),
        ];
        let note = notes.into_iter().flatten().reduce(|a, b| a + "; " + &b)?;
        log::warn!("{}: {note}", layer.path);
        Some(note)
    }

    /// Closes a FeatureCollection after its array.
    pub fn end_collection(&self, layer: &LayerSubject, out: &mut Output) -> Result<()> {
        if let Some(note) = self.report(layer) {
            write!(out, ",\"note\":{}", Value::from(note))?;
        }
        out.put(b"}\n")
    }
}

fn make(layer: &LayerSubject, out: &mut Output) -> Result<()> {
    let mut features = start_collection(layer, out)?;
    let mut shortfalls = Shortfalls::default();
    layer.each_node(|step, node| {
        let outline = footprint::outline(node, &layer.crs);
        features.push(&json!({
            "type": "Feature",
            "geometry": outline.and_then(|ring| polygon(&ring, &layer.crs, &mut shortfalls)),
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
    shortfalls.end_collection(layer, out)
}

fn polygon(ring: &[Point], crs: &Crs, shortfalls: &mut Shortfalls) -> Option<Value> {
    let mut ring: Vec<_> = ring
        .iter()
        .map(|&at| shortfalls.record(crs.locate(at)))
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
