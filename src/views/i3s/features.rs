//! `features.csv` and `features.geojson`: each feature of a layer once, with its position.

use foldhash::HashSet;
use serde_json::{Value, json};

use super::LayerSubject;
use super::nodes::start_collection;
use super::subject::Attributes;
use crate::format::earth::unwrap_longitude;
use crate::format::i3s::{LayerType, NodeId};
use crate::format::vector::{self, Vector};
use crate::source::Result;
use crate::views::table::{self, Csv, Record};
use crate::views::{Output, View};

pub const CSV: View<LayerSubject> = View {
    name: "features.csv",
    applies,
    make: write_csv,
};

pub const GEOJSON: View<LayerSubject> = View {
    name: "features.geojson",
    applies,
    make: write_geojson,
};

/// The columns after the layer's own fields.
const ADDED: [&str; 7] = ["_id", "_node", "_x", "_y", "_z", "_longitude", "_latitude"];
/// Nodes whose buffers are in memory at once.
const BATCH: usize = 16;
const OVERLAP: usize = 64;

struct Feature {
    id: Option<u64>,
    wgs84: Option<[f64; 2]>,
    row: Vec<Value>,
}

fn applies(layer: &LayerSubject) -> bool {
    !matches!(
        layer.document().kind(),
        LayerType::IntegratedMesh | LayerType::PointCloud
    )
}

fn names(layer: &LayerSubject) -> Vec<String> {
    table::distinct(
        layer
            .field_names
            .iter()
            .cloned()
            .chain(ADDED.map(String::from)),
    )
}

fn write_csv(layer: &LayerSubject, out: &mut Output) -> Result<()> {
    if let Some(why) = layer.crs.obstacle() {
        log::warn!(
            "{}: features.csv has no longitudes and latitudes: {why}",
            layer.path
        );
    }
    let mut csv = Csv::start(out, &names(layer))?;
    each_feature(layer, |feature| csv.push(&feature.row))?;
    csv.finish()
}

fn write_geojson(layer: &LayerSubject, out: &mut Output) -> Result<()> {
    let names = names(layer);
    // Longitude and latitude are in the geometry.
    let names = &names[..names.len() - 2];
    let mut features = start_collection(layer, out)?;
    each_feature(layer, |Feature { wgs84, row, .. }| {
        let point = wgs84.map(|at| json!({"type": "Point", "coordinates": at}));
        features
            .push(&json!({"type": "Feature", "geometry": point, "properties": Record(names, &row)}))
    })?;
    features.finish()?;
    out.put(b"}\n")
}

/// From the deepest nodes up, so that a feature is placed by its finest geometry.
fn each_feature(layer: &LayerSubject, mut visit: impl FnMut(Feature) -> Result<()>) -> Result<()> {
    let mut nodes = Vec::new();
    layer.each_node(|step, node| {
        if layer.has_geometry(node) || layer.has_attributes(node) {
            nodes.push((step.level, step.id.clone()));
        }
        Ok(())
    })?;
    nodes.sort_by_key(|(level, _)| std::cmp::Reverse(*level));
    let object_ids = layer.document().object_id_field();
    let mut seen = HashSet::default();
    for batch in nodes.chunks(BATCH) {
        for loaded in layer
            .reader
            .in_parallel(batch, |(_, id)| Loaded::read(layer, id))
        {
            let loaded = loaded?;
            for at in 0..loaded.shapes.len().max(loaded.attributes.count) {
                let feature = loaded.feature(layer, object_ids, at);
                if feature.id.is_none_or(|id| seen.insert(id)) {
                    visit(feature)?;
                }
            }
        }
    }
    Ok(())
}

/// What one node knows of its features.
struct Loaded {
    folder: String,
    /// The id and the middle of each feature of its geometry.
    shapes: Vec<(Option<u64>, Option<Vector>)>,
    attributes: Attributes,
}

impl Loaded {
    fn read(layer: &LayerSubject, id: &NodeId) -> Result<Self> {
        let node = layer.required(&layer.reader.key_of(id), layer.reader.node(id))?;
        let (geometry, attributes) = (layer.geometry(&node)?, layer.attributes(&node)?);
        let folder = layer.folder_of(&node).unwrap_or_default();
        let (shapes, rows) = (geometry.features.len(), attributes.count);
        if shapes != rows && shapes > 0 && layer.has_attributes(&node) {
            let cause = format!("its geometry has {shapes} features and its attributes {rows}");
            return Err(layer.damaged(&format!("nodes/{folder}"), cause));
        }
        // Face ranges may overlap, but only so far: each is read through.
        let covered: usize = geometry
            .features
            .iter()
            .map(|shape| shape.elements.len())
            .sum();
        if covered > OVERLAP * geometry.positions.len() {
            let cause = "its features claim the same faces over and over";
            return Err(layer.damaged(&format!("nodes/{folder}"), cause));
        }
        let shapes = geometry.features.iter();
        let shapes = shapes.map(|shape| (shape.id, middle(geometry.positions_of(shape))));
        Ok(Self {
            folder,
            shapes: shapes.collect(),
            attributes,
        })
    }

    fn feature(&self, layer: &LayerSubject, object_ids: Option<usize>, at: usize) -> Feature {
        let (in_geometry, place) = self.shapes.get(at).copied().unwrap_or_default();
        let mut row = self.attributes.row(at);
        let id = object_ids
            .and_then(|field| row[field].as_u64())
            .or(in_geometry);
        let wgs84 = place.and_then(|[x, y, _]| layer.crs.to_wgs84([x, y]));
        let wgs84 = wgs84.map(|[longitude, latitude]| match longitude {
            -180.0..=180.0 => [longitude, latitude],
            _ => [unwrap_longitude(longitude, 0.0), latitude],
        });
        row.extend([id.into(), self.folder.as_str().into()]);
        row.extend([0, 1, 2].map(|axis| place.map(|place| place[axis]).into()));
        row.extend([0, 1].map(|axis| wgs84.map(|place| place[axis]).into()));
        Feature { id, wgs84, row }
    }
}

fn middle(positions: &[Vector]) -> Option<Vector> {
    let [min, max] = vector::bounds(positions.iter().copied())?;
    Some(vector::scale(vector::add(min, max), 0.5))
}
