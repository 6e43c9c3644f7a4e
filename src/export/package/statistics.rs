//! Computes the statistics of the features or points that are kept.

use std::collections::BTreeSet;

use foldhash::HashSet;
use serde_json::{Value, json};

use super::entries::{Entry, Object, objects, read_object, required_object, update};
use super::node::Cropped;
use crate::format::i3s::statistics::Tally;
use crate::format::i3s::{Distribution, LayerType, href};
use crate::scene::i3s::I3sLayer;
use crate::source::Result;

/// The values of one layer's fields.
pub struct Statistics {
    features: Vec<Tally>,
    points: Vec<Distribution>,
    /// A feature that is split over nodes counts once.
    counted: HashSet<u32>,
}

impl Statistics {
    pub fn new(layer: &I3sLayer) -> Self {
        let fields = || layer.field_names.iter();
        Self {
            features: fields().map(|_| Tally::default()).collect(),
            points: fields().map(|_| Distribution::default()).collect(),
            counted: HashSet::default(),
        }
    }

    /// Takes a node's values, and shows `visit` those of each new feature.
    pub fn add(&mut self, node: &mut Cropped, mut visit: impl FnMut(&[Value])) {
        for (feature, values) in node.features.drain(..) {
            if self.counted.insert(feature) {
                visit(&values);
                self.features
                    .iter_mut()
                    .zip(values)
                    .for_each(|(tally, value)| tally.add(value));
            }
        }
        self.points
            .iter_mut()
            .zip(node.points.drain(..))
            .for_each(|(all, part)| all.add(part));
    }

    /// Returns each document of statistics that the source has, with the same members.
    pub fn finish(mut self, layer: &I3sLayer) -> Result<Vec<Entry>> {
        let is_cloud = layer.document.kind() == LayerType::PointCloud;
        let named = fields_by_key(layer)?;
        let documents =
            crate::scene::in_parallel(&*layer.source, &named, |(key, _)| read_object(layer, key));
        let mut entries = Vec::new();
        for ((key, field), document) in named.into_iter().zip(documents) {
            let Some(mut document) = document? else {
                continue;
            };
            let old = document.get("stats").unwrap_or(&Value::Null);
            let new = match field {
                Some(field) if is_cloud => self.points[field].finish_like(old),
                Some(field) => std::mem::take(&mut self.features[field]).finish_like(old),
                None => Tally::default().finish_like(old),
            };
            update(&mut document, "stats", new);
            entries.push(Entry::json(layer, &key, document)?);
        }
        Ok(entries)
    }
}

/// Returns the key of each document of statistics, and the place of its field.
fn fields_by_key(layer: &I3sLayer) -> Result<Vec<(String, Option<usize>)>> {
    let storages = || layer.document.attribute_storage_info.iter();
    let by_key = |key: &str| storages().position(|it| key.split('/').nth(1) == Some(&it.key));
    if layer.document.kind() == LayerType::PointCloud {
        let keys = layer.document.statistics_keys().into_iter();
        return Ok(keys.map(|key| (key.clone(), by_key(&key))).collect());
    }
    let mut document = required_object(layer, "")?;
    let links = objects(document.get_mut("statisticsInfo")).filter_map(|link| {
        let key = href::resolve("", link.get("href")?.as_str()?)?;
        let by_name =
            storages().position(|it| link.get("name").is_some_and(|name| *name == it.name));
        let field = by_name.or_else(|| by_key(&key));
        Some((key, field))
    });
    Ok(links.collect())
}

/// The statistics of a Building, from which clients make its filters.
#[derive(Default)]
pub struct Summary {
    source: Option<(String, Object)>,
    fields: Vec<SummaryField>,
}

struct SummaryField {
    name: String,
    old: Object,
    tally: Tally,
    sublayers: BTreeSet<u64>,
}

impl Summary {
    /// Any other type of layer has an empty summary.
    pub fn open(layer: &I3sLayer) -> Result<Self> {
        let is_building = layer.document.kind() == LayerType::Building;
        let Some(key) = layer
            .document
            .statistics_keys()
            .pop()
            .filter(|_| is_building)
        else {
            return Ok(Self::default());
        };
        let Some(mut document) = read_object(layer, &key)? else {
            return Ok(Self::default());
        };
        let fields = objects(document.get_mut("summary")).map(|old| SummaryField {
            name: old
                .get("fieldName")
                .and_then(Value::as_str)
                .unwrap_or_default()
                .to_owned(),
            old: std::mem::take(old),
            tally: Tally::default(),
            sublayers: BTreeSet::new(),
        });
        Ok(Self {
            fields: fields.collect(),
            source: Some((key, document)),
        })
    }

    /// Takes the values of one feature of a sublayer.
    pub fn add(&mut self, id: u64, sublayer: &I3sLayer, values: &[Value]) {
        for field in &mut self.fields {
            let listed = field.old.get("subLayerIds").and_then(Value::as_array);
            let place = sublayer
                .field_names
                .iter()
                .position(|it| it.eq_ignore_ascii_case(&field.name));
            if let Some(value) = place
                .and_then(|at| values.get(at))
                .filter(|it| !it.is_null())
                && listed.is_none_or(|ids| ids.contains(&id.into()))
            {
                field.tally.add(value.clone());
                field.sublayers.insert(id);
            }
        }
    }

    /// A field that no kept feature has is left out.
    pub fn finish(self, layer: &I3sLayer) -> Result<Option<Entry>> {
        let Some((key, mut document)) = self.source else {
            return Ok(None);
        };
        let kept = self
            .fields
            .into_iter()
            .filter(|field| !field.sublayers.is_empty());
        let fields = kept.map(
            |SummaryField {
                 mut old,
                 tally,
                 sublayers,
                 ..
             }| {
                let mut new =
                    tally.finish_like(&json!({"min": 0, "max": 0, "mostFrequentValues": []}));
                // A summary lists the values with no counts.
                for frequent in new["mostFrequentValues"]
                    .as_array_mut()
                    .into_iter()
                    .flatten()
                {
                    *frequent = frequent["value"].take();
                }
                for name in ["min", "max", "mostFrequentValues"] {
                    update(&mut old, name, new[name].take());
                }
                update(&mut old, "subLayerIds", Vec::from_iter(sublayers));
                old.retain(|_, value| !value.is_null());
                old
            },
        );
        update(&mut document, "summary", Vec::from_iter(fields));
        Entry::json(layer, &key, document).map(Some)
    }
}
