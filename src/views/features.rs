//! Writes `features.csv` and `features.geojson`, which have each feature of a layer once.

use serde_json::{Value, json};

use super::Output;
use super::recording::{Recorder, Recording};
use super::router::Subject;
use super::subjects::LayerSubject;
use super::table::{Csv, Record};
use super::wgs84::{Converter, write_collection};
use crate::format::earth::unwrap_longitude;
use crate::format::keys::Role;
use crate::scene::distinct_names;
use crate::scene::i3s::{Feature, I3sLayer, UNREADABLE};
use crate::source::Result;

/// Both views read these resources.
pub const READS: &[Role] = &[Role::Geometry, Role::Features, Role::Attribute];
/// These columns follow the layer's own fields.
const ADDED: [&str; 7] = ["_id", "_node", "_x", "_y", "_z", "_longitude", "_latitude"];

/// A function that takes the features of a table one by one.
pub type Visitor<'a> = &'a mut dyn FnMut(Feature) -> Result<()>;

/// The features of a layer or of an export.
pub struct FeatureTable<'a> {
    pub fields: &'a [String],
    pub lacks_values: bool,
    pub converter: Converter<'a>,
    pub for_each: &'a mut dyn FnMut(Visitor) -> Result<()>,
}

pub fn write_csv(subject: &LayerSubject, out: &mut Output) -> Result<()> {
    write(subject, out, |table, out| table.write_csv(out))
}

pub fn write_geojson(subject: &LayerSubject, out: &mut Output) -> Result<()> {
    write(subject, out, |table, out| table.write_geojson(out))
}

/// The first of the two views to be made leaves its features for the other.
fn write(
    subject: &LayerSubject,
    out: &mut Output,
    encode: fn(FeatureTable, &mut Output) -> Result<()>,
) -> Result<()> {
    let (layer, revision) = (&*subject.layer, subject.revision(READS)?);
    let mut encode_all = |lacks_values, for_each: &mut dyn FnMut(Visitor) -> Result<()>| {
        out.restart();
        let table = FeatureTable {
            fields: &layer.field_names,
            lacks_values,
            converter: Converter::new(layer),
            for_each,
        };
        encode(table, out)
    };
    if let Some(kept) = Recording::take(layer, revision) {
        return encode_all(kept.lacks_values, &mut |visit| kept.for_each(visit));
    }
    let mut recorder = Recorder::new(false);
    layer.with_features(|pass| {
        recorder = Recorder::new(pass.lacks_values);
        encode_all(pass.lacks_values, &mut |visit| {
            pass.for_each(|feature| {
                recorder.push(&feature);
                visit(feature)
            })
        })
    })?;
    recorder.keep(layer, revision);
    Ok(())
}

impl FeatureTable<'_> {
    pub fn write_csv(mut self, out: &mut Output) -> Result<()> {
        self.converter.warn_of_obstacle();
        let mut csv = Csv::start(out, &self.names())?;
        (self.for_each)(&mut |feature| csv.push(&row(feature, &mut self.converter).0))?;
        self.converter.report();
        csv.finish()
    }

    pub fn write_geojson(self, out: &mut Output) -> Result<()> {
        // The longitude and the latitude are in the geometry, not among the properties.
        let (mut names, end) = (self.names(), self.fields.len() + ADDED.len());
        names.drain(end - 2..end);
        write_collection(self.converter, out, |features, converter| {
            (self.for_each)(&mut |feature| {
                let (mut row, degrees) = row(feature, converter);
                row.drain(end - 2..end);
                let point = degrees.map(|at| json!({"type": "Point", "coordinates": at}));
                let properties = Record(&names, &row);
                features
                    .push(&json!({"type": "Feature", "geometry": point, "properties": properties}))
            })
        })
    }

    fn names(&self) -> Vec<String> {
        let own = self.fields.iter().map(String::as_str);
        distinct_names(
            own.chain(ADDED)
                .chain(self.lacks_values.then_some(UNREADABLE)),
        )
    }
}

/// Lists the columns of a table that lacks no values.
pub fn column_names(layer: &I3sLayer) -> Vec<String> {
    distinct_names(layer.field_names.iter().map(String::as_str).chain(ADDED))
}

/// Returns the cells from `_x` to `_latitude` of a feature with this centre.
pub fn position_cells(layer: &I3sLayer, center: Option<glam::DVec3>) -> Vec<Value> {
    let feature = Feature {
        id: None,
        folder: "",
        center,
        values: Vec::new(),
        unreadable: None,
    };
    row(feature, &mut Converter::new(layer)).0.split_off(2)
}

/// Returns a feature's cells, and its longitude and latitude.
fn row(feature: Feature, converter: &mut Converter) -> (Vec<Value>, Option<[f64; 2]>) {
    let degrees = (feature.center).and_then(|at| converter.degrees([at.x, at.y]));
    let degrees = degrees.map(|[longitude, latitude]| match longitude {
        -180.0..=180.0 => [longitude, latitude],
        _ => [unwrap_longitude(longitude, 0.0), latitude],
    });
    let mut row = feature.values;
    row.extend([feature.id.into(), feature.folder.into()]);
    row.extend([0, 1, 2].map(|axis| feature.center.map(|at| at[axis]).into()));
    row.extend([0, 1].map(|axis| degrees.map(|at| at[axis]).into()));
    row.extend(feature.unreadable);
    (row, degrees)
}
