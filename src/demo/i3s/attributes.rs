//! This file writes the descriptions, buffers and statistics of the features' fields.

use serde_json::{Value, json};

use super::DemoLayer;
use super::nodes::DemoNode;
use crate::demo::town::Feature;
use crate::format::Result;
use crate::format::i3s::AttributeStorage;
use crate::format::i3s::statistics::{of_numbers, of_text};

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
pub fn describe(layer: &mut DemoLayer, nodes: &[DemoNode]) {
    let leaves = nodes.iter().filter(|node| node.children.is_empty());
    let features: Vec<_> = leaves.flat_map(DemoNode::features).collect();
    let (mut fields, mut storage, mut statistics) = (Vec::new(), Vec::new(), Vec::new());
    for (number, (name, field)) in FIELDS.into_iter().enumerate() {
        let key = format!("f_{number}");
        fields.push(json!({"name": name, "type": field.types().0, "alias": name}));
        storage.push(AttributeStorage::declaration(&key, name, field.types().1));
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
pub fn write(layer: &mut DemoLayer, node_key: &str, node: &DemoNode) -> Value {
    let features: Vec<_> = node.features().collect();
    let mut hrefs = Vec::new();
    for (number, (_, field)) in FIELDS.into_iter().enumerate() {
        let path = format!("attributes/f_{number}/0");
        let buffer = field.buffer(&features).expect("each value fits its field");
        layer.put(format!("{node_key}/{path}"), buffer);
        hrefs.push(json!({"href": format!("./{path}")}));
    }
    hrefs.into()
}

impl Field {
    /// Returns its type as a field, and in a buffer.
    fn types(self) -> (&'static str, &'static str) {
        match self {
            Self::Id => ("esriFieldTypeOID", "Oid32"),
            Self::Text(_) => ("esriFieldTypeString", "String"),
            Self::Integer(_) => ("esriFieldTypeInteger", "Int32"),
            Self::Double(_) => ("esriFieldTypeDouble", "Float64"),
        }
    }

    fn buffer(self, features: &[&Feature]) -> Result<Vec<u8>> {
        let declared = AttributeStorage::declaration("", "", self.types().1);
        let storage = AttributeStorage::of_declaration(&declared);
        let cells = features.iter().map(|&feature| {
            storage.encode_cell(&match self {
                Self::Id => feature.id.into(),
                Self::Text(get) => get(feature).into(),
                Self::Integer(get) => get(feature).into(),
                Self::Double(get) => get(feature).into(),
            })
        });
        storage.encode(&cells.collect::<Result<Vec<_>>>()?)
    }

    fn statistics(self, features: &[&Feature]) -> Option<Value> {
        let each = features.iter().copied();
        Some(match self {
            _ if features.is_empty() => return None,
            Self::Id => return None,
            Self::Text(get) => of_text(each.map(get)),
            Self::Integer(get) => of_numbers(each.map(|feature| get(feature) as f64).collect()),
            Self::Double(get) => of_numbers(each.map(get).collect()),
        })
    }
}
