//! `node.json`, and which views a folder has.

use serde_json::json;

use super::fixture::{Fixture, TRIANGLE, floats, mesh};
use super::*;

#[test]
fn each_layer_type_has_the_views_that_apply_to_it() {
    let of_objects = "attributes.csv attributes.json geometry.json mesh.glb node.json";
    let of_points = "attributes.csv attributes.json geometry.json node.json";
    let with_features = "features.csv features.geojson nodes.geojson overview.svg";
    let without = "nodes.geojson overview.svg";
    let scratch = Scratch::new();
    for kind in SAMPLES {
        let (of_node, of_layer) = match kind {
            "mesh" => ("geometry.json mesh.glb node.json".to_owned(), without),
            "points" | "points-1.6" => (of_points.to_owned(), with_features),
            "cloud" | "cloud-blocks" => (format!("{of_points} points.las"), without),
            _ => (of_objects.to_owned(), with_features),
        };
        let mount = Mount::new(scratch.sample(kind), "ro");
        let mut layer = view(&mount, "");
        if kind == "building" {
            assert_eq!(names_in(&layer), ["export", "sublayers"]);
            layer = layer
                .join("sublayers")
                .join(&names_in(layer.join("sublayers"))[0]);
        }
        assert_eq!(names_in(layer.join("all")).join(" "), of_layer, "{kind}");
        let first = &names_in(layer.join("nodes"))[0];
        assert_eq!(
            names_in(layer.join("nodes").join(first)).join(" "),
            of_node,
            "{kind}"
        );
    }
}

#[test]
fn nodes_agree_with_their_children_and_name_files_that_exist() {
    let scratch = Scratch::new();
    for package in all_packages(&scratch) {
        let mount = Mount::new(&package, "ro");
        let found = shell("find \"$1\" -name node.json")
            .arg(view(&mount, ""))
            .succeeds();
        assert!(!found.is_empty(), "{package:?}");
        for file in found.lines().map(Path::new) {
            let (node, folder) = (read_json(file), file.parent().unwrap());
            assert_eq!(node["id"], folder.file_name().unwrap().to_str().unwrap());
            for child in node["children"]
                .as_array()
                .unwrap()
                .iter()
                .filter_map(Value::as_str)
            {
                let child = read_json(folder.with_file_name(child).join("node.json"));
                assert_eq!(child["parent"], node["id"], "{file:?}");
                assert_eq!(
                    child["level"],
                    node["level"].as_u64().unwrap() + 1,
                    "{file:?}"
                );
            }
            for paths in node["resources"].as_object().unwrap().values() {
                for path in paths.as_array().unwrap() {
                    assert!(mount.join(path.as_str().unwrap()).is_file(), "{path}");
                }
            }
        }
    }
}

#[test]
fn a_folder_is_found_whatever_its_number_and_only_the_pages_before_it_are_needed() {
    let mut fixture = Fixture::projected();
    let obb = fixture.nodes[0]["obb"].clone();
    let count = 1000;
    let node = |index: usize| {
        let children: Vec<_> = (1..=3)
            .map(|n| 3 * index + n)
            .filter(|&n| n < count)
            .collect();
        json!({"obb": obb, "children": children, "mesh": mesh(5000 - index)})
    };
    fixture.nodes = (0..count).map(node).collect();
    for index in [200, 999] {
        fixture.geometry(5000 - index, &[&floats(&TRIANGLE)]);
    }
    let folder = fixture.save();
    fixture.write("nodepages/15.json", "{");
    let mount = Mount::new(folder, "ro");
    let found = view_json(&mount, "nodes/4800/node.json");
    let facts = ["index", "level", "parent", "parentIndex", "children"].map(|name| &found[name]);
    assert_eq!(
        json!(facts),
        json!([200, 5, "4934", 66, ["4399", "4398", "4397"]])
    );
    assert_fails(
        &mount,
        "nodes/4001/node.json",
        "nodepages/15.json: not valid JSON",
    );
}

#[test]
fn a_cycle_is_walked_once() {
    let mut fixture = Fixture::projected();
    fixture.nodes[1]["children"] = json!([0, 1]);
    fixture.nodes[1]["parentIndex"] = 1.into();
    let mount = fixture.mount();
    assert_eq!(
        read_json(mount.join("views/summary.json"))["layers"][0]["nodeCount"],
        2
    );
    assert_eq!(
        view_json(&mount, "all/nodes.geojson")["features"]
            .as_array()
            .unwrap()
            .len(),
        2
    );
    assert_eq!(view_json(&mount, "nodes/0/node.json")["level"], Value::Null);
}

#[test]
fn a_threshold_comes_with_its_metric() {
    let scratch = Scratch::new();
    for (name, metric) in [
        ("DA12_subset", "screenArea"),
        ("germany_buildings", "screenDiameter"),
        ("SMALL_AUTZEN_LAS_All", "pointArea"),
    ] {
        let Some(package) = scratch.real(&format!("packages/{name}.slpk")) else {
            return;
        };
        let node = view_json(&Mount::new(package, "ro"), "nodes/0/node.json");
        assert_eq!(node["lodMetric"], metric, "{name}");
    }
}
