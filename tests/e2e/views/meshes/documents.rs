//! Layers of 1.6, whose nodes may have several bundles and other topologies.

use super::*;

/// A layer whose only node is `nodes/0`. Its vertices have a position and texture coordinates.
struct Unpaged {
    scratch: Scratch,
    layer: Value,
    node: Value,
}

impl Unpaged {
    fn new() -> Self {
        let array = |kind, count| json!({"valueType": kind, "valuesPerElement": count});
        let schema = json!({
            "ordering": ["position", "uv0"],
            "vertexAttributes": {"position": array("Float32", 3), "uv0": array("Float32", 2)},
            "featureAttributes": {"id": array("UInt64", 1), "faceRange": array("UInt32", 2)},
        });
        Self {
            scratch: Scratch::new(),
            layer: json!({
                "layerType": "3DObject",
                "spatialReference": {"wkid": 25832},
                "store": {"rootNode": "./nodes/0", "defaultGeometrySchema": schema},
                "attributeStorageInfo": [
                    {"key": "f_0", "name": "FLOORS", "attributeValues": array("UInt32", 1)},
                ],
            }),
            node: json!({"mbs": [500_000, 5_500_000, 0, 50], "sharedResource": {"href": "./shared"}}),
        }
    }

    /// Writes a file of the node, and links to it from one of the node's lists.
    fn link(&mut self, list: &str, name: &str, content: impl AsRef<[u8]>) {
        let link = json!({"href": format!("./{}", name.split('.').next().unwrap())});
        match self.node[list].as_array_mut() {
            Some(links) => links.push(link),
            None => self.node[list] = json!([link]),
        }
        self.scratch.write(format!("nodes/0/{name}"), content);
    }

    /// Adds a geometry of one triangle and one feature.
    fn triangle(&mut self, bundle: u32, id: u32) {
        let corners = floats(&TRIANGLE.map(|offset| offset + 10.0 * bundle as f32));
        let uvs = floats(&[0.0, 0.0, 3.0, 0.0, 0.0, 2.0]);
        let buffer = [words(&[3, 1]), corners, uvs, words(&[id, 0, 0, 0])].concat();
        self.link("geometryData", &format!("geometries/{bundle}.bin"), buffer);
    }

    fn mount(&self, shared: Value) -> Mount {
        for (name, document) in [
            ("3dSceneLayer.json", &self.layer),
            ("nodes/0/3dNodeIndexDocument.json", &self.node),
            ("nodes/0/shared/sharedResource.json", &shared),
        ] {
            self.scratch.write(name, document.to_string());
        }
        Mount::new(self.scratch.path(), "ro")
    }
}

fn words(values: &[u32]) -> Vec<u8> {
    Vec::from_iter(values.iter().flat_map(|value| value.to_le_bytes()))
}

/// A PNG that is known by its width.
fn png_of_width(width: u32) -> Vec<u8> {
    png(image::RgbaImage::new(width, 1))
}

fn face_count(document: &Value) -> u64 {
    let meshes = document["meshes"].as_array().unwrap().iter();
    let primitives = meshes.flat_map(|mesh| mesh["primitives"].as_array().unwrap());
    let indices = primitives.map(|it| &document["accessors"][at(&it["indices"])]["count"]);
    indices.map(|count| count.as_u64().unwrap() / 3).sum()
}

fn wrapping(mount: &Mount, node: &str) -> Value {
    let (document, _) = read_glb(view(mount, &format!("nodes/{node}/mesh.glb")));
    let sampler = &document["samplers"][at(&document["textures"][0]["sampler"])];
    json!([sampler["wrapS"], sampler["wrapT"]])
}

#[test]
fn a_real_node_with_a_second_geometry_has_the_faces_of_both() {
    let scratch = Scratch::new();
    let Some(package) = scratch.real("faults/two_geometries_in_a_node.slpk") else {
        return;
    };
    let mount = Mount::new(package, "ro");
    assert_eq!(
        view_json(&mount, "nodes/0-0/geometry.json")["faceCount"],
        96
    );
    let glb = view(&mount, "nodes/0-0/mesh.glb");
    assert_eq!(face_count(&read_glb(&glb).0), 96);
    validate([glb]);
}

#[test]
fn each_bundle_has_its_own_material_texture_and_rows() {
    // The first time the features documents name the looks, against the order of their names.
    for (are_named, expected) in [(true, [2, 1, 0]), (false, [0, 1, 2])] {
        let mut layer = Unpaged::new();
        let mut shared = json!({});
        for bundle in 0..3 {
            layer.triangle(bundle, 7 + bundle);
            let rows = words(&[1, 20 + bundle]);
            layer.link(
                "attributeData",
                &format!("attributes/f_0/{bundle}.bin"),
                rows,
            );
            layer.link(
                "textureData",
                &format!("textures/{bundle}_0.png"),
                png_of_width(bundle + 1),
            );
            let name = format!("look{}", 9 + bundle);
            let diffuse = [0, 1, 2].map(|channel| u8::from(channel == bundle));
            shared["materialDefinitions"][&name] = json!({"params": {"diffuse": diffuse}});
            let image = json!({"href": [format!("../textures/{bundle}_0")]});
            shared["textureDefinitions"][&name] = json!({"images": [image]});
            let params = json!({
                "material": format!("/materialDefinitions/look{}", 11 - bundle),
                "texture": format!("/textureDefinitions/look{}", 11 - bundle),
            });
            let features = json!({"geometryData": are_named.then(|| [json!({"params": params})])});
            layer.link(
                "featureData",
                &format!("features/{bundle}.json"),
                features.to_string(),
            );
        }
        let mount = layer.mount(shared);
        let (document, binary) = read_glb(view(&mount, "nodes/0/mesh.glb"));
        assert_eq!(face_count(&document), 3);
        assert_eq!(document["scenes"][0]["extras"]["notes"], json!([]));
        for (bundle, look) in expected.into_iter().enumerate() {
            let material = at(&document["meshes"][bundle]["primitives"][0]["material"]);
            let shading = &document["materials"][material]["pbrMetallicRoughness"];
            let color = [0, 1, 2, look].map(|channel| f64::from(channel == look));
            assert_eq!(numbers(&shading["baseColorFactor"]), color);
            let texture = &document["textures"][at(&shading["baseColorTexture"]["index"])];
            let image = embedded_image(&document, &binary, at(&texture["source"]));
            assert_eq!(image.width(), look + 1);
        }
        validate([view(&mount, "nodes/0/mesh.glb")]);

        let geometry = view_json(&mount, "nodes/0/geometry.json");
        let features = [0, 1, 2].map(|at| json!({"id": 7 + at, "faceRange": [at, at]}));
        assert_eq!(geometry["features"], json!(features));
        let rows = [20, 21, 22].map(|floors| json!({"FLOORS": floors}));
        assert_eq!(view_json(&mount, "nodes/0/attributes.json"), json!(rows));
        let features = &view_json(&mount, "all/features.geojson")["features"];
        for at in 0..3 {
            let row = &features[at]["properties"];
            let found = json!([row["_id"], row["FLOORS"], row["_z"]]);
            assert_eq!(found, json!([7 + at, 20 + at, 10.0 * at as f64]));
        }
    }
}

#[test]
fn an_image_is_found_within_its_bundle_and_a_spare_one_is_noted() {
    let mut layer = Unpaged::new();
    layer.triangle(0, 7);
    let images = [png_of_width(1), png_of_width(2)];
    layer.link("textureData", "textures/0_0.bin", images.concat());
    let from = |offset| json!({"images": [{"href": ["../textures/0_0"], "byteOffset": [offset]}]});
    let mount =
        layer.mount(json!({"textureDefinitions": {"a": from(images[0].len()), "b": from(0)}}));
    let (document, binary) = read_glb(view(&mount, "nodes/0/mesh.glb"));
    assert_eq!(embedded_image(&document, &binary, 0).width(), 2);
    assert!(notes(&mount, "0").contains("textures are left out"));
}

#[test]
fn a_texture_keeps_its_wrapping() {
    const REPEAT: u32 = 10497;
    const CLAMP: u32 = 33071;
    const MIRROR: u32 = 33648;
    let scratch = Scratch::new();
    if let Some(package) = scratch.real("faults/mirror_wrap.slpk") {
        assert_eq!(
            wrapping(&Mount::new(package, "ro"), "0-0"),
            json!([MIRROR, CLAMP])
        );
    }
    for (definition, expected) in [
        (json!({"wrap": ["repeat", "Mirror"]}), [REPEAT, MIRROR]),
        (json!({"wrap": ["none"]}), [CLAMP, CLAMP]),
        (
            json!({"wrap": ["none", "none"], "atlas": true}),
            [REPEAT, REPEAT],
        ),
        (json!({}), [REPEAT, REPEAT]),
        (Value::Null, [CLAMP, MIRROR]),
    ] {
        let mut layer = Unpaged::new();
        layer.layer["store"]["defaultTextureDefinition"] = json!({"wrap": ["none", "mirror"]});
        layer.triangle(0, 7);
        layer.link("textureData", "textures/0_0.png", png_of_width(1));
        let mount = layer.mount(json!({"textureDefinitions": {"0": definition}}));
        assert_eq!(wrapping(&mount, "0"), json!(expected), "{definition}");
    }
}

#[test]
fn every_topology_gives_the_same_mesh() {
    const CORNERS: [u32; 6] = [0, 1, 2, 2, 3, 0];
    let position =
        |at: u32| floats(&[[0., 0., 0.], [2., 0., 0.], [2., 1., 0.], [0., 1., 3.]][at as usize]);
    let uv = |at: u32| floats(&[at as f32 / 4.0, 0.5]);
    let (positions, uvs) = (
        [0, 1, 2, 3].map(position).concat(),
        [0, 1, 2, 3].map(uv).concat(),
    );
    let mounted = |changes: Value, buffer: &[Vec<u8>]| {
        let mut layer = Unpaged::new();
        let schema = layer.layer["store"]["defaultGeometrySchema"].as_object_mut();
        schema.unwrap().extend(changes.as_object().unwrap().clone());
        let buffer = [buffer.concat(), words(&[7, 0, 0, 1])].concat();
        layer.link("geometryData", "geometries/0.bin", buffer);
        layer.link("textureData", "textures/0_0.png", png_of_width(1));
        (layer.mount(json!({})), layer)
    };
    let views = |changes, buffer: &[Vec<u8>]| {
        let (mount, _kept) = mounted(changes, buffer);
        ["nodes/0/mesh.glb", "nodes/0/geometry.json"]
            .map(|name| fs::read(view(&mount, name)).unwrap())
    };
    let arrays = [
        words(&[6, 1]),
        CORNERS.map(position).concat(),
        CORNERS.map(uv).concat(),
    ];
    let expected = views(json!({}), &arrays);

    let records = CORNERS.map(|at| [position(at), uv(at)].concat()).concat();
    assert!(
        views(
            json!({"topology": "InterleavedArray"}),
            &[words(&[6, 1]), records]
        ) == expected
    );

    // The texture coordinates are stored backwards, with indices of their own of another type.
    let header = ["vertexCount", "faceCount", "featureCount"];
    let each_its_own = json!({
        "topology": "Indexed",
        "header": header.map(|name| json!({"property": name, "type": "UInt32"})),
        "faces": {
            "position": {"valueType": "UInt32", "valuesPerElement": 3},
            "uv0": {"valueType": "UInt8", "valuesPerElement": 1},
        },
    });
    let backwards = CORNERS.map(|at| 3 - at as u8).to_vec();
    let reversed = [3, 2, 1, 0].map(uv).concat();
    let buffer = [
        words(&[4, 2, 1]),
        words(&CORNERS),
        backwards,
        positions.clone(),
        reversed,
    ];
    assert!(views(each_its_own, &buffer) == expected);

    let uncounted = json!({"topology": "Indexed", "faces": {"position": {"valueType": "UInt32"}}});
    let mut buffer = [words(&[4, 1]), words(&CORNERS), positions, uvs];
    assert!(views(uncounted.clone(), &buffer) == expected);
    buffer[1][0] = 4;
    let (mount, _kept) = mounted(uncounted, &buffer);
    assert_fails(
        &mount,
        "nodes/0/mesh.glb",
        "geometries/0.bin: a face names vertex 4 of 4",
    );
}
