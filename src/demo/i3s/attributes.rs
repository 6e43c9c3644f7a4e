//! The fields of features: their descriptions, buffers and statistics.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::nodes::Node;
use super::{Layer, merge, u32_bytes, value_layout};
use crate::demo::town::Feature;

#[derive(Clone, Copy)]
enum Field {
    Id,
    Text(fn(&Feature) -> &str),
    Integer(fn(&Feature) -> usize),
    Double(fn(&Feature) -> f64),
}

const FIELDS: [(&str, Field); 6] = [
    ("OBJECTID", Field::Id),
    ("NAME", Field::Text(|feature| &feature.name)),
    ("KIND", Field::Text(|feature| feature.kind)),
    ("FLOORS", Field::Integer(|feature| feature.floors)),
    (
        "HEIGHT",
        Field::Double(|feature| (feature.bounds().max[2] * 10.0).round() / 10.0),
    ),
    ("BUILT", Field::Integer(|feature| feature.built)),
];

/// Describes the fields in the layer document, and writes their statistics.
pub fn describe(layer: &mut Layer, nodes: &[Node]) {
    let leaves = nodes.iter().filter(|node| node.children.is_empty());
    let features: Vec<_> = leaves.flat_map(Node::features).collect();
    let (mut fields, mut storage, mut statistics) = (Vec::new(), Vec::new(), Vec::new());
    for (number, (name, field)) in FIELDS.into_iter().enumerate() {
        let key = format!("f_{number}");
        fields.push(json!({"name": name, "type": field.types().0, "alias": name}));
        let mut layout = json!({"key": key, "name": name});
        merge(&mut layout, field.layout());
        storage.push(layout);
        if let Some(stats) = field.statistics(&features) {
            statistics
                .push(json!({"key": key, "name": name, "href": format!("./statistics/{key}/0")}));
            layer.put_json(format!("statistics/{key}/0"), &json!({"stats": stats}));
        }
    }
    layer.describe(json!({"fields": fields, "attributeStorageInfo": storage}));
    if !statistics.is_empty() {
        layer.describe(json!({"statisticsInfo": statistics}));
    }
}

/// Writes a node's buffers, and gives its document's `attributeData`.
pub fn write(layer: &mut Layer, node_key: &str, node: &Node) -> Value {
    let features: Vec<_> = node.features().collect();
    let mut hrefs = Vec::new();
    for (number, (_, field)) in FIELDS.into_iter().enumerate() {
        let path = format!("attributes/f_{number}/0");
        layer.put(format!("{node_key}/{path}"), field.buffer(&features));
        hrefs.push(json!({"href": format!("./{path}")}));
    }
    hrefs.into()
}

impl Field {
    /// As a field, and in a buffer.
    fn types(self) -> (&'static str, &'static str) {
        match self {
            Self::Id => ("esriFieldTypeOID", "Oid32"),
            Self::Text(_) => ("esriFieldTypeString", "String"),
            Self::Integer(_) => ("esriFieldTypeInteger", "Int32"),
            Self::Double(_) => ("esriFieldTypeDouble", "Float64"),
        }
    }

    fn layout(self) -> Value {
        let counter = |name| json!({"property": name, "valueType": "UInt32"});
        let mut layout = json!({
            "header": [counter("count")],
            "ordering": ["attributeValues"],
            "attributeValues": value_layout(self.types().1, 1),
        });
        if let Self::Text(_) = self {
            let strings = json!({
                "header": [counter("count"), counter("attributeValuesByteCount")],
                "ordering": ["attributeByteCounts", "attributeValues"],
                "attributeByteCounts": value_layout("UInt32", 1),
                "attributeValues": {"encoding": "UTF-8"},
            });
            merge(&mut layout, strings);
        }
        layout
    }

    fn buffer(self, features: &[&Feature]) -> Vec<u8> {
        let each = || features.iter().copied();
        let values = match self {
            Self::Id => u32_bytes(each().map(|feature| feature.id as usize)),
            Self::Integer(get) => u32_bytes(each().map(get)),
            // Padded so that the values are aligned.
            Self::Double(get) => [0; 4]
                .into_iter()
                .chain(each().map(get).flat_map(f64::to_le_bytes))
                .collect(),
            Self::Text(get) => {
                let text: Vec<u8> = each()
                    .flat_map(|feature| get(feature).bytes().chain([0]))
                    .collect();
                let lengths = each().map(|feature| get(feature).len() + 1);
                [u32_bytes([text.len()]), u32_bytes(lengths), text].concat()
            }
        };
        [u32_bytes([features.len()]), values].concat()
    }

    fn statistics(self, features: &[&Feature]) -> Option<Value> {
        let each = || features.iter().copied();
        match self {
            _ if features.is_empty() => None,
            Self::Id => None,
            Self::Integer(get) => {
                Some(summary(each().map(|feature| get(feature) as f64).collect()))
            }
            Self::Double(get) => Some(summary(each().map(get).collect())),
            Self::Text(get) => {
                let mut counts = BTreeMap::<_, usize>::new();
                each().for_each(|feature| *counts.entry(get(feature)).or_default() += 1);
                let mut counts: Vec<_> = counts.into_iter().collect();
                counts.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
                let frequent = counts
                    .iter()
                    .take(256)
                    .map(|(value, count)| json!({"value": value, "count": count}));
                Some(
                    json!({"totalValuesCount": features.len(), "mostFrequentValues": frequent.collect::<Value>()}),
                )
            }
        }
    }
}

/// The statistics of at least two numbers. The variance is a sample's, as Esri gives it.
pub fn summary(values: Vec<f64>) -> Value {
    let (count, sum) = (values.len() as f64, values.iter().sum::<f64>());
    let variance = values
        .iter()
        .map(|value| (value - sum / count).powi(2))
        .sum::<f64>()
        / (count - 1.0);
    json!({
        "min": values.iter().copied().reduce(f64::min),
        "max": values.iter().copied().reduce(f64::max),
        "count": values.len(),
        "sum": sum,
        "avg": sum / count,
        "stddev": variance.sqrt(),
        "variance": variance,
    })
}
