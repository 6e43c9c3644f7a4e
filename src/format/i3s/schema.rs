//! How a layer declares its attribute and geometry buffers.

use std::collections::BTreeMap;

use serde::Deserialize;

/// An entry of `attributeStorageInfo`.
#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct AttributeStorage {
    pub key: String,
    pub name: String,
    /// Point clouds only: `embedded-elevation`, `lepcc-intensity` or `lepcc-rgb`.
    pub encoding: String,
    pub(super) header: Vec<HeaderField>,
    pub(super) attribute_values: Option<Element>,
    pub(super) object_ids: Option<Element>,
}

impl AttributeStorage {
    /// A point cloud's elevation is in its positions.
    pub fn has_buffer(&self) -> bool {
        self.encoding != "embedded-elevation"
    }
}

/// The type of an array's elements, which 1.6 and 1.7 spell differently.
#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub(super) struct Element {
    #[serde(rename = "valueType", alias = "type")]
    pub value_type: String,
    #[serde(rename = "valuesPerElement", alias = "component")]
    pub components: Option<u32>,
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
