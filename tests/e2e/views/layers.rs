//! `summary.json`, `slpkfs info`, and the views of a whole layer.

use std::collections::HashSet;

use serde_json::json;

use super::fixture::Fixture;
use super::*;

fn info(source: impl AsRef<Path>) -> Value {
    let printed = slpkfs()
        .arg("info")
        .arg(source.as_ref())
        .arg("--json")
        .succeeds();
    serde_json::from_str(&printed).unwrap()
}

#[test]
fn info_and_the_summary_count_what_is_there() {
    let scratch = Scratch::new();
    let Some(package) = scratch.real("packages/World_earthquakes_2000_2010.slpk") else {
        return;
    };
    let mount = Mount::new(&package, "ro");
    let summary = read_json(mount.join("views/summary.json"));
    assert_eq!(info(&package), summary);
    let layer = &summary["layers"][0];
    assert_ne!(read_json(mount.layer("metadata.json"))["nodeCount"], 192);
    assert_eq!(layer["nodeCount"], 192);

    let mut archive = zip::ZipArchive::new(fs::File::open(&package).unwrap()).unwrap();
    let sizes = (0..archive.len()).filter_map(|at| {
        let entry = archive.by_index(at).unwrap();
        (entry.is_file() && entry.name_raw().ends_with(b"0.bin.gz")).then(|| entry.size())
    });
    let expected = json!({"count": 2496, "storedBytes": sizes.sum::<u64>()});
    assert_eq!(layer["resources"]["attributes"], expected);

    let text = slpkfs().arg("info").arg(&package).succeeds();
    for fact in [
        "earthquakes 2000 - 2010",
        "Point",
        "1.6",
        "4326",
        "192",
        "magnitude",
    ] {
        assert!(text.contains(fact), "{fact} is not in {text}");
    }
}

#[test]
fn a_building_sums_its_sublayers() {
    let scratch = Scratch::new();
    let building = &info(scratch.sample("building"))["layers"][0];
    let sublayers = building["sublayers"].as_array().unwrap();
    assert!(sublayers.len() > 1);
    for fact in ["/nodeCount", "/resources/geometries/storedBytes"] {
        let of = |layer: &Value| {
            layer
                .pointer(fact)
                .map_or(0, |count| count.as_u64().unwrap())
        };
        assert!(of(building) > 0);
        assert_eq!(of(building), sublayers.iter().map(of).sum::<u64>());
    }
}

#[test]
fn a_buildings_version_is_that_of_its_sublayers_where_its_own_is_a_guid() {
    let mut fixture = Fixture::projected();
    fixture.write("sublayers/3/3dSceneLayer.json", fixture.layer.to_string());
    fixture.layer = json!({
        "layerType": "Building",
        "version": "{1E10A47B-2C3D-4E5F-8A9B-0C1D2E3F4A5B}",
        "sublayers": [{"id": 3, "layerType": "3DObject"}],
    });
    assert_eq!(info(fixture.save())["layers"][0]["version"], "1.8");
}

#[test]
fn the_summary_gives_the_elevation_and_the_domains() {
    let mut fixture = Fixture::projected();
    fixture.field("use", "Int16", &[&[1, 0, 0, 0, 2, 0]]);
    let elevation = json!({"mode": "relativeToGround", "offset": 2.5, "unit": "meter"});
    let coded = json!({"type": "codedValue", "name": "uses", "codedValues": [
        {"code": 1, "name": "Home"}, {"code": "2", "name": "Shop\u{1b}[2J"}]});
    let range = json!({"type": "range", "range": [0, 99]});
    fixture.layer["elevationInfo"] = elevation.clone();
    fixture.layer["fields"] =
        json!([{"name": "USE", "domain": coded}, {"name": "age", "domain": range}]);
    let mount = fixture.mount();
    let layer = &read_json(mount.join("views/summary.json"))["layers"][0];
    assert_eq!(layer["elevationInfo"], elevation);
    let fields = layer["fields"].as_array().unwrap().iter();
    let fields: Value = fields.map(|it| json!([it["key"], it["domain"]])).collect();
    assert_eq!(fields, json!([["f_0", coded], [null, range]]));
    let text = slpkfs().arg("info").arg(fixture.save()).succeeds();
    for fact in [
        "mode relativeToGround, offset 2.5, unit meter",
        "USE: 1 = Home, 2 = Shop\\u{1b}[2J",
        "age: 0 to 99",
    ] {
        assert!(text.contains(fact), "{fact} is not in {text}");
    }
}

#[test]
fn a_remote_package_that_takes_edits_still_counts_its_resources() {
    let scratch = Scratch::new();
    let (package, root) = (scratch.sample("objects"), scratch.path());
    let nginx =
        Nginx::with_servers(|address| format!("server {{ listen {address}; root {root:?}; }}"));
    let url = nginx.url(&format!(
        "/{}",
        package.strip_prefix(root).unwrap().display()
    ));
    let options = format!("output={0}/new.slpk,cache_dir={0}/cache", root.display());
    let mount = Mount::new(url, &options);
    let resources = &read_json(mount.join("views/summary.json"))["layers"][0]["resources"];
    assert_eq!(*resources, info(&package)["layers"][0]["resources"]);
}

#[test]
fn text_from_a_layer_stays_text_and_loose_json_is_read() {
    let mut fixture = Fixture::projected();
    fixture.layer["name"] = "</text><script>&\u{1b}[2J".into();
    let folder = fixture.save();
    let loose = fixture
        .layer
        .to_string()
        .replacen('{', "\u{feff}{\"ZFactor\": NaN, ", 1);
    fixture.write("3dSceneLayer.json", loose);
    let text = slpkfs().arg("info").arg(&folder).succeeds();
    assert!(
        text.contains("<script>") && !text.contains('\u{1b}'),
        "{text}"
    );
    let mount = Mount::new(&folder, "ro");
    let tags = "python3 -c 'import sys, xml.etree.ElementTree as tree
print(*(each.tag.split(\"}\")[1] for each in tree.parse(sys.argv[1]).iter()))' \"$1\"";
    assert_eq!(
        shell(tags)
            .arg(view(&mount, "all/overview.svg"))
            .succeeds()
            .trim(),
        "svg title rect text svg g path title g path title text text"
    );
}

#[test]
fn each_earthquake_comes_once_at_its_own_coordinates() {
    let scratch = Scratch::new();
    let Some(package) = scratch.real("packages/World_earthquakes_2000_2010.slpk") else {
        return;
    };
    let mount = Mount::new(package, "ro");
    let mut ids = HashSet::new();
    for folder in names_in(view(&mount, "nodes"))
        .iter()
        .filter(|name| *name != "metadata.json")
    {
        let document = read_json(mount.layer(format!("nodes/{folder}/features/0")));
        let features = document["featureData"].as_array().unwrap().iter();
        ids.extend(features.map(|feature| feature["id"].as_u64().unwrap()));
    }
    let table = fs::read_to_string(view(&mount, "all/features.csv")).unwrap();
    assert_eq!(table.lines().count(), 1 + ids.len());
    for feature in view_json(&mount, "all/features.geojson")["features"]
        .as_array()
        .unwrap()
    {
        let fields = &feature["properties"];
        assert!(ids.remove(&fields["_id"].as_u64().unwrap()), "{feature}");
        let stated = numbers(&json!([fields["longitude"], fields["latitude"]]));
        assert_near(&numbers(&feature["geometry"]["coordinates"]), &stated, 1e-4);
    }
    assert_eq!(ids, HashSet::new());
}

/// Whether a point is within a convex ring that runs counterclockwise.
fn holds(ring: &Value, point: &[f64]) -> bool {
    let ring: Vec<_> = ring.as_array().unwrap().iter().map(numbers).collect();
    ring.first() == ring.last()
        && ring.windows(2).all(|edge| {
            let (a, b) = (&edge[0], &edge[1]);
            (b[0] - a[0]) * (point[1] - a[1]) - (b[1] - a[1]) * (point[0] - a[0]) >= -1e-12
        })
}

#[test]
fn every_feature_lies_in_the_footprint_of_its_node() {
    let scratch = Scratch::new();
    let real = ["DA12_subset", "germany_buildings", "tum_campus"];
    let real = real.map(|name| scratch.real(&format!("packages/{name}.slpk")));
    let made = ["objects", "points"].map(|kind| scratch.sample(kind));
    for package in real.into_iter().flatten().chain(made) {
        let mount = Mount::new(&package, "ro");
        let nodes = view_json(&mount, "all/nodes.geojson");
        let features = view_json(&mount, "all/features.geojson");
        assert_ne!(features["features"], json!([]));
        for feature in features["features"].as_array().unwrap() {
            let mut nodes = nodes["features"].as_array().unwrap().iter();
            let node =
                nodes.find(|node| node["properties"]["id"] == feature["properties"]["_node"]);
            let point = numbers(&feature["geometry"]["coordinates"]);
            let ring = &node.unwrap()["geometry"]["coordinates"][0];
            assert!(holds(ring, &point), "{package:?}: {feature} in {ring}");
        }
    }
}

#[test]
fn projected_layers_come_out_where_proj_has_them() {
    for (code, place, by_wkt) in [
        (2263, [-74.01, 40.71], false),
        (2263, [-74.01, 40.71], true),
        (25832, [8.68, 50.11], true),
        (3857, [151.2, -33.87], true),
        (2056, [8.54, 47.37], false),
        (27700, [-0.12, 51.5], false),
        (28992, [4.9, 52.37], false),
        (4547, [114.06, 22.54], false),
    ] {
        let arguments = [code.into(), place[0], place[1]].map(|value| value.to_string());
        let projected = python("views/project.py").args(arguments).succeeds();
        let projected: Value = serde_json::from_str(&projected).unwrap();
        let reference = if by_wkt {
            json!({"wkt": projected["wkt"]})
        } else {
            json!({"wkid": code})
        };
        // The middle of the triangle is off the node's centre.
        let center = numbers(&json!([projected["x"], projected["y"]]));
        let fixture = Fixture::new(reference, [center[0] - 1.0, center[1] - 0.5, 0.0]);
        let mount = fixture.mount();
        let feature = &view_json(&mount, "all/features.geojson")["features"][0];
        assert!(!feature["geometry"].is_null(), "{code}: {}", mount.log());
        assert_near(&numbers(&feature["geometry"]["coordinates"]), &place, 5e-6);
        let root = &view_json(&mount, "all/nodes.geojson")["features"][0];
        assert!(holds(&root["geometry"]["coordinates"][0], &place), "{code}");
    }
}

#[test]
fn a_crs_that_cannot_be_converted_is_not_guessed_at() {
    let fixture = Fixture::new(json!({"wkid": 999_999}), [10.0, 20.0, 30.0]);
    let mount = fixture.mount();
    for name in ["all/features.geojson", "all/nodes.geojson"] {
        let collection = view_json(&mount, name);
        assert!(
            collection["note"]
                .as_str()
                .unwrap()
                .ends_with("the CRS 999999 is not known")
        );
        assert_eq!(
            collection["features"][0].get("geometry"),
            Some(&Value::Null)
        );
    }
    assert_eq!(
        fs::read_to_string(view(&mount, "all/features.csv")).unwrap(),
        "\u{feff}_id,_node,_x,_y,_z,_longitude,_latitude\r\n7,0,11.0,20.5,30.0,,\r\n"
    );
}

#[test]
fn a_missing_node_fails_the_whole_rather_than_leave_a_part() {
    let mut fixture = Fixture::projected();
    fixture.nodes[1]["children"] = json!([70]);
    let mount = fixture.mount();
    assert_fails(
        &mount,
        "all/features.csv",
        "nodepages/1: is named but missing",
    );
    assert_eq!(
        read_json(mount.join("views/summary.json"))["layers"][0]["nodeCount"],
        2
    );
}
