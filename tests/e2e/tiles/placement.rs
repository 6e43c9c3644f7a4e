//! Where a layer lands: its CRS, its units and its heights.

use super::*;

fn above_sea_level(reference: Value, center: [f64; 3], unit: &str) -> Fixture {
    let mut fixture = Fixture::new(reference, center);
    fixture.layer["heightModelInfo"] = json!({"heightModel": "orthometric", "heightUnit": unit});
    fixture
}

fn error(mount: &Mount, geoid: Option<&str>) -> f64 {
    audit(mount, geoid)["error"].as_f64().unwrap()
}

#[test]
fn a_projected_layer_is_converted_vertex_by_vertex() {
    // Each triangle is kilometres wide, so that grid north and the earth's curve both tell.
    for (code, center, unit) in [
        (25832, [300_000.0, 5_500_000.0, 10.0], "meter"),
        (2263, [980_000.0, 200_000.0, 300.0], "us-foot"),
        (3857, [1e6, 8e6, 50.0], "meter"),
    ] {
        let mut fixture = above_sea_level(json!({"wkid": code}), center, unit);
        fixture.layer["elevationInfo"] = json!({"mode": "absoluteHeight", "offset": 12.5});
        let corners = [-9e3, -9e3, 0.0, 9e3, -9e3, 3.0, 0.0, 9e3, -3.0];
        fixture.geometry(0, &[&fixture::floats(&corners)]);
        for at in [0, 1] {
            fixture.nodes[at]["obb"]["halfSize"] = json!([9e3, 9e3, 3]);
        }
        let error = error(&fixture.mount(), Some(EGM96));
        assert!(error < 0.05, "{code}: {error}");
    }
}

#[test]
fn the_built_in_geoid_is_projs_all_over_the_earth() {
    let mut fixture = above_sea_level(json!({"wkid": 4326}), [0.0; 3], "meter");
    fixture.geometry(
        0,
        &[&fixture::floats(&[
            0.0, 0.0, 0.0, 1e-5, 0.0, 0.0, 0.0, 1e-5, 0.0,
        ])],
    );
    let places = [
        [179.93, -16.1],
        [-179.99, 65.0],
        [78.8, 4.7],
        [147.3, -8.4],
        [86.9, 28.0],
        [10.0, 89.9],
    ];
    for [x, y] in places {
        for at in [0, 1] {
            fixture.nodes[at]["obb"]["center"] = json!([x, y, 0]);
        }
        let error = error(&fixture.mount(), Some(EGM96));
        assert!(error < 0.02, "{x}, {y}: {error}");
    }
}

#[test]
fn the_geoid_can_be_left_out_or_given_as_a_file() {
    let fixture = above_sea_level(
        json!({"wkid": 25832}),
        [500_000.0, 5_500_000.0, 10.0],
        "meter",
    );
    let layer = fixture.save();
    let plain = Mount::new(&layer, "ro,geoid=none");
    assert!(error(&plain, None) < 0.05);
    assert!(error(&plain, Some(EGM96)) > 40.0);

    let scratch = Scratch::new();
    let grid = |name: &str, south: f64| {
        let mut bytes = [south, 8.0, 2.0, 2.0].map(f64::to_be_bytes).concat();
        bytes.extend([2_u32; 2].map(u32::to_be_bytes).concat());
        bytes.extend([1_f32, 5.0, 20.0, 9.0].map(f32::to_be_bytes).concat());
        scratch.write(name, bytes).display().to_string()
    };
    let (here, elsewhere) = (grid("here.gtx", 49.0), grid("elsewhere.gtx", 9.0));
    let mount = |file: &str| Mount::new(&layer, &format!("ro,geoid={file}"));
    assert!(error(&mount(&here), Some(&here)) < 0.05);
    let tileset = read_json(tiles(&mount(&elsewhere), "tileset.json"));
    assert_eq!(
        tileset["extras"]["notPlaced"],
        "the geoid does not cover 9.0000, 49.6525"
    );

    let wrong = scratch.write("wrong.gtx", [0; 99]);
    let refusal = Mount::refusal(&layer, &format!("ro,geoid={}", wrong.display()));
    assert!(refusal.contains("wrong.gtx: not a .gtx grid"), "{refusal}");
    assert!(Mount::refusal(&layer, "geoid=egm08").contains("egm96, none or a .gtx file"));
}

#[test]
fn a_layer_that_cannot_be_placed_says_why_and_keeps_its_shape() {
    let site = json!({"wkt": r#"LOCAL_CS["site",UNIT["Foot",0.3048]]"#});
    let fixture = Fixture::new(site, [7e6, 7e6, 10.0]);
    let mount = fixture.mount();
    let extras = &read_json(tiles(&mount, "tileset.json"))["extras"];
    assert_eq!(extras["notPlaced"], "the CRS's WKT is not supported");
    assert!(
        mount
            .log()
            .contains("not on the earth: the CRS's WKT is not supported")
    );
    let report = read(&tiles(&mount, ""));
    assert_near(
        &report["tiles"]["1.glb"]["middle"],
        [0.3048, 0.1524, 3.048],
        1e-4,
    );
}
