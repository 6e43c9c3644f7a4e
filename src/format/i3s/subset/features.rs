//! This file writes a subset of a features document, which describes a geometry up to 1.6.

use foldhash::HashMap;
use serde_json::{Map, Value};

use super::choice::Subset;
use crate::format::i3s::Geometry;

impl Subset {
    /// Removes the other features, and gives the rest their new faces. `geometry` is the old one.
    pub fn of_features(&self, document: &mut Map<String, Value>, geometry: &Geometry) {
        let ids = geometry.features.iter().map(|feature| feature.id);
        let rows: HashMap<_, _> = ids.zip(0..).collect();
        let (face_range, mut places) = (self.face_ranges(), 0..);
        if let Some(Value::Array(entries)) = document.get_mut("featureData") {
            entries.retain_mut(|entry| {
                let id = entry["id"]
                    .as_u64()
                    .or_else(|| entry["id"].as_str()?.parse().ok());
                // Ids may repeat, so an entry's place counts first.
                let is_in_place = |&at: &usize| {
                    geometry
                        .features
                        .get(at)
                        .is_some_and(|it| it.id == id || it.id.is_none())
                };
                let row = places
                    .next()
                    .filter(is_in_place)
                    .or_else(|| rows.get(&id).copied());
                for reference in items(entry.get_mut("geometries")) {
                    if let Some(range) = reference.pointer_mut("/params/faceRange")
                        && let Some((first, last)) = range[0].as_u64().zip(range[1].as_u64())
                    {
                        *range =
                            face_range(first as usize..(last as usize).saturating_add(1)).into();
                    }
                }
                geometry.features.is_empty()
                    || row.is_some_and(|row| self.rows.binary_search(&row).is_ok())
            });
        }
        let vertices = self.count() * geometry.corners();
        for view in items(document.get_mut("geometryData")) {
            if let Some(Value::Object(groups)) = view.get_mut("params") {
                move_arrays(groups, vertices, self.rows.len());
            }
        }
    }
}

fn items(list: Option<&mut Value>) -> &mut [Value] {
    match list {
        Some(Value::Array(items)) => items,
        Some(one) => std::slice::from_mut(one),
        None => &mut [],
    }
}

/// Gives each array of a view its new count, and moves it up by what those before it have lost.
fn move_arrays(groups: &mut Map<String, Value>, vertices: usize, features: usize) {
    let is_interleaved = groups
        .get("topology")
        .is_some_and(|it| it == "InterleavedArray");
    let mut arrays = Vec::new();
    for (group, members) in groups {
        let (count, is_record) = match &**group {
            "faces" | "vertexAttributes" => (vertices, is_interleaved),
            "featureAttributes" => (features, false),
            _ => continue,
        };
        let members = members
            .as_object_mut()
            .into_iter()
            .flat_map(Map::values_mut);
        arrays.extend(members.filter_map(|array| {
            Some((
                array["byteOffset"].as_i64()?,
                count as i64,
                is_record,
                array,
            ))
        }));
    }
    arrays.sort_by_key(|(offset, ..)| *offset);
    let mut lost = 0_i64;
    for (offset, count, is_record, array) in arrays {
        let kind = array["valueType"].as_str().unwrap_or_default();
        let bits = kind
            .trim_start_matches(char::is_alphabetic)
            .parse::<u8>()
            .unwrap_or(0);
        let stride = array["valuesPerElement"]
            .as_i64()
            .unwrap_or(1)
            .saturating_mul((bits / 8).into());
        array["byteOffset"] = offset
            .saturating_sub(if is_record { 0 } else { lost })
            .into();
        let fewer = array["count"]
            .as_i64()
            .unwrap_or(count)
            .saturating_sub(count);
        lost = lost.saturating_add(fewer.saturating_mul(stride));
        array["count"] = count.into();
    }
}
