use serde_json::{Value, json};

use super::faces::{Glb, bounds};
use super::*;

const RED: [u8; 3] = [255, 0, 0];
const GREEN: [u8; 3] = [0, 255, 0];
const BLUE: [u8; 3] = [0, 0, 255];
const WHITE: [u8; 3] = [255; 3];

fn assert_near(found: [[f64; 3]; 2], expected: [[f64; 3]; 2], slack: f64) {
    let mut pairs = found.as_flattened().iter().zip(expected.as_flattened());
    assert!(
        pairs.all(|(a, b)| (a - b).abs() <= slack),
        "{found:?} is not {expected:?}"
    );
}

/// Its folder, description and tile, and the vertices and indices of each skeleton.
type Sample = (&'static str, &'static str, &'static str, [[u64; 2]; 2]);

/// In the order of their versions.
#[rustfmt::skip]
const REAL: [Sample; 3] = [
    ("jinjiang", "config.json", "Tile_0000_0000_0000_0000/Tile_0000_0000_0000_0000.s3mb", [[143, 243], [511, 1239]]),
    ("bim", "test@test.scp", "Tile_-12984_43516_0000/Tile_-12984_43516_0000.s3mb", [[88_980, 140_292], [154_254, 275_967]]),
    ("s3m3", "building.scp", "Tile_224434_758853_0000/Tile_224434_758853_0000_0000_0000.s3mb", [[73_244, 119_169], [2379, 3597]]),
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
    for (version, (sample, description, tile, counts)) in (1..).zip(REAL) {
        let folder = scratch.join(sample);
        let inflated = scratch.join("inflated");
        let inflate =
            "import sys, zlib; sys.stdout.buffer.write(zlib.decompress(sys.stdin.buffer.read()))";
        shell(&format!(
            r#"tail -c +{} "$1" | python3 -c '{inflate}' > "$2""#,
            5 + 4 * version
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
        // The runs of vertices that SuperMap gives its features must cover each face whole.
        let skeletons = &read_json(view(&mounts[0], tile, "tile.json"))["skeletons"];
        let has_ids = skeletons[0]["featureIds"] != json!([]);
        let is_whole = |[a, b, c]: [Option<u64>; 3]| a.is_some() == has_ids && a == b && b == c;
        assert!(faces.iter().all(|face| is_whole(face.features)), "{sample}");
        if sample == "s3m3" {
            // It has no normals of its own. A face with no area has a cosine of NaN.
            let mut cosines = faces.iter().flat_map(|face| face.shading);
            assert!(!cosines.any(|cosine| cosine < 0.999));
        }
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
        assert!(
            faces.iter().all(|face| face.features == [Some(7); 3]),
            "{tile}"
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
fn a_mesh_with_no_normals_gets_those_of_its_faces() {
    let scratch = generated();
    let mount = Mount::new(scratch.join("bare"), "");
    let tiles = names_in(mount.join("views/tiles"));
    validate(&mount, &tiles);
    for tile in &tiles {
        let glb = Glb::read(&view(&mount, tile, "mesh.glb"));
        let shading = Vec::from_iter(glb.faces().iter().map(|face| face.shading));
        assert_eq!(shading, [[1.0; 3]; 12]);
        assert!(
            glb.json["scenes"][0]["extras"]["notes"]
                .to_string()
                .contains("normals")
        );
    }
}

#[test]
fn etc_textures_are_decoded() {
    let scratch = generated();
    let mount = Mount::new(scratch.join("etc"), "");
    for tile in ["1.s3mb", "2.s3mb"] {
        let atlas = image::open(view(&mount, tile, "textures/0.png")).unwrap();
        let squares = [(3, 3), (4, 3), (3, 4)].map(|(x, y)| atlas.to_rgba8().get_pixel(x, y).0);
        assert_eq!(
            squares,
            [[255, 2, 2, 255], [2, 255, 2, 255], [2, 2, 255, 255]]
        );
        assert_eq!(
            read_json(view(&mount, tile, "tile.json"))["lacking"],
            json!([])
        );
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
        assert_eq!(moved[0].features, [Some(7); 3], "{tile}");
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
