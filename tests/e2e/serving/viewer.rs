//! `viewer.html` in Chromium. A page costs seconds there, so each test tries much on few pages.

use std::collections::BTreeMap;
use std::fs;

use serde_json::json;

use super::browser::*;
use super::clients::elsewhere;
use super::*;
use crate::views::fixture::{Fixture, strings};

type Row = BTreeMap<String, String>;

fn rows(table: &Path) -> Vec<Row> {
    let mut table = csv::Reader::from_path(table).unwrap();
    table.deserialize().map(Result::unwrap).collect()
}

/// Finds the attributes that a click showed in the tables of a layer's views.
#[track_caller]
fn clicked_row(layer: &Path, visit: &Visit) -> Row {
    let features = layer.join("all/features.csv");
    let all = if features.exists() {
        rows(&features)
    } else {
        let nodes = fs::read_dir(layer.join("nodes")).unwrap();
        let tables = nodes.map(|node| node.unwrap().path().join("attributes.csv"));
        Vec::from_iter(tables.filter(|it| it.exists()).flat_map(|it| rows(&it)))
    };
    let is_same = |shown: &str, stored: &str| {
        let number = |text: &str| text.parse::<f64>().ok();
        shown == stored
            || number(shown).is_some_and(|it| Some(it) == number(stored))
            || format!("[{}]", shown.replace(' ', "")) == stored
    };
    let is_shown = |row: &Row| {
        let mut fields = row.iter().filter(|(name, _)| !name.starts_with('_'));
        fields.all(|(name, stored)| is_same(&visit.attributes[name], stored))
    };
    let found = all.into_iter().find(is_shown);
    found.unwrap_or_else(|| panic!("no such row: {visit:?}"))
}

/// Opens these members of a catalog, and holds each picture and click to the member's other views.
fn expect_drawn(catalog: &Path, names: &[String], pictures: &str) {
    let served = Served::new(catalog, &["--cesium", &cesium()]);
    let urls = Vec::from_iter(names.iter().map(|name| viewer(&served.nginx, name)));
    for (name, visit) in names.iter().zip(take_steps(&urls, pictures)) {
        visit.expect_no_fault();
        assert_eq!(visit.warnings, [""; 0]);
        assert!((0.005..0.9).contains(&visit.drawn), "{name}: {visit:?}");
        let views = served.mount.join(name).join("views");
        let summary = read_json(views.join("summary.json"));
        let [latitude, longitude, _] = visit.position.unwrap_or_else(|| panic!("{visit:?}"));
        let is_near = |[x, y]: [f64; 2], degrees| (x - longitude).hypot(y - latitude) < degrees;
        if summary["format"] == "S3M" {
            let has_features = name != "jinjiang";
            let id = visit.attributes.get("featureId").map(String::as_str);
            assert_eq!(id, has_features.then_some("1"), "{name}");
            assert!(visit.colors > 50, "{name}: {} colors", visit.colors);
            continue;
        }
        let layer = &summary["layers"][0];
        assert_eq!(visit.title, layer["name"]);
        if layer["layerType"] == "IntegratedMesh" {
            assert!(visit.attributes.is_empty());
            assert!(visit.colors > 100, "{name}: {} colors", visit.colors);
            continue;
        }
        let row = clicked_row(&views.join("layers/0"), &visit);
        if row.contains_key("_longitude") {
            // A marker is 11 pixels wide, and a mesh is clicked at some way from its middle.
            let degrees = match &**name {
                "World_earthquakes_2000_2010" => 4.0,
                "points" | "points-1.6" => 2e-5,
                "URCAIR_floor" => 5e-3,
                _ => 1e-3,
            };
            let middle = ["_longitude", "_latitude"].map(|it| row[it].parse().unwrap());
            assert!(is_near(middle, degrees), "{visit:?} {row:?}");
        }
    }
}

#[test]
fn every_real_package_is_drawn_and_can_be_clicked() {
    let scratch = Scratch::new();
    let copies = real_packages("packages").into_iter();
    let copies = copies.map(|it| scratch.copy(it));
    let names = Vec::from_iter(copies.map(|it| it.file_stem().unwrap().display().to_string()));
    expect_drawn(scratch.path(), &names, "real");
}

#[test]
fn every_real_data_set_is_drawn_and_can_be_clicked() {
    if let Some(folder) = real_data("s3m") {
        let names = ["bim", "jinjiang", "s3m3"].map(String::from);
        expect_drawn(&folder, &names, "s3m");
    }
}

#[test]
fn the_samples_are_drawn_and_can_be_clicked() {
    let scratch = Scratch::new();
    // The tests below draw the others.
    let mut names = SAMPLES.map(String::from).to_vec();
    names.retain(|it| !["objects", "cloud", "building"].contains(&&**it));
    for name in &names {
        scratch.sample(name);
    }
    expect_drawn(scratch.path(), &names, "samples");
}

#[test]
fn the_town_is_coloured_by_a_field_with_cesium_from_another_origin() {
    let (scratch, elsewhere) = (Scratch::new(), elsewhere());
    let mount = Mount::new(scratch.sample("town"), "ro");
    // The viewer then checks the digest of CesiumJS, as with the CDN.
    let stand_in = format!("{:?}", elsewhere.url("/cesium/"));
    let nginx = Nginx::with_servers(|address| {
        let block = server_block(mount.path(), address, &["--cesium", &cesium()]);
        let version = read_json(node_modules().join("cesium/package.json"))["version"].take();
        assert!(block.contains(&format!("/cesium@{}/", version.as_str().unwrap())));
        block.replace("\"cesium/\"", &stand_in)
    });
    let steps = [&viewer(&nginx, "town"), "color=KIND", "color=FLOORS"];
    let [textured, kinds, floors] = browse(steps.map(String::from), "colours");
    let script = elsewhere.url("/cesium/Cesium.js");
    assert!(textured.requests.contains(&script));
    assert!(textured.colors > 600 && textured.legend.is_empty());
    clicked_row(&mount.join("views/layers/0"), &textured);

    let all = rows(&mount.join("views/layers/0/all/features.csv"));
    let mut stored = Vec::from_iter(all.iter().map(|it| &*it["KIND"]));
    stored.sort_unstable();
    stored.dedup();
    // The coarse level that is in view leaves out the market's stalls.
    stored.retain(|it| *it != "Stall");
    assert_eq!(kinds.legend, stored);
    assert_eq!(floors.legend, ["0 to ≥ 4"]);
    for visit in [kinds, floors] {
        let Change { outline, color } = visit.change;
        assert!(outline < 0.01 && color > 0.1, "{visit:?}");
    }
}

#[test]
fn a_cloud_shows_colour_class_or_height_and_a_building_switches_its_sublayers() {
    let scratch = Scratch::new();
    scratch.sample("cloud");
    scratch.sample("building");
    let served = Served::new(scratch.path(), &["--cesium", &cesium()]);
    let steps = [
        &viewer(&served.nginx, "cloud"),
        "color=Class",
        "color=Height",
        &viewer(&served.nginx, "building"),
        "switch=Architectural",
        "switch=Roofs",
    ];
    let [colors, classes, heights, whole, none, roofs] =
        browse(steps.map(String::from), "switches");
    assert_eq!(colors.choices, ["Colour", "Class", "Height", "INTENSITY"]);
    clicked_row(&served.mount.join("cloud/views/layers/0"), &colors);
    let expected = ["2 Ground", "5 High vegetation", "6 Building"];
    assert_eq!(classes.legend, expected);
    assert_eq!(heights.legend, ["6 to ≥ 15"]);
    assert!(classes.change.color > 0.05 && heights.change.color > 0.05);

    assert_eq!(whole.shown, ["Walls", "Roofs", "Site"]);
    assert!(whole.colors > 200, "{} colors", whole.colors);
    assert_eq!((none.shown.len(), none.drawn), (0, 0.0));
    assert_eq!(roofs.shown, ["Roofs"]);
    assert_eq!(roofs.layer, "Roofs");
    assert!((0.01..whole.drawn / 2.0).contains(&roofs.drawn));
    let sublayer = served.mount.join("building/views/layers/0/sublayers/2");
    clicked_row(&sublayer, &roofs);
}

#[test]
fn a_layer_that_cannot_be_placed_is_drawn_and_its_text_stays_text() {
    const FIELD: &str = "<b>${a}</b>";
    const VALUE: &str = "<img src=x>";
    let site = json!({"wkt": r#"LOCAL_CS["site",UNIT["Foot",0.3048]]"#});
    let mut fixture = Fixture::new(site, [7e6, 7e6, 10.0]);
    fixture.layer["name"] = "<i>site".into();
    fixture.field(FIELD, "String", &[&strings(&[Some(VALUE)])]);
    let flags = ["--name", "site", "--cesium", &cesium()];
    let served = Served::new(&fixture.save(), &flags);
    let steps = [viewer(&served.nginx, "site"), format!("color={FIELD}")];
    let [plain, colored] = browse(steps, "unplaced");
    let why = "Drawn in a local frame, not on the earth: the CRS's WKT is not supported.";
    assert_eq!(plain.warnings, [why]);
    assert_eq!((&*plain.title, plain.position), ("<i>site", None));
    assert_eq!(plain.attributes[FIELD], VALUE);
    assert_eq!(colored.legend, [VALUE]);
}

#[test]
fn s3m_shows_the_attributes_of_its_records() {
    let scratch = Scratch::new();
    node("s3m/generate.mjs").arg(scratch.path()).succeeds();
    // The other root would leave both too small to click.
    fs::remove_dir_all(scratch.join("园区/Tile_-002")).unwrap();
    let flags = ["--name", "campus", "--cesium", &cesium()];
    let served = Served::new(&scratch.join("园区"), &flags);
    let [visit] = browse([viewer(&served.nginx, "campus")], "records");
    assert!(visit.drawn > 0.01, "the page was ready too soon: {visit:?}");
    let shown = ["featureId", "NAME", "高度", "OPEN", "AGE"].map(|it| &visit.attributes[it]);
    assert_eq!(shown, ["7", "鸟巢, \"北\"", "68.5", "true", ""]);
}

#[test]
fn a_damaged_node_is_named_and_the_rest_is_drawn() {
    let scratch = Scratch::new();
    let mount = Mount::new(scratch.sample("objects"), "");
    fs::write(mount.layer("nodes/1/geometries/0"), "damage").unwrap();
    fs::write(mount.layer("nodes/1/geometries/1"), "damage").unwrap();
    let served = Served::of(mount, &["--cesium", &cesium()]);
    let visits = take_steps(&[viewer(&served.nginx, "objects")], "damaged");
    let why = "2.glb could not be drawn. The mount's log may say why.";
    assert_eq!(visits[0].warnings, [why]);
    assert_eq!(visits[0].message, "");
    assert!(visits[0].drawn > 0.05 && visits[0].attributes.contains_key("NAME"));
}

#[test]
fn a_server_that_offers_no_3d_tiles_still_shows_meshes() {
    let scratch = Scratch::new();
    // It has an empty sublayer, which CesiumJS alone does not read.
    scratch.sample("building");
    scratch.sample("cloud");
    let mount = Mount::new(scratch.path(), "ro");
    let nginx = Nginx::with_servers(|address| {
        server_block(mount.path(), address, &["--cesium", &cesium()]).replace("3dtiles", "none")
    });
    let urls = ["building", "cloud"].map(|name| viewer(&nginx, name));
    let [building, cloud] = &take_steps(&urls, "i3s")[..] else {
        panic!("two steps give two visits");
    };
    let remedy = "the configuration that slpkfs nginx now prints.";
    assert!(building.warnings[0].ends_with(remedy), "{building:?}");
    assert!(building.colors > 200 && building.attributes.contains_key("NAME"));
    assert!(cloud.message.ends_with(remedy), "{cloud:?}");
}

#[test]
fn a_click_shows_what_a_saved_table_changed_added_and_dropped() {
    let scratch = Scratch::new();
    let mount = Mount::new(scratch.sample("objects"), "");
    let served = Served::of(mount, &["--cesium", &cesium()]);
    let edit = r#"mlr -I --csv put '$NAME = "Renamed " . $_id; $ENERGY = 100 + $_id' then cut -x -f KIND "$1""#;
    let table = served.mount.join("views/layers/0/all/features.csv");
    shell(edit).arg(table).succeeds();
    let [visit] = browse([viewer(&served.nginx, "objects")], "edited");
    let id: u32 = visit.attributes["OBJECTID"].parse().unwrap();
    assert_eq!(visit.attributes["NAME"], format!("Renamed {id}"));
    assert_eq!(visit.attributes["ENERGY"], (100 + id).to_string());
    assert!(!visit.attributes.contains_key("KIND"), "{visit:?}");
}
