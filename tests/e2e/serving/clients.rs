//! Real 3D clients, on pages and in programs that are not ours.

use serde_json::{Value, json};

use super::browser::*;
use super::*;

/// Another origin, with a page of its own and a copy of CesiumJS that is served as by a CDN.
pub fn elsewhere() -> Nginx {
    Nginx::with_servers(|address| {
        let (pages, cesium) = (test_file("serving"), cesium());
        format!(
            "server {{ listen {address}; root {pages:?}; add_header Access-Control-Allow-Origin *;
             types {{ text/html html; text/javascript js; }}
             location /cesium/ {{ alias \"{cesium}/Build/Cesium/\"; }} }}"
        )
    })
}

/// Has CesiumJS draw a package as I3S and as 3D Tiles, from afar and then from near, and compares
/// the two. Gives the four visits.
fn compare(package: &Path) -> [Visit; 4] {
    // CesiumJS adds no geoid to I3S.
    let served = Served::of(Mount::new(package, "ro,geoid=none"), &[]);
    let (name, elsewhere) = (package.file_stem().unwrap().to_str().unwrap(), elsewhere());
    let base = served.nginx.url(&format!("/arcgis/rest/services/{name}"));
    let views = ["i3s/far", "tiles/far", "i3s/near", "tiles/near"];
    let steps = views.map(|view| elsewhere.url(&format!("/elsewhere.html?{base}#{view}")));
    let visits = browse(steps, name);
    for [i3s, tiles] in visits.as_chunks().0 {
        let seen = format!("{name}: {visits:?}");
        let (from_i3s, from_tiles) = (i3s.triangles.unwrap(), tiles.triangles.unwrap());
        println!("{from_i3s} and {from_tiles} triangles, {:?}", tiles.change);
        assert!((0.03..0.9).contains(&i3s.drawn), "{seen}");
        assert!(tiles.change.outline < 0.01, "{seen}");
        assert!(tiles.change.color < 0.05, "{seen}");
        assert!((0.9..1.1).contains(&(from_tiles / from_i3s)), "{seen}");
        assert!(!i3s.attributes.is_empty());
        assert_eq!(i3s.attributes, tiles.attributes);
    }
    assert!(visits[2].change.outline > 0.3, "the camera did not move");
    // The browser does not report its preflights, nor all that its workers ask for.
    let log = served.nginx.access_log();
    assert!(log.contains("\"OPTIONS "));
    for line in log.lines() {
        let status = line.split("HTTP/1.1\" ").nth(1).unwrap();
        assert!(["200", "204", "304"].contains(&&status[..3]), "{line}");
    }
    visits
}

#[test]
fn cesium_draws_a_real_layer_alike_from_i3s_and_3d_tiles() {
    let scratch = Scratch::new();
    if let Some(package) = scratch.real("packages/DA12_subset.slpk") {
        compare(&package);
    }
}

#[test]
fn cesium_draws_the_textured_town_alike_from_i3s_and_3d_tiles() {
    let scratch = Scratch::new();
    let visits = compare(&scratch.sample("town"));
    let mut requests = visits[0].requests.iter();
    assert!(requests.any(|it| it.contains("/textures/0")));
    for visit in visits {
        assert!(visit.colors > 600, "{} colors", visit.colors);
    }
}

#[test]
fn loaders_gl_decodes_every_node() {
    let scratch = Scratch::new();
    let Some(package) = scratch.real("packages/DA12_subset.slpk") else {
        return;
    };
    let served = Served::new(&package, &[]);
    let layer = served.nginx.url("/DA12_subset/SceneServer/layers/0");
    let report = node("serving/loaders.mjs").arg(layer).succeeds();
    let expected = json!({
        "name": "Buildings_3D_Multipatch_DA12_Subset",
        "nodes": 31,
        "vertices": 80721,
        "features": 158,
    });
    assert_eq!(serde_json::from_str::<Value>(&report).unwrap(), expected);
}
