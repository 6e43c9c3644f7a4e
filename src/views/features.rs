//! Writes `features.csv` and `features.geojson`, which have each feature of a layer once.

use serde_json::{Value, json};

use super::Output;
use super::table::{Csv, Record};
use super::wgs84::{Converter, write_collection};
use crate::format::earth::unwrap_longitude;
use crate::scene::distinct_names;
use crate::scene::i3s::{Feature, I3sLayer, UNREADABLE};
use crate::source::Result;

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

pub fn write_csv(layer: &I3sLayer, out: &mut Output) -> Result<()> {
    write(layer, out, |table, out| table.write_csv(out))
}

pub fn write_geojson(layer: &I3sLayer, out: &mut Output) -> Result<()> {
    write(layer, out, |table, out| table.write_geojson(out))
}

fn write(
    layer: &I3sLayer,
    out: &mut Output,
    encode: fn(FeatureTable, &mut Output) -> Result<()>,
) -> Result<()> {
    layer.with_features(|pass| {
        out.restart();
        let table = FeatureTable {
            fields: &layer.field_names,
            lacks_values: pass.lacks_values,
            converter: Converter::new(layer),
            for_each: &mut |visit| pass.for_each(visit),
        };
        encode(table, out)
    })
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
