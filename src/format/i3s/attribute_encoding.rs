//! This file writes the attribute buffers of mesh and Point layers, which [`super::Column`] reads.
//!
//! A value first becomes a cell, which is its stored bytes, and cells are then joined into a
//! buffer. An editor can so keep the bits of every cell that it does not change.

use serde::Deserialize;
use serde_json::{Value, json};

use super::schema::{AttributeStorage, header_fields};
use crate::format::scalar::Scalar;
use crate::format::text::Charset;
use crate::format::{Error, Result};

impl AttributeStorage {
    /// Returns the entry of `attributeStorageInfo` that ArcGIS writes for a field.
    pub fn declaration(key: &str, name: &str, value_type: &str) -> Value {
        let counter = |name| json!({"property": name, "valueType": "UInt32"});
        let mut entry = json!({
            "key": key,
            "name": name,
            "header": [counter("count")],
            "ordering": ["attributeValues"],
            "attributeValues": {"valueType": value_type, "valuesPerElement": 1},
        });
        if value_type == "String" {
            entry["header"] = json!([counter("count"), counter("attributeValuesByteCount")]);
            entry["ordering"] = json!(["attributeByteCounts", "attributeValues"]);
            entry["attributeValues"]["encoding"] = json!("UTF-8");
            entry["attributeByteCounts"] = json!({"valueType": "UInt32", "valuesPerElement": 1});
        }
        entry
    }

    /// Reads what [`Self::declaration`] has returned.
    pub fn of_declaration(declaration: &Value) -> Self {
        Self::deserialize(declaration).expect("a declaration has the members of this type")
    }

    /// Does what [`Self::encode_cell_in`] does, with text in UTF-8.
    pub fn encode_cell(&self, value: &Value) -> Result<Vec<u8>> {
        self.encode_cell_in(value, Charset::default())
    }

    /// Returns the cell of a value, or says why the field cannot hold it. A date that is stored as
    /// a number must be given as one.
    pub fn encode_cell_in(&self, value: &Value, charset: Charset) -> Result<Vec<u8>> {
        let element = self.declared_element()?;
        let cell = match value {
            _ if !element.is_text() && element.components()? > 1 => {
                let (scalar, count) = (element.scalar()?, element.components()?);
                let all = value.as_array().filter(|all| all.len() == count);
                let cells = all.and_then(|all| {
                    Option::<Vec<_>>::from_iter(all.iter().map(|it| number_cell(scalar, it)))
                });
                cells.map(|cells| cells.concat())
            }
            _ if !element.is_text() => number_cell(element.scalar()?, value),
            Value::Null => Some(Vec::new()),
            Value::String(text) if !text.contains('\0') => charset
                .encode(text)
                .map(|bytes| [&bytes[..], &[0]].concat()),
            _ => None,
        };
        let kind = &element.value_type;
        cell.ok_or_else(|| Error::new(format!("a field of type {kind} cannot hold {value}")))
    }

    /// Joins cells into a buffer, behind the header that the layer declares.
    pub fn encode(&self, cells: &[impl AsRef<[u8]>]) -> Result<Vec<u8>> {
        let element = self.declared_element()?;
        let sizes = || cells.iter().map(|cell| cell.as_ref().len());
        let mut buffer = Vec::new();
        let mut put = |scalar: Scalar, number: usize| -> Result<()> {
            let bytes = number_cell(scalar, &number.into());
            let too_great = || Error::new(format!("its header cannot hold {number}"));
            buffer.extend(bytes.ok_or_else(too_great)?);
            Ok(())
        };
        for field in header_fields(&self.header, element.standard_header()) {
            let (name, scalar) = field?;
            let number = match name.to_ascii_lowercase().as_str() {
                "count" => cells.len(),
                "attributevaluesbytecount" => sizes().sum(),
                _ => return Err(Error::new(format!("its header has an unknown {name:?}"))),
            };
            put(scalar, number)?;
        }
        if element.is_text() {
            sizes().try_for_each(|size| put(Scalar::UInt32, size))?;
        } else {
            // Clients read numbers as a typed array, which must be aligned.
            buffer.resize(buffer.len().next_multiple_of(element.scalar()?.size()), 0);
        }
        buffer.extend(cells.iter().flat_map(|cell| cell.as_ref()));
        Ok(buffer)
    }
}

/// Returns `None` for a value that would not read back as itself, but for a float's rounding.
fn number_cell(scalar: Scalar, value: &Value) -> Option<Vec<u8>> {
    let float = || value.as_f64().or(value.is_null().then_some(f64::NAN));
    let bits = match scalar {
        Scalar::Float64 => float()?.to_bits().into(),
        Scalar::Float32 => Some(float()? as f32)
            .filter(|it| !it.is_infinite())?
            .to_bits()
            .into(),
        _ if value.is_null() => scalar.null()?.into(),
        _ => {
            let (whole, span) = (value.as_number()?.as_i128()?, 1_i128 << (8 * scalar.size()));
            let least = if scalar.is_signed() { -span / 2 } else { 0 };
            let is_null = scalar.null().map(i128::from) == Some(whole);
            ((least..least + span).contains(&whole) && !is_null).then_some(whole)?
        }
    };
    Some(i128::to_le_bytes(bits)[..scalar.size()].to_vec())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::super::{Column, Layer};
    use super::*;

    fn round_trip(value_type: &str, values: &[Value]) -> Result<Vec<Value>> {
        let declared = AttributeStorage::declaration("f_0", "a", value_type);
        let layer = Layer::parse(
            json!({"attributeStorageInfo": [declared]})
                .to_string()
                .as_bytes(),
        )?;
        let storage = &layer.attribute_storage_info[0];
        let cells = values.iter().map(|value| storage.encode_cell(value));
        let buffer = storage.encode(&cells.collect::<Result<Vec<_>>>()?)?;
        let column = Column::decode(&layer, storage, &buffer)?;
        assert_eq!(column.quirks, []);
        Ok((0..column.count()).map(|row| column.value(row)).collect())
    }

    fn column<T: std::fmt::Debug + Into<Value>>(
        value_type: &'static str,
        value: impl Strategy<Value = T>,
    ) -> impl Strategy<Value = (&'static str, Vec<Value>)> {
        (
            Just(value_type),
            prop::collection::vec(value.prop_map_into(), 0..9),
        )
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(256))]

        #[test]
        fn what_is_written_reads_back((value_type, values) in prop_oneof![
            column("String", prop::option::of("[^\\x00]{0,4}")),
            column("Int16", prop::option::of(-i16::MAX..)),
            column("Int32", prop::option::of(-i32::MAX..)),
            column("Int64", any::<i64>()),
            column("UInt8", any::<u8>()),
            column("Oid32", any::<u32>()),
            column("UInt64", any::<u64>()),
            column("Float32", (-9999..9999).prop_map(|n: i32| f64::from(n) / 10.0)),
            column("Float64", any::<Option<f64>>()),
        ]) {
            prop_assert_eq!(round_trip(value_type, &values), Ok(values.clone()));
        }
    }

    #[test]
    fn a_value_that_would_change_is_refused() {
        for (value_type, value) in [
            ("Int16", json!(32768)),
            ("Int16", json!(-32768)),
            ("Int32", json!(1.5)),
            ("UInt8", json!(-1)),
            ("UInt8", Value::Null),
            ("Float32", json!(1e39)),
            ("Float64", json!("1")),
            ("String", json!("a\0")),
        ] {
            let error = round_trip(value_type, &[value]).unwrap_err();
            assert!(error.to_string().contains("cannot hold"), "{error}");
        }
    }
}
