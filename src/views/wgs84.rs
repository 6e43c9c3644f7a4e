//! Converts a view's positions to WGS 84, and says in the view and the log what fell short.

use serde_json::Value;

use super::Output;
use super::table::JsonArray;
use crate::format;
use crate::format::crs::Wgs84;
use crate::scene::i3s::I3sLayer;
use crate::source::Result;

/// A datum shift whose stated accuracy is worse than this many metres is worth a note.
const USUAL_ACCURACY: f64 = 5.0;

/// Converts the positions of one view, and remembers what fell short.
pub struct Converter<'a> {
    layer: &'a I3sLayer,
    first_failure: Option<format::Error>,
    worst_accuracy: f64,
}

impl<'a> Converter<'a> {
    pub fn new(layer: &'a I3sLayer) -> Self {
        Self {
            layer,
            first_failure: None,
            worst_accuracy: 0.0,
        }
    }

    /// Returns the longitude and latitude of a position in the layer's CRS, if it has any.
    pub fn degrees(&mut self, at: [f64; 2]) -> Option<[f64; 2]> {
        let located = self.layer.crs().locate(at);
        let position = located.map_err(|why| self.first_failure.get_or_insert(why));
        let Wgs84 { degrees, accuracy } = position.ok()?;
        self.worst_accuracy = self.worst_accuracy.max(accuracy);
        Some(degrees)
    }

    /// Logs and returns a note, unless all is well or the whole CRS cannot be converted.
    pub fn report(self) -> Option<String> {
        let metres = self.worst_accuracy;
        let absent = (self.first_failure).filter(|_| self.layer.crs().obstacle().is_none());
        let notes = [
            absent.map(|why| format!("some positions cannot be converted to WGS 84: {why}")),
            (metres > USUAL_ACCURACY)
                .then(|| format!("the shift to WGS 84 is accurate only to about {metres} m")),
        ];
        let note = notes.into_iter().flatten().reduce(|a, b| a + "; " + &b)?;
        log::warn!("{}: {note}", self.layer.path());
        Some(note)
    }
}

/// Writes a GeoJSON FeatureCollection, whose features `fill` adds.
pub fn write_collection(
    layer: &I3sLayer,
    out: &mut Output,
    fill: impl FnOnce(&mut JsonArray, &mut Converter) -> Result<()>,
) -> Result<()> {
    out.put(br#"{"type":"FeatureCollection","#)?;
    if let Some(why) = layer.crs().obstacle() {
        let note = format!("geometries are null, as they cannot be converted to WGS 84: {why}");
        log::warn!("{}: GeoJSON {note}", layer.path());
        write!(out, "\"note\":{},", Value::from(note))?;
    }
    out.put(br#""features":"#)?;
    let (mut features, mut converter) = (JsonArray::start(out), Converter::new(layer));
    fill(&mut features, &mut converter)?;
    features.finish()?;
    if let Some(note) = converter.report() {
        write!(out, ",\"note\":{}", Value::from(note))?;
    }
    out.put(b"}\n")
}
