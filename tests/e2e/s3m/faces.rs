//! A second reader of `mesh.glb`: what is drawn where, and in what colour.

use std::path::Path;

use serde_json::Value;

pub struct Glb {
    pub json: Value,
    binary: Vec<u8>,
}

pub struct Face {
    /// East, north and up.
    pub corners: [[f64; 3]; 3],
    pub color: [u8; 3],
    /// The id of the feature of each corner, or else of the instance.
    pub features: [Option<u64>; 3],
    /// The cosine between each corner's normal and that of the face.
    pub shading: [f64; 3],
}

fn number(value: &Value) -> usize {
    value.as_u64().unwrap() as usize
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

fn transformed(node: &Value, point: [f64; 3]) -> [f64; 3] {
    let matrix: Vec<_> = items(&node["matrix"])
        .map(|it| it.as_f64().unwrap())
        .collect();
    if matrix.is_empty() {
        return point;
    }
    [0, 1, 2].map(|row| {
        (0..3)
            .map(|at| matrix[at * 4 + row] * point[at])
            .sum::<f64>()
            + matrix[12 + row]
    })
}

impl Glb {
    pub fn read(path: &Path) -> Self {
        let file = std::fs::read(path).unwrap();
        let end = 20 + u32::from_le_bytes(*file[12..].first_chunk().unwrap()) as usize;
        Self {
            json: serde_json::from_slice(&file[20..end]).unwrap(),
            binary: file.get(end + 8..).unwrap_or_default().to_vec(),
        }
    }

    fn bytes(&self, owner: &Value) -> &[u8] {
        let view = &self.json["bufferViews"][number(&owner["bufferView"])];
        &self.binary[number(&view["byteOffset"])..][..number(&view["byteLength"])]
    }

    /// Nothing for an attribute that is absent.
    fn values(&self, accessor: &Value) -> Vec<f64> {
        let Some(at) = accessor.as_u64() else {
            return Vec::new();
        };
        let accessor = &self.json["accessors"][at as usize];
        let bytes = self.bytes(accessor);
        let (shorts, words) = (bytes.as_chunks().0.iter(), bytes.as_chunks().0.iter());
        match number(&accessor["componentType"]) {
            5123 => shorts.map(|&it| u16::from_le_bytes(it).into()).collect(),
            5125 => words.map(|&it| u32::from_le_bytes(it).into()).collect(),
            _ => words.map(|&it| f32::from_le_bytes(it).into()).collect(),
        }
    }

    pub fn faces(&self) -> Vec<Face> {
        let root = &self.json["nodes"][number(&self.json["scenes"][0]["nodes"][0])];
        let mut faces = Vec::new();
        for node in items(&root["children"]).map(|child| &self.json["nodes"][number(child)]) {
            let place = |point| {
                let [x, y, z] = transformed(root, transformed(node, point));
                [x, -z, y]
            };
            for primitive in items(&self.json["meshes"][number(&node["mesh"])]["primitives"]) {
                self.add_faces(node, primitive, place, &mut faces);
            }
        }
        faces
    }

    fn add_faces(
        &self,
        node: &Value,
        primitive: &Value,
        place: impl Fn([f64; 3]) -> [f64; 3],
        faces: &mut Vec<Face>,
    ) {
        let attribute = |name| self.values(&primitive["attributes"][name]);
        let [positions, uvs, colors] = ["POSITION", "TEXCOORD_0", "COLOR_0"].map(attribute);
        let [normals, owners] = ["NORMAL", "_FEATURE_ID_0"].map(attribute);
        let feature = |vertex: usize| {
            let index = (owners.get(vertex).copied()).or(node["extras"]["feature"].as_f64())?;
            self.json["extras"]["featureIds"][index as usize].as_u64()
        };
        let material = &self.json["materials"][number(&primitive["material"])];
        let texture = material["pbrMetallicRoughness"]["baseColorTexture"]["index"].as_u64();
        let image = texture.map(|at| {
            let image = &self.json["images"][number(&self.json["textures"][at as usize]["source"])];
            image::load_from_memory(self.bytes(image))
                .unwrap()
                .into_rgb8()
        });
        for corners in self.values(&primitive["indices"]).as_chunks::<3>().0 {
            let corners = corners.map(|index| index as usize);
            let texel = image.as_ref().map_or([255; 3], |image| {
                let middle = |axis: usize| {
                    corners
                        .iter()
                        .map(|at| uvs[at * 2 + axis] / 3.0)
                        .sum::<f64>()
                };
                let pixel = |axis, size: u32| {
                    ((middle(axis).rem_euclid(1.0) * f64::from(size)) as u32).min(size - 1)
                };
                image
                    .get_pixel(pixel(0, image.width()), pixel(1, image.height()))
                    .0
            });
            let tint = |channel: usize| {
                colors
                    .get(corners[0] * 4 + channel)
                    .map_or(1.0, |it| it / 65535.0)
            };
            let face = area_vector(corners.map(|at| positions.as_chunks().0[at]));
            let along = |other: &[f64]| face.iter().zip(other).map(|(a, b)| a * b).sum::<f64>();
            faces.push(Face {
                features: corners.map(feature),
                shading: corners.map(|at| along(&normals[at * 3..]) / along(&face).sqrt()),
                corners: corners.map(|at| place(positions.as_chunks().0[at])),
                color: [0, 1, 2].map(|channel| (f64::from(texel[channel]) * tint(channel)) as u8),
            });
        }
    }
}

/// The least and greatest east, north and up.
pub fn bounds<'a>(faces: impl IntoIterator<Item = &'a Face>) -> [[f64; 3]; 2] {
    let corners = faces.into_iter().flat_map(|face| face.corners);
    corners.fold([[f64::MAX; 3], [f64::MIN; 3]], |[low, high], corner| {
        [
            [0, 1, 2].map(|axis| low[axis].min(corner[axis])),
            [0, 1, 2].map(|axis| high[axis].max(corner[axis])),
        ]
    })
}

impl Face {
    /// The sign, along each axis, of the way that it faces.
    pub fn facing(&self) -> [i8; 3] {
        area_vector(self.corners).map(|area| area.round().clamp(-1.0, 1.0) as i8)
    }
}

fn area_vector([a, b, c]: [[f64; 3]; 3]) -> [f64; 3] {
    [(1, 2), (2, 0), (0, 1)]
        .map(|(u, v)| (b[u] - a[u]) * (c[v] - a[v]) - (b[v] - a[v]) * (c[u] - a[u]))
}
