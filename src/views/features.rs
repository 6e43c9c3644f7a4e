//! Writes `features.csv` and `features.geojson`, which have each feature of a layer once.

use serde_json::{Value, json};

use super::Output;
use super::table::{Csv, Record};
use super::wgs84::{Converter, write_collection};
use crate::format::earth::unwrap_longitude;
use crate::scene::distinct_names;
use crate::scene::i3s::{Feature, FeaturePass, I3sLayer, UNREADABLE};
use crate::source::Result;

/// These columns follow the layer's own fields.
const ADDED: [&str; 7] = ["_id", "_node", "_x", "_y", "_z", "_longitude", "_latitude"];

pub fn write_csv(layer: &I3sLayer, out: &mut Output) -> Result<()> {
    if let Some(why) = layer.crs().obstacle() {
        let path = layer.path();
        log::warn!("{path}: features.csv has no longitudes and latitudes: {why}");
    }
    layer.with_features(|pass| {
        out.restart();
        let mut converter = Converter::new(layer);
        let mut csv = Csv::start(out, &names(layer, pass))?;
        pass.for_each(|feature| csv.push(&row(feature, &mut converter).0))?;
        converter.report();
        csv.finish()
    })
}

pub fn write_geojson(layer: &I3sLayer, out: &mut Output) -> Result<()> {
    // The longitude and the latitude are in the geometry, not among the properties.
    let end = layer.field_names.len() + ADDED.len();
    layer.with_features(|pass| {
        out.restart();
        let mut names = names(layer, pass);
        names.drain(end - 2..end);
        write_collection(layer, out, |features, converter| {
            pass.for_each(|feature| {
                let (mut row, degrees) = row(feature, converter);
                row.drain(end - 2..end);
                let point = degrees.map(|at| json!({"type": "Point", "coordinates": at}));
                let properties = Record(&names, &row);
                features
                    .push(&json!({"type": "Feature", "geometry": point, "properties": properties}))
            })
        })
    })
}

fn names(layer: &I3sLayer, pass: &FeaturePass) -> Vec<String> {
    let own = layer.field_names.iter().map(String::as_str);
    distinct_names(
        own.chain(ADDED)
            .chain(pass.lacks_values.then_some(UNREADABLE)),
    )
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
