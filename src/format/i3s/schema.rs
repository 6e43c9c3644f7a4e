//! How a layer declares its attribute and geometry buffers.

use std::collections::BTreeMap;

use serde::Deserialize;

use crate::format::scalar::Scalar;
use crate::format::{Error, Result};

/// An entry of `attributeStorageInfo`.
#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct AttributeStorage {
    pub key: String,
    pub name: String,
    /// Point clouds only: `embedded-elevation`, `lepcc-intensity` or `lepcc-rgb`.
    pub encoding: String,
    pub(super) header: Vec<HeaderField>,
    attribute_values: Option<Element>,
    object_ids: Option<Element>,
}

impl AttributeStorage {
    /// A point cloud's elevation is in its positions.
    pub fn has_buffer(&self) -> bool {
        self.encoding != "embedded-elevation"
    }

    /// As declared: `Int32`, `String` and so on.
    pub fn value_type(&self) -> Option<&str> {
        self.element().map(|element| element.value_type.as_str())
    }

    pub(super) fn element(&self) -> Option<&Element> {
        self.attribute_values.as_ref().or(self.object_ids.as_ref())
    }
}

/// The type of an array's elements, which 1.6 and 1.7 spell differently.
#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub(super) struct Element {
    #[serde(rename = "valueType", alias = "type")]
    pub value_type: String,
    #[serde(rename = "valuesPerElement", alias = "component")]
    components: Option<u32>,
}

impl Element {
    pub fn scalar(&self) -> Result<Scalar> {
        scalar_named(&self.value_type)
    }

    pub fn components(&self) -> Result<usize> {
        match self.components.unwrap_or(1) {
            count @ 1..=16 => Ok(count as usize),
            count => Err(Error::new(format!(
                "the layer declares {count} components for a value"
            ))),
        }
    }
}

fn scalar_named(name: &str) -> Result<Scalar> {
    Ok(match name.to_ascii_lowercase().as_str() {
        "int8" => Scalar::Int8,
        "uint8" => Scalar::UInt8,
        "int16" => Scalar::Int16,
        "uint16" => Scalar::UInt16,
        "int32" => Scalar::Int32,
        "uint32" | "oid32" => Scalar::UInt32,
        "int64" => Scalar::Int64,
        "uint64" | "oid64" => Scalar::UInt64,
        "float32" => Scalar::Float32,
        "float64" => Scalar::Float64,
        _ => {
            return Err(Error::new(format!(
                "the layer declares an unknown value type, {name:?}"
            )));
        }
    })
}

/// The `wanted` values of a buffer's header (0 for one that it lacks), and the header's size.
/// Where no fields are declared, it has the `standard` ones, each a UInt32.
pub(super) fn read_header<const N: usize>(
    declared: &[HeaderField],
    standard: &[&str],
    wanted: [&str; N],
    bytes: &[u8],
) -> Result<([u64; N], usize)> {
    let standard = standard.iter().filter(|_| declared.is_empty());
    let fields = (declared.iter())
        .map(|field| (field.property.as_str(), field.value_type.as_str()))
        .chain(standard.map(|&name| (name, "UInt32")));
    let (mut values, mut size) = ([0; N], 0);
    for (name, value_type) in fields {
        let scalar = scalar_named(value_type)?;
        let value = (bytes.get(size..size + scalar.size())).ok_or_else(|| {
            Error::new(format!("{} bytes are too few for its header", bytes.len()))
        })?;
        if let Some(at) = wanted
            .iter()
            .position(|it| it.eq_ignore_ascii_case(name.trim()))
        {
            values[at] = scalar.bits(value);
        }
        size += scalar.size();
    }
    Ok((values, size))
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub(super) struct HeaderField {
    pub property: String,
    #[serde(rename = "valueType", alias = "type")]
    pub value_type: String,
}

/// `store.defaultGeometrySchema`: the layout of every geometry up to 1.6.
#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct GeometrySchema {
    /// Point clouds only: `lepcc-xyz`.
    pub encoding: String,
    pub(super) geometry_type: String,
    pub(super) topology: String,
    pub(super) header: Vec<HeaderField>,
    pub(super) ordering: Vec<String>,
    pub(super) vertex_attributes: BTreeMap<String, Element>,
    /// The `Indexed` topology has an array of indices for each of these vertex attributes.
    pub(super) faces: BTreeMap<String, Element>,
    pub(super) feature_attribute_order: Vec<String>,
    pub(super) feature_attributes: BTreeMap<String, Element>,
}

/// From 1.7 on. The buffer at position `n` has the key `geometries/n`.
#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct GeometryDefinition {
    pub geometry_buffers: Vec<GeometryBuffer>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct GeometryBuffer {
    pub(super) offset: u64,
    pub(super) position: Option<Element>,
    pub(super) normal: Option<Element>,
    pub(super) uv0: Option<Element>,
    pub(super) uv1: Option<Element>,
    pub(super) color: Option<Element>,
    pub(super) uv_region: Option<Element>,
    pub(super) feature_id: Option<Element>,
    pub(super) face_range: Option<Element>,
    compressed_attributes: Option<serde::de::IgnoredAny>,
}

impl GeometryBuffer {
    pub fn is_draco(&self) -> bool {
        self.compressed_attributes.is_some()
    }
}
