//! Extracted layers made by hand, for what no sample has.

use std::path::PathBuf;

use serde_json::{Value, json};

use crate::support::*;

/// A right triangle on the ground, two units east and one north.
pub const TRIANGLE: [f32; 9] = [0.0, 0.0, 0.0, 2.0, 0.0, 0.0, 0.0, 1.0, 0.0];

/// A paged layer whose root has one child, with feature 7 in `nodes/0`.
pub struct Fixture {
    scratch: Scratch,
    pub layer: Value,
    pub nodes: Value,
}

impl Fixture {
    pub fn new(spatial_reference: Value, center: [f64; 3]) -> Self {
        let obb = json!({"center": center, "halfSize": [4, 4, 4], "quaternion": [0, 0, 0, 1]});
        let fixture = Self {
            scratch: Scratch::new(),
            layer: json!({
                "name": "fixture",
                "layerType": "3DObject",
                "spatialReference": spatial_reference,
                "store": {"version": "1.8"},
                "nodePages": {"nodesPerPage": 64},
                "attributeStorageInfo": [],
                "materialDefinitions": [{}],
                "geometryDefinitions": [{"geometryBuffers": [{
                    "position": {"type": "Float32", "component": 3},
                    "featureId": {"type": "UInt64", "component": 1},
                    "faceRange": {"type": "UInt32", "component": 2},
                }]}],
            }),
            nodes: json!([{"obb": obb, "children": [1]}, {"obb": obb, "mesh": mesh(0)}]),
        };
        fixture.geometry(0, &[&floats(&TRIANGLE)]);
        fixture
    }

    /// In UTM zone 32.
    pub fn projected() -> Self {
        Self::new(json!({"wkid": 25832}), [500_000.0, 5_500_000.0, 10.0])
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        self.scratch.write(format!("layer/{name}"), content)
    }

    /// A raw buffer of these vertex arrays, all of one triangle of feature 7.
    pub fn geometry(&self, resource: usize, arrays: &[&[u8]]) {
        let buffer = [&arrays.concat()[..], &7_u64.to_le_bytes(), &[0; 8]].concat();
        self.write(&format!("nodes/{resource}/geometries/0.bin"), buffer);
    }

    /// Declares one more vertex array.
    pub fn declare(&mut self, name: &str, value_type: &str, components: usize) {
        let buffer = &mut self.layer["geometryDefinitions"][0]["geometryBuffers"][0];
        buffer[name] = json!({"type": value_type, "component": components});
    }

    pub fn field(&mut self, name: &str, value_type: &str, buffer: &[&[u8]]) {
        let storages = self.layer["attributeStorageInfo"].as_array_mut().unwrap();
        let key = format!("f_{}", storages.len());
        storages
            .push(json!({"key": key, "name": name, "attributeValues": {"valueType": value_type}}));
        self.write(&format!("nodes/0/attributes/{key}/0.bin"), buffer.concat());
    }

    /// Gives the material a texture, in a format of this name.
    pub fn texture(&mut self, name: &str, image: &[u8]) {
        let slot = json!({"baseColorTexture": {"textureSetDefinitionId": 0}});
        self.layer["materialDefinitions"][0]["pbrMetallicRoughness"] = slot;
        let stem = name.split('.').next();
        self.layer["textureSetDefinitions"] = json!([{"formats": [{"name": stem}]}]);
        self.write(&format!("nodes/0/textures/{name}"), image);
    }

    /// Writes the documents, and gives the layer's folder.
    pub fn save(&self) -> PathBuf {
        self.write("3dSceneLayer.json", self.layer.to_string());
        for (number, page) in self.nodes.as_array().unwrap().chunks(64).enumerate() {
            self.write(
                &format!("nodepages/{number}.json"),
                json!({"nodes": page}).to_string(),
            );
        }
        self.scratch.join("layer")
    }

    pub fn mount(&self) -> Mount {
        Mount::new(self.save(), "ro")
    }
}

pub fn mesh(resource: usize) -> Value {
    json!({
        "geometry": {"definition": 0, "resource": resource, "vertexCount": 3, "featureCount": 1},
        "material": {"definition": 0, "resource": resource},
        "attribute": {"resource": resource},
    })
}

pub fn floats(values: &[f32]) -> Vec<u8> {
    values
        .iter()
        .flat_map(|value| value.to_le_bytes())
        .collect()
}

/// An attribute buffer of strings.
pub fn strings(values: &[Option<&str>]) -> Vec<u8> {
    let texts = values
        .iter()
        .map(|text| text.map(|text| format!("{text}\0")));
    let texts: Vec<String> = texts.map(Option::unwrap_or_default).collect();
    let header = [texts.len(), texts.concat().len()].into_iter();
    let sizes = header.chain(texts.iter().map(String::len));
    let sizes = sizes.flat_map(|size| (size as u32).to_le_bytes());
    sizes.chain(texts.concat().bytes()).collect()
}
