//! `--bbox`.

use super::*;

/// Converts a box in metres from the corner of the grid, as PROJ does.
fn bbox([west, south, east, north]: [u32; 4]) -> String {
    let corners = format!(
        "{0} + {west}, {1} + {south}, {0} + {east}, {1} + {north}",
        500_000, 5_500_000
    );
    let convert = "pyproj.Transformer.from_crs(25832, 4326, always_xy=True).transform_bounds";
    let script = format!("import pyproj; print(*{convert}({corners}), sep=',', end='')");
    Command::new(installed_tool("venv/bin/python"))
        .args(["-c", &script])
        .succeeds()
}

#[test]
fn an_area_takes_whole_features_that_touch_it() {
    let scratch = Scratch::new();
    let package = grid(&scratch, "grid.slpk 4 1");
    let within = |area| {
        shapes(&exported(
            &scratch,
            &package,
            &format!("a.gpkg --bbox {}", bbox(area)),
        ))
    };
    assert_eq!(within([113, 113, 211, 150]), [[15, 12], [16, 12]]);
    // Only the road's first box is in the area, and no other leaf's bounds are.
    assert_eq!(within([40, 0, 50, 50]), [[1, 48]]);
    for name in ["b.glb", "b.obj", "b.gpkg", "b.csv"] {
        let message = export(
            &scratch,
            &package,
            &format!("{name} --bbox {}", bbox([130, 130, 190, 190])),
        )
        .fails();
        assert_says(&message, "nothing lies in the area");
        assert_says(&message, "its extent is 9,49.652");
    }
    assert_says(
        &export(&scratch, &package, "b/ --bbox -9,-9,-8,-8").fails(),
        "nothing lies in the area -9,-9,-8,-8",
    );
    assert_eq!(names_in(scratch.path()).join(" "), "a.gpkg grid.slpk");

    // The root holds the mast and a box of each quarter. Only one box is in this area.
    let line = format!("cut/ --level 0 --bbox {}", bbox([212, 212, 220, 220]));
    export(&scratch, &package, &line).succeeds();
    assert_eq!(
        names_in(scratch.join("cut")).join(" "),
        "0.glb tileset.json"
    );
    assert_eq!(read(&[scratch.join("cut/0.glb")])[0]["faces"], 12);
    let line = format!(
        "whole/ --skip-damaged --bbox {}",
        bbox([312, 312, 320, 320])
    );
    export(&scratch, &package, &line).succeeds();
    assert_eq!(
        names_in(scratch.join("whole"))
            .join(" ")
            .matches(".glb")
            .count(),
        3
    );
}

#[test]
fn an_area_may_cross_the_antimeridian() {
    let scratch = Scratch::new();
    let package = grid(&scratch, "grid.slpk 4 1 4326 179.9982 0");
    let file = exported(
        &scratch,
        &package,
        "a.gpkg --bbox 179.999,0.0009,-179.9995,0.0012",
    );
    assert_eq!(shapes(&file), [[15, 12], [16, 12]]);
    let model = exported(
        &scratch,
        &package,
        "a.glb --bbox 179.999,0.0009,-179.9995,0.0012",
    );
    assert_near(
        &numbers(&model["box"]),
        &[-52.0, 0.0, -2.0, 52.0, 10.0, 2.0],
        0.6,
    );
    assert_eq!(
        shapes(&exported(
            &scratch,
            &package,
            "a.gpkg --bbox -180,0.0009,-179.9995,0.0012"
        )),
        [[16, 12]]
    );
}

#[test]
fn a_layer_in_an_unknown_crs_is_exported_whole_but_not_by_area() {
    let scratch = Scratch::new();
    let package = grid(&scratch, "grid.slpk 2 1 999999 0 0");
    assert_eq!(exported(&scratch, &package, "a.glb")["faces"], 84);
    assert_eq!(shapes(&exported(&scratch, &package, "a.gpkg")).len(), 6);
    assert_says(
        &export(&scratch, &package, "b.glb --bbox 0,0,1,1").fails(),
        "the CRS 999999 is not known",
    );
    for (area, cause) in [
        ("1,2,3", "four numbers"),
        ("0,1,1,0", "the order is"),
        ("5e5,5e6,6e5,6e6", "degrees"),
        ("nan,0,1,1", "degrees"),
    ] {
        let outcome = export(&scratch, &package, &format!("b.glb --bbox {area}")).run();
        assert_eq!(outcome.code, Some(2));
        assert_says(&outcome.stderr, cause);
    }
}

#[test]
fn a_hundredth_of_a_served_layer_costs_less_than_a_twentieth_of_its_bytes() {
    let scratch = Scratch::new();
    let root = grid(&scratch, "site/ 40 3");
    let log = scratch.join("sent.log");
    let nginx = Nginx::with_servers(|address| {
        let rules =
            format!("root {root:?}; access_log {log:?} sent; try_files $uri $uri/index.json =404;");
        format!("log_format sent $body_bytes_sent; server {{ listen {address}; {rules} }}")
    });
    let line = format!("a.gpkg --bbox {}", bbox([1805, 1805, 2205, 2205]));
    assert_eq!(
        shapes(&exported(
            &scratch,
            nginx.url("/SceneServer/layers/0"),
            &line
        ))
        .len(),
        16 * 9
    );
    fs::write(&log, "").unwrap();
    let line = line.replace("a.gpkg", "a.glb -o cache_dir=fresh");
    export(&scratch, nginx.url("/SceneServer/layers/0"), &line).succeeds();
    let sum = |sizes: String| {
        sizes
            .lines()
            .map(|size| size.parse::<u64>().unwrap())
            .sum::<u64>()
    };
    let whole = sum(shell(r#"find "$1" -type f -printf '%s\n'"#)
        .arg(&root)
        .succeeds());
    let fetched = sum(fs::read_to_string(&log).unwrap());
    println!("fetched {fetched} of {whole} bytes");
    assert!(fetched > 0 && fetched < whole / 20);

    fs::write(&log, "").unwrap();
    let mut pack = slpkfs();
    pack.args([
        "pack",
        "-o",
        "cache_dir=for-pack",
        "--bbox",
        &bbox([1805, 1805, 2205, 2205]),
    ]);
    pack.args([&nginx.url("/SceneServer/layers/0"), "a.slpk"]);
    pack.current_dir(scratch.path()).succeeds();
    let fetched = sum(fs::read_to_string(&log).unwrap());
    println!("pack fetched {fetched} bytes");
    assert!(fetched > 0 && fetched < whole / 20);
}
