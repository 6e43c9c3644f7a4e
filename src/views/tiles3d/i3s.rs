//! Tiles one I3S layer or sublayer.

use std::sync::Arc;

use glam::DVec3;
use serde_json::json;

use super::points;
use super::tiled::{FEATURE_ID, Filter, Setup, Tiled};
use crate::format;
use crate::format::glb::{Model, NO_FEATURE, PropertyTable, TileContent, Values};
use crate::format::i3s::{LayerType, Node, NodeId};
use crate::format::keys::Role;
use crate::format::scalar::Scalar;
use crate::format::text::hex_escaped;
use crate::scene::i3s::I3sLayer;
use crate::scene::{Georeference, Graph, Points, Scene};
use crate::source::{Error, Result, Revision};
use crate::views::router::Subject;
use crate::views::subjects::{LayerSubject, NodeSubject};

/// A point cloud keeps this field in its positions, and need not declare it.
const ELEVATION: &str = "ELEVATION";
/// A node with a longer id is named by its position in its tileset.
const NAME_BYTES: usize = 24;

pub struct TiledLayer {
    subject: LayerSubject,
    setup: Setup,
}

impl TiledLayer {
    pub fn new(subject: LayerSubject, georeference: Georeference, filter: Arc<dyn Filter>) -> Self {
        let (document, mut fields) = (&subject.layer.document, subject.layer.field_names.clone());
        if document.kind() == LayerType::PointCloud {
            fields.retain(|name| !name.eq_ignore_ascii_case(ELEVATION));
            fields.insert(0, ELEVATION.to_owned());
        }
        let titles = [&*document.name, document.kind().name().unwrap_or("Unknown")];
        let setup = Setup::new(georeference, filter, titles, &fields);
        Self { subject, setup }
    }

    fn damaged(&self, node: &Node) -> impl Fn(format::Error) -> Error + use<> {
        let folder = self.scene().folder_of(node).unwrap_or_default();
        let key = self.scene().key(&format!("nodes/{folder}"));
        move |cause| Error::damaged(&key, cause)
    }

    fn meshes(&self, node: &Node) -> Result<TileContent> {
        let mut model = self.scene().model(&node.id)?;
        let mut parts = model.take_parts();
        for part in &mut parts {
            (self.setup.georeference.place(&model, part)).map_err(self.damaged(node))?;
        }
        let table = self.table(node, &mut model)?;
        if model.feature_ids.is_empty() && table.count == 1 {
            (parts.iter_mut()).for_each(|it| it.mesh.features = vec![0; it.mesh.positions.len()]);
        }
        Ok(TileContent {
            model,
            parts,
            table,
            has_photographs: self.scene().document.kind() == LayerType::IntegratedMesh,
        })
    }

    /// Returns a row for each of a model's features: its attributes, or else its id.
    fn table(&self, node: &Node, model: &mut Model) -> Result<PropertyTable> {
        let (layer, features) = (self.scene(), model.feature_ids.len());
        if layer.has_attributes(node) {
            let stored = layer.attributes(&node.id)?;
            let table = PropertyTable::of_rows(stored.names, stored.rows);
            let rows = table.count;
            if rows == features.max(1) || rows == features {
                return Ok(table);
            }
            let note =
                format!("attributes are left out: there are {rows} rows for {features} features");
            log::warn!("{}: 3D Tiles: node {}: {note}", layer.path(), node.id);
            model.notes.push(note);
        }
        if layer.document.kind() == LayerType::IntegratedMesh {
            return Ok(PropertyTable::default());
        }
        let ids = model.feature_ids.iter().map(|&id| vec![id.into()]);
        Ok(PropertyTable::of_rows(vec![FEATURE_ID.into()], ids))
    }

    fn markers(&self, node: &Node) -> Result<TileContent> {
        let (geometry, mut model) = (self.scene().geometry(node)?, Model::default());
        let mut rows = vec![NO_FEATURE; geometry.positions.len()];
        for (row, feature) in (0..).zip(&geometry.features) {
            rows[feature.elements.clone()].fill(row);
            model.feature_ids.push(feature.id);
        }
        if geometry.features.is_empty() {
            model.feature_ids = vec![None; rows.len()];
            rows = (0..rows.len() as u32).collect();
        }
        let parts = points::parts(&self.setup.georeference, &geometry.positions, &rows, &[]);
        Ok(TileContent {
            parts: parts.map_err(self.damaged(node))?,
            table: self.table(node, &mut model)?,
            model,
            has_photographs: false,
        })
    }

    fn cloud(&self, node: &Node) -> Result<TileContent> {
        let Points { positions, columns } = self.scene().points(&node.id)?;
        let (count, mut colors) = (positions.len(), &[][..]);
        let heights = positions.iter().flat_map(|at| at.z.to_le_bytes());
        let heights = Values::Numbers(Scalar::Float64, 1, heights.collect());
        let mut table = PropertyTable {
            count,
            columns: vec![(ELEVATION.to_owned(), heights)],
        };
        for (name, column) in &columns {
            if name.eq_ignore_ascii_case(ELEVATION) || column.count() != count {
                continue;
            }
            let values = match column.numbers() {
                Some((scalar, components, bytes)) => {
                    if (scalar, components) == (Scalar::UInt8, 3)
                        && name.eq_ignore_ascii_case("RGB")
                    {
                        colors = bytes.as_chunks().0;
                    }
                    Values::Numbers(scalar, components, bytes.to_vec())
                }
                None => Values::Json((0..count).map(|row| column.value(row)).collect()),
            };
            table.columns.push((name.clone(), values));
        }
        let rows = Vec::from_iter(0..count as u32);
        let parts = points::parts(&self.setup.georeference, &positions, &rows, colors);
        Ok(TileContent {
            parts: parts.map_err(self.damaged(node))?,
            table,
            ..TileContent::default()
        })
    }
}

impl Tiled for TiledLayer {
    type Scene = I3sLayer;

    fn scene(&self) -> &I3sLayer {
        &self.subject.layer
    }

    fn setup(&self) -> &Setup {
        &self.setup
    }

    fn has_content(&self, node: &Node) -> bool {
        self.scene().has_geometry(node) && !node.is_empty()
    }

    fn name_of(&self, id: &NodeId) -> Option<String> {
        let name = hex_escaped(&id.to_string(), b"-", "_");
        (1..=NAME_BYTES).contains(&name.len()).then_some(name)
    }

    fn point_count(&self, node: &Node) -> Option<u64> {
        node.vertex_count
    }

    fn vertices(&self, id: &NodeId) -> Result<Vec<DVec3>> {
        Ok(self.scene().geometry(&self.scene().node(id)?)?.positions)
    }

    fn content(&self, id: &NodeId, _root: &NodeId) -> Result<TileContent> {
        let node = self.scene().node(id)?;
        let mut content = match self.scene().document.kind() {
            LayerType::PointCloud => self.cloud(&node),
            LayerType::Point => self.markers(&node),
            _ => self.meshes(&node),
        }?;
        content.model.extras = json!({"node": self.scene().folder_of(&node)});
        Ok(content)
    }

    fn content_revision(&self, id: &NodeId, _root: &NodeId) -> Result<Revision> {
        use Role::{Attribute, Features, Geometry, Shared, Texture};
        let LayerSubject { layer, opened_at } = self.subject.clone();
        let node = Arc::new(layer.node(id)?);
        let subject = NodeSubject {
            layer,
            opened_at,
            node,
        };
        subject.revision(&[Geometry, Features, Attribute, Shared, Texture])
    }

    /// Bounding volumes depend on geometry too.
    fn tileset_revision(&self, _id: Option<&NodeId>) -> Result<Revision> {
        self.subject.revision(&[Role::Geometry, Role::Features])
    }
}
