use std::fs;

use serde_json::{Value, json};

use super::faces::Glb;
use super::*;

/// Scripts are written against these names.
#[test]
fn the_views_keep_their_names_and_fields() {
    let scratch = generated();
    let mount = Mount::new(scratch.join(CAMPUS), "");
    assert_eq!(
        names_in(mount.join("views")),
        ["3dtiles", "export", "summary.json", "tiles", "viewer.html"]
    );
    assert_eq!(
        names_in(mount.join("views/tiles")),
        ["Tile_-002", "楼_+001"]
    );
    assert_eq!(
        names_in(mount.join("views/tiles/Tile_-002")),
        ["Tile_-002.s3mb", "Tile_-002.s3md", "细节"]
    );
    assert_eq!(
        names_in(view(&mount, PLAIN_ROOT, "")),
        ["mesh.glb", "payload.bin", "textures", "tile.json"]
    );
    assert_eq!(names_in(view(&mount, PLAIN_ROOT, "textures")), ["0.png"]);
    for absent in [
        "textures/1.png",
        "textures/00.png",
        "attributes.csv",
        "tile.json/x",
        "../none.s3mb",
    ] {
        assert!(!view(&mount, PLAIN_ROOT, absent).exists(), "{absent}");
    }

    let oriented = json!({
        "center": [0.0, 0.0, 0.0], "xExtent": [1.0, 0.0, 0.0], "yExtent": [0.0, 2.0, 0.0], "zExtent": [0.0, 0.0, 3.0],
    });
    let expected = json!({
        "version": 3.01,
        "payloadBytes": fs::metadata(view(&mount, PLAIN_ROOT, "payload.bin")).unwrap().len(),
        "patches": [{
            "rangeMode": "pixelSizeOnScreen",
            "rangeValue": 64.0,
            "boundingSphere": {"center": [10.0, 20.0, 30.0], "radius": 4.0},
            "boundingBox": oriented,
            "childTile": "细节\\L1.s3mb",
            "geodes": [{
                "matrix": [0., 1., 0., 0., -1., 0., 0., 0., 0., 0., 1., 0., 10., 20., 30., 1.],
                "skeletons": ["墙体"],
            }],
        }],
        "skeletons": [{
            "name": "墙体", "encoding": "plain", "vertexCount": 24, "indexCount": 36, "instanceCount": 0,
            "materials": ["砖"], "featureIds": [7], "boundingBox": oriented,
        }],
        "materials": [{
            "name": "砖", "color": [1.0, 1.0, 1.0, 1.0], "alphaMode": "opaque", "alphaCutoff": null,
            "doubleSided": true, "textures": ["../贴图/砖.jpg"],
        }],
        "textures": [{
            "name": "../贴图/砖.jpg", "width": 8, "height": 8, "mipmapLevel": 0, "encoding": "dxt5",
            "file": "textures/0.png",
        }],
        "lacking": [],
    });
    assert_eq!(read_json(view(&mount, PLAIN_ROOT, "tile.json")), expected);
    assert_eq!(
        Glb::read(&view(&mount, PLAIN_ROOT, "mesh.glb")).json["scenes"][0]["extras"],
        json!({"position": [116.36, 39.99, 0.0], "crs": "epsg:4490", "lacking": []})
    );

    let files = files_of(&scratch.join(CAMPUS));
    let tally = |count: usize, extensions: &[&str]| {
        let of_kind = files
            .iter()
            .filter(|(path, _)| extensions.iter().any(|it| path.extension().unwrap() == *it));
        json!({"count": count, "storedBytes": of_kind.map(|(_, bytes)| bytes.len()).sum::<usize>()})
    };
    let expected = json!({
        "source": scratch.join(CAMPUS),
        "format": "S3M",
        "name": CAMPUS_NAME,
        "version": 3.01,
        "dataType": "BIM",
        "crs": "epsg:4490",
        "position": [116.36, 39.99, 0.0],
        "extent": [116.3, 39.9, 116.4, 40.0],
        "heightRange": [27.0, 33.0],
        "lodType": "Replace",
        "vertexCompression": "NONE",
        "textureCompression": "DXT",
        "rootTiles": [".\\楼_+001\\楼_+001.s3mb", "./Tile_-002/Tile_-002.s3mb"],
        "fields": [
            {"name": "SmID", "alias": "SmID", "type": "int32"},
            {"name": "NAME", "alias": "名称", "type": "text"},
            {"name": "高度", "alias": null, "type": "double"},
            {"name": "OPEN", "alias": null, "type": "bool"},
            {"name": "AGE", "alias": null, "type": "int16"},
        ],
        "resources": {
            "tiles": tally(7, &["s3mb"]), "attributes": tally(2, &["s3md"]), "other": tally(4, &["scp", "json"]),
        },
    });
    assert_eq!(read_json(mount.join("views/summary.json")), expected);
    let info = |flags: &[&str]| {
        slpkfs()
            .arg("info")
            .arg(scratch.join(CAMPUS))
            .args(flags)
            .succeeds()
    };
    assert_eq!(
        serde_json::from_str::<Value>(&info(&["--json"])).unwrap(),
        expected
    );
    let screen = info(&[]);
    for fact in [CAMPUS_NAME, "S3M 3.01", "BIM", "epsg:4490", "高度"] {
        assert!(screen.contains(fact), "no {fact} in {screen}");
    }
}

#[test]
fn attribute_files_of_both_forms_become_tables() {
    let scratch = generated();
    let mount = Mount::new(scratch.join(CAMPUS), "");
    let (supermaps, standards) = ("楼_+001/楼_+001.s3md", "Tile_-002/Tile_-002.s3md");
    assert_eq!(
        names_in(view(&mount, standards, "")),
        ["attributes.csv", "attributes.json"]
    );
    assert_eq!(
        read_json(view(&mount, standards, "attributes.json")),
        json!([
            {"featureId": 9, "SmID": 9, "NAME": "0012", "高度": null, "OPEN": null, "AGE": null},
            {"featureId": 11, "SmID": 11, "NAME": null, "高度": null, "OPEN": null, "AGE": 300},
        ])
    );
    assert_eq!(
        fs::read_to_string(view(&mount, supermaps, "attributes.csv")).unwrap(),
        "\u{feff}featureId,SmID,NAME,高度,OPEN,AGE\r\n7,7,\"鸟巢, \"\"北\"\"\",68.5,true,\r\n8,8,'=1+1,,,\r\n"
    );
}

#[test]
fn a_tile_that_is_replaced_in_its_folder_gets_new_views() {
    let scratch = generated();
    let folder = scratch.join("encodings");
    let mount = Mount::new(&folder, "");
    let version = || read_json(view(&mount, "plain-1.s3mb", "tile.json"))["version"].clone();
    assert_eq!(version(), 1.0);
    fs::rename(folder.join("plain-2.s3mb"), folder.join("plain-1.s3mb")).unwrap();
    wait_until("the view follows its tile", || version() == 2.0);
}
