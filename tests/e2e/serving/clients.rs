//! Real 3D clients. The browser can reach nothing but this machine.

use std::path::PathBuf;

use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::*;

/// What `browser.mjs` saw at a URL.
#[derive(Debug, Deserialize)]
struct Visit {
    /// The share of the window that is not background.
    drawn: f64,
    /// How many there are, at five bits a channel.
    colors: usize,
    message: String,
    /// Those shown after a click on something drawn.
    attributes: Map<String, Value>,
    failures: Vec<String>,
    requests: Vec<String>,
}

/// Set `SLPKFS_TEST_PICTURES` to a folder to keep the screenshots.
fn browse<const N: usize>(urls: [String; N], pictures: &str) -> [Visit; N] {
    let scratch = Scratch::new();
    let kept = std::env::var_os("SLPKFS_TEST_PICTURES").map(PathBuf::from);
    let folder = kept.unwrap_or(scratch.path().into()).join(pictures);
    std::fs::create_dir_all(&folder).unwrap();
    let report = node("serving/browser.mjs")
        .arg(folder)
        .args(urls)
        .succeeds();
    let visits: Vec<Visit> = serde_json::from_str(&report).unwrap();
    for visit in &visits {
        assert_eq!(visit.failures, [""; 0], "{}", visit.message);
        println!(
            "{pictures}: drawn {:.3}, {} colors",
            visit.drawn, visit.colors
        );
    }
    visits.try_into().unwrap()
}

fn viewer(nginx: &Nginx, name: &str) -> String {
    nginx.url(&format!("/{name}/views/viewer.html"))
}

fn cesium() -> String {
    node_modules().join("cesium").display().to_string()
}

/// Another origin, with a page of its own and a copy of CesiumJS that is served as by a CDN.
fn elsewhere() -> Nginx {
    Nginx::with_servers(|address| {
        let (pages, cesium) = (test_file("serving"), cesium());
        format!(
            "server {{ listen {address}; root {pages:?}; add_header Access-Control-Allow-Origin *;
             types {{ text/html html; text/javascript js; }}
             location /cesium/ {{ alias \"{cesium}/Build/Cesium/\"; }} }}"
        )
    })
}

/// Sees a layer drawn in the viewer and on another origin's page, and gives the two visits.
fn draw(name: &str, nginx: &Nginx, elsewhere: &Nginx) -> [Visit; 2] {
    let service = nginx.url(&format!("/arcgis/rest/services/{name}/SceneServer"));
    let urls = [
        viewer(nginx, name),
        elsewhere.url(&format!("/elsewhere.html#{service}")),
    ];
    let visits = browse(urls, name);
    for visit in &visits {
        assert_eq!(visit.message, "");
        assert!((0.05..0.9).contains(&visit.drawn), "{}", visit.drawn);
    }
    // The browser does not report its preflights, nor all that its workers ask for.
    let log = nginx.access_log();
    assert!(log.contains("\"OPTIONS "));
    for line in log.lines() {
        let status = line.split("HTTP/1.1\" ").nth(1).unwrap();
        assert!(["200", "204", "304"].contains(&&status[..3]), "{line}");
    }
    visits
}

/// Holds what the viewer shows of a feature to a row of the layer's table.
fn expect_feature(mount: &Mount, attributes: &Map<String, Value>, fields: &[&str]) {
    let mut table = csv::Reader::from_path(mount.join("views/layers/0/all/features.csv")).unwrap();
    let mut rows = table.deserialize::<std::collections::HashMap<String, String>>();
    let is_shown = |row: &std::collections::HashMap<_, String>| {
        fields.iter().all(|&it| attributes[it] == row[it])
    };
    assert!(rows.any(|row| is_shown(&row.unwrap())), "{attributes:?}");
}

#[test]
fn cesium_draws_a_real_layer() {
    let scratch = Scratch::new();
    let Some(package) = scratch.real("packages/DA12_subset.slpk") else {
        return;
    };
    let served = Served::new(&package, &["--cesium", &cesium()]);
    let [visit, _] = draw("DA12_subset", &served.nginx, &elsewhere());
    expect_feature(
        &served.mount,
        &visit.attributes,
        &["OBJECTID", "BIN", "DOITT_ID"],
    );
}

#[test]
fn cesium_draws_the_textured_town() {
    let (scratch, elsewhere) = (Scratch::new(), elsewhere());
    let mount = Mount::new(scratch.sample("town"), "ro");
    // The viewer then takes CesiumJS from another origin and checks its digest, as with the CDN.
    let stand_in = format!("{:?}", elsewhere.url("/cesium/"));
    let nginx = Nginx::with_servers(|address| {
        let block = server_block(mount.path(), address, &["--cesium", &cesium()]);
        let version = read_json(node_modules().join("cesium/package.json"))["version"].take();
        assert!(block.contains(&format!("/cesium@{}/", version.as_str().unwrap())));
        block.replace("\"cesium/\"", &stand_in)
    });
    let visits = draw("town", &nginx, &elsewhere);
    for visit in &visits {
        assert!(visit.requests.iter().any(|it| it.contains("/textures/0")));
        assert!(visit.colors > 600, "{} colors", visit.colors);
    }
    assert!(
        visits[0]
            .requests
            .contains(&elsewhere.url("/cesium/Cesium.js"))
    );
    expect_feature(&mount, &visits[0].attributes, &["OBJECTID", "NAME"]);
}

#[test]
fn the_viewer_draws_what_cesium_alone_does_not() {
    let scratch = Scratch::new();
    // One has an empty sublayer; the other has zero normals and a glow of 255.
    scratch.sample("building");
    if scratch
        .real("packages/Frankfurt_modules_cli.slpk")
        .is_none()
    {
        return;
    }
    let served = Served::new(scratch.path(), &["--cesium", &cesium()]);
    let urls = ["building", "Frankfurt_modules_cli"].map(|name| viewer(&served.nginx, name));
    for visit in browse(urls, "mended") {
        assert_eq!(visit.message, "");
        assert!(visit.colors > 200, "{} colors", visit.colors);
    }
}

#[test]
fn the_viewer_says_why_cesium_cannot_draw_a_layer() {
    let scratch = Scratch::new();
    scratch.sample("cloud");
    let layer = json!({"id": 0, "layerType": "3DObject", "spatialReference": {"wkid": "<b>25832"}});
    scratch.write("projected/3dSceneLayer.json", layer.to_string());
    let served = Served::new(scratch.path(), &["--cesium", &cesium()]);
    let urls = ["cloud", "projected"].map(|name| viewer(&served.nginx, name));
    let [cloud, projected] = browse(urls, "refusals");
    assert!(
        cloud.message.contains("cannot draw this PointCloud layer"),
        "{cloud:?}"
    );
    assert!(
        projected.message.contains("wkid <b>25832, not WGS 84"),
        "{projected:?}"
    );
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
