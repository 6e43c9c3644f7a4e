//! Every real package, held to its nodes' own views.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::json;

use super::*;

/// The triangles of the finest level and the box around them, by each node's `geometry.json`.
fn finest(layer: &Path) -> (u64, [f64; 6]) {
    let nodes = read_json(layer.join("all/nodes.geojson"));
    let mut nodes = Vec::from_iter(
        nodes["features"]
            .as_array()
            .unwrap()
            .iter()
            .map(|it| &it["properties"]),
    );
    nodes.sort_by_key(|node| std::cmp::Reverse(node["level"].as_u64()));
    let (mut faces, mut seen) = (0, BTreeSet::new());
    let mut bounds = [f64::MAX, f64::MAX, f64::MAX, f64::MIN, f64::MIN, f64::MIN];
    for node in nodes {
        let path = layer.join(format!(
            "nodes/{}/geometry.json",
            node["id"].as_str().unwrap_or("none")
        ));
        if !path.exists() {
            continue;
        }
        let geometry = read_json(path);
        let features = geometry["features"].as_array().unwrap().iter();
        let new = features
            .filter(|it| seen.insert(it["id"].as_u64()))
            .map(|it| numbers(&it["faceRange"]));
        let only_here: f64 = new.map(|range| range[1] + 1.0 - range[0]).sum();
        if node["childCount"] != 0 {
            faces += only_here as u64;
            continue;
        }
        faces += geometry["faceCount"].as_u64().unwrap();
        let [min, max] = ["min", "max"].map(|it| numbers(&geometry["bounds"][it]));
        bounds = std::array::from_fn(|at| {
            if at < 3 {
                bounds[at].min(min[at])
            } else {
                bounds[at].max(max[at - 3])
            }
        });
    }
    (faces, bounds)
}

/// Turns a box in the layer's CRS into metres about the stated origin, with y up.
fn local(bounds: [f64; 6], extras: &Value) -> [f64; 6] {
    let (origin, latitude) = (
        numbers(&extras["origin"]),
        numbers(&extras["originWgs84"])[1].to_radians(),
    );
    let bulge = 1.0 - 0.006_694_38 * latitude.sin().powi(2);
    let degree = [latitude.cos(), 0.993_305_62 / bulge].map(|it| it * 111_319.49 / bulge.sqrt());
    let [east, north] = extras["metersPerUnit"]["horizontal"]
        .as_f64()
        .map_or(degree, |it| [it; 2]);
    let [w, s, low, e, n, high] =
        std::array::from_fn(|at| (bounds[at] - origin[at % 3]) * [east, north, 1.0][at % 3]);
    [w, low, -n, e, high, -s]
}

fn check_models(layer: &Path) {
    let (faces, bounds) = finest(layer);
    let files = ["glb/model.glb", "obj/model.obj"].map(|it| layer.join("export").join(it));
    node("views/validate.mjs").arg(&files[0]).succeeds();
    let expected = local(bounds, &gltf(&files[0])["scenes"][0]["extras"]);
    let models = read(&files);
    for model in &models {
        assert_eq!(model["faces"], faces);
        // The ground curves away from the plane.
        assert_near(
            &numbers(&model["box"]),
            &expected,
            0.01 + 5e-4 * (expected[3] - expected[0]),
        );
    }
    let textures = |at: usize| models[at]["textures"].as_array().unwrap();
    assert_eq!(textures(0).len(), textures(1).len());
    assert!(textures(1).iter().all(|it| {
        layer
            .join("export/obj")
            .join(it.as_str().unwrap())
            .is_file()
    }));
}

fn check_features(layer: &Path, epsg: &str) {
    let file = read(&[layer.join("export/gpkg/features.gpkg")]).remove(0);
    let table = read_json(layer.join("all/features.geojson"));
    let features = table["features"].as_array().unwrap();
    let by_id = BTreeMap::from_iter(
        features
            .iter()
            .map(|it| (it["properties"]["_id"].as_u64(), &it["properties"])),
    );
    for (name, table) in file.as_object().unwrap() {
        assert_eq!(
            (rows(&file, name).len(), &table["epsg"]),
            (features.len(), &json!(epsg))
        );
        for row in rows(&file, name) {
            let expected = by_id[&row["_id"].as_u64()].as_object().unwrap();
            for (field, value) in expected.iter().filter(|it| !it.0.starts_with('_')) {
                assert!(
                    row[field] == *value || table["types"][field] == "DateTime",
                    "{field}: {row}"
                );
            }
        }
    }
    if file.get("shapes").is_some() {
        assert_eq!(
            shapes(&file).iter().map(|it| it[1]).sum::<u64>(),
            finest(layer).0
        );
        for (shape, footprint) in rows(&file, "shapes").iter().zip(rows(&file, "footprints")) {
            assert_eq!(
                numbers(&shape["box"])[4..],
                numbers(&json!([footprint["_base"], footprint["_top"]]))
            );
        }
    }
}

#[test]
fn other_programs_agree_with_every_real_package() {
    let scratch = Scratch::new();
    for package in real_packages("packages") {
        println!("{}", package.display());
        let mount = Mount::new(scratch.copy(&package), "ro");
        let layer = mount.join("views/layers/0");
        let document = read_json(mount.layer("index.json"));
        let formats = names_in(layer.join("export")).join(" ");
        let expected = match document["layerType"].as_str().unwrap() {
            "3DObject" => "glb gpkg obj",
            "IntegratedMesh" => "glb obj",
            "Point" => "gpkg",
            _ => "laz",
        };
        assert_eq!(formats, expected);
        if formats.contains("glb") {
            check_models(&layer);
        }
        if formats.contains("gpkg") {
            let reference = &document["spatialReference"];
            check_features(
                &layer,
                &reference
                    .get("latestWkid")
                    .unwrap_or(&reference["wkid"])
                    .to_string(),
            );
            export(&scratch, &package, "all.csv -f").succeeds();
            assert!(
                fs::read(scratch.join("all.csv")).unwrap()
                    == fs::read(layer.join("all/features.csv")).unwrap()
            );
        }
    }
}

#[test]
fn real_s3m_is_exported_as_far_as_it_is_there() {
    let (scratch, Some(folder)) = (Scratch::new(), real_data("s3m")) else {
        return;
    };
    let partial = folder.join("jinjiang");
    assert_says(
        &export(&scratch, &partial, "a.glb").fails(),
        "0001_0000.s3mb: is named but missing",
    );
    assert_says(
        &export(&scratch, &partial, "a.glb --skip-damaged").fails(),
        "a.glb: is incomplete",
    );
    node("views/validate.mjs")
        .arg(scratch.join("a.glb"))
        .succeeds();
    assert_eq!(
        exported(&scratch, &partial, "b.obj --level 0")["faces"],
        read(&[scratch.join("a.glb")])[0]["faces"]
    );

    let file = exported(&scratch, folder.join("s3m3"), "c.gpkg");
    // These are the `geoBounds` of its description.
    for row in rows(&file, "shapes") {
        assert_near(
            &numbers(&row["box"])[..4],
            &[117.58492, 117.58492, 34.77619, 34.77619],
            6e-4,
        );
    }
}
