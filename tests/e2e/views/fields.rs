//! The names of the views' fields, which scripts rely on. Add to them; never change them.

use super::*;

const MANUAL: &str = include_str!("../../../docs/reference/views.md");

fn names(object: &Value) -> String {
    let names = object.as_object().unwrap().keys();
    names.cloned().collect::<Vec<_>>().join(" ")
}

#[test]
fn the_views_keep_their_fields_and_the_manual_names_them() {
    let scratch = Scratch::new();
    let mount = Mount::new(scratch.sample("objects"), "ro");
    let summary = read_json(mount.join("views/summary.json"));
    let node = view_json(&mount, "nodes/0/node.json");
    let geometry = view_json(&mount, "nodes/0/geometry.json");
    let (glb, _) = read_glb(view(&mount, "nodes/0/mesh.glb"));
    let nodes = view_json(&mount, "all/nodes.geojson");
    let layer = &summary["layers"][0];
    let extras = &glb["scenes"][0]["extras"];
    for (object, expected) in [
        (&summary, "source layers"),
        (
            layer,
            "id name layerType version spatialReference extent nodeCount fields textureFormats \
             geometryFormats resources sublayers elevationInfo",
        ),
        (&layer["fields"][0], "name type alias key valueType domain"),
        (
            &layer["resources"],
            "attributes features geometries layers nodeDocuments nodePages other shared statistics textures",
        ),
        (&layer["resources"]["geometries"], "count storedBytes"),
        (
            &node,
            "id index level parent parentIndex children childIndices lodThreshold lodMetric bounds resources",
        ),
        (&node["bounds"], "center radius obb"),
        (&node["bounds"]["obb"], "center halfSize quaternion"),
        (
            &node["resources"],
            "geometries textures attributes features shared",
        ),
        (
            &geometry,
            "type encoding vertexCount faceCount featureCount attributes bounds features",
        ),
        (&geometry["bounds"], "min max"),
        (&geometry["features"][0], "id faceRange"),
        (extras, "center spatialReference metersPerUnit notes"),
        (&extras["metersPerUnit"], "horizontal vertical"),
        (
            &nodes["features"][0]["properties"],
            "id index level childCount vertexCount featureCount",
        ),
    ] {
        assert_eq!(names(object), expected);
        for name in expected.split(' ') {
            assert!(
                MANUAL.contains(&format!("`{name}`")),
                "the manual lacks {name}"
            );
        }
    }

    let own = names(&view_json(&mount, "nodes/0/attributes.json")[0]);
    let feature = &view_json(&mount, "all/features.geojson")["features"][0];
    assert_eq!(
        names(&feature["properties"]),
        format!("{own} _id _node _x _y _z")
    );
    let table = fs::read_to_string(view(&mount, "all/features.csv")).unwrap();
    assert_eq!(
        table.lines().next().unwrap().replace(',', " "),
        format!("\u{feff}{own} _id _node _x _y _z _longitude _latitude")
    );
}

#[test]
fn the_manuals_recipes_run_on_the_town() {
    let scratch = Scratch::new();
    let mount = Mount::new(scratch.sample("town"), "ro");
    let guide = include_str!("../../../docs/guide/exporting.md");
    let (_, rest) = guide.split_once("`cd mnt`.\n\n```sh\n").unwrap();
    let (recipes, _) = rest.split_once("```").unwrap();
    for recipe in recipes.split("\n\n") {
        let printed = shell(recipe).current_dir(mount.path()).succeeds();
        assert!(
            !printed.is_empty() && !printed.contains("null"),
            "{recipe}\n{printed}"
        );
    }
}
