//! `attributes.json` and `attributes.csv`.

use serde_json::json;

use super::fixture::{Fixture, strings};
use super::*;

#[test]
fn every_node_agrees_with_a_second_decoder() {
    let scratch = Scratch::new();
    for package in all_packages(&scratch) {
        let mount = Mount::new(&package, "ro");
        let mut oracle = python("views/attributes.py");
        let compared = oracle.arg(&package).arg(view(&mount, "")).succeeds();
        let fields = &read_json(mount.join("views/summary.json"))["layers"][0];
        let has_none = fields["layerType"] == "IntegratedMesh";
        assert_eq!(compared.trim() == "0", has_none, "{package:?}");
    }
}

#[test]
fn the_features_of_manhattan_agree_with_its_statistics() {
    let scratch = Scratch::new();
    let Some(package) = scratch.real("packages/DA12_subset.slpk") else {
        return;
    };
    let mount = Mount::new(package, "ro");
    let collection = view_json(&mount, "all/features.geojson");
    let features = collection["features"].as_array().unwrap();
    assert_eq!(features.len(), 158);
    for (key, name) in [("f_1", "BIN"), ("f_2", "DOITT_ID"), ("f_3", "SOURCE_ID")] {
        let stated = &read_json(mount.layer(format!("statistics/{key}/0")))["stats"];
        let values = features.iter().map(|feature| &feature["properties"][name]);
        let values: Vec<f64> = values.filter_map(Value::as_f64).collect();
        let extreme = |pick: fn(f64, f64) -> f64| values.iter().copied().reduce(pick).unwrap();
        let sum: f64 = values.iter().sum();
        let found = [
            extreme(f64::min),
            extreme(f64::max),
            sum,
            sum / values.len() as f64,
        ];
        let stated = ["min", "max", "sum", "avg"].map(|fact| stated[fact].as_f64().unwrap());
        assert_near(&found, &stated, 1e-4);
    }
}

#[test]
fn the_elevations_and_intensities_of_autzen_are_those_of_esris_decoder() {
    let scratch = Scratch::new();
    let Some(package) = scratch.real("packages/SMALL_AUTZEN_LAS_All.slpk") else {
        return;
    };
    let decoded = fs::read(real_data("packages/SMALL_AUTZEN_LAS_All.bin").unwrap()).unwrap();
    let (points, intensities) = decoded[4..].split_at(106 * 24);
    let mount = Mount::new(package, "ro");
    let rows = view_json(&mount, "nodes/0/attributes.json");
    assert_eq!(rows.as_array().unwrap().len(), 106);
    for (at, point) in points.chunks(24).enumerate() {
        let z = f64::from_le_bytes(point[16..].try_into().unwrap());
        assert_near(&[rows[at]["ELEVATION"].as_f64().unwrap()], &[z], 0.011);
        let intensity = intensities[4..].as_chunks::<2>().0[at];
        assert_eq!(rows[at]["INTENSITY"], u16::from_le_bytes(intensity));
    }
}

#[test]
fn every_value_type_is_exact_and_formulas_stay_text() {
    let mut fixture = Fixture::projected();
    let (two, padded): (&[u8], &[u8]) = (&[2, 0, 0, 0], &[2, 0, 0, 0, 0, 0, 0, 0]);
    fixture.field("i8", "Int8", &[two, &[0x80, 0x7f]]);
    fixture.field("u8", "UInt8", &[two, &[0, 255]]);
    fixture.field("i16", "Int16", &[two, &i16::MIN.to_le_bytes(), &[255; 2]]);
    fixture.field("u16", "UInt16", &[two, &[0, 0x80], &[255; 2]]);
    fixture.field("i32", "Int32", &[two, &i32::MIN.to_le_bytes(), &[255; 4]]);
    fixture.field("u32", "UInt32", &[two, &[0; 4], &[255; 4]]);
    fixture.field(
        "i64",
        "Int64",
        &[padded, &(i64::MIN + 1).to_le_bytes(), &[255; 8]],
    );
    fixture.field("u64", "Oid64", &[padded, &[0; 8], &[255; 8]]);
    fixture.field("f32", "Float32", &[two, &0.1_f32.to_le_bytes(), &[255; 4]]);
    fixture.field(
        "f64",
        "Float64",
        &[padded, &[255; 8], &0.3_f64.to_le_bytes()],
    );
    fixture.field(
        "when",
        "Int64",
        &[padded, &[0; 8], &1_700_000_000_123_i64.to_le_bytes()],
    );
    fixture.field(
        "名前",
        "String",
        &[&strings(&[None, Some("東京, \"مرحبا\"\n🏠")])],
    );
    fixture.field(
        "=x",
        "String",
        &[&strings(&[Some(""), Some("=HYPERLINK(1)")])],
    );
    fixture.layer["fields"] = json!([{"name": "when", "type": "esriFieldTypeDate"}]);
    let mount = fixture.mount();
    assert_eq!(
        view_json(&mount, "nodes/0/attributes.json"),
        json!([
            {"i8": -128, "u8": 0, "i16": null, "u16": 32768, "i32": null, "u32": 0,
             "i64": i64::MIN + 1, "u64": 0, "f32": 0.1, "f64": null,
             "when": "1970-01-01T00:00:00.000Z", "名前": null, "=x": ""},
            {"i8": 127, "u8": 255, "i16": -1, "u16": 65535, "i32": -1, "u32": u32::MAX,
             "i64": -1, "u64": u64::MAX, "f32": null, "f64": 0.3,
             "when": "2023-11-14T22:13:20.123Z", "名前": "東京, \"مرحبا\"\n🏠", "=x": "=HYPERLINK(1)"},
        ])
    );
    assert_eq!(
        fs::read_to_string(view(&mount, "nodes/0/attributes.csv")).unwrap(),
        "\u{feff}i8,u8,i16,u16,i32,u32,i64,u64,f32,f64,when,名前,'=x\r\n\
         -128,0,,32768,,0,-9223372036854775807,0,0.1,,1970-01-01T00:00:00.000Z,,\r\n\
         127,255,-1,65535,-1,4294967295,-1,18446744073709551615,,0.3,2023-11-14T22:13:20.123Z,\
         \"東京, \"\"مرحبا\"\"\n🏠\",'=HYPERLINK(1)\r\n"
    );
}

#[test]
fn a_buffer_that_cannot_be_decoded_costs_only_its_own_cells() {
    let mut fixture = Fixture::projected();
    fixture.field("huge", "Int32", &[&[255; 12]]);
    let mount = fixture.mount();
    let why = "nodes/0/attributes/f_0/0.bin: 12 bytes are too few for its 4294967295 values";
    assert_eq!(
        view_json(&mount, "nodes/0/attributes.json"),
        json!([{"huge": null, "_unreadable": "huge"}])
    );
    assert!(mount.log().contains(why), "{}", mount.log());
    assert_eq!(view_json(&mount, "nodes/0/geometry.json")["vertexCount"], 3);
    assert_eq!(names_in(view(&mount, "nodes/0")).len(), 5);
}

#[test]
fn views_follow_edits_at_once() {
    let scratch = Scratch::new();
    let mut fixture = Fixture::projected();
    fixture.field("name", "String", &[&strings(&[Some("old")])]);
    let output = scratch.join("edited.slpk");
    let mount = Mount::new(fixture.save(), &format!("output={}", output.display()));
    let seen = || {
        let features = view_json(&mount, "all/features.geojson");
        let of_layer = features["features"][0]["properties"].clone();
        let of_node = view_json(&mount, "nodes/0/attributes.json")[0].clone();
        let (name, value) = of_node.as_object().unwrap().iter().next().unwrap();
        assert_eq!(of_layer[name], *value);
        of_node
    };
    assert_eq!(seen(), json!({"name": "old"}));
    let buffer = mount.layer("nodes/0/attributes/f_0/0");
    fs::write(&buffer, strings(&[Some("a longer one")])).unwrap();
    assert_eq!(seen(), json!({"name": "a longer one"}));
    fixture.layer["attributeStorageInfo"][0]["name"] = "label".into();
    fs::write(mount.layer("index.json"), fixture.layer.to_string()).unwrap();
    assert_eq!(seen(), json!({"label": "a longer one"}));
    fs::remove_file(buffer).unwrap();
    assert_eq!(seen(), json!({"label": null, "_unreadable": "label"}));
    assert!(mount.log().contains("f_0/0: is named but missing"));
}
