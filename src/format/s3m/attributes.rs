//! Feature attributes are the records of a `.s3md` file, and the fields of `attribute.json`.

use foldhash::HashMap;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::container::Unpacked;
use crate::format::{Error, Result};
use crate::limits;

/// Both files have this shape; only a `.s3md` has records.
#[derive(Debug, Default, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Attributes {
    #[serde(alias = "layer")]
    layer_infos: Vec<LayerInfo>,
}

#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
struct LayerInfo {
    field_infos: Option<Vec<Field>>,
    records: Option<Vec<Record>>,
}

/// A field is one column of the attribute table.
#[derive(Debug, Clone, PartialEq, Deserialize, Serialize)]
pub struct Field {
    pub name: String,
    pub alias: Option<String>,
    #[serde(rename = "type")]
    pub kind: Option<String>,
}

#[derive(Debug, Deserialize)]
struct Record {
    #[serde(default)]
    id: Value,
    values: Option<Vec<Map<String, Value>>>,
}

/// A table holds the records of all of a file's layers.
#[derive(Debug)]
pub struct Table {
    pub fields: Vec<Field>,
    /// A row has a feature's id, and a value for each field.
    pub rows: Vec<(Value, Vec<Value>)>,
}

impl Attributes {
    /// Takes `attribute.json`.
    pub fn parse(json: &[u8]) -> Result<Self> {
        super::parse_json(json)
    }

    /// Takes the payload of a `.s3md`.
    pub fn unpacked(file: &Unpacked) -> Result<Self> {
        // SuperMap puts the JSON's size before it, which the standard does not mention.
        let json = match file.payload.split_first_chunk() {
            Some((size, rest)) if u32::from_le_bytes(*size) as usize == rest.len() => rest,
            _ => &file.payload,
        };
        Self::parse(&file.charset.to_utf8(json))
    }

    /// Returns the fields of all layers, each name once.
    pub fn fields(&self) -> Vec<Field> {
        let mut columns = Columns::default();
        columns.declare(self);
        columns.fields
    }

    /// The columns are those of `shared`, which is `attribute.json`, and then any of its own.
    pub fn into_table(self, shared: &Self) -> Result<Table> {
        let mut columns = Columns::default();
        columns.declare(shared);
        columns.declare(&self);
        let layers = self.layer_infos.into_iter();
        let records: Vec<_> = layers.flat_map(|layer| layer.records).flatten().collect();
        let mut rows = Vec::with_capacity(records.len());
        let mut cells = Vec::new();
        for (row, record) in records.into_iter().enumerate() {
            rows.push((record.id, Vec::new()));
            for mut entry in record.values.into_iter().flatten() {
                let name = entry.get("name").and_then(Value::as_str);
                let column = columns.find(name.ok_or_else(|| Error::new("a value has no name"))?);
                // SuperMap's key, the standard's, and that of the standard's example.
                let value = ["field", "value", "value "]
                    .iter()
                    .find_map(|key| entry.remove(*key));
                cells.extend(value.map(|value| (row, column, value)));
            }
        }
        let fields = columns.fields;
        if (rows.len() as u64).saturating_mul(fields.len() as u64) > limits::S3M_TABLE_CELLS {
            let limit = limits::S3M_TABLE_CELLS;
            return Err(Error::new(format!("more than the limit of {limit} values")));
        }
        for (_, values) in &mut rows {
            values.resize(fields.len(), Value::Null);
        }
        for (row, column, value) in cells {
            rows[row].1[column] = fields[column].typed(value);
        }
        Ok(Table { fields, rows })
    }
}

impl Field {
    /// SuperMap writes every value as text. What does not fit its type stays text.
    fn typed(&self, value: Value) -> Value {
        let (Some(kind), Some(text)) = (&self.kind, value.as_str()) else {
            return value;
        };
        let text = text.trim();
        let typed = match kind.to_ascii_lowercase().as_str() {
            "bool" => match text.to_ascii_lowercase().as_str() {
                "1" | "true" => Some(true.into()),
                "0" | "false" => Some(false.into()),
                _ => None,
            },
            "float" | "double" => text.parse::<f64>().ok().map(Value::from),
            kind if kind.contains("int") => text.parse().ok().map(Value::Number),
            _ => return value,
        };
        let blank = text.is_empty().then_some(Value::Null);
        typed.or(blank).unwrap_or(value)
    }
}

/// Records name a field in any case, with stray spaces, or by its alias.
#[derive(Default)]
struct Columns {
    fields: Vec<Field>,
    by_name: HashMap<String, usize>,
    by_alias: HashMap<String, usize>,
}

impl Columns {
    fn declare(&mut self, file: &Attributes) {
        let layers = file.layer_infos.iter();
        for field in layers.flat_map(|layer| &layer.field_infos).flatten() {
            self.add(field.clone());
        }
    }

    fn add(&mut self, field: Field) -> usize {
        let next = self.fields.len();
        let column = *self.by_name.entry(fold(&field.name)).or_insert(next);
        if let Some(alias) = &field.alias {
            self.by_alias.entry(fold(alias)).or_insert(column);
        }
        if column == next {
            self.fields.push(field);
        }
        column
    }

    fn find(&mut self, name: &str) -> usize {
        let folded = fold(name);
        let known = self.by_name.get(&folded).or(self.by_alias.get(&folded));
        known.copied().unwrap_or_else(|| {
            self.add(Field {
                name: name.trim().to_owned(),
                alias: None,
                kind: None,
            })
        })
    }
}

fn fold(name: &str) -> String {
    name.trim().to_lowercase()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn text_takes_its_fields_type_and_is_kept_where_it_does_not_fit() {
        for (kind, text, value) in [
            ("int64", "9007199254740993", json!(9007199254740993_i64)),
            ("int32", "n/a", json!("n/a")),
            ("double", " 1.50", json!(1.5)),
            ("double", "", Value::Null),
            ("bool", "True", json!(true)),
            ("text", "007", json!("007")),
            ("text", "", json!("")),
        ] {
            let field = Field {
                name: "f".into(),
                alias: None,
                kind: Some(kind.into()),
            };
            assert_eq!(field.typed(text.into()), value, "{kind} {text:?}");
        }
    }

    #[test]
    fn a_sparse_table_is_refused_before_it_is_filled() {
        let record = |n| json!({"id": n, "values": [{"name": format!("f{n}"), "value": 1}]});
        let file = json!({"layerInfos": [{"records": (0..5000).map(record).collect::<Value>()}]});
        let attributes = Attributes::parse(file.to_string().as_bytes()).unwrap();
        let error = attributes.into_table(&Attributes::default()).unwrap_err();
        assert_eq!(error.to_string(), "more than the limit of 20000000 values");
    }
}
