//! LAZ and LAS, as laspy reads them with LASzip.

use super::*;

fn read_clouds(files: &[PathBuf]) -> Vec<Value> {
    json_lines(&python("points.py").args(files).succeeds())
}

/// The LAS views of the leaves, in the order of the pages.
fn leaves(layer: &Path) -> Vec<PathBuf> {
    let nodes = read_json(layer.join("all/nodes.geojson"));
    let nodes = nodes["features"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| &it["properties"]);
    let ids = nodes
        .filter(|it| it["childCount"] == 0)
        .map(|it| it["id"].as_str().unwrap());
    ids.map(|id| layer.join(format!("nodes/{id}/points.las")))
        .collect()
}

fn joined(clouds: &[Value], name: &str) -> Value {
    clouds
        .iter()
        .flat_map(|it| it[name].as_array().unwrap())
        .cloned()
        .collect()
}

#[test]
fn each_point_of_the_leaves_comes_once_with_its_attributes_and_crs() {
    let scratch = Scratch::new();
    let real = scratch.real("packages/SMALL_AUTZEN_LAS_All.slpk");
    for package in real.into_iter().chain([scratch.sample("cloud")]) {
        let mount = Mount::new(&package, "ro");
        let layer = mount.join("views/layers/0");
        export(&scratch, &package, "a.las -f").succeeds();
        let files = [
            vec![layer.join("export/laz/points.laz"), scratch.join("a.las")],
            leaves(&layer),
        ];
        let clouds = read_clouds(&files.concat());
        let (whole, leaves) = (&clouds[0], &clouds[2..]);
        assert!(*whole == clouds[1]);
        for (name, value) in whole.as_object().unwrap() {
            match &**name {
                "X" | "Y" | "Z" | "bounds" | "by_return" => {}
                "version" | "format" | "epsg" | "heights" => assert_eq!(*value, leaves[0][name]),
                "xyz" => assert_near(&flat(value), &flat(&joined(leaves, name)), 1e-8),
                _ => assert!(*value == joined(leaves, name), "{name}"),
            }
        }
        let xyz = flat(&whole["xyz"]);
        let bound = |at: usize| {
            xyz[at % 3..]
                .iter()
                .step_by(3)
                .copied()
                .reduce([f64::min, f64::max][at / 3])
                .unwrap()
        };
        assert_near(
            &flat(&whole["bounds"]),
            &std::array::from_fn::<_, 6, _>(bound),
            1e-9,
        );
        assert_eq!(
            numbers(&whole["by_return"]).iter().sum::<f64>() as usize,
            xyz.len() / 3
        );
    }
}

fn flat(rows: &Value) -> Vec<f64> {
    rows.as_array().unwrap().iter().flat_map(numbers).collect()
}

#[test]
fn an_area_has_exactly_the_points_inside_it() {
    let scratch = Scratch::new();
    let package = scratch.sample("cloud");
    export(&scratch, &package, "all.las").succeeds();
    let all = read_clouds(&[scratch.join("all.las")]).remove(0);
    let bounds = flat(&all["bounds"]);
    // Each edge lies half a step from the nearest coordinate that the file can hold.
    let edge = |axis: usize, share: f64| {
        ((bounds[axis] + share * (bounds[axis + 3] - bounds[axis])) * 1e9).round() / 1e9 + 5e-10
    };
    let [west, south, east, north] = [edge(0, 0.2), edge(1, 0.3), edge(0, 0.6), edge(1, 0.9)];
    export(
        &scratch,
        &package,
        &format!("part.laz --bbox {west},{south},{east},{north}"),
    )
    .succeeds();
    let points = flat(&all["xyz"]);
    let inside = points
        .chunks(3)
        .filter(|it| (west..east).contains(&it[0]) && (south..north).contains(&it[1]));
    let inside = Vec::from_iter(inside.flatten().copied());
    assert!(inside.len() > 300);
    assert_near(
        &flat(&read_clouds(&[scratch.join("part.laz")])[0]["xyz"]),
        &inside,
        1e-8,
    );
}

#[test]
fn a_value_that_its_field_cannot_hold_is_kept_though_only_the_last_node_has_it() {
    let scratch = Scratch::new();
    let package = scratch.sample("cloud");
    let last = leaves(&Mount::new(&package, "ro").join("views/layers/0"))
        .pop()
        .unwrap();
    let last = last.parent().unwrap().file_name().unwrap();
    let rewrite = r#"unzip -q cloud.slpk -d layer; cd layer
        zcat 3dSceneLayer.json.gz | jq '.attributeStorageInfo[3].attributeValues.valueType = "Int8"' >3dSceneLayer.json
        rm 3dSceneLayer.json.gz; cd "nodes/$1/attributes"; gunzip 8.bin.gz
        printf '\xff' | dd of=8.bin conv=notrunc status=none"#;
    shell(rewrite)
        .current_dir(scratch.path())
        .arg(last)
        .succeeds();
    export(&scratch, "layer", "a.laz").succeeds();
    let classes = numbers(&read_clouds(&[scratch.join("a.laz")])[0]["CLASS_CODE"]);
    assert_eq!(classes.iter().filter(|&&class| class < 0.0).count(), 1);
}
