//! The tables of layers whose ids, buffers or text are not as the standard has them.

use std::io::Write;

use serde_json::json;

use super::fixture::{Fixture, TRIANGLE, floats, mesh, strings};
use super::*;

/// The named properties of each row of `features.geojson`, which must have the rows of the CSV.
fn features(mount: &Mount, names: &[&str]) -> Vec<Value> {
    let collection = view_json(mount, "all/features.geojson");
    let features = collection["features"].as_array().unwrap();
    let table = fs::read_to_string(view(mount, "all/features.csv")).unwrap();
    assert_eq!(table.lines().count(), 1 + features.len());
    let row = |it: &Value| {
        names
            .iter()
            .map(|name| it["properties"][name].clone())
            .collect()
    };
    features.iter().map(row).collect()
}

fn header(mount: &Mount, table: &str) -> String {
    let text = fs::read_to_string(view(mount, table)).unwrap();
    text.lines().next().unwrap().to_owned()
}

fn mount_fault(scratch: &Scratch, name: &str, options: &str) -> Option<Mount> {
    Some(Mount::new(
        scratch.real(&format!("faults/{name}.slpk"))?,
        options,
    ))
}

/// A feature's id, its x and its name.
type Point = (u64, f64, &'static str);

/// A 1.6 Point layer with no object id field. The first node is the root of the others, and each
/// node is a list of bundles.
fn points(has_names: bool, nodes: &[&[&[Point]]]) -> Fixture {
    let mut fixture = Fixture::projected();
    let name = json!({"key": "f_0", "name": "name", "attributeValues": {"valueType": "String"}});
    fixture.layer = json!({
        "layerType": "Point",
        "spatialReference": {"wkid": 25832},
        "store": {"version": "1.6", "rootNode": "./nodes/0"},
        "attributeStorageInfo": Vec::from_iter(has_names.then_some(name)),
    });
    for (node, bundles) in nodes.iter().enumerate() {
        let links = |folder: &str, numbers: std::ops::Range<usize>| -> Value {
            numbers
                .map(|at| json!({"href": format!("{folder}/{at}")}))
                .collect()
        };
        let document = json!({
            "mbs": [0, 0, 0, 100],
            "children": links("..", if node == 0 { 1..nodes.len() } else { 0..0 }),
            "featureData": links("./features", 0..bundles.len()),
            "attributeData": links("./attributes/f_0", 0..bundles.len()),
        });
        fixture.write(
            &format!("nodes/{node}/3dNodeIndexDocument.json"),
            document.to_string(),
        );
        for (at, bundle) in bundles.iter().enumerate() {
            let places = bundle
                .iter()
                .map(|(id, x, _)| json!({"id": id, "position": [x, 0]}));
            let places = json!({"featureData": places.collect::<Value>()});
            fixture.write(
                &format!("nodes/{node}/features/{at}.json"),
                places.to_string(),
            );
            let names: Vec<_> = bundle.iter().map(|point| Some(point.2)).collect();
            fixture.write(
                &format!("nodes/{node}/attributes/f_0/{at}.bin"),
                strings(&names),
            );
        }
    }
    fixture
}

const REUSED: &str = "stands for more than one feature";

#[test]
fn two_leaves_that_number_from_one_keep_all_their_rows() {
    let scratch = Scratch::new();
    if let Some(mount) = mount_fault(&scratch, "duplicate_object_ids", "ro") {
        let rows = features(&mount, &["OBJECTID", "_node"]);
        assert_eq!(rows.len(), 21);
        assert!(rows.contains(&json!([1, "0"])) && rows.contains(&json!([1, "1"])));
        assert!(mount.log().contains(REUSED), "{}", mount.log());
    }
}

#[test]
fn ids_that_are_unique_only_in_their_node_give_each_feature_once() {
    // The root repeats two features under ids of its own, and the second leaf has an equal of `c`.
    let root: &[Point] = &[(0, 5.0, "d"), (9, 2.0, "b")];
    let first: &[Point] = &[(0, 1.0, "a"), (1, 2.0, "b"), (2, 3.0, "c")];
    let second: &[Point] = &[(0, 4.0, "c"), (1, 5.0, "d")];
    for has_names in [true, false] {
        let fixture = points(has_names, &[&[root], &[first], &[second]]);
        let mount = fixture.mount();
        let expected = [1.0, 2.0, 3.0, 4.0, 5.0].map(|x| json!([x]));
        assert_eq!(features(&mount, &["_x"]), expected, "{has_names}");
        assert!(mount.log().contains(REUSED));
    }
}

#[test]
fn a_feature_that_is_split_over_leaves_is_one_row() {
    // The root has an older name for the hall, as after an edit of the leaves alone.
    let root: &[Point] = &[(1, 1.0, "shed")];
    let first: &[Point] = &[(1, 1.0, "hall"), (2, 2.0, "mill")];
    for (other_id, is_reused) in [(3, false), (2, true)] {
        let second: &[Point] = &[(1, 50.0, "hall"), (other_id, 3.0, "barn")];
        let root = if is_reused { &first[..1] } else { root };
        let fixture = points(true, &[&[root], &[first], &[second]]);
        let mount = fixture.mount();
        let expected = ["hall", "mill", "barn"].map(|name| json!([name]));
        assert_eq!(features(&mount, &["name"]), expected);
        assert_eq!(mount.log().contains(REUSED), is_reused);
    }
}

#[test]
fn with_no_attributes_parts_that_touch_are_one_feature() {
    for (east, rows) in [(2.0, 1), (20.0, 2)] {
        let mut fixture = Fixture::projected();
        let mut beside = fixture.nodes[1].clone();
        beside["mesh"] = mesh(1);
        beside["obb"]["center"][0] = (500_000.0 + east).into();
        fixture.nodes[0]["children"] = json!([1, 2]);
        fixture.nodes.as_array_mut().unwrap().push(beside);
        fixture.geometry(1, &[&floats(&TRIANGLE)]);
        assert_eq!(features(&fixture.mount(), &["_id"]), vec![json!([7]); rows]);
    }
}

#[test]
fn every_bundle_of_a_node_has_its_rows() {
    let bundles: &[&[Point]] = &[
        &[(1, 1.0, "a"), (2, 2.0, "b")],
        &[(2, 4.0, "b"), (3, 9.0, "c")],
    ];
    let fixture = points(true, &[bundles]);
    let mount = fixture.mount();
    let rows: Value = ["a", "b", "b", "c"]
        .iter()
        .map(|name| json!({"name": name}))
        .collect();
    assert_eq!(view_json(&mount, "nodes/0/attributes.json"), rows);
    assert_eq!(
        features(&mount, &["name", "_x"]),
        [json!(["a", 1.0]), json!(["b", 3.0]), json!(["c", 9.0])]
    );
}

#[test]
fn real_tables_have_all_that_can_be_read() {
    let scratch = Scratch::new();
    let fields = ["OBJECTID", "BIN", "DOITT_ID", "SOURCE_ID"];
    let Some(whole) = mount_fault(&scratch, "unused_material", "ro") else {
        return;
    };
    let expected = features(&whole, &fields);
    for (name, lacking) in [
        ("header_property_in_capitals", 0..1),
        ("field_without_value_type", 21..22),
        ("missing_attribute_buffer", 1..21),
    ] {
        let mount = mount_fault(&scratch, name, "ro").unwrap();
        let unreadable = features(&mount, &["_unreadable"]);
        let mut expected = expected.clone();
        for (row, named) in expected.iter_mut().zip(&unreadable) {
            if let Some(at) = fields.iter().position(|field| named[0] == *field) {
                row[at] = Value::Null;
            }
        }
        assert_eq!(features(&mount, &fields), expected, "{name}");
        let count = unreadable
            .iter()
            .filter(|named| !named[0].is_null())
            .count();
        assert!(lacking.contains(&count), "{name}: {count}");
        let has_column = header(&mount, "all/features.csv").ends_with(",_latitude,_unreadable");
        assert_eq!(has_column, count > 0);
    }
    let mount = mount_fault(&scratch, "empty_node_without_buffers", "ro").unwrap();
    assert_eq!(features(&mount, &fields), expected[..20]);
    assert!(header(&mount, "all/features.csv").ends_with(",_latitude"));
}

#[test]
fn each_way_that_a_field_fails_is_named_in_its_rows() {
    let mut fixture = Fixture::projected();
    let one: &[u8] = &[1, 0, 0, 0];
    for name in ["whole", "untyped", "uncounted", "missing"] {
        fixture.field(name, "UInt8", &[one, &[5]]);
    }
    fixture.field("unknown", "Decimal", &[one, &[5]]);
    fixture.field("long", "UInt8", &[&[2, 0, 0, 0, 5, 6]]);
    fixture.field("cut", "String", &[&strings(&[Some("text")])[..14]]);
    let storages = &mut fixture.layer["attributeStorageInfo"];
    storages[0]["header"] = json!([{"property": "COUNT", "valueType": "uint32"}]);
    storages[1]["attributeValues"] = Value::Null;
    storages[2]["header"] = json!([{"property": "size", "valueType": "UInt32"}]);
    storages[3]["key"] = "f_9".into();
    let mount = fixture.mount();
    let named = "untyped;uncounted;missing;unknown;long;cut";
    let table = fs::read_to_string(view(&mount, "nodes/0/attributes.csv")).unwrap();
    let header = format!("\u{feff}whole,{},_unreadable", named.replace(';', ","));
    assert_eq!(table, format!("{header}\r\n5,,,,,,,{named}\r\n"));
    let row = features(&mount, &["whole", "long", "_id", "_unreadable"]);
    assert_eq!(row, [json!([5, null, 7, named])]);
}

#[test]
fn only_a_table_that_lacks_a_value_has_the_column_for_that() {
    let (first, second): (&[Point], &[Point]) = (&[(1, 1.0, "a")], &[(2, 2.0, "b")]);
    let fixture = points(true, &[&[first], &[first], &[second]]);
    let remove = |node| {
        fs::remove_file(
            fixture
                .save()
                .join(format!("nodes/{node}/attributes/f_0/0.bin")),
        )
    };
    remove(0).unwrap();
    assert!(header(&fixture.mount(), "all/features.csv").ends_with("_latitude"));
    remove(2).unwrap();
    let mount = fixture.mount();
    let rows = features(&mount, &["name", "_unreadable"]);
    assert_eq!(rows, [json!(["a", null]), json!([null, "name"])]);
    assert_eq!(header(&mount, "nodes/1/attributes.csv"), "\u{feff}name");
}

#[test]
fn a_real_layer_in_a_code_page_is_read_by_its_name() {
    let scratch = Scratch::new();
    for (options, text) in [
        ("ro", "K\u{fffd}ln"),
        ("ro,charset=gbk", "唐家"),
        ("ro,charset=cp1252", "Köln"),
    ] {
        if let Some(mount) = mount_fault(&scratch, "legacy_code_page", options) {
            assert!(
                features(&mount, &["name"]).contains(&json!([text])),
                "{options}"
            );
            assert_eq!(mount.log().contains("-o charset="), options == "ro");
        }
    }
}

/// The second byte of 表 in Shift JIS is a backslash, which would end no JSON string.
fn shift_jis(text: &str) -> Vec<u8> {
    encoding_rs::SHIFT_JIS.encode(text).0.into_owned()
}

#[test]
fn the_charset_applies_to_strings_and_documents_on_any_mount() {
    let scratch = Scratch::new();
    let mut fixture = Fixture::projected();
    let sizes = [1, 5, 5].map(u32::to_le_bytes).concat();
    fixture.field("表", "String", &[&sizes, &shift_jis("東京\0")]);
    fixture.layer["name"] = "地表".into();
    let folder = fixture.save();
    fixture.write("3dSceneLayer.json", shift_jis(&fixture.layer.to_string()));
    let package = scratch.join("layer.slpk");
    shell(r#"cd "$1" && zip -qr0 "$2" ."#)
        .arg(&folder)
        .arg(&package)
        .succeeds();
    for source in [folder, package] {
        let mount = Mount::new(&source, "charset=shift_jis");
        assert_eq!(features(&mount, &["表"]), [json!(["東京"])]);
        let service = read_json(mount.join("SceneServer/index.json"));
        assert_eq!(service["layers"][0]["name"], "地表");
        let mut info = slpkfs();
        info.arg("info").arg(&source).args(["-o", "charset=932"]);
        assert!(info.succeeds().contains("地表"));
        let refusal = Mount::refusal(&source, "charset=utf-16");
        assert!(refusal.contains("expected an encoding"), "{refusal}");
    }
}

#[test]
fn the_charset_applies_to_s3m() {
    let scratch = Scratch::new();
    scratch.write(
        "set/set.scp",
        shift_jis(r#"{"dataType": "表", "tiles": []}"#),
    );
    let fields = r#"{"layerInfos": [{"fieldInfos": [{"name": "表"}]}]}"#;
    scratch.write("set/attribute.json", shift_jis(fields));
    let records = r#"{"layerInfos": [{"records": [{"id": 1, "values": [{"name": "表", "value": "東京"}]}]}]}"#;
    let mut stream = flate2::write::ZlibEncoder::new(Vec::new(), Default::default());
    stream.write_all(&shift_jis(records)).unwrap();
    let stream = stream.finish().unwrap();
    scratch.write(
        "set/a.s3md",
        [&(stream.len() as u32).to_le_bytes(), &stream[..]].concat(),
    );
    let mount = Mount::new(scratch.join("set"), "charset=shift_jis");
    assert_eq!(
        read_json(mount.join("views/summary.json"))["dataType"],
        "表"
    );
    let rows = read_json(mount.join("views/tiles/a.s3md/attributes.json"));
    assert_eq!(rows, json!([{"featureId": 1, "表": "東京"}]));
}
