//! Writes a model as the JSON and the container of a `.glb` file.

use foldhash::{HashMap, HashSet};
use serde_json::{Value, json};

use super::buffer::{Buffer, drawable, fraction, linear};
use super::normals::unit_normals;
use super::{Alpha, Mesh, Model, Slot};
use crate::format::media::Media;
use crate::format::{Error, Result};

impl Model {
    /// Returns the whole file.
    pub fn write(&self) -> Result<Vec<u8>> {
        let mut writer = Writer::default();
        let mut nodes = Vec::new();
        for node in &self.placements {
            let mut entry = json!({"name": node.name});
            if let Some(written) = node.mesh.and_then(|mesh| writer.mesh(self, mesh)) {
                entry["mesh"] = written.into();
            }
            let moves = |matrix: &[f64; 16]| (0..16).any(|at| matrix[at] != f64::from(at % 5 == 0));
            if let Some(matrix) = node.matrix.filter(moves) {
                if !matrix.iter().all(|value| value.is_finite()) {
                    return Err(Error::new("a transform is not finite"));
                }
                entry["matrix"] = json!(matrix);
            }
            if let Some(feature) = node.feature {
                entry["extras"] = json!({"feature": feature});
            }
            set_list(&mut entry, "children", &node.children);
            nodes.push(entry);
        }
        let children = HashSet::from_iter(self.placements.iter().flat_map(|node| &node.children));
        let roots = Vec::from_iter((0..nodes.len()).filter(|at| !children.contains(at)));
        let mut scene = json!({"extras": self.extras});
        set_list(&mut scene["extras"], "notes", &self.notes);
        set_list(&mut scene, "nodes", &roots);

        let mut document = Writer::document(scene);
        document["extras"] = json!({"featureIds": self.feature_ids});
        writer.finish(document, nodes)
    }
}

/// glTF allows no empty array.
pub(super) fn set_list(object: &mut Value, name: &str, list: &[impl serde::Serialize]) {
    if !list.is_empty() {
        object[name] = json!(list);
    }
}

fn container(mut text: Vec<u8>, binary: &[u8]) -> Result<Vec<u8>> {
    // The binary chunk's data then starts at a multiple of eight bytes, as property tables need.
    text.resize((text.len() + 4).next_multiple_of(8) - 4, b' ');
    let mut file = b"glTF\x02\0\0\0\0\0\0\0".to_vec();
    for (kind, chunk) in [(b"JSON", &text[..]), (b"BIN\0", binary)] {
        if !chunk.is_empty() {
            file.extend((chunk.len() as u32).to_le_bytes());
            file.extend(kind);
            file.extend(chunk);
        }
    }
    let size = u32::try_from(file.len()).map_err(|_| Error::new("more than glTF's 4 GiB"))?;
    file[8..12].copy_from_slice(&size.to_le_bytes());
    Ok(file)
}

/// The file's entries of one kind, and the file's index for each of the model's indices.
#[derive(Default)]
pub(super) struct Used {
    pub entries: Vec<Value>,
    places: HashMap<usize, usize>,
}

impl Used {
    fn add(&mut self, own: usize, entry: Value) -> usize {
        self.places.insert(own, self.entries.len());
        self.entries.push(entry);
        self.entries.len() - 1
    }
}

/// A file that is being written. It takes each material and texture when that is first used.
#[derive(Default)]
pub(super) struct Writer {
    pub buffer: Buffer,
    pub meshes: Used,
    pub materials: Used,
    textures: Used,
    samplers: Vec<Value>,
    images: Vec<Value>,
}

impl Writer {
    /// Returns the start of a file's JSON.
    pub fn document(scene: Value) -> Value {
        let asset = json!({"version": "2.0", "generator": "slpkfs"});
        json!({"asset": asset, "scene": 0, "scenes": [scene]})
    }

    /// Adds all that has been written to the JSON, and returns the whole file.
    pub fn finish(self, mut document: Value, nodes: Vec<Value>) -> Result<Vec<u8>> {
        for (name, list) in [
            ("nodes", nodes),
            ("meshes", self.meshes.entries),
            ("materials", self.materials.entries),
            ("textures", self.textures.entries),
            ("samplers", self.samplers),
            ("images", self.images),
            ("accessors", self.buffer.accessors),
            ("bufferViews", self.buffer.views),
        ] {
            if !list.is_empty() {
                document[name] = list.into();
            }
        }
        let bytes = self.buffer.bytes;
        if !bytes.is_empty() {
            document["buffers"] = json!([{"byteLength": bytes.len()}]);
        }
        container(document.to_string().into_bytes(), &bytes)
    }

    /// Returns the mesh's index in the file, or `None` if it has nothing to draw.
    fn mesh(&mut self, model: &Model, own: usize) -> Option<usize> {
        if let Some(&place) = self.meshes.places.get(&own) {
            return Some(place);
        }
        let mesh = &model.meshes[own];
        let mut attributes = None;
        let mut primitives = Vec::new();
        for primitive in &mesh.primitives {
            let indices = drawable(mesh, primitive);
            if indices.is_empty() {
                continue;
            }
            let attributes = attributes.get_or_insert_with(|| self.attributes(model, mesh));
            let mode = primitive.mode.code();
            let indices = self.buffer.indices(&indices);
            let mut entry = json!({"attributes": attributes, "indices": indices, "mode": mode});
            if let Some(material) = primitive.material {
                entry["material"] = self.material(model, material).into();
            }
            primitives.push(entry);
        }
        attributes.map(|_| self.meshes.add(own, json!({"primitives": primitives})))
    }

    pub fn attributes(&mut self, model: &Model, mesh: &Mesh) -> Value {
        let mut attributes = json!({"POSITION": self.buffer.positions(&mesh.positions)});
        if !mesh.normals.is_empty() {
            attributes["NORMAL"] = self.buffer.floats(&unit_normals(mesh)).into();
        }
        let mut materials = mesh.primitives.iter().filter_map(|part| part.material);
        if materials.any(|material| !model.materials[material].textures.is_empty()) {
            let mut uvs = mesh.uvs.clone();
            uvs.resize(mesh.positions.len(), [0.0; 2]);
            attributes["TEXCOORD_0"] = self.buffer.floats(&uvs).into();
        }
        if !mesh.colors.is_empty() {
            attributes["COLOR_0"] = self.buffer.colors(&mesh.colors).into();
        }
        if !mesh.features.is_empty() {
            let none = model.feature_ids.len() as u32;
            let features = Vec::from_iter(mesh.features.iter().map(|&at| [at.min(none) as f32]));
            attributes["_FEATURE_ID_0"] = self.buffer.floats(&features).into();
        }
        attributes
    }

    pub fn material(&mut self, model: &Model, own: usize) -> usize {
        if let Some(&place) = self.materials.places.get(&own) {
            return place;
        }
        let material = &model.materials[own];
        let [red, green, blue, alpha] = material.color;
        let mut entry = json!({
            "pbrMetallicRoughness": {
                "baseColorFactor": [linear(red), linear(green), linear(blue), fraction(alpha)],
                "metallicFactor": fraction(material.metallic),
                "roughnessFactor": fraction(material.roughness),
            },
            "emissiveFactor": material.emissive.map(linear),
            "doubleSided": material.double_sided,
        });
        match material.alpha {
            Alpha::Opaque => {}
            Alpha::Blend => entry["alphaMode"] = "BLEND".into(),
            Alpha::Mask(cutoff) => {
                entry["alphaMode"] = "MASK".into();
                entry["alphaCutoff"] = fraction(cutoff).into();
            }
        }
        for &(slot, texture) in &material.textures {
            let pbr = "pbrMetallicRoughness";
            *match slot {
                Slot::Color => &mut entry[pbr]["baseColorTexture"],
                Slot::MetallicRoughness => &mut entry[pbr]["metallicRoughnessTexture"],
                Slot::Normal => &mut entry["normalTexture"],
                Slot::Occlusion => &mut entry["occlusionTexture"],
                Slot::Emissive => &mut entry["emissiveTexture"],
            } = json!({"index": self.texture(model, texture)});
        }
        self.materials.add(own, entry)
    }

    fn texture(&mut self, model: &Model, own: usize) -> usize {
        if let Some(&place) = self.textures.places.get(&own) {
            return place;
        }
        let texture = &model.textures[own];
        let media = Media::sniff(&texture.image).unwrap_or(Media::Png);
        let view = self.buffer.view(texture.image.iter().copied());
        let image = json!({"bufferView": view, "mimeType": media.mime_type()});
        self.images.push(image);
        let [u, v] = texture.wrap.map(|wrap| wrap as u32);
        // CesiumJS makes mipmaps only if they are asked for, and a far texture shimmers without them.
        const LINEAR_MIPMAP_LINEAR: u32 = 9987;
        (self.samplers).push(json!({"wrapS": u, "wrapT": v, "minFilter": LINEAR_MIPMAP_LINEAR}));
        let place = self.images.len() - 1;
        (self.textures).add(own, json!({"source": place, "sampler": place}))
    }
}

#[cfg(test)]
mod tests {
    use super::super::{Builder, Mode, Placement, Primitive};
    use super::*;

    fn model(positions: Vec<[f32; 3]>, indices: Vec<u32>) -> Result<Model> {
        let instance = || Placement {
            mesh: Some(0),
            ..Placement::default()
        };
        let mesh = Mesh {
            normals: vec![[0.0; 3]; positions.len()],
            positions,
            primitives: vec![Primitive {
                mode: Mode::Triangles,
                indices,
                material: None,
            }],
            ..Mesh::default()
        };
        let mut builder = Builder::default();
        builder.add_mesh(mesh, &[])?;
        builder.model.placements = vec![instance(), instance()];
        Ok(builder.model)
    }

    fn document(file: &[u8]) -> Value {
        let length = u32::from_le_bytes(file[12..16].try_into().unwrap()) as usize;
        serde_json::from_slice(&file[20..20 + length]).unwrap()
    }

    #[test]
    fn instances_share_a_mesh_whose_faults_are_mended() {
        let corners = vec![[0.0; 3], [2.0, 0.0, 0.0], [0.0, 1.0, 0.0], [f32::NAN; 3]];
        let model = model(corners, vec![0, 1, 2, 0, 2, 3, 1]).unwrap();
        let document = document(&model.write().unwrap());
        assert_eq!(document["meshes"].as_array().unwrap().len(), 1);
        assert_eq!(document["scenes"][0]["nodes"], json!([0, 1]));
        assert_eq!(document["accessors"][0]["max"], json!([2.0, 1.0, 0.0]));
        assert_eq!(document["accessors"][2]["count"], 3);
        assert_eq!(unit_normals(&model.meshes[0])[1], [0.0, 0.0, 1.0]);
    }

    #[test]
    fn an_index_past_the_vertices_is_refused() {
        let error = model(vec![[0.0; 3]], vec![0, 0, 7]).err().unwrap();
        assert_eq!(error.to_string(), "a face names vertex 7 of 1");
    }
}
