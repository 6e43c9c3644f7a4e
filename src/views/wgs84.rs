//! Converts a view's positions to WGS 84, and says in the view and the log what fell short.

use serde_json::Value;

use super::Output;
use super::table::JsonArray;
use crate::format;
use crate::format::crs::{Crs, Wgs84};
use crate::scene::i3s::I3sLayer;
use crate::source::Result;

/// A datum shift whose stated accuracy is worse than this many metres is worth a note.
const USUAL_ACCURACY: f64 = 5.0;

/// Converts the positions of one view, and remembers what fell short.
pub struct Converter<'a> {
    crs: &'a Crs,
    /// The log calls the layer this.
    path: String,
    first_failure: Option<format::Error>,
    worst_accuracy: f64,
}

impl<'a> Converter<'a> {
    pub fn new(layer: &'a I3sLayer) -> Self {
        Self::of(layer.crs(), layer.path())
    }

    pub fn of(crs: &'a Crs, path: String) -> Self {
        Self {
            crs,
            path,
            first_failure: None,
            worst_accuracy: 0.0,
        }
    }

    /// Returns the longitude and latitude of a position in the layer's CRS, if it has any.
    pub fn degrees(&mut self, at: [f64; 2]) -> Option<[f64; 2]> {
        let located = self.crs.locate(at);
        let position = located.map_err(|why| self.first_failure.get_or_insert(why));
        let Wgs84 { degrees, accuracy } = position.ok()?;
        self.worst_accuracy = self.worst_accuracy.max(accuracy);
        Some(degrees)
    }

    /// Logs that a table has no degrees, if the whole CRS cannot be converted.
    pub fn warn_of_obstacle(&self) {
        if let Some(why) = self.crs.obstacle() {
            log::warn!(
                "{}: features.csv has no longitudes and latitudes: {why}",
                self.path
            );
        }
    }

    /// Logs and returns a note, unless all is well or the whole CRS cannot be converted.
    pub fn report(self) -> Option<String> {
        let metres = self.worst_accuracy;
        let absent = (self.first_failure).filter(|_| self.crs.obstacle().is_none());
        let notes = [
            absent.map(|why| format!("some positions cannot be converted to WGS 84: {why}")),
            (metres > USUAL_ACCURACY)
                .then(|| format!("the shift to WGS 84 is accurate only to about {metres} m")),
        ];
        let note = notes.into_iter().flatten().reduce(|a, b| a + "; " + &b)?;
        log::warn!("{}: {note}", self.path);
        Some(note)
    }
}

/// Writes a GeoJSON FeatureCollection, whose features `fill` adds.
pub fn write_collection(
    mut converter: Converter,
    out: &mut Output,
    fill: impl FnOnce(&mut JsonArray, &mut Converter) -> Result<()>,
) -> Result<()> {
    out.put(br#"{"type":"FeatureCollection","#)?;
    if let Some(why) = converter.crs.obstacle() {
        let note = format!("geometries are null, as they cannot be converted to WGS 84: {why}");
        log::warn!("{}: GeoJSON {note}", converter.path);
        write!(out, "\"note\":{},", Value::from(note))?;
    }
    out.put(br#""features":"#)?;
    let mut features = JsonArray::start(out);
    fill(&mut features, &mut converter)?;
    features.finish()?;
    if let Some(note) = converter.report() {
        write!(out, ",\"note\":{}", Value::from(note))?;
    }
    out.put(b"}\n")
}
