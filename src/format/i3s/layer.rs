//! This file reads the layer document.

use serde::Deserialize;
use serde_json::Value;

use super::building::{self, ShownSublayer, Sublayer};
use super::material::{MaterialDefinition, TextureSet};
use super::schema::{AttributeStorage, GeometryDefinition, GeometrySchema};
use super::shared_material::{SharedMaterial, SharedTexture};
use super::{NodeId, Paging, href, loose};
use crate::format::Result;
use crate::format::text::Charset;
use crate::limits;

/// The type says what a layer's nodes hold.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum LayerType {
    Object,
    IntegratedMesh,
    Point,
    PointCloud,
    Building,
    Unknown,
}

impl LayerType {
    /// Returns the name as the standard spells it.
    pub fn name(self) -> Option<&'static str> {
        Some(match self {
            Self::Object => "3DObject",
            Self::IntegratedMesh => "IntegratedMesh",
            Self::Point => "Point",
            Self::PointCloud => "PointCloud",
            Self::Building => "Building",
            Self::Unknown => return None,
        })
    }
}

/// A layer document declares how the layer's nodes and buffers are laid out.
#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Layer {
    pub name: String,
    /// This is as written; see [`Layer::kind`].
    pub layer_type: String,
    version: String,
    /// This is as written, or null.
    pub spatial_reference: Value,
    /// This is as written, or null.
    pub elevation_info: Value,
    pub(super) height_model_info: HeightModel,
    full_extent: Option<FullExtent>,
    pub store: Store,
    pub fields: Vec<Field>,
    pub attribute_storage_info: Vec<AttributeStorage>,
    #[serde(alias = "geometryDefinition")]
    pub geometry_definitions: Vec<GeometryDefinition>,
    pub material_definitions: Vec<MaterialDefinition>,
    pub texture_set_definitions: Vec<TextureSet>,
    node_pages: Option<Pages>,
    point_node_pages: Option<Pages>,
    statistics_info: Vec<Link>,
    #[serde(rename = "statisticsHRef")]
    statistics_href: String,
    sublayers: Vec<Sublayer>,
    /// This is the code page in which its document and its attributes are read.
    #[serde(skip)]
    pub charset: Charset,
}

/// The `store` member holds the version, the root and the defaults of all nodes.
#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Store {
    profile: String,
    version: String,
    root_node: String,
    extent: Vec<f64>,
    #[serde(rename = "indexCRS")]
    pub(super) index_crs: String,
    pub normal_reference_frame: String,
    /// These are MIME types.
    pub texture_encoding: Vec<String>,
    pub default_geometry_schema: Option<GeometrySchema>,
    pub(super) default_material_definition: SharedMaterial,
    pub(super) default_texture_definition: SharedTexture,
    index: Option<Pages>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct HeightModel {
    pub height_unit: String,
    pub height_model: String,
    #[serde(rename = "vertCRS")]
    pub vertical_crs: String,
}

/// A field is one column of the attribute table, as users see it.
#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub struct Field {
    pub name: String,
    #[serde(rename = "type")]
    pub kind: String,
    pub alias: Option<String>,
    /// These are its coded values or its range as written, or null.
    pub domain: Value,
}

impl Field {
    /// Returns whether its type is `esriFieldType` and this word.
    fn is(&self, kind: &str) -> bool {
        let own = self.kind.to_ascii_lowercase();
        own.rsplit("fieldtype").next() == Some(kind)
    }
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub(super) struct Link {
    pub href: String,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
struct FullExtent {
    xmin: Option<f64>,
    ymin: Option<f64>,
    xmax: Option<f64>,
    ymax: Option<f64>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Pages {
    nodes_per_page: Option<u64>,
    node_per_index_block: Option<u64>,
    root_index: u64,
    lod_selection_metric_type: String,
}

/// This names a layer that a Building layer holds at `sublayers/<id>`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SublayerEntry {
    pub id: u64,
    /// It is declared to have no features, and may then have no document or no nodes.
    pub is_empty: bool,
}

impl Layer {
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let layer: Self = loose::parse(bytes)?;
        let fields = layer.fields.len().max(layer.attribute_storage_info.len());
        loose::at_most(limits::FIELDS, fields, "fields")?;
        let buffers = layer
            .geometry_definitions
            .iter()
            .map(|each| each.geometry_buffers.len());
        let formats = layer
            .texture_set_definitions
            .iter()
            .map(|each| each.formats.len());
        let most = buffers.chain(formats).max().unwrap_or(0);
        loose::at_most(limits::ENCODINGS, most, "encodings of one resource")?;
        Ok(layer)
    }

    pub fn parse_in(bytes: &[u8], charset: Charset) -> Result<Self> {
        let layer = Self::parse(&charset.to_utf8(bytes))?;
        Ok(Self { charset, ..layer })
    }

    /// Finds the type by `layerType`, or by the store's profile in the early layers that have none.
    pub fn kind(&self) -> LayerType {
        let named = |name: &str| match name.to_ascii_lowercase().as_str() {
            "3dobject" | "meshpyramids" | "features-meshes" | "meshes" => Some(LayerType::Object),
            "integratedmesh" => Some(LayerType::IntegratedMesh),
            "point" | "points" | "features-points" => Some(LayerType::Point),
            "pointcloud" | "pointclouds" => Some(LayerType::PointCloud),
            "building" => Some(LayerType::Building),
            _ => None,
        };
        named(&self.layer_type)
            .or_else(|| named(&self.store.profile))
            .unwrap_or(LayerType::Unknown)
    }

    /// Returns the version of I3S. A Building layer has no store, and its `version` is either that
    /// or, as in other layers, the GUID of its last update.
    pub fn i3s_version(&self) -> Option<&str> {
        let is_number = |it: &&str| it.len() <= 4 && it.contains('.') && it.parse::<f32>().is_ok();
        let of_store = Some(&*self.store.version).filter(|it| !it.is_empty());
        of_store.or(Some(&*self.version).filter(is_number))
    }

    /// Returns the same for a document that may be damaged in other ways.
    pub fn i3s_version_in(document: &Value) -> Option<String> {
        let (own, of_store) = (&document["version"], &document["store"]["version"]);
        let versions = serde_json::json!({"version": own, "store": {"version": of_store}});
        let layer = Self::parse(versions.to_string().as_bytes()).ok()?;
        layer.i3s_version().map(str::to_owned)
    }

    /// Returns the name of the metric for the thresholds in its node pages, which may be empty.
    pub fn lod_metric(&self) -> &str {
        let pages = [&self.node_pages, &self.point_node_pages, &self.store.index];
        (pages.into_iter().flatten().next()).map_or("", |it| &it.lod_selection_metric_type)
    }

    /// Returns west, south, east and north in the layer's CRS.
    pub fn extent(&self) -> Option<[f64; 4]> {
        let stored = match self.store.extent[..] {
            [x0, y0, x1, y1] | [x0, y0, _, x1, y1, _] => Some([x0, y0, x1, y1]),
            _ => None,
        };
        let full = self.full_extent.as_ref();
        let full = full.and_then(|e| Some([e.xmin?, e.ymin?, e.xmax?, e.ymax?]));
        let [x0, y0, x1, y1] = [stored, full]
            .into_iter()
            .flatten()
            .find(|extent| extent.iter().all(|bound| bound.is_finite()))?;
        // loaders.gl writes south and north the wrong way round.
        Some([x0, y0.min(y1), x1, y0.max(y1)])
    }

    /// Returns the declaration of a stored field. ArcGIS compares names without regard to case.
    fn field_of(&self, storage: &AttributeStorage) -> Option<usize> {
        let names = || self.fields.iter().map(|field| &field.name);
        (names().position(|name| *name == storage.name))
            .or_else(|| names().position(|name| name.eq_ignore_ascii_case(&storage.name)))
    }

    pub fn is_date(&self, storage: &AttributeStorage) -> bool {
        (self.field_of(storage)).is_some_and(|at| self.fields[at].is("date"))
    }

    /// Returns the position in `attributeStorageInfo` of the object ids.
    pub fn object_id_field(&self) -> Option<usize> {
        let storages = || self.attribute_storage_info.iter();
        let declared = self.fields.iter().find(|field| field.is("oid"));
        let is_declared = |storage: &AttributeStorage| {
            declared.is_some_and(|field| field.name.eq_ignore_ascii_case(&storage.name))
        };
        let is_typed_so = |storage: &AttributeStorage| {
            (storage.value_type()).is_some_and(|name| name.to_ascii_lowercase().starts_with("oid"))
        };
        (storages().position(is_declared)).or_else(|| storages().position(is_typed_so))
    }

    /// Returns how nodes are paged, if they are.
    pub fn paging(&self) -> Option<Paging> {
        let is_cloud = self.kind() == LayerType::PointCloud;
        let pages = if is_cloud {
            self.store.index.as_ref()
        } else {
            self.node_pages.as_ref().or(self.point_node_pages.as_ref())
        }?;
        let size = pages.nodes_per_page.or(pages.node_per_index_block);
        Some(Paging {
            size: size.filter(|&size| size > 0).unwrap_or(64),
            named_by_first_node: pages.nodes_per_page.is_none() && size.is_some(),
            root: pages.root_index,
            is_cloud,
        })
    }

    /// Returns the root among the node documents, which a paged layer may also have, or may only
    /// name.
    pub fn document_root(&self) -> Option<NodeId> {
        if matches!(self.kind(), LayerType::Building | LayerType::PointCloud) {
            return None;
        }
        let named = href::resolve("", &self.store.root_node).and_then(|key| NodeId::of_key(&key));
        named.or_else(|| self.paging().is_none().then(|| NodeId::Name("root".into())))
    }

    /// Returns the root that clients start from. A Building layer has none.
    pub fn root(&self) -> Option<NodeId> {
        let paged = self.paging().map(|paging| NodeId::Index(paging.root));
        paged.or_else(|| self.document_root())
    }

    /// Returns the sublayers that are no groups, each once, by id.
    pub fn sublayers(&self) -> Vec<SublayerEntry> {
        let mut found = Vec::new();
        let mut pending: Vec<&Sublayer> = self.sublayers.iter().collect();
        while let Some(sublayer) = pending.pop() {
            pending.extend(&sublayer.sublayers);
            if !sublayer.is_group() {
                let Sublayer { id, is_empty, .. } = *sublayer;
                found.push(SublayerEntry { id, is_empty });
            }
        }
        found.sort_by_key(|entry| entry.id);
        found.dedup_by_key(|entry| entry.id);
        found
    }

    /// Returns the sublayers that together show a Building once, in the order of its document.
    pub fn shown_sublayers(&self) -> Vec<ShownSublayer> {
        building::shown(&self.sublayers)
    }

    /// Returns one sublayer to be shown by itself, unless it is absent or empty.
    pub fn sublayer_alone(&self, id: u64) -> Option<ShownSublayer> {
        building::alone(&self.sublayers, id)
    }

    /// Returns the keys of the statistics that the layer names.
    pub fn statistics_keys(&self) -> Vec<String> {
        if self.kind() == LayerType::PointCloud {
            let named = self.attribute_storage_info.iter();
            return named
                .filter(|storage| href::is_component(&storage.key))
                .map(|storage| format!("statistics/{}", storage.key))
                .collect();
        }
        let hrefs = self.statistics_info.iter().map(|link| &link.href);
        hrefs
            .chain([&self.statistics_href])
            .filter_map(|href| href::resolve("", href))
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn layer(text: &str) -> Layer {
        Layer::parse(text.as_bytes()).unwrap()
    }

    #[test]
    fn each_kind_of_paging_names_its_pages() {
        let page_of_130 = |text| layer(text).paging().map(|paging| paging.key_of(130));
        for (text, expected) in [
            (r#"{"nodePages": {"nodesPerPage": 64}}"#, "nodepages/2"),
            (
                r#"{"pointNodePages": {"nodesPerPage": 10}}"#,
                "nodepages/13",
            ),
            (
                r#"{"layerType": "PointCloud", "store": {"index": {"nodesPerPage": 64}}}"#,
                "nodepages/2",
            ),
            (
                r#"{"layerType": "PointCloud", "store": {"index": {"nodePerIndexBlock": 64}}}"#,
                "nodepages/128",
            ),
        ] {
            assert_eq!(page_of_130(text).as_deref(), Some(expected));
        }
        assert_eq!(page_of_130(r#"{"layerType": "3DObject"}"#), None);
    }

    #[test]
    fn a_buildings_groups_are_no_layers() {
        let building = layer(
            r#"{"layerType": "Building", "version": "1.7", "statisticsHRef": "./statistics/summary",
            "sublayers": [{"id": 9, "layerType": "group", "sublayers": [
                {"id": 3, "layerType": "Point", "isEmpty": true}, {"id": "1"}]}]}"#,
        );
        let entry = |id, is_empty| SublayerEntry { id, is_empty };
        assert_eq!(building.sublayers(), [entry(1, false), entry(3, true)]);
        assert_eq!(building.i3s_version(), Some("1.7"));
        assert_eq!(building.statistics_keys(), ["statistics/summary"]);
        assert_eq!(building.root(), None);
    }

    #[test]
    fn an_extent_with_nan_gives_way_to_the_full_extent() {
        let text = r#"{"store": {"extent": [NaN, 0, 1, 1]},
            "fullExtent": {"xmin": 1, "ymin": 4, "xmax": 3, "ymax": 2}}"#;
        assert_eq!(layer(text).extent(), Some([1.0, 2.0, 3.0, 4.0]));
    }
}
