//! `features.csv` and `features.geojson`: each feature of a layer once, with its position.

use std::sync::atomic::AtomicU64;

use foldhash::{HashMap, HashSet};
use serde_json::{Value, json};

use super::LayerSubject;
use super::attributes::{Attributes, Flaws, UNREADABLE};
use super::nodes::{Shortfalls, start_collection};
use crate::format::bounds::Aabb;
use crate::format::earth::unwrap_longitude;
use crate::format::i3s::{ByValues, Census, LayerType, Mark, NodeId};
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
    wgs84: Option<[f64; 2]>,
    row: Vec<Value>,
}

/// How a table is to be written. The default suits a sound layer.
#[derive(Default)]
struct Plan {
    has_unreadable_column: bool,
    by_values: Option<ByValues>,
}

/// What a pass over the layer found.
#[derive(Default)]
struct Findings {
    flaws: Flaws,
    shortfalls: Shortfalls,
    census: Census,
    /// A node above the leaves has a feature with no id.
    lacks_ids: bool,
}

fn applies(layer: &LayerSubject) -> bool {
    !matches!(
        layer.document().kind(),
        LayerType::IntegratedMesh | LayerType::PointCloud
    )
}

fn names(layer: &LayerSubject, plan: &Plan) -> Vec<String> {
    let added = ADDED
        .into_iter()
        .chain(plan.has_unreadable_column.then_some(UNREADABLE));
    table::distinct(
        layer
            .field_names
            .iter()
            .cloned()
            .chain(added.map(String::from)),
    )
}

fn write_csv(layer: &LayerSubject, out: &mut Output) -> Result<()> {
    if let Some(why) = layer.crs.obstacle() {
        log::warn!(
            "{}: features.csv has no longitudes and latitudes: {why}",
            layer.path
        );
    }
    write_table(layer, out, |plan, out| {
        let mut csv = Csv::start(out, &names(layer, plan))?;
        let findings = each_feature(layer, plan, |feature| csv.push(&feature.row))?;
        findings.shortfalls.report(layer);
        csv.finish().map(|()| findings)
    })
}

fn write_geojson(layer: &LayerSubject, out: &mut Output) -> Result<()> {
    // Longitude and latitude are in the geometry.
    let end = layer.field_names.len() + ADDED.len();
    write_table(layer, out, |plan, out| {
        let mut names = names(layer, plan);
        names.drain(end - 2..end);
        let mut features = start_collection(layer, out)?;
        let findings = each_feature(layer, plan, |Feature { wgs84, mut row }| {
            row.drain(end - 2..end);
            let point = wgs84.map(|at| json!({"type": "Point", "coordinates": at}));
            features.push(
                &json!({"type": "Feature", "geometry": point, "properties": Record(&names, &row)}),
            )
        })?;
        features.finish()?;
        findings.shortfalls.end_collection(layer, out)?;
        Ok(findings)
    })
}

/// Only the whole layer shows which columns and rows its table has. So the table is written for a
/// sound layer, which costs one pass, and written again if the layer proves to be otherwise.
fn write_table(
    layer: &LayerSubject,
    out: &mut Output,
    write: impl Fn(&Plan, &mut Output) -> Result<Findings>,
) -> Result<()> {
    let empty = || Output::new(&format!("{}: its table of features", layer.path));
    let mut plan = Plan::default();
    let Findings {
        mut flaws,
        census,
        lacks_ids,
        ..
    } = write(&plan, out)?;
    let reused = census.reused_id();
    if let Some(id) = reused {
        log::warn!(
            "{}: the id {id} stands for more than one feature, so only _node and _id together name a row",
            layer.path
        );
    }
    if reused.is_some() || lacks_ids {
        plan.by_values = Some(census.by_values());
        plan.has_unreadable_column = flaws.unreadable.is_some();
        *out = empty();
        flaws = write(&plan, out)?.flaws;
    }
    if plan.has_unreadable_column != flaws.unreadable.is_some() {
        plan.has_unreadable_column = flaws.unreadable.is_some();
        *out = empty();
        write(&plan, out)?;
    }
    flaws.log(layer);
    Ok(())
}

fn each_feature(
    layer: &LayerSubject,
    plan: &Plan,
    mut visit: impl FnMut(Feature) -> Result<()>,
) -> Result<Findings> {
    let mut findings = Findings::default();
    let mut seen_ids = HashSet::default();
    let mut by_values = plan.by_values.as_ref().map(ByValues::first_sightings);
    for batch in nodes_with_content(layer)?.chunks(BATCH) {
        let loaded = (layer.reader).in_parallel(batch, |(id, _)| Loaded::read(layer, id));
        for (&(_, is_leaf), loaded) in batch.iter().zip(loaded) {
            let loaded = loaded?;
            let mut noted = None;
            for part in &loaded.parts {
                let is_new = match &mut by_values {
                    Some(is_new) => is_new(&part.mark, is_leaf),
                    None => {
                        if is_leaf {
                            findings.census.add(part.mark);
                        }
                        findings.lacks_ids |= !is_leaf && part.mark.id.is_none();
                        part.mark.id.is_none_or(|id| seen_ids.insert(id))
                    }
                };
                if is_new {
                    if noted.replace(part.bundle) != Some(part.bundle) {
                        findings.flaws.note(&loaded.bundles[part.bundle]);
                    }
                    visit(loaded.feature(layer, plan, part, &mut findings.shortfalls))?;
                }
            }
        }
    }
    Ok(findings)
}

/// Lists the deepest nodes first, so that a feature is placed by its finest geometry. Each comes
/// with whether it is a leaf, which here means that no node below it has content.
fn nodes_with_content(layer: &LayerSubject) -> Result<Vec<(NodeId, bool)>> {
    let mut nodes = Vec::new();
    layer.each_node(|step, node| {
        let has_content = layer.has_geometry(node) || layer.has_attributes(node);
        let has_vertices = has_content.then_some(!node.is_empty());
        nodes.push((
            step.level,
            step.id.clone(),
            step.parent.clone(),
            has_vertices,
        ));
        Ok(())
    })?;
    nodes.sort_by_key(|(level, ..)| std::cmp::Reverse(*level));
    let mut above_content = HashSet::default();
    let listed = nodes
        .into_iter()
        .filter_map(|(_, id, parent, has_vertices)| {
            let is_leaf = !above_content.remove(&id);
            above_content.extend(parent.filter(|_| !is_leaf || has_vertices == Some(true)));
            has_vertices.map(|_| (id, is_leaf))
        });
    Ok(listed.collect())
}

/// What one node knows of its features.
struct Loaded {
    folder: String,
    bundles: Vec<Attributes>,
    parts: Vec<Part>,
}

/// A feature in a node, and where its attributes are.
struct Part {
    mark: Mark,
    bundle: usize,
    row: usize,
}

impl Loaded {
    fn read(layer: &LayerSubject, id: &NodeId) -> Result<Self> {
        let node = layer.required(&layer.reader.key_of(id), layer.reader.node(id))?;
        let folder = layer.folder_of(&node).unwrap_or_default();
        let damaged = |cause: &str| Err(layer.damaged(&format!("nodes/{folder}"), cause));
        let (mut bundles, mut parts) = (Vec::new(), Vec::<Part>::new());
        let mut in_earlier_bundles: HashMap<u64, usize> = HashMap::default();
        let held = AtomicU64::new(0);
        // A feature that several bundles share takes its values from one that has any.
        let mut sources = node.bundles(layer.document());
        sources.sort_by_key(|source| !layer.has_attributes(source));
        for (bundle, source) in sources.iter().enumerate() {
            let (geometry, attributes) =
                (layer.geometry(source)?, layer.attributes(source, &held)?);
            let (shapes, rows) = (geometry.features.len(), attributes.count);
            if shapes != rows && shapes > 0 && layer.has_attributes(source) {
                return damaged(&format!(
                    "its geometry has {shapes} features and its attributes {rows}"
                ));
            }
            // Face ranges may overlap, but only so far: each is read through.
            let covered: usize = geometry
                .features
                .iter()
                .map(|shape| shape.elements.len())
                .sum();
            if covered > OVERLAP * geometry.positions.len() {
                return damaged("its features claim the same faces over and over");
            }
            let first_new = parts.len();
            let marks = Mark::of_node(layer.document(), &geometry, &attributes.columns);
            for (row, mark) in marks.into_iter().enumerate() {
                let earlier = mark.id.and_then(|id| in_earlier_bundles.get(&id));
                if !earlier.is_some_and(|&at| parts[at].mark.absorb(&mark)) {
                    parts.push(Part { mark, bundle, row });
                }
            }
            if bundle + 1 < sources.len() {
                let new = parts.iter().enumerate().skip(first_new);
                in_earlier_bundles.extend(new.filter_map(|(at, part)| Some((part.mark.id?, at))));
            }
            bundles.push(attributes);
        }
        Ok(Self {
            folder,
            bundles,
            parts,
        })
    }

    fn feature(
        &self,
        layer: &LayerSubject,
        plan: &Plan,
        part: &Part,
        shortfalls: &mut Shortfalls,
    ) -> Feature {
        let attributes = &self.bundles[part.bundle];
        let place = (part.mark.bounds).map(Aabb::center);
        let wgs84 = place.and_then(|at| shortfalls.record(layer.crs.locate([at.x, at.y])));
        let wgs84 = wgs84.map(|[longitude, latitude]| match longitude {
            -180.0..=180.0 => [longitude, latitude],
            _ => [unwrap_longitude(longitude, 0.0), latitude],
        });
        let mut row = attributes.row(part.row);
        row.extend([part.mark.id.into(), self.folder.as_str().into()]);
        row.extend([0, 1, 2].map(|axis| place.map(|place| place[axis]).into()));
        row.extend([0, 1].map(|axis| wgs84.map(|place| place[axis]).into()));
        row.extend((plan.has_unreadable_column).then(|| attributes.unreadable_cell(layer)));
        Feature { wgs84, row }
    }
}
