//! Holds all the attributes of a layer, and says which feature each stored value belongs to.
//!
//! The features are those of [`I3sLayer::with_features`], in its order. An edit needs this map,
//! because a feature's values are repeated in every node and level that holds it.

use foldhash::HashMap;
use glam::DVec3;
use serde_json::Value;

use super::features::{BATCH, NodeFeatures, nodes_with_content};
use super::layer::I3sLayer;
use crate::format::bounds::Aabb;
use crate::format::i3s::{ByValues, Census, Column, Mark, Node};
use crate::scene::Graph;
use crate::source::Result;

/// Every feature of a layer, and every bundle that holds any.
#[derive(Default)]
pub struct Rows {
    pub features: Vec<Row>,
    pub bundles: Vec<Bundle>,
}

/// One feature, and its place in the finest bundle that holds it.
pub struct Row {
    pub id: Option<u64>,
    pub center: Option<DVec3>,
    pub bundle: u32,
    at: u32,
}

/// One bundle of a node, with its attributes.
pub struct Bundle {
    pub node: Node,
    pub folder: String,
    /// A column is `None` if it cannot be read, or if the bundle has no attributes.
    pub columns: Vec<Option<Column>>,
    /// This has the position in [`Rows::features`] of each of its own, where that can be told.
    pub features: Vec<Option<u32>>,
}

impl Rows {
    fn place(&self, feature: u32, field: usize) -> Option<(&Column, usize)> {
        let row = &self.features[feature as usize];
        let column = self.bundles[row.bundle as usize].columns[field].as_ref()?;
        Some((column, row.at as usize))
    }

    pub fn value(&self, feature: u32, field: usize) -> Value {
        (self.place(feature, field)).map_or(Value::Null, |(column, at)| column.value(at))
    }

    /// Returns the stored bytes of a value, if they can be read.
    pub fn cell(&self, feature: u32, field: usize) -> Option<&[u8]> {
        self.place(feature, field)
            .map(|(column, at)| column.cell(at))
    }

    /// Lists each feature's value of a field.
    pub fn values(&self, field: usize) -> impl Iterator<Item = Value> {
        (0..self.features.len() as u32).map(move |feature| self.value(feature, field))
    }

    pub fn folder(&self, feature: u32) -> &str {
        &self.bundles[self.features[feature as usize].bundle as usize].folder
    }

    fn add(&mut self, mark: &Mark, (bundle, at): (usize, usize)) -> u32 {
        self.features.push(Row {
            id: mark.id,
            center: mark.bounds.map(Aabb::center),
            bundle: bundle as u32,
            at: at as u32,
        });
        self.features.len() as u32 - 1
    }

    /// Returns the feature that is nearest to a place, of some that are sorted by [`Self::x`].
    fn nearest(&self, sorted: &[u32], place: Option<DVec3>) -> Option<u32> {
        let Some(place) = place else {
            return sorted.first().copied();
        };
        let (west, east) = sorted.split_at(sorted.partition_point(|&it| self.x(it) < place.x));
        let mut best = (f64::INFINITY, sorted.first().copied());
        let mut try_next = |&feature: &u32| {
            let center = self.features[feature as usize].center.unwrap_or(DVec3::NAN);
            // Heights are left out, because they are in another unit than degrees.
            let distance = center.truncate().distance(place.truncate());
            if distance < best.0 {
                best = (distance, Some(feature));
            }
            (self.x(feature) - place.x).abs() < best.0
        };
        let _ = east.iter().all(&mut try_next);
        let _ = west.iter().rev().all(&mut try_next);
        best.1
    }

    fn x(&self, feature: u32) -> f64 {
        (self.features[feature as usize].center).map_or(f64::INFINITY, |center| center.x)
    }
}

impl I3sLayer {
    pub fn rows(&self) -> Result<Rows> {
        let (mut census, mut lacks_ids) = (Census::default(), false);
        let mut by_id = HashMap::default();
        let rows = self.read_rows(|rows, mark, place, is_leaf| {
            if is_leaf {
                census.add(*mark);
            }
            lacks_ids |= !is_leaf && mark.id.is_none();
            Some(match mark.id {
                Some(id) => *by_id.entry(id).or_insert_with(|| rows.add(mark, place)),
                None => rows.add(mark, place),
            })
        })?;
        if census.reused_id().is_none() && !lacks_ids {
            return Ok(rows.0);
        }
        drop((rows, by_id));
        self.rows_by_values(&census.by_values())
    }

    /// Where ids do not tell features apart, a repeated one is the nearest with the same values.
    fn rows_by_values(&self, by_values: &ByValues) -> Result<Rows> {
        let mut is_new = by_values.first_sightings();
        let (mut alike, mut repeats) = (HashMap::<_, Vec<u32>>::default(), Vec::new());
        let (mut rows, absorbed) = self.read_rows(|rows, mark, place, is_leaf| {
            if !is_new(mark, is_leaf) {
                repeats.push((place, mark.digest(), mark.bounds.map(Aabb::center)));
                return None;
            }
            let feature = rows.add(mark, place);
            alike.entry(mark.digest()).or_default().push(feature);
            Some(feature)
        })?;
        for features in alike.values_mut() {
            features.sort_by(|&a, &b| rows.x(a).total_cmp(&rows.x(b)));
        }
        for ((bundle, at), digest, center) in repeats {
            rows.bundles[bundle].features[at] =
                alike.get(&digest).and_then(|it| rows.nearest(it, center));
        }
        join_parts(&mut rows, &absorbed);
        Ok(rows)
    }

    /// Reads every node, and has `identify` say which feature each part is. Also lists the parts
    /// that continue one in an earlier bundle of their node.
    fn read_rows(
        &self,
        mut identify: impl FnMut(&mut Rows, &Mark, Place, bool) -> Option<u32>,
    ) -> Result<(Rows, Vec<[Place; 2]>)> {
        let (mut rows, mut absorbed) = (Rows::default(), Vec::new());
        for batch in nodes_with_content(self)?.chunks(BATCH) {
            let nodes = self.in_parallel(batch, |(id, _)| NodeFeatures::read(self, id));
            for (&(_, is_leaf), node) in batch.iter().zip(nodes) {
                let (node, first) = (node?, rows.bundles.len());
                for (source, attributes) in node.sources.into_iter().zip(node.bundles) {
                    rows.bundles.push(Bundle {
                        node: source,
                        folder: node.folder.clone(),
                        columns: attributes.columns,
                        features: Vec::new(),
                    });
                }
                let places = node.absorbed.iter().map(|(part, _)| part);
                for part in node.parts.iter().chain(places) {
                    rows.bundles[first + part.bundle].features.push(None);
                }
                for part in &node.parts {
                    let feature = identify(
                        &mut rows,
                        &part.mark,
                        (first + part.bundle, part.row),
                        is_leaf,
                    );
                    rows.bundles[first + part.bundle].features[part.row] = feature;
                }
                for (part, whole) in &node.absorbed {
                    absorbed
                        .push([part, &node.parts[*whole]].map(|it| (first + it.bundle, it.row)));
                }
            }
        }
        join_parts(&mut rows, &absorbed);
        Ok((rows, absorbed))
    }
}

/// A position in [`Rows::bundles`], and a row in that bundle.
type Place = (usize, usize);

fn join_parts(rows: &mut Rows, absorbed: &[[Place; 2]]) {
    for &[part, whole] in absorbed {
        rows.bundles[part.0].features[part.1] = rows.bundles[whole.0].features[whole.1];
    }
}
