//! `mesh.glb` and `geometry.json`.

mod documents;
mod textures;

use serde_json::json;

use super::fixture::{Fixture, TRIANGLE, floats, mesh};
use super::*;

fn validate(files: impl IntoIterator<Item = PathBuf>) {
    node("views/validate.mjs").args(files).succeeds();
}

fn meshes_of(mount: &Mount) -> Vec<PathBuf> {
    let found = shell("find \"$1\" -name mesh.glb")
        .arg(view(mount, ""))
        .succeeds();
    found.lines().map(PathBuf::from).collect()
}

fn at(index: &Value) -> usize {
    index.as_u64().unwrap() as usize
}

fn png(image: image::RgbaImage) -> Vec<u8> {
    let mut png = std::io::Cursor::new(Vec::new());
    image.write_to(&mut png, image::ImageFormat::Png).unwrap();
    png.into_inner()
}

fn embedded_image(document: &Value, binary: &[u8], image: usize) -> image::RgbaImage {
    let range = &document["bufferViews"][at(&document["images"][image]["bufferView"])];
    let bytes = &binary[at(&range["byteOffset"])..][..at(&range["byteLength"])];
    image::load_from_memory(bytes).unwrap().into_rgba8()
}

/// The notes in a node's `mesh.glb`, as one text.
fn notes(mount: &Mount, node: &str) -> String {
    let (document, _) = read_glb(view(mount, &format!("nodes/{node}/mesh.glb")));
    document["scenes"][0]["extras"]["notes"].to_string()
}

/// The floats of an attribute of the first primitive.
fn attribute(mount: &Mount, name: &str) -> Vec<f64> {
    let (document, binary) = read_glb(view(mount, "nodes/0/mesh.glb"));
    let accessor = at(&document["meshes"][0]["primitives"][0]["attributes"][name]);
    let range = &document["bufferViews"][at(&document["accessors"][accessor]["bufferView"])];
    let bytes = &binary[at(&range["byteOffset"])..][..at(&range["byteLength"])];
    let values = bytes.as_chunks::<4>().0.iter();
    values
        .map(|value| f32::from_le_bytes(*value).into())
        .collect()
}

#[test]
fn every_mesh_is_valid_gltf_and_lies_where_proj_puts_it() {
    let scratch = Scratch::new();
    for package in all_packages(&scratch) {
        let mount = Mount::new(&package, "ro");
        let layer_type = &read_json(mount.layer("index.json"))["layerType"];
        let meshes = meshes_of(&mount);
        assert_eq!(
            meshes.is_empty(),
            layer_type.as_str().unwrap().starts_with("Point")
        );
        if meshes.is_empty() {
            continue;
        }
        // Normals that were turned from the wrong frame would be replaced too.
        let notes = |glb| read_glb(glb).0["scenes"][0]["extras"]["notes"].to_string();
        let name = package.file_stem().unwrap();
        assert_eq!(
            meshes
                .iter()
                .any(|glb| notes(glb).contains("normals are replaced")),
            name == "germany_buildings" || name == "URCAIR_floor",
            "{name:?}"
        );
        validate(meshes);
        let mut oracle = python("views/placement.py");
        let along = oracle.arg(&package).arg(view(&mount, "")).succeeds();
        assert!(
            along.trim().parse::<f64>().unwrap() > 0.98,
            "{package:?}: {along}"
        );
    }
}

#[test]
fn draco_agrees_with_the_raw_buffer() {
    let scratch = Scratch::new();
    for (name, nodes) in [
        ("DA12_subset", 31),
        ("Frankfurt_modules_cli", 3),
        ("tum_campus", 1),
    ] {
        let Some(package) = scratch.real(&format!("packages/{name}.slpk")) else {
            return;
        };
        let folder = scratch.join(name);
        let extract = "unzip -q \"$1\" -d \"$2\" -x '*/geometries/0.bin.gz'";
        shell(extract).arg(&package).arg(&folder).succeeds();
        let (raw, draco) = (Mount::new(&package, "ro"), Mount::new(&folder, "ro"));
        validate(meshes_of(&draco));
        let folders = [view(&raw, "nodes"), view(&draco, "nodes")];
        let compared = python("views/draco.py").args(folders).succeeds();
        assert_eq!(compared.trim(), nodes.to_string());
    }
}

#[test]
fn a_projected_mesh_is_in_metres_with_y_up() {
    let raised = floats(&[0.0, 0.0, 0.0, 2.0, 0.0, 0.0, 0.0, 1.0, 3.0]);
    let foot = 1200.0 / 3937.0;
    let local = json!({"wkt": "LOCAL_CS[\"site\",UNIT[\"Foot\",0.3048]]"});
    for (reference, y, height_unit, across, up) in [
        (json!({"wkid": 25832}), 5e6, None, 1.0, 1.0),
        (
            json!({"wkid": 102_718, "latestWkid": 2263}),
            2e5,
            None,
            foot,
            foot,
        ),
        (json!({"wkid": 2263}), 2e5, Some("meter"), foot, 1.0),
        // At 60° north, Web Mercator's metres are half as long as the ground's.
        (json!({"wkid": 102_100}), 8_399_737.89, None, 0.5, 1.0),
        (local, 0.0, None, 0.3048, 0.3048),
    ] {
        let mut fixture = Fixture::new(reference, [500_000.0, y, 10.0]);
        fixture.layer["heightModelInfo"] = json!({"heightUnit": height_unit});
        fixture.geometry(0, &[&raised]);
        let mount = fixture.mount();
        let expected = [
            0.0,
            0.0,
            0.0,
            2.0 * across,
            0.0,
            0.0,
            0.0,
            3.0 * up,
            -across,
        ];
        assert_near(&attribute(&mount, "POSITION"), &expected, 1e-6);
        let (document, _) = read_glb(view(&mount, "nodes/0/mesh.glb"));
        assert_eq!(
            document["scenes"][0]["extras"]["center"],
            json!([500_000.0, y, 10.0])
        );
        let bounds = json!({"min": [500_000.0, y, 10.0], "max": [500_002.0, y + 1.0, 13.0]});
        assert_eq!(view_json(&mount, "nodes/0/geometry.json")["bounds"], bounds);
    }
}

#[test]
fn normals_are_turned_from_each_reference_frame() {
    // On the equator at 90° east, the earth's x points west, its y up and its z north.
    for (wkid, frame, expected) in [
        (4326, "earth-centered", [-0.6, 0.0, -0.8]),
        (4326, "east-north-up", [0.6, 0.8, 0.0]),
        (25832, "vertex-reference-frame", [0.6, 0.8, 0.0]),
        (4326, "", [0.0, 1.0, 0.0]),
    ] {
        let mut fixture = Fixture::new(json!({"wkid": wkid}), [90.0, 0.0, 0.0]);
        fixture.layer["store"]["normalReferenceFrame"] = frame.into();
        fixture.declare("normal", "Float32", 3);
        let small = TRIANGLE.map(|offset| offset / 1e5);
        // They differ, as in smooth shading, so they need not be square to the face.
        let normals = [3.0, 0.0, 4.0, 0.0, 3.0, 4.0, 0.0, 4.0, 3.0];
        fixture.geometry(0, &[&floats(&small), &floats(&normals)]);
        assert_near(&attribute(&fixture.mount(), "NORMAL")[..3], &expected, 1e-5);
    }
}

#[test]
fn a_roof_with_the_normals_of_a_wall_gets_its_own() {
    let tilted = [0.0, 0.6, 0.8];
    let smooth = [tilted, [0.6, 0.0, 0.8], tilted].concat();
    let horizontal = [[0.0, 1.0, 0.0], [1.0, 0.0, 0.0], [0.6, 0.8, 0.0]].concat();
    for (layer_type, normals, is_wrong) in [
        ("3DObject", horizontal, true),
        ("3DObject", tilted.repeat(3), true),
        ("3DObject", smooth, false),
        ("IntegratedMesh", tilted.repeat(3), false),
    ] {
        let mut fixture = Fixture::projected();
        fixture.layer["layerType"] = layer_type.into();
        fixture.declare("normal", "Float32", 3);
        fixture.geometry(0, &[&floats(&TRIANGLE), &floats(&normals)]);
        let mount = fixture.mount();
        let expected = if is_wrong {
            [0.0, 1.0, 0.0]
        } else {
            [0.0, 0.8, -0.6]
        };
        assert_near(&attribute(&mount, "NORMAL")[..3], &expected, 1e-6);
        assert_eq!(
            notes(&mount, "0").contains("normals are replaced"),
            is_wrong
        );
    }
}

#[test]
fn an_empty_node_needs_no_buffers() {
    let rows = |mount: &Mount| {
        let table = fs::read_to_string(view(mount, "all/features.csv")).unwrap();
        assert!(!table.contains("_unreadable"), "{table}");
        table.lines().count() - 1
    };
    let scratch = Scratch::new();
    if let Some(package) = scratch.real("faults/empty_node_without_buffers.slpk") {
        assert_eq!(rows(&Mount::new(package, "ro")), 20);
    }
    let mut fixture = Fixture::projected();
    fixture.field("FLOORS", "UInt8", &[&[1, 0, 0, 0, 5]]);
    fixture.texture("0.png", &png(image::RgbaImage::new(1, 1)));
    fixture.nodes[0]["children"] = json!([1, 2, 3]);
    for resource in [1, 2] {
        let mut node = json!({"obb": fixture.nodes[1]["obb"], "mesh": mesh(resource)});
        node["mesh"]["geometry"]["vertexCount"] = 0.into();
        node["mesh"]["geometry"]["featureCount"] = 0.into();
        fixture.nodes.as_array_mut().unwrap().push(node);
    }
    fixture.write("nodes/2/geometries/0.bin", []);
    let mount = fixture.mount();
    assert_eq!(rows(&mount), 1);
    assert_eq!(view_json(&mount, "nodes/2/geometry.json")["vertexCount"], 0);
    assert_eq!(view_json(&mount, "nodes/2/attributes.json"), json!([]));
    validate([view(&mount, "nodes/2/mesh.glb")]);
}

#[test]
fn each_vertex_names_its_feature() {
    let scratch = Scratch::new();
    let real = scratch.real("packages/DA12_subset.slpk");
    for package in real.into_iter().chain([scratch.sample("objects")]) {
        let mount = Mount::new(package, "ro");
        let geometry = view_json(&mount, "nodes/0/geometry.json");
        let features = geometry["features"].as_array().unwrap();
        assert!(features.len() > 1);
        let (document, binary) = read_glb(view(&mount, "nodes/0/mesh.glb"));
        let ids: Value = features.iter().map(|it| it["id"].clone()).collect();
        assert_eq!(document["extras"]["featureIds"], ids);
        let words = |accessor: &Value| {
            let range =
                &document["bufferViews"][at(&document["accessors"][at(accessor)]["bufferView"])];
            binary[at(&range["byteOffset"])..][..at(&range["byteLength"])]
                .as_chunks::<4>()
                .0
        };
        let mut corners = vec![0; features.len()];
        for primitive in document["meshes"][0]["primitives"].as_array().unwrap() {
            let owners = words(&primitive["attributes"]["_FEATURE_ID_0"]);
            for index in words(&primitive["indices"]) {
                corners
                    [f32::from_le_bytes(owners[u32::from_le_bytes(*index) as usize]) as usize] += 1;
            }
        }
        let faces = features.iter().map(|it| &it["faceRange"]);
        let expected = faces.map(|range| 3 * (at(&range[1]) + 1 - at(&range[0])));
        assert_eq!(corners, Vec::from_iter(expected));
    }
}

#[test]
fn a_jpeg_is_embedded_as_it_is_with_or_without_node_pages() {
    let scratch = Scratch::new();
    for kind in ["objects", "objects-1.6"] {
        let mount = Mount::new(scratch.sample(kind), "ro");
        let texture = &view_json(&mount, "nodes/0/node.json")["resources"]["textures"][0];
        let texture = fs::read(mount.join(texture.as_str().unwrap())).unwrap();
        let (document, binary) = read_glb(view(&mount, "nodes/0/mesh.glb"));
        let slot = &document["materials"][0]["pbrMetallicRoughness"]["baseColorTexture"];
        assert_eq!(slot["index"], 0, "{kind}");
        assert!(memchr::memmem::find(&binary, &texture).is_some(), "{kind}");
    }
}

#[test]
fn a_repeated_region_becomes_a_texture_of_its_own() {
    let pixels = |left: u32, width| {
        png(image::RgbaImage::from_fn(width, 8, |x, y| {
            [30 * (left + x) as u8, 30 * y as u8, 0, 255].into()
        }))
    };
    let mut fixture = Fixture::projected();
    fixture.declare("uv0", "Float32", 2);
    fixture.declare("uvRegion", "UInt16", 4);
    fixture.texture("0.png", &pixels(0, 8));
    let uvs = [0.0, 0.0, 3.0, 0.0, 0.0, 2.0];
    let right_half = [0, 0x80, 0, 0, 255, 255, 255, 255].repeat(3);
    fixture.geometry(0, &[&floats(&TRIANGLE), &floats(&uvs), &right_half]);
    let expected = fixture.write("expected.png", pixels(4, 4));
    let mount = fixture.mount();
    let glb = view(&mount, "nodes/0/mesh.glb");
    assert_eq!(attribute(&mount, "TEXCOORD_0"), uvs.map(f64::from));
    python("views/same_pixels.py")
        .args([&glb, &expected])
        .succeeds();
    validate([glb]);
}

#[test]
fn dds_becomes_png() {
    let node = "rest-fragments/SanFrancisco_3DObjects_1_7/SceneServer/layers/0/nodes/1";
    let Some(dds) = real_data(&format!("{node}/textures/0_0_1")) else {
        return;
    };
    let mut fixture = Fixture::projected();
    fixture.texture("0_0_1.bin.dds", &fs::read(&dds).unwrap());
    let mount = fixture.mount();
    let glb = view(&mount, "nodes/0/mesh.glb");
    python("views/same_pixels.py").args([&glb, &dds]).succeeds();
    validate([glb]);
}

#[test]
fn the_colour_factors_of_converters_do_not_white_out_a_mesh() {
    let mut fixture = Fixture::projected();
    fixture.layer["materialDefinitions"] = json!([{
        "emissiveFactor": [255, 255, 255],
        "pbrMetallicRoughness": {"baseColorFactor": [255, 128, 0, 255]},
    }]);
    let (document, _) = read_glb(view(&fixture.mount(), "nodes/0/mesh.glb"));
    let material = &document["materials"][0];
    assert_eq!(numbers(&material["emissiveFactor"]), [0.0; 3]);
    let color = numbers(&material["pbrMetallicRoughness"]["baseColorFactor"]);
    assert_near(&color, &[1.0, 0.2159, 0.0, 1.0], 1e-4);
}

#[test]
fn a_geometry_that_is_cut_short_fails_with_its_name() {
    let fixture = Fixture::projected();
    fixture.write("nodes/0/geometries/0.bin", [0; 20]);
    let mount = fixture.mount();
    let why = "nodes/0/geometries/0.bin: 20 bytes where its 3 vertices need 52";
    assert_fails(&mount, "nodes/0/mesh.glb", why);
    assert_fails(&mount, "nodes/0/geometry.json", why);
    assert_eq!(view_json(&mount, "nodes/0/node.json")["level"], 1);
}
