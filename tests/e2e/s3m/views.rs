use std::fs;
use std::io::{Read, Write};

use serde_json::{Value, json};

use super::faces::{Glb, bounds};
use super::*;

const RED: [u8; 3] = [255, 0, 0];
const GREEN: [u8; 3] = [0, 255, 0];
const BLUE: [u8; 3] = [0, 0, 255];
const WHITE: [u8; 3] = [255; 3];

fn validate(mount: &Mount, tiles: &[String]) {
    let files = tiles.iter().map(|tile| view(mount, tile, "mesh.glb"));
    node("views/validate.mjs").args(files).succeeds();
}

fn assert_near(found: [[f64; 3]; 2], expected: [[f64; 3]; 2], slack: f64) {
    let mut pairs = found.as_flattened().iter().zip(expected.as_flattened());
    assert!(
        pairs.all(|(a, b)| (a - b).abs() <= slack),
        "{found:?} is not {expected:?}"
    );
}

/// The real samples: folder, description, tile, header size, and vertices and indices by skeleton.
#[rustfmt::skip]
const REAL: [(&str, &str, &str, usize, [[u64; 2]; 2]); 3] = [
    ("jinjiang", "config.json", "Tile_0000_0000_0000_0000/Tile_0000_0000_0000_0000.s3mb", 8, [[143, 243], [511, 1239]]),
    ("bim", "test@test.scp", "Tile_-12984_43516_0000/Tile_-12984_43516_0000.s3mb", 12, [[88_980, 140_292], [154_254, 275_967]]),
    ("s3m3", "building.scp", "Tile_224434_758853_0000/Tile_224434_758853_0000_0000_0000.s3mb", 16, [[73_244, 119_169], [2379, 3597]]),
];

#[test]
fn the_real_samples_read_alike_from_a_folder_a_zip_and_a_web_server() {
    let Some(real) = real_data("s3m") else { return };
    let scratch = Scratch::new();
    shell(r#"cp -r --no-preserve=mode "$1"/* "$2""#)
        .arg(real)
        .arg(scratch.path())
        .succeeds();
    let server = web_server(scratch.path());
    for (version, (sample, description, tile, header, counts)) in (1..).zip(REAL) {
        let folder = scratch.join(sample);
        let inflated = scratch.join("inflated");
        let inflate =
            "import sys, zlib; sys.stdout.buffer.write(zlib.decompress(sys.stdin.buffer.read()))";
        shell(&format!(
            r#"tail -c +{} "$1" | python3 -c '{inflate}' > "$2""#,
            header + 1
        ))
        .args([folder.join(tile), inflated.clone()])
        .succeeds();
        let mounts = [
            Mount::new(&folder, ""),
            Mount::new(zipped(&folder), ""),
            mount_url(
                &server.url(&format!("/{sample}/{description}")),
                &scratch,
                "",
            ),
        ];
        let name = description.strip_suffix(".scp").unwrap_or(sample);
        for mount in &mounts {
            assert_same_files(&data_path(mount, name), &folder);
            let payload = fs::read(view(mount, tile, "payload.bin")).unwrap();
            assert!(payload == fs::read(&inflated).unwrap(), "{sample}");
            let document = read_json(view(mount, tile, "tile.json"));
            assert_eq!(document["version"], f64::from(version));
            assert_eq!(document["lacking"], json!([]));
            let skeletons = document["skeletons"].as_array().unwrap().iter();
            let found: Value = skeletons
                .map(|it| json!([it["vertexCount"], it["indexCount"]]))
                .collect();
            assert_eq!(found, json!(counts));
        }
        validate(&mounts[0], &[tile.to_owned()]);

        // SuperMap's own bounds for the patch are the measure of where the triangles belong.
        let faces = Glb::read(&view(&mounts[0], tile, "mesh.glb")).faces();
        assert_eq!(faces.len() as u64 * 3, counts[0][1] + counts[1][1]);
        let sphere =
            &read_json(view(&mounts[0], tile, "tile.json"))["patches"][0]["boundingSphere"];
        let [low, high] = bounds(&faces);
        let radius = sphere["radius"].as_f64().unwrap();
        let center: [f64; 3] = serde_json::from_value(sphere["center"].clone()).unwrap();
        let middle = [0, 1, 2].map(|axis| low[axis].midpoint(high[axis]));
        assert_near([middle; 2], [center; 2], radius / 50.0);
        let diagonal = (0..3)
            .map(|axis| (high[axis] - low[axis]).powi(2))
            .sum::<f64>()
            .sqrt();
        assert!(
            (diagonal / 2.0 / radius - 1.0).abs() < 0.05,
            "{sample}: {diagonal} in {radius}"
        );
    }
}

#[test]
fn every_version_and_encoding_draws_the_same_box() {
    let scratch = generated();
    let mount = Mount::new(scratch.join("encodings"), "");
    let tiles = names_in(mount.join("views/tiles"));
    assert_eq!(tiles.len(), 15);
    validate(&mount, &tiles);
    for tile in &tiles {
        let document = read_json(view(&mount, tile, "tile.json"));
        assert_eq!(
            document["skeletons"][0]["encoding"],
            tile.split('-').next().unwrap()
        );
        assert_eq!(document["skeletons"][0]["featureIds"], json!([7]), "{tile}");
        assert_eq!(document["lacking"], json!([]), "{tile}");

        let faces = Glb::read(&view(&mount, tile, "mesh.glb")).faces();
        assert_near(
            bounds(&faces),
            [[8.0, 19.0, 27.0], [12.0, 21.0, 33.0]],
            0.001,
        );
        let mut sides: Vec<_> = faces
            .iter()
            .map(|face| (face.facing(), face.color))
            .collect();
        sides.sort();
        let expected = [
            ([-1, 0, 0], GREEN),
            ([0, -1, 0], RED),
            ([0, 0, -1], WHITE),
            ([0, 0, 1], BLUE),
            ([0, 1, 0], RED),
            ([1, 0, 0], GREEN),
        ];
        assert_eq!(sides, expected.map(|side| [side; 2]).concat(), "{tile}");

        let atlas = image::open(view(&mount, tile, "textures/0.png"))
            .unwrap()
            .into_rgb8();
        let squares = [(3, 3), (4, 3), (3, 4)].map(|(x, y)| atlas.get_pixel(x, y).0);
        assert_eq!(squares, [RED, GREEN, BLUE], "{tile}");
    }
}

#[test]
fn instances_are_moved_sheared_and_tinted() {
    let scratch = generated();
    let mount = Mount::new(scratch.join("instances"), "");
    let tiles = names_in(mount.join("views/tiles"));
    assert_eq!(tiles.len(), 3);
    validate(&mount, &tiles);
    for tile in &tiles {
        assert_eq!(
            read_json(view(&mount, tile, "tile.json"))["skeletons"][0]["instanceCount"],
            2
        );
        let faces = Glb::read(&view(&mount, tile, "mesh.glb")).faces();
        let (moved, sheared) = faces.split_at(12);
        assert_near(
            bounds(moved),
            [[8.0, 19.0, 127.0], [12.0, 21.0, 133.0]],
            0.001,
        );
        assert_near(
            bounds(sheared),
            [[8.0, 19.0, 26.0], [12.0, 21.0, 34.0]],
            0.001,
        );
        assert!(moved.iter().any(|face| face.color == RED));
        assert!(sheared.iter().all(|face| face.color[0] == 0));
    }
}

#[test]
fn an_encoding_that_is_not_decoded_is_named_in_each_view() {
    let scratch = generated();
    let mount = Mount::new(scratch.join("lacking"), "");
    assert_same_files(&data_path(&mount, "lacking"), &scratch.join("lacking"));
    validate(&mount, &names_in(mount.join("views/tiles")));
    for (tile, lack, triangles) in [
        ("crn.s3mb", "crn textures", 12),
        ("webp.s3mb", "webp textures", 12),
        ("geometry-2.s3mb", "geometry of the encoding numbered 9", 0),
        ("geometry-3.s3mb", "geometry of the encoding numbered 9", 0),
        ("pipes.s3mb", "pipe instances", 0),
        ("future.s3mb", "the payload of S3M 4.0", 0),
        (
            "old.s3m",
            "the payload of a .s3m tile, from before S3M 1.0",
            0,
        ),
    ] {
        let document = read_json(view(&mount, tile, "tile.json"));
        assert_eq!(document["lacking"], json!([lack]));
        assert_eq!(
            document["payloadBytes"],
            fs::read(view(&mount, tile, "payload.bin")).unwrap().len()
        );
        let glb = Glb::read(&view(&mount, tile, "mesh.glb"));
        assert_eq!(glb.json["scenes"][0]["extras"]["lacking"], json!([lack]));
        assert_eq!(glb.faces().len(), triangles, "{tile}");
    }
    let text = |tile, name| fs::read_to_string(view(&mount, tile, name)).unwrap();
    assert_eq!(text("old.s3m", "payload.bin"), "<Group/>");
    assert_eq!(text("webp.s3mb", "textures/0.webp"), "RIFF\0\0\0\0WEBP");
    assert!(text("crn.s3mb", "textures/0.txt").contains("does not decode crn"));
}

/// Scripts are written against these names.
#[test]
fn the_views_keep_their_names_and_fields() {
    let scratch = generated();
    let mount = Mount::new(scratch.join(CAMPUS), "");
    assert_eq!(names_in(mount.join("views")), ["summary.json", "tiles"]);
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
fn a_damaged_tile_fails_alone_and_keeps_its_file() {
    let scratch = generated();
    let whole = fs::read(scratch.join(CAMPUS).join(PLAIN_ROOT)).unwrap();
    scratch.write(
        Path::new(CAMPUS).join(PLAIN_ROOT),
        &whole[..whole.len() - 9],
    );
    let mount = Mount::new(scratch.join(CAMPUS), "");
    assert_same_files(&data_path(&mount, CAMPUS_NAME), &scratch.join(CAMPUS));
    for name in ["payload.bin", "tile.json", "mesh.glb"] {
        let error = fs::read(view(&mount, PLAIN_ROOT, name)).unwrap_err();
        assert_eq!(error.raw_os_error(), Some(libc::EIO), "{name}");
        assert!(
            !fs::read(view(&mount, INDEXED_ROOT, name))
                .unwrap()
                .is_empty()
        );
    }
    assert!(
        mount
            .log()
            .contains(&format!("{PLAIN_ROOT}: it does not inflate")),
        "{}",
        mount.log()
    );
}

/// A file's header and its payload, for the generated tiles that are zlib streams.
fn taken_apart(file: &[u8]) -> Option<(&[u8], Vec<u8>)> {
    let version = f32::from_le_bytes(*file.first_chunk()?) as usize;
    let (header, stream) = file.split_at(4 + 4 * version);
    let mut payload = Vec::new();
    flate2::read::ZlibDecoder::new(stream)
        .read_to_end(&mut payload)
        .ok()?;
    Some((header, payload))
}

#[test]
fn a_mangled_payload_gives_a_valid_mesh_or_an_error_and_never_a_panic() {
    let scratch = generated();
    let mut state = 1_u64;
    let mut random = |below: usize| {
        state = state
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1);
        (state >> 33) as usize % below
    };
    let originals = ["encodings", "instances"].map(|set| files_of(&scratch.join(set)));
    let originals = originals
        .iter()
        .flatten()
        .filter(|(path, _)| path.extension().unwrap() == "s3mb");
    let originals: Vec<_> = originals
        .filter_map(|(_, file)| taken_apart(file))
        .collect();
    let tiles: Vec<_> = (0..600).map(|number| format!("{number}.s3mb")).collect();
    for (tile, (header, payload)) in tiles.iter().zip(originals.iter().cycle()) {
        let mut payload = payload.clone();
        let at = random(payload.len() - 4);
        let word = [0, 1, u32::MAX, 1 << 31, 0x7f7f_ffff, random(1 << 31) as u32][random(6)];
        let width = 1 + random(4);
        payload[at..at + width].copy_from_slice(&word.to_le_bytes()[4 - width..]);
        let mut file =
            flate2::write::ZlibEncoder::new(header.to_vec(), flate2::Compression::fast());
        file.write_all(&payload).unwrap();
        scratch.write(format!("mangled/{tile}"), file.finish().unwrap());
    }
    let mount = Mount::new(scratch.write("mangled/mangled.scp", r#"{"tiles": []}"#), "");
    let (drawn, refused): (Vec<_>, Vec<_>) =
        (tiles.into_iter()).partition(|tile| fs::read(view(&mount, tile, "mesh.glb")).is_ok());
    assert!(
        drawn.len() > 100 && refused.len() > 100,
        "{} were drawn",
        drawn.len()
    );
    assert!(!mount.log().contains("panic"), "{}", mount.log());
    validate(&mount, &drawn);
}
