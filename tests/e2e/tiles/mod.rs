//! `views/3dtiles/`. A reader of its own checks each tileset, and PROJ each position.

mod placement;
mod trees;

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use crate::support::*;
use crate::views::fixture::{self, Fixture};

const EGM96: &str = "/usr/share/proj/egm96_15.gtx";

fn tiles(mount: &Mount, name: &str) -> PathBuf {
    mount.join("views/3dtiles").join(name)
}

/// Reads a whole tileset, and holds it to an I3S layer that PROJ places over this geoid.
fn audit(mount: &Mount, geoid: Option<&str>) -> Value {
    let mut command = python("tiles/survey.py");
    command.args([
        tiles(mount, ""),
        mount.layer(""),
        mount.join("views/layers/0"),
    ]);
    serde_json::from_str(&command.args(geoid).succeeds()).unwrap()
}

/// Reads a whole tileset by itself.
fn read(folder: &Path) -> Value {
    serde_json::from_str(&python("tiles/survey.py").arg(folder).succeeds()).unwrap()
}

fn each_tile(report: &Value) -> impl Iterator<Item = &Value> {
    report["tiles"].as_object().unwrap().values()
}

fn total(report: &Value, member: &str) -> u64 {
    each_tile(report)
        .map(|it| it[member].as_u64().unwrap())
        .sum()
}

fn copy(mount: &Mount, to: &Path) {
    shell(r#"cp -r "$1" "$2""#)
        .arg(tiles(mount, ""))
        .arg(to)
        .succeeds();
}

fn validate(folder: &Path) {
    let files = shell(r#"find "$1" -name '*.glb'"#).arg(folder).succeeds();
    assert!(!files.is_empty());
    node("views/validate.mjs").args(files.lines()).succeeds();
}

#[test]
fn every_sample_and_real_package_is_where_proj_puts_it() {
    let (scratch, copies) = (Scratch::new(), Scratch::new());
    let real = real_packages("packages")
        .into_iter()
        .map(|it| scratch.copy(it));
    for package in real.chain(SAMPLES.map(|kind| scratch.sample(kind))) {
        let name = package.file_stem().unwrap().to_str().unwrap();
        let mount = Mount::new(&package, "ro");
        let report = audit(&mount, Some(EGM96));
        println!(
            "{name}: {} m, {} bytes",
            report["error"],
            total(&report, "bytes")
        );
        // Only Draco holds the positions of this sample.
        assert!(
            report["error"]
                .as_f64()
                .map_or(name == "points", |it| it < 0.05),
            "{name}"
        );
        copy(&mount, &copies.join(name));
        if name == "DA12_subset" {
            assert!(total(&report, "bytes") < 1_250_000);
            assert_eq!(
                [total(&report, "corners"), total(&report, "features")],
                [80721, 158]
            );
        }
    }
    validate(copies.path());
}

#[test]
fn a_building_is_its_full_model_by_sublayer() {
    let scratch = Scratch::new();
    let mount = Mount::new(scratch.sample("building"), "ro");
    let tileset = read_json(tiles(&mount, "tileset.json"));
    let listed = |id, name| json!({"name": name, "group": "Architectural", "visible": true, "uri": format!("0-{id}/tileset.json")});
    let expected = json!([listed(1, "Walls"), listed(2, "Roofs"), listed(3, "Site")]);
    assert_eq!(tileset["extras"]["layers"], expected);
    assert_eq!(tileset["root"]["refine"], "ADD");
}

#[test]
fn s3m_has_its_place_its_attributes_and_its_instances() {
    let (scratch, copies) = (Scratch::new(), Scratch::new());
    node("s3m/generate.mjs").arg(scratch.path()).succeeds();
    let report_of = |folder: PathBuf| {
        let copied = copies.join(folder.file_name().unwrap());
        copy(&Mount::new(&folder, "ro"), &copied);
        (read(&copied), read_json(copied.join("tileset.json")))
    };

    let (campus, _) = report_of(scratch.join("园区"));
    let first = &campus["tiles"]["t1/0.glb"];
    let row =
        json!({"featureId": 7, "SmID": 7, "NAME": "鸟巢, \"北\"", "高度": 68.5, "OPEN": true});
    assert_eq!(first["rows"], json!([row]));
    // By PROJ, this is 10 m east, 20 m north and 30 m above the data set's position.
    assert_near(
        &first["middle"],
        [-2_172_740.182, 4_384_617.510, 4_077_169.538],
        0.002,
    );
    assert_eq!(campus["tilesets"], 8);

    let (instances, tileset) = report_of(scratch.join("instances"));
    assert_eq!(tileset["extras"]["notPlaced"], "no position is stated");
    assert!(each_tile(&instances).all(|it| it["corners"] == 72 && it["features"] == 1));
    let (forest, _) = report_of(scratch.join("forest"));
    let trees = &forest["tiles"]["0.glb"];
    assert_eq!(trees["corners"], 36 * 5000);
    assert!(trees["bytes"].as_u64().unwrap() < 300_000);
    assert_near(&trees["middle"], [10.0, 20.0 + 4999.0 / 2.0, 30.0], 0.002);

    for name in ["s3m3", "jinjiang"] {
        if let Some(folder) = real_data(&format!("s3m/{name}")) {
            let (report, tileset) = report_of(folder);
            assert!(total(&report, "corners") > 0);
            let notes = tileset["extras"]["notes"].to_string();
            assert_eq!(notes.contains("is named but missing"), name == "jinjiang");
        }
    }
    validate(copies.path());
}

#[track_caller]
fn assert_near(found: &Value, expected: [f64; 3], metres: f64) {
    let error = (0..3).map(|axis| (found[axis].as_f64().unwrap() - expected[axis]).abs());
    assert!(
        error.fold(0.0, f64::max) < metres,
        "{found} is not {expected:?}"
    );
}

#[test]
fn an_edit_shows_in_its_own_tile_and_no_other() {
    let scratch = Scratch::new();
    let mount = Mount::new(scratch.sample("objects"), "");
    let stamp = |name| {
        fs::metadata(tiles(&mount, name))
            .unwrap()
            .modified()
            .unwrap()
    };
    let before = (audit(&mount, None), stamp("2.glb"), stamp("tileset.json"));
    let buffer = mount.layer("nodes/0/attributes/f_1/0");
    let mut bytes = fs::read(&buffer).unwrap();
    let last = bytes.len() - 2;
    bytes[last] = b'!';
    fs::write(&buffer, bytes).unwrap();
    // The audit compares each row with the edited `attributes.json`.
    audit(&mount, None);
    let edited = fs::read(tiles(&mount, "1.glb")).unwrap();
    assert!(edited.contains(&b'!'));
    assert_eq!(
        (stamp("2.glb"), stamp("tileset.json")),
        (before.1, before.2)
    );

    let mut layer = read_json(mount.layer("index.json"));
    layer["elevationInfo"] = json!({"mode": "absoluteHeight", "offset": 100});
    fs::write(mount.layer("index.json"), layer.to_string()).unwrap();
    let after = audit(&mount, None);
    assert!(after["error"].as_f64().unwrap() < 0.05);
    assert_ne!(
        after["tiles"]["2.glb"]["middle"],
        before.0["tiles"]["2.glb"]["middle"]
    );
}

#[test]
fn a_service_gives_the_same_bytes_as_its_package() {
    let scratch = Scratch::new();
    let options = format!("ro,cache_dir={}", scratch.join("cache").display());
    for kind in ["objects-1.6", "cloud", "building"] {
        let local = Mount::new(scratch.sample(kind), "ro");
        let nginx = Nginx::with_servers(|address| {
            let tree = local.path().display();
            format!(
                "server {{ listen {address}; root {tree}; try_files $uri $uri/index.json =404; }}"
            )
        });
        let remote = Mount::new(nginx.url("/SceneServer"), &options);
        let folders = [&local, &remote].map(|mount| tiles(mount, ""));
        shell(r#"diff -rq "$1" "$2" >&2"#).args(folders).succeeds();
    }
}

#[test]
fn nginx_serves_each_file_with_its_type() {
    let scratch = Scratch::new();
    let mount = Mount::new(scratch.sample("building"), "ro");
    let nginx = Nginx::with_servers(|address| {
        let mut command = slpkfs();
        command
            .args(["nginx", "--listen", address])
            .arg(mount.path())
            .succeeds()
    });
    let get = |name: &str| {
        let format = "%{http_code} %{content_type} %header{access-control-allow-origin}";
        let mut curl = shell(r#"curl -s --noproxy '*' -o "$1" -w "$2" "$3""#);
        let url = nginx.url(&format!("/building/views/3dtiles/{name}"));
        curl.arg(scratch.join("body"))
            .args([format, &url])
            .succeeds()
    };
    for (name, kind) in [
        ("tileset.json", "application/json"),
        ("0-1/tileset.json", "application/json"),
        ("0-1/1.glb", "model/gltf-binary"),
    ] {
        assert_eq!(get(name), format!("200 {kind} *"));
        assert!(fs::read(scratch.join("body")).unwrap() == fs::read(tiles(&mount, name)).unwrap());
    }
    // The overview is there, but the tileset does not link it.
    assert_eq!(get("0-0/tileset.json"), "404 application/json *");
}
