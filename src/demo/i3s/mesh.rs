//! This file writes 3DObject and IntegratedMesh layers.

use rayon::prelude::*;
use serde_json::{Value, json};

use super::index::{Content, Index};
use super::nodes::{DemoNode, EVERYTHING, Filter};
use super::{DemoLayer, Paging, attributes, earth, f32_bytes, merge, u32_bytes, value_layout};
use crate::demo::town::{Atlas, Town};
use crate::format::scalar::Scalar;

/// These are the arrays of a geometry buffer in their order: the names in I3S 1.6 and 1.7, type and
/// width.
const ARRAYS: [([&str; 2], Scalar, usize); 6] = [
    (["position"; 2], Scalar::Float32, 3),
    (["normal"; 2], Scalar::Float32, 3),
    (["uv0"; 2], Scalar::Float32, 2),
    (["color"; 2], Scalar::UInt8, 4),
    (["id", "featureId"], Scalar::UInt64, 1),
    (["faceRange"; 2], Scalar::UInt32, 2),
];
/// The others are per feature.
const PER_VERTEX: usize = 4;

pub fn objects(town: &Town, paging: Paging) -> DemoLayer {
    some_objects(town, paging, town.name, EVERYTHING)
}

pub fn some_objects(town: &Town, paging: Paging, name: &str, filter: Filter) -> DemoLayer {
    let index = Index::new(town, filter, paging);
    layer(town, &index, name, "3DObject")
}

pub fn integrated(town: &Town, paging: Paging) -> DemoLayer {
    let index = Index::new(town, EVERYTHING, paging);
    layer(town, &index, town.name, "IntegratedMesh")
}

fn layer(town: &Town, index: &Index, name: &str, layer_type: &str) -> DemoLayer {
    let mut layer = index.layer(name, layer_type);
    let has_features = layer_type == "3DObject";
    describe(&mut layer, index.paging, has_features);
    if has_features {
        attributes::describe(&mut layer, &index.nodes);
    }
    if index.nodes.iter().all(|node| node.parts.is_empty()) {
        layer.nodes = 0;
        return layer;
    }

    let payloads: Vec<_> = (index.nodes.par_iter())
        .map(|node| {
            let atlas = Atlas::new(town, node.district);
            (
                geometry(node, &atlas, has_features),
                atlas.jpeg(),
                atlas.width(),
            )
        })
        .collect();
    let mut contents = Vec::new();
    for (number, (geometry, jpeg, width)) in payloads.into_iter().enumerate() {
        let (node, key) = (&index.nodes[number], index.key(number));
        layer.put_json(format!("{key}/shared"), &shared_resource(width, jpeg.len()));
        layer.put(format!("{key}/geometries/0"), geometry);
        layer.put(format!("{key}/textures/0"), jpeg);
        let mut content = Content {
            hrefs: json!({
                "sharedResource": {"href": "./shared"},
                "geometryData": [{"href": "./geometries/0"}],
                "textureData": [{"href": "./textures/0"}],
            }),
            mesh: json!({
                "material": {"definition": 0, "resource": number, "texelCountHint": width * width / 2},
                "geometry": {
                    "definition": 0,
                    "resource": number,
                    "vertexCount": 3 * node.triangles().count(),
                    "featureCount": if has_features { node.parts.len() } else { 1 },
                },
            }),
        };
        if has_features {
            layer.put_json(format!("{key}/features/0"), &feature_data(node));
            content.hrefs["featureData"] = json!([{"href": "./features/0"}]);
            content.hrefs["attributeData"] = attributes::write(&mut layer, &key, node);
            content.mesh["attribute"] = json!({"resource": number});
        }
        contents.push(content);
    }
    index.write(&mut layer, "nodePages", contents);
    layer
}

fn describe(layer: &mut DemoLayer, paging: Paging, has_features: bool) {
    let names = ARRAYS.map(|([name, _], ..)| name);
    let mut schema = json!({
        "geometryType": "triangles",
        "topology": "PerAttributeArray",
        "header": [{"property": "vertexCount", "type": "UInt32"}, {"property": "featureCount", "type": "UInt32"}],
        "ordering": names[..PER_VERTEX],
        "featureAttributeOrder": names[PER_VERTEX..],
    });
    let mut buffer = json!({"offset": 8});
    for (number, ([old_name, name], scalar, width)) in ARRAYS.into_iter().enumerate() {
        let value_type = &format!("{scalar:?}");
        let group = if number < PER_VERTEX {
            "vertexAttributes"
        } else {
            "featureAttributes"
        };
        schema[group][old_name] = value_layout(value_type, width);
        buffer[name] = json!({"type": value_type, "component": width});
        if number >= PER_VERTEX {
            buffer[name]["binding"] = json!("per-feature");
        }
    }
    let pattern = [
        "3dNodeIndexDocument",
        "SharedResource",
        "Geometry",
        "Texture",
        "featureData",
        "Attributes",
    ];
    layer.describe(json!({"store": {
        "profile": "meshpyramids",
        "lodType": "MeshPyramid",
        "resourcePattern": pattern[..if has_features { 6 } else { 4 }],
        "normalReferenceFrame": "earth-centered",
        "textureEncoding": ["image/jpeg"],
        "defaultGeometrySchema": schema,
    }}));
    if let Paging::Pages(_) = paging {
        layer.describe(json!({
            "materialDefinitions": [{
                "doubleSided": true,
                "pbrMetallicRoughness": {"baseColorTexture": {"textureSetDefinitionId": 0}, "metallicFactor": 0},
            }],
            "textureSetDefinitions": [{"formats": [{"name": "0", "format": "jpg"}]}],
            "geometryDefinitions": [{"geometryBuffers": [buffer]}],
        }));
    }
}

/// Returns each feature's id, and its first and last triangle.
fn face_ranges(node: &DemoNode) -> Vec<(u32, [usize; 2])> {
    let mut end = 0;
    let ranges = node.parts.iter().map(|part| {
        let first = end;
        end += part.triangles.len();
        (part.feature.id, [first, end - 1])
    });
    ranges.collect()
}

fn geometry(node: &DemoNode, atlas: &Atlas, has_features: bool) -> Vec<u8> {
    let faces = node.triangles().count();
    let ranges = if has_features {
        face_ranges(node)
    } else {
        vec![(0, [0, faces - 1])]
    };
    let centre = earth::position(node.bounds.center());
    let corners = node.triangles().flat_map(|triangle| triangle.corners);
    [
        u32_bytes([3 * faces, ranges.len()]),
        f32_bytes(corners.flat_map(|corner| (earth::position(corner) - centre).to_array())),
        f32_bytes(
            node.triangles()
                .flat_map(|t| [earth::earth_centred(t.normal).to_array(); 3])
                .flatten(),
        ),
        f32_bytes(node.triangles().flat_map(|t| atlas.uv(t)).flatten()),
        node.triangles()
            .flat_map(|t| [[t.colour[0], t.colour[1], t.colour[2], 255]; 3])
            .flatten()
            .collect(),
        ranges
            .iter()
            .flat_map(|&(id, _)| u64::from(id).to_le_bytes())
            .collect(),
        u32_bytes(ranges.iter().flat_map(|&(_, range)| range)),
    ]
    .concat()
}

fn shared_resource(width: u32, jpeg_bytes: usize) -> Value {
    json!({
        "materialDefinitions": {"Mat0": {
            "type": "standard",
            "name": "standard",
            "params": {"vertexColors": true, "diffuse": [1, 1, 1], "renderMode": "textured", "cullFace": "none"},
        }},
        "textureDefinitions": {"0": {
            "encoding": ["image/jpeg"],
            "wrap": ["none", "none"],
            "atlas": false,
            "uvSet": "uv0",
            "channels": "rgb",
            "images": [{"id": "0", "size": width, "href": ["../textures/0"], "length": [jpeg_bytes]}],
        }},
    })
}

fn feature_data(node: &DemoNode) -> Value {
    let features = node.features().zip(face_ranges(node)).map(|(feature, (id, range))| {
        let bounds = feature.bounds();
        json!({
            "id": id,
            "position": earth::position(bounds.center()),
            "pivotOffset": [0, 0, 0],
            "mbb": ([bounds.min, bounds.max].map(|at| earth::position(at).to_array()).concat()),
            "layer": feature.kind,
            "geometries": [{"id": id, "type": "GeometryReference", "params": {"$ref": "/geometryData/0", "faceRange": range}}],
        })
    });
    let mut params = json!({"type": "triangles", "material": "/materialDefinitions/Mat0", "texture": "/textureDefinitions/0"});
    let (vertices, mut offset) = (3 * node.triangles().count(), 8);
    for (number, ([name, _], scalar, width)) in ARRAYS.into_iter().enumerate() {
        let (group, count) = if number < PER_VERTEX {
            ("vertexAttributes", vertices)
        } else {
            ("featureAttributes", node.parts.len())
        };
        params[group][name] = json!({"byteOffset": offset, "count": count});
        merge(
            &mut params[group][name],
            value_layout(&format!("{scalar:?}"), width),
        );
        offset += count * width * scalar.size();
    }
    json!({
        "featureData": features.collect::<Value>(),
        "geometryData": [{
            "id": 0,
            "type": "ArrayBufferView",
            "transformation": [1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1],
            "params": params,
        }],
    })
}
