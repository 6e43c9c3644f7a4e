//! A small Point layer of I3S 1.6, whose root repeats the features of two leaves. The tests and the
//! fuzzer save tables of it.

use serde_json::{Value, json};

use crate::format::i3s::AttributeStorage;
use crate::format::text::Charset;

/// A field's name, its type and its values. The type is a value type, or that after `Date `.
pub type Field<'a> = (&'a str, &'a str, &'a [Value]);

/// Returns the entries of a layer whose first field, `OID`, counts from 1, in each node anew if
/// `ids_repeat`. `layer` has any further members of its document.
pub fn entries(
    fields: &[Field],
    mut layer: Value,
    charset: Charset,
    ids_repeat: bool,
) -> Vec<(String, Vec<u8>)> {
    let document = |name: String, value: Value| (name, value.to_string().into_bytes());
    let mut declared = vec![AttributeStorage::declaration("f_0", "OID", "Oid32")];
    let mut types = vec![json!({"name": "OID", "type": "esriFieldTypeOID"})];
    let mut entries = Vec::new();
    for (number, (name, kind, values)) in (1..).zip(fields) {
        let (stored, field_type) = match kind.strip_prefix("Date ") {
            Some(stored) => (stored, "esriFieldTypeDate"),
            None => (*kind, ""),
        };
        let key = format!("f_{number}");
        declared.push(AttributeStorage::declaration(&key, name, stored));
        types.push(json!({"name": name, "type": field_type}));
        let statistics = json!({"stats": {"mostFrequentValues": values}});
        entries.push(document(format!("statistics/{key}/0.json"), statistics));
    }
    layer["layerType"] = json!("Point");
    layer["fields"] = json!(types);
    layer["attributeStorageInfo"] = json!(declared);
    entries.push(document("3dSceneLayer.json".into(), layer));

    let (all, half) = (fields[0].2.len(), fields[0].2.len() / 2);
    for (node, rows) in [("root", 0..all), ("1", 0..half), ("2", half..all)] {
        let id = |row: usize| 1 + row - if ids_repeat { rows.start } else { 0 };
        let link = |key| json!({"href": format!("./attributes/f_{key}/0")});
        let index = json!({
            "children": if node == "root" { json!([{"href": "../1"}, {"href": "../2"}]) } else { json!([]) },
            "featureData": [{"href": "./features/0"}],
            "attributeData": Value::from_iter((0..declared.len()).map(link)),
        });
        let point = |row: usize| {
            let pair = |(name, _, values): &Field| json!({"name": name, "value": values[row]});
            json!({"id": id(row), "position": [row, 0], "attributes": Value::from_iter(fields.iter().map(pair))})
        };
        let features = json!({"featureData": Value::from_iter(rows.clone().map(point))});
        entries.push(document(
            format!("nodes/{node}/3dNodeIndexDocument.json"),
            index,
        ));
        entries.push(document(format!("nodes/{node}/features/0.json"), features));
        let ids = Vec::from_iter(rows.clone().map(|row| json!(id(row))));
        let columns = fields.iter().map(|(_, _, values)| &values[rows.clone()]);
        for (declared, column) in declared.iter().zip([&ids[..]].into_iter().chain(columns)) {
            let storage = AttributeStorage::of_declaration(declared);
            let encode = |value| storage.encode_cell_in(value, charset).unwrap();
            let buffer = storage.encode(&Vec::from_iter(column.iter().map(encode)));
            let name = format!("nodes/{node}/attributes/{}/0.bin", storage.key);
            entries.push((name, buffer.unwrap()));
        }
    }
    entries
}
