//! `pack --bbox`: an area of a layer as a package of its own.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use crate::support::*;

fn json_of(text: &str) -> Value {
    serde_json::from_str(text).unwrap_or_else(|cause| panic!("{cause}: {text}"))
}

/// Returns the kinds of problem that `check` finds.
fn problems(package: &Path) -> BTreeSet<String> {
    let report = json_of(&slpkfs().args(["check", "--json"]).arg(package).run().stdout);
    let found = report["reports"][0]["findings"].as_array().unwrap().iter();
    found
        .map(|it| it["kind"].as_str().unwrap().to_owned())
        .collect()
}

/// Returns a part of a layer's extent, by its shares of that from the west and from the south.
pub fn part_of(package: &Path, shares: [f64; 4]) -> String {
    let mut pack = slpkfs();
    pack.args(["pack", "--bbox", "0,-89,0,-89"]).arg(package);
    let refusal = pack.arg(package.with_extension("none")).fails();
    let (_, extent) = refusal.split_once("its extent is ").expect(&refusal);
    let edges = extent.split([',', ' ']).take(4);
    let edges = Vec::from_iter(edges.map(|it| it.parse::<f64>().unwrap()));
    let edge = |at: usize| edges[at % 2] + shares[at] * (edges[at % 2 + 2] - edges[at % 2]);
    [0, 1, 2, 3].map(|at| edge(at).to_string()).join(",")
}

/// Crops a package, which must come out with no problem that it did not have.
#[track_caller]
fn crop(package: &Path, area: &str) -> PathBuf {
    let cropped = package.with_file_name("cropped.slpk");
    let mut pack = slpkfs();
    pack.args(["pack", "--force", "--bbox", area]);
    pack.args([package, &cropped]).succeeds();
    let (old, new) = (problems(package), problems(&cropped));
    assert!(new.is_subset(&old), "{package:?} {area}: {new:?}");
    cropped
}

/// Returns the features that are kept, all features, and the vertices that are kept.
#[track_caller]
fn audit(package: &Path, cropped: &Path, area: &str) -> [u64; 3] {
    let mut audit = python("cropping/compare.py");
    let counts = audit.args([package, cropped]).arg(area).succeeds();
    serde_json::from_str(&counts).unwrap()
}

fn export(package: &Path, name: &str, flags: &[&str]) -> PathBuf {
    let output = package.with_file_name(name);
    let mut export = slpkfs();
    export.args(["export", "--force"]).args(flags);
    export.args([package, &output]).succeeds();
    output
}

/// Each feature that is left in a Draco buffer has the very positions that it had.
#[track_caller]
fn assert_same_draco(package: &Path, cropped: &Path, features: u64) {
    let [old, new] = [package, cropped].map(|package| {
        let mount = Mount::new(package, "ro");
        json_of(&node("cropping/draco.mjs").arg(mount.layer("")).succeeds())
    });
    let mut ids = BTreeSet::new();
    for (folder, found) in new.as_object().unwrap() {
        for (id, positions) in found.as_object().unwrap() {
            assert!(
                *positions == old[folder][id],
                "feature {id} in node {folder}"
            );
            ids.insert(id);
        }
    }
    assert_eq!(ids.len() as u64, features);
}

#[test]
fn the_features_that_touch_are_whole_and_the_others_gone_from_every_level() {
    for kind in ["objects", "objects-1.6", "points", "points-1.6", "building"] {
        let scratch = Scratch::new();
        let package = scratch.sample(kind);
        let area = part_of(&package, [0.1, 0.15, 0.8, 0.4]);
        let cropped = crop(&package, &area);
        let [kept, all, _] = audit(&package, &cropped, &area);
        assert!((1..all).contains(&kept), "{kind}: {kept} of {all}");
        if kind == "points" {
            assert_same_draco(&package, &cropped, kept);
        }
        let exported = export(&package, "area.csv", &["--bbox", &area]);
        let [exported, packed] =
            [exported, export(&cropped, "all.csv", &[])].map(fs::read_to_string);
        assert_eq!(exported.unwrap(), packed.unwrap(), "{kind}");
    }
}

#[test]
fn real_layers_keep_their_bits() {
    for (name, shares, has_draco) in [
        ("packages/DA12_subset.slpk", [0.3, 0.3, 0.6, 0.6], true),
        ("projected/URCAIR_floor.slpk", [0.0, 0.0, 0.55, 1.0], true),
        (
            "packages/germany_buildings.slpk",
            [0.2, 0.3, 0.7, 0.6],
            false,
        ),
        (
            "packages/World_earthquakes_2000_2010.slpk",
            [0.5, 0.66, 0.55, 0.75],
            false,
        ),
    ] {
        let scratch = Scratch::new();
        let Some(package) = scratch.real(name) else {
            return;
        };
        let area = part_of(&package, shares);
        let cropped = crop(&package, &area);
        let [kept, all, _] = audit(&package, &cropped, &area);
        assert!((1..all).contains(&kept), "{name}: {kept} of {all}");
        if has_draco {
            assert_same_draco(&package, &cropped, kept);
        }
    }
}

#[test]
fn loaders_gl_decodes_every_node() {
    let scratch = Scratch::new();
    let Some(package) = scratch.real("packages/DA12_subset.slpk") else {
        return;
    };
    let area = part_of(&package, [0.5, 0.5, 0.8, 0.7]);
    let cropped = crop(&package, &area);
    let [features, _, vertices] = audit(&package, &cropped, &area);
    let mount = Mount::new(&cropped, "ro");
    let nginx = Nginx::with_servers(|address| {
        let root = mount.path().display();
        format!(
            "server {{ listen {address}; root {root}; gzip_static off; try_files $uri $uri/index.json =404; }}"
        )
    });
    let mut loaders = node("serving/loaders.mjs");
    let report = json_of(&loaders.arg(nginx.url("/SceneServer/layers/0")).succeeds());
    assert_eq!(
        [&report["features"], &report["vertices"]],
        [features, vertices]
    );
}

#[test]
fn an_integrated_mesh_keeps_whole_leaves_and_little_of_its_coarse_levels() {
    let scratch = Scratch::new();
    let package = scratch.sample("mesh");
    let cropped = crop(&package, &part_of(&package, [0.1, 0.1, 0.3, 0.3]));
    let [old, new] = [&package, &cropped].map(|package| Mount::new(package, "ro"));
    let folders = fs::read_dir(new.layer("nodes")).unwrap();
    let folders = BTreeSet::from_iter(folders.map(|it| it.unwrap().file_name()));
    assert!(folders.iter().eq(["0", "1", "root"]), "{folders:?}");
    let read = |key| [&old, &new].map(|mount| fs::read(mount.layer(key)).unwrap());
    let ([old_leaf, new_leaf], [old_top, new_top]) =
        (read("nodes/1/geometries/0"), read("nodes/0/geometries/0"));
    assert!(old_leaf == new_leaf);
    assert!(new_top.len() < old_top.len() / 3);

    if let Some(package) = scratch.real("packages/Frankfurt_modules_cli.slpk") {
        crop(&package, &part_of(&package, [0.4, 0.4, 0.6, 0.6]));
    }
}

#[test]
fn a_cloud_keeps_exactly_the_points_inside_at_every_level() {
    let scratch = Scratch::new();
    let real = scratch.real("packages/SMALL_AUTZEN_LAS_All.slpk");
    for package in ["cloud", "cloud-blocks"]
        .map(|kind| scratch.sample(kind))
        .into_iter()
        .chain(real)
    {
        let area = part_of(&package, [0.3, 0.2, 0.8, 0.45]);
        let cropped = crop(&package, &area);
        let mount = Mount::new(&cropped, "ro");
        for (statistics, flags) in [
            (mount.layer("statistics"), &[][..]),
            ("-".into(), &["--level", "0"]),
        ] {
            let clouds = [
                export(&package, "whole.las", flags),
                export(&cropped, "part.las", flags),
            ];
            let mut compare = python("cropping/clouds.py");
            let count = compare.arg(&area).arg(statistics).args(clouds).succeeds();
            assert!(count.trim().parse::<u32>().unwrap() > 5);
        }
    }
}

#[test]
fn a_building_says_which_sublayers_are_left_and_sums_up_only_those() {
    let scratch = Scratch::new();
    let package = scratch.sample("building");
    let cropped = crop(&package, &part_of(&package, [0.02, 0.02, 0.03, 0.03]));
    let mount = Mount::new(&cropped, "ro");
    let document = read_json(mount.layer("index.json"));
    let listed = document["sublayers"][1]["sublayers"][0]["sublayers"]
        .as_array()
        .unwrap();
    let filled = listed.iter().filter(|it| it["isEmpty"] != true);
    assert!(filled.map(|it| &it["name"]).eq(["Site"]), "{listed:?}");
    let floors = json!({"fieldName": "FLOORS", "min": 0, "max": 0, "subLayerIds": [0, 3]});
    assert_eq!(
        read_json(mount.layer("statistics/summary")),
        json!({"summary": [floors]})
    );
}

#[test]
fn a_feature_that_is_split_over_nodes_stays_whole_in_a_projected_layer() {
    let scratch = Scratch::new();
    let package = scratch.join("grid.slpk");
    python("export/grid.py")
        .arg(&package)
        .args(["4", "2"])
        .succeeds();
    // This has a stretch of the road that runs through four leaves, one box, and the root's mast.
    let area = part_of(&package, [0.0, 0.0, 0.05, 0.245]);
    let mount = Mount::new(crop(&package, &area), "ro");
    let mut count = shell(
        r#"jq -sc '[.[].features[].id] | group_by(.) | map([.[0], length])' "$1"/*/geometry.json"#,
    );
    let parts = json_of(&count.arg(mount.join("views/layers/0/nodes")).succeeds());
    assert_eq!(parts, json!([[1, 4], [2, 1], [10, 3], [12, 1]]));
}

/// Unpacks a package, runs a script in each node's folder that has a geometry, and packs it again.
fn edit_nodes(package: &Path, script: &str) -> PathBuf {
    let edited = package.with_file_name("edited.slpk");
    let mut edit = shell(
        r#"unzip -q "$1" -d "$1.d"; gunzip -r "$1.d/nodes"
        for folder in "$1.d"/nodes/*/geometries; do (cd "$folder/.."; eval "$3"); done
        "$SLPKFS" pack "$1.d" "$2""#,
    );
    edit.args([package, &edited]).arg(script).succeeds();
    edited
}

#[test]
fn each_bundle_of_a_node_is_cropped() {
    let scratch = Scratch::new();
    let package = edit_nodes(
        &scratch.sample("objects-1.6"),
        r#"for file in geometries/0.bin features/0.json attributes/*/0.bin; do cp $file ${file/\/0./\/1.}; done
        jq '(.geometryData, .featureData, .attributeData) |= . + map(.href |= sub("/0$"; "/1"))' 3d*.json > new
        mv new 3d*.json"#,
    );
    let area = part_of(&package, [0.1, 0.15, 0.8, 0.4]);
    let cropped = crop(&package, &area);
    audit(&package, &cropped, &area);
    let mount = Mount::new(&cropped, "ro");
    for folder in ["geometries", "features", "attributes/f_1"] {
        let [first, second] =
            [0, 1].map(|at| fs::read(mount.layer(format!("nodes/0/{folder}/{at}"))).unwrap());
        assert!(first == second, "{folder}");
    }
}

#[test]
fn draco_that_names_no_features_is_dropped_where_some_must_go() {
    let scratch = Scratch::new();
    let Some(package) = scratch.real("packages/DA12_subset.slpk") else {
        return;
    };
    let package = edit_nodes(
        &package,
        "sed -i s/i3s-feature-ids/i3s-feature-xxx/ geometries/1.bin",
    );
    let area = part_of(&package, [0.3, 0.3, 0.6, 0.6]);
    let cropped = crop(&package, &area);
    audit(&package, &cropped, &area);
    let [old, new] = [&package, &cropped].map(|package| Mount::new(package, "ro"));
    let (page, mut dropped) = (read_json(new.layer("nodepages/0")), 0);
    for node in &page["nodes"].as_array().unwrap()[1..] {
        let geometry = &node["mesh"]["geometry"];
        let read = |mount: &Mount, at| {
            fs::read(mount.layer(format!("nodes/{}/geometries/{at}", geometry["resource"]))).ok()
        };
        let is_cut = read(&old, 0) != read(&new, 0);
        assert_eq!(
            (read(&new, 1).is_none(), geometry["definition"] == 1),
            (is_cut, is_cut)
        );
        dropped += usize::from(is_cut);
    }
    assert!(dropped > 0);
}

#[test]
fn a_refusal_says_why_and_leaves_no_file() {
    let scratch = Scratch::new();
    let (package, cloud) = (scratch.sample("objects"), scratch.sample("cloud"));
    let area = part_of(&package, [0.1, 0.1, 0.3, 0.3]);
    let mut damage = shell(r#"cp "$1" "$2"; zip -qd "$2" nodes/0/attributes/f_1/0.bin.gz"#);
    let (damaged, output) = (scratch.join("damaged.slpk"), scratch.join("out.slpk"));
    damage.args([&package, &damaged]).succeeds();
    for (source, area, output, cause) in [
        (
            &package,
            "-9,-9,-8,-8",
            &output,
            "nothing lies in the area -9,-9,-8,-8; its extent is ",
        ),
        (
            &cloud,
            "-9,-9,-8,-8",
            &output,
            "nothing lies in the area -9,-9,-8,-8; its extent is ",
        ),
        (&package, "1,2,3", &output, "west,south,east,north"),
        (&package, &area, &package, "is the source itself"),
        (&damaged, &area, &output, "nodes/0/attributes/f_1/0"),
    ] {
        let mut pack = slpkfs();
        pack.args(["pack", "--force", "--bbox", area]);
        let refusal = pack.args([source, output]).fails();
        assert!(refusal.contains(cause), "{refusal}");
        assert_eq!(fs::read_dir(scratch.path()).unwrap().count(), 3);
    }
}
