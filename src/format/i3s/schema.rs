//! These types say how a layer declares its attribute and geometry buffers.

use std::collections::BTreeMap;

use serde::Deserialize;

use crate::format::scalar::Scalar;
use crate::format::{Error, Result};

/// This is an entry of `attributeStorageInfo`.
#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct AttributeStorage {
    pub key: String,
    pub name: String,
    /// Only point clouds state it: `embedded-elevation`, `lepcc-intensity` or `lepcc-rgb`.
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

    /// Returns the type as declared: `Int32`, `String` and so on.
    pub fn value_type(&self) -> Option<&str> {
        self.element().map(|element| element.value_type.as_str())
    }

    pub(super) fn declared_element(&self) -> Result<&Element> {
        (self.element()).ok_or_else(|| Error::new("the layer declares no value type for it"))
    }

    fn element(&self) -> Option<&Element> {
        self.attribute_values.as_ref().or(self.object_ids.as_ref())
    }
}

/// This is the type of an array's elements, which 1.6 and 1.7 spell differently.
#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub(super) struct Element {
    #[serde(rename = "valueType", alias = "type")]
    pub value_type: String,
    #[serde(rename = "valuesPerElement", alias = "component")]
    components: Option<u32>,
}

impl Element {
    pub fn is_text(&self) -> bool {
        self.value_type.eq_ignore_ascii_case("string")
    }

    /// Returns the header fields of an attribute buffer whose layer declares none.
    pub fn standard_header(&self) -> &'static [&'static str] {
        &["count", "attributeValuesByteCount"][..1 + usize::from(self.is_text())]
    }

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

/// Returns the name and type of each field of a header. Where none are declared, the header has
/// the `standard` ones, each a UInt32.
pub(super) fn header_fields<'a>(
    declared: &'a [HeaderField],
    standard: &'a [&str],
) -> impl Iterator<Item = Result<(&'a str, Scalar)>> {
    let standard = standard.iter().filter(|_| declared.is_empty());
    (declared.iter())
        .map(|field| Ok((field.property.trim(), scalar_named(&field.value_type)?)))
        .chain(standard.map(|&name| Ok((name, Scalar::UInt32))))
}

/// Returns the `wanted` values of a buffer's header (0 for one that it lacks), and the header's
/// size.
pub(super) fn read_header<const N: usize>(
    declared: &[HeaderField],
    standard: &[&str],
    wanted: [&str; N],
    bytes: &[u8],
) -> Result<([u64; N], usize)> {
    let (mut values, mut size) = ([0; N], 0);
    for field in header_fields(declared, standard) {
        let (name, scalar) = field?;
        let value = (bytes.get(size..size + scalar.size())).ok_or_else(|| {
            Error::new(format!("{} bytes are too few for its header", bytes.len()))
        })?;
        if let Some(at) = wanted.iter().position(|it| it.eq_ignore_ascii_case(name)) {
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

/// `store.defaultGeometrySchema` gives the layout of every geometry up to 1.6.
#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct GeometrySchema {
    /// Only point clouds state it: `lepcc-xyz`.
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

/// Layers have these from 1.7 on. The buffer at position `n` has the key `geometries/n`.
#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct GeometryDefinition {
    pub geometry_buffers: Vec<GeometryBuffer>,
}

/// A buffer is one encoding of a node's geometry.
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
