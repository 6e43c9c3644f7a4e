//! Writes the content of one tile of 3D Tiles: placed parts, whose features have attributes.

use glam::{DAffine3, DMat4};
use serde_json::{Value, json};

use super::parts::{Part, Y_UP_TO_Z_UP};
use super::properties::PropertyTable;
use super::write::{Writer, set_list};
use super::{Material, Mode, Model, NO_FEATURE};
use crate::format::Result;

const UNLIT: &str = "KHR_materials_unlit";
const QUANTIZATION: &str = "KHR_mesh_quantization";
const METADATA: &str = "EXT_structural_metadata";
const MESH_FEATURES: &str = "EXT_mesh_features";
const INSTANCING: &str = "EXT_mesh_gpu_instancing";
const INSTANCE_FEATURES: &str = "EXT_instance_features";

/// All that one tile draws.
#[derive(Default)]
pub struct TileContent {
    /// This holds the materials, textures and notes. Its meshes have become the parts.
    pub model: Model,
    /// Their frames lead to the tileset's coordinates, in which z is up.
    pub parts: Vec<Part>,
    pub table: PropertyTable,
    /// Its textures are photographs, which hold their own light.
    pub has_photographs: bool,
}

impl TileContent {
    /// Returns the whole file.
    pub fn write(mut self) -> Result<Vec<u8>> {
        // glTF's own default material is a mirror.
        let plain = self.model.materials.len();
        self.model.materials.push(Material::default());
        let mut writer = Writer::default();
        let metadata = self.table.write(&mut writer.buffer);
        let rows = metadata.as_ref().map(|_| self.table.count as u32);
        let (mut nodes, mut meshes, mut used) = (Vec::new(), Vec::new(), Vec::new());
        used.extend(rows.map(|_| METADATA));
        for mut part in self.parts {
            let mesh = &mut part.mesh;
            mesh.primitives.retain(|it| !it.indices.is_empty());
            if mesh.primitives.is_empty() {
                continue;
            }
            let materials = mesh
                .primitives
                .iter()
                .map(|it| it.material.unwrap_or(plain));
            let materials = Vec::from_iter(materials);
            let is_textured = |&at: &usize| !self.model.materials[at].textures.is_empty();
            let is_photograph = self.has_photographs && materials.iter().all(is_textured);
            let normals = std::mem::take(&mut mesh.normals);
            let features = std::mem::take(&mut mesh.features);
            let mut attributes = writer.attributes(&self.model, mesh);
            if !normals.is_empty() && !is_photograph {
                attributes["NORMAL"] = writer.buffer.byte_normals(&normals).into();
                used.push(QUANTIZATION);
            }
            let of_vertices = rows.and_then(|rows| feature_ids(&mut writer, &features, rows));
            if let Some((accessor, _)) = of_vertices {
                attributes["_FEATURE_ID_0"] = accessor.into();
            }
            let mut primitives = Vec::new();
            for (primitive, material) in mesh.primitives.iter().zip(materials) {
                let material = writer.material(&self.model, material);
                if is_photograph {
                    writer.materials.entries[material]["extensions"] = json!({UNLIT: {}});
                    used.push(UNLIT);
                }
                let mode = primitive.mode.code();
                let mut entry =
                    json!({"attributes": attributes, "mode": mode, "material": material});
                let in_order = 0..mesh.positions.len() as u32;
                if primitive.mode != Mode::Points || !in_order.eq(primitive.indices.iter().copied())
                {
                    entry["indices"] = writer.buffer.narrow_indices(&primitive.indices).into();
                }
                if let Some((_, ids)) = &of_vertices {
                    entry["extensions"] = json!({MESH_FEATURES: ids});
                    used.push(MESH_FEATURES);
                }
                primitives.push(entry);
            }
            let matrix = DMat4::from(DAffine3::from_mat3(Y_UP_TO_Z_UP.transpose()) * part.frame);
            let mut node = json!({"mesh": meshes.len()});
            if matrix != DMat4::IDENTITY {
                node["matrix"] = json!(matrix.to_cols_array());
            }
            if !part.instances.is_empty() {
                node["extensions"] = instances(&mut writer, &part, rows, &mut used);
            }
            nodes.push(node);
            meshes.push(json!({"primitives": primitives}));
        }

        let mut scene = json!({"extras": self.model.extras});
        set_list(&mut scene["extras"], "notes", &self.model.notes);
        set_list(&mut scene, "nodes", &Vec::from_iter(0..nodes.len()));
        let mut document = Writer::document(scene);
        used.sort_unstable();
        used.dedup();
        set_list(&mut document, "extensionsUsed", &used);
        used.retain(|name| [QUANTIZATION, INSTANCING].contains(name));
        set_list(&mut document, "extensionsRequired", &used);
        if let Some(metadata) = metadata {
            document["extensions"] = json!({METADATA: metadata});
        }
        writer.meshes.entries = meshes;
        writer.finish(document, nodes)
    }
}

/// Writes the row of each vertex or instance. Returns the accessor and the extension's object,
/// unless none has a row.
fn feature_ids(writer: &mut Writer, features: &[u32], rows: u32) -> Option<(usize, Value)> {
    let mut is_used = vec![false; rows as usize + 1];
    let rows_of = features.iter().map(|&row| row.min(rows));
    rows_of.clone().for_each(|row| is_used[row as usize] = true);
    let has_none = is_used.pop() == Some(true);
    let count = Some(is_used.iter().filter(|it| **it).count()).filter(|count| *count > 0)?;
    let mut set = json!({"featureCount": count, "attribute": 0, "propertyTable": 0});
    if has_none {
        set["nullFeatureId"] = rows.into();
    }
    let accessor = (writer.buffer).floats(&Vec::from_iter(rows_of.map(|row| [row as f32])));
    Some((accessor, json!({"featureIds": [set]})))
}

/// Returns the extensions of a part's node.
fn instances(writer: &mut Writer, part: &Part, rows: Option<u32>, used: &mut Vec<&str>) -> Value {
    let (mut scales, mut rotations, mut translations) = (Vec::new(), Vec::new(), Vec::new());
    for instance in &part.instances {
        let (scale, rotation, translation) = instance.matrix.to_scale_rotation_translation();
        scales.push(scale.as_vec3().to_array());
        rotations.push(rotation.normalize().as_quat().to_array());
        translations.push(translation.as_vec3().to_array());
    }
    let mut extensions = json!({INSTANCING: {"attributes": {
        "TRANSLATION": writer.buffer.floats(&translations),
        "ROTATION": writer.buffer.floats(&rotations),
        "SCALE": writer.buffer.floats(&scales),
    }}});
    used.push(INSTANCING);
    let features = Vec::from_iter(part.instances.iter().map(|it| it.feature));
    let rows = rows.filter(|_| features.iter().any(|&it| it != NO_FEATURE));
    if let Some((accessor, ids)) = rows.and_then(|rows| feature_ids(writer, &features, rows)) {
        extensions[INSTANCING]["attributes"]["_FEATURE_ID_0"] = accessor.into();
        extensions[INSTANCE_FEATURES] = ids;
        used.push(INSTANCE_FEATURES);
    }
    extensions
}
