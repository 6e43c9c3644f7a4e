//! Writes the attributes of features as a property table of `EXT_structural_metadata`.

use foldhash::HashSet;
use serde_json::{Map, Value, json};

use super::buffer::Buffer;
use crate::format::scalar::Scalar;

const CLASS: &str = "feature";

/// A row for each feature, which `_FEATURE_ID_0` names by its position.
#[derive(Default)]
pub struct PropertyTable {
    pub count: usize,
    /// Each column has its field's name, and `count` values.
    pub columns: Vec<(String, Values)>,
}

/// The values of one column.
pub enum Values {
    /// They are stored in the first type that holds them all exactly, which at worst is text.
    Json(Vec<Value>),
    /// These are a type, the components of a value, and little-endian bytes. None is null.
    Numbers(Scalar, usize, Vec<u8>),
}

/// Returns the id of each name. An id may hold only ASCII letters, digits and `_`, and no two are alike.
pub fn property_ids<'a>(names: impl IntoIterator<Item = &'a str>) -> Vec<String> {
    let mut taken = HashSet::default();
    let ids = names.into_iter().zip(1..).map(|(name, position)| {
        let mut id = name.replace(|it: char| !it.is_ascii_alphanumeric(), "_");
        if id.bytes().all(|it| it == b'_') {
            id = format!("field_{position}");
        } else if id.starts_with(|it: char| it.is_ascii_digit()) {
            id.insert(0, '_');
        }
        while !taken.insert(id.clone()) {
            id = format!("{id}_{position}");
        }
        id
    });
    ids.collect()
}

impl PropertyTable {
    /// Takes rows of one value for each name.
    pub fn of_rows(names: Vec<String>, rows: impl IntoIterator<Item = Vec<Value>>) -> Self {
        let (mut columns, mut count) = (vec![Vec::new(); names.len()], 0);
        for row in rows {
            let mut values = row.into_iter();
            (columns.iter_mut()).for_each(|column| column.push(values.next().unwrap_or_default()));
            count += 1;
        }
        let columns = names.into_iter().zip(columns.into_iter().map(Values::Json));
        let columns = columns.collect();
        Self { count, columns }
    }

    /// Writes the values, and returns the extension's object. A table with no value gives `None`.
    pub fn write(&self, buffer: &mut Buffer) -> Option<Value> {
        let ids = property_ids(self.columns.iter().map(|(name, _)| &**name));
        let (mut declared, mut stored) = (Map::new(), Map::new());
        for (id, (name, values)) in ids.into_iter().zip(&self.columns) {
            let written = match values {
                _ if self.count == 0 => None,
                Values::Json(values) => write_json(values, buffer),
                Values::Numbers(scalar, components, bytes) => {
                    Some(write_numbers(*scalar, *components, bytes, buffer))
                }
            };
            if let Some((mut declaration, views)) = written {
                if !name.is_empty() {
                    declaration["name"] = name.as_str().into();
                }
                declared.insert(id.clone(), declaration);
                stored.insert(id, views);
            }
        }
        (!stored.is_empty()).then(|| {
            json!({
                "schema": {"id": "features", "classes": {CLASS: {"properties": declared}}},
                "propertyTables": [{"class": CLASS, "count": self.count, "properties": stored}],
            })
        })
    }
}

/// The declaration of a property in the class, and its buffer views in the table.
type Written = (Value, Value);

fn write_numbers(scalar: Scalar, components: usize, bytes: &[u8], buffer: &mut Buffer) -> Written {
    let component = format!("{scalar:?}").to_ascii_uppercase();
    let mut declaration = json!({"type": "SCALAR", "componentType": component});
    match components {
        1 => {}
        2..=4 => declaration["type"] = format!("VEC{components}").into(),
        _ => (declaration["array"], declaration["count"]) = (true.into(), components.into()),
    }
    (declaration, json!({"values": buffer.aligned_view(bytes)}))
}

/// A column of nulls is left out, which the extension reads as the same.
fn write_json(values: &[Value], buffer: &mut Buffer) -> Option<Written> {
    let present = || values.iter().filter(|value| !value.is_null());
    let has_nulls = present().count() < values.len();
    present().next()?;
    if values.iter().all(Value::is_boolean) {
        let bit = |byte: u8, value: &Value| byte << 1 | u8::from(*value == true);
        let bytes = Vec::from_iter(values.chunks(8).map(|it| it.iter().rev().fold(0, bit)));
        let views = json!({"values": buffer.aligned_view(&bytes)});
        return Some((json!({"type": "BOOLEAN"}), views));
    }
    let types = [
        (Scalar::Int32, json!(i32::MIN)),
        (Scalar::Float64, json!(f64::from(f32::MIN))),
        (Scalar::Int64, json!(-(1_i64 << 53) + 1)),
        (Scalar::UInt64, json!((1_u64 << 53) - 1)),
    ];
    let numbers = types.into_iter().find_map(|(scalar, null)| {
        let mut bytes = Vec::with_capacity(values.len() * scalar.size());
        for value in values {
            let value = match value {
                Value::Null => &null,
                _ if has_nulls && *value == null => return None,
                _ => value,
            };
            bytes.extend(&bits(scalar, value)?.to_le_bytes()[..scalar.size()]);
        }
        Some((write_numbers(scalar, 1, &bytes, buffer), null))
    });
    let ((mut declaration, views), null) = numbers.unwrap_or_else(|| write_text(values, buffer));
    if has_nulls {
        declaration["noData"] = null;
    }
    Some((declaration, views))
}

/// Returns a number as this type stores it, if the type holds it exactly.
fn bits(scalar: Scalar, value: &Value) -> Option<u64> {
    match scalar {
        Scalar::Int32 => Some(i32::try_from(value.as_i64()?).ok()? as u64),
        Scalar::Int64 => Some(value.as_i64()? as u64),
        Scalar::UInt64 => value.as_u64(),
        _ => (value.as_f64())
            .filter(|number| value.is_f64() || number.abs() < 2_f64.powi(53))
            .map(f64::to_bits),
    }
}

/// Also returns the text that stands for null, which no value has.
fn write_text(values: &[Value], buffer: &mut Buffer) -> (Written, Value) {
    let taken = HashSet::from_iter(values.iter().filter_map(Value::as_str));
    let mut null = String::new();
    while taken.contains(&*null) {
        null.push('\0');
    }
    let (mut text, mut offsets) = (String::new(), vec![0; 4]);
    for value in values {
        match value {
            Value::Null => text += &null,
            Value::String(own) => text += own,
            other => text += &other.to_string(),
        }
        offsets.extend((text.len() as u32).to_le_bytes());
    }
    // glTF allows no empty buffer view.
    let bytes = if text.is_empty() {
        &[0]
    } else {
        text.as_bytes()
    };
    let views = [bytes, &offsets].map(|bytes| buffer.aligned_view(bytes));
    let views = json!({"values": views[0], "stringOffsets": views[1]});
    ((json!({"type": "STRING"}), views), null.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_name_gives_an_identifier_of_its_own() {
        let ids = property_ids(["NAME", "a b", "a-b", "2nd", "楼层", "", "field_5"]);
        let expected = [
            "NAME",
            "a_b",
            "a_b_3",
            "_2nd",
            "field_5",
            "field_6",
            "field_5_7",
        ];
        assert_eq!(ids, expected);
    }

    #[test]
    fn a_column_takes_a_type_that_holds_its_values_and_tells_them_from_null() {
        for (values, kind, null) in [
            (json!([1, null]), "INT32", json!(i32::MIN)),
            (json!([i32::MIN, null]), "FLOAT64", json!(f32::MIN as f64)),
            (json!([1, 0.5]), "FLOAT64", Value::Null),
            (json!([-1, i64::MAX]), "INT64", Value::Null),
            (json!([u64::MAX]), "UINT64", Value::Null),
            (json!([-1, u64::MAX]), "STRING", Value::Null),
            (json!([true, false]), "BOOLEAN", Value::Null),
            (json!(["", null]), "STRING", json!("\0")),
        ] {
            let written = write_json(values.as_array().unwrap(), &mut Buffer::default());
            let (declared, _) = written.unwrap();
            assert_eq!(
                declared.get("componentType").unwrap_or(&declared["type"]),
                kind
            );
            assert_eq!(declared["noData"], null, "{values}");
        }
        assert!(write_json(&[Value::Null], &mut Buffer::default()).is_none());
    }
}
