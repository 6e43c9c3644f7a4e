//! What each URL answers.

use std::fs;

use super::*;

const JSON: &str = "application/json";
const BINARY: &str = "application/octet-stream";

/// What each client puts before and after a key, and whether it is made to take gzip.
const STYLES: [(&str, &str, bool); 5] = [
    ("", "/?f=pjson", true),                            // CesiumJS
    ("/arcgis/rest/services", "?f=json&token=a", true), // ArcGIS Maps SDK for JavaScript
    ("", "", false),                                    // loaders.gl
    ("/rest/services", "", true),                       // QGIS
    ("/rest/services", "/", false),                     // PDAL
];

/// Asks for a key in each client's style.
#[track_caller]
fn expect_resource(client: &Client, path: &str, stored: &[u8], mime_type: &str) {
    let plain = gunzip(stored);
    for (prefix, suffix, takes_gzip) in STYLES {
        let url = format!("{prefix}{path}{suffix}");
        let reply = client.get(&url, if takes_gzip { &[GZIP] } else { &[] });
        let (encoding, body) = match &plain {
            Some(_) if takes_gzip => ("gzip", stored),
            Some(plain) => ("", &plain[..]),
            None => ("", stored),
        };
        assert_eq!(reply.header("content-type"), mime_type, "{url}");
        assert_eq!(reply.header("content-encoding"), encoding, "{url}");
        assert_eq!(reply.header("access-control-allow-origin"), "*", "{url}");
        assert!(
            plain.is_none() || reply.header("vary") == "Accept-Encoding",
            "{url}"
        );
        assert!(reply.body == body, "{url} has other bytes");
    }
}

/// Holds the service to what a second zip reader finds in the package.
fn expect_package(client: &Client, package: &Path) {
    let name = package.file_stem().unwrap().to_str().unwrap();
    let layer = client.json(&format!("/{name}/SceneServer/layers/0"));
    for (prefix, suffix, _) in STYLES {
        let service = client.json(&format!("{prefix}/{name}/SceneServer{suffix}"));
        assert_eq!(service["layers"][0]["store"], layer["store"]);
        let layers = client.json(&format!("{prefix}/{name}/SceneServer/layers{suffix}"));
        assert_eq!(layers["layers"], service["layers"]);
    }
    let mut zip = zip::ZipArchive::new(File::open(package).unwrap()).unwrap();
    for index in 0..zip.len() {
        let mut entry = zip.by_index(index).unwrap();
        let archive_name = format!("/{}", String::from_utf8_lossy(entry.name_raw()));
        let (folder, file) = archive_name.rsplit_once('/').unwrap();
        let Some((stem, extension)) = file.split_once('.') else {
            continue;
        };
        let key = match stem {
            "3dSceneLayer" | "3dNodeIndexDocument" | "sharedResource" => folder.to_owned(),
            "metadata" => archive_name.clone(),
            _ => format!("{folder}/{stem}"),
        };
        let mime_type = match extension.trim_end_matches(".gz") {
            "json" => JSON,
            "jpg" => "image/jpeg",
            "png" => "image/png",
            "bin.dds" => "image/vnd-ms.dds",
            "bin" | "bin.pccxyz" | "bin.pccrgb" | "bin.pccint" => BINARY,
            _ => panic!("no type is expected of {archive_name}"),
        };
        let mut stored = Vec::new();
        entry.read_to_end(&mut stored).unwrap();
        let path = format!("/{name}/SceneServer/layers/0{key}");
        expect_resource(client, &path, &stored, mime_type);
    }
}

#[test]
fn every_resource_of_every_real_package_in_every_clients_style() {
    for package in real_packages("packages") {
        let scratch = Scratch::new();
        expect_package(&Served::new(&scratch.copy(&package), &[]).client, &package);
    }
}

#[test]
fn every_resource_of_every_layer_type_in_a_catalog() {
    let scratch = Scratch::new();
    let packages = SAMPLES.map(|kind| scratch.sample(kind));
    let served = Served::new(scratch.path(), &[]);
    for package in packages {
        expect_package(&served.client, &package);
    }
}

#[test]
fn a_texture_has_the_type_of_its_content_or_in_a_copy_of_a_mount_of_its_name() {
    let (jpeg, png) = (&b"\xff\xd8\xff\xe0"[..], &b"\x89PNG\r\n\x1a\n"[..]);
    let (dds, ktx) = (gzip(b"DDS \x7c\0\0\0"), gzip(b"\xabKTX 11\xbb"));
    let textures: [(&str, &[u8], &str, &str); 10] = [
        ("1/textures/0.jpg", jpeg, "image/jpeg", "image/jpeg"),
        (
            "1/textures/0_0_1.bin.dds.gz",
            &dds,
            "image/vnd-ms.dds",
            "image/vnd-ms.dds",
        ),
        ("1/textures/0_0_2.ktx.gz", &ktx, "image/ktx", "image/ktx"),
        (
            "1/textures/1.ktx2",
            b"\xabKTX 20\xbb",
            "image/ktx2",
            "image/ktx2",
        ),
        ("2/textures/0.png", png, "image/png", "image/jpeg"),
        (
            "2/textures/1.basis",
            b"sB\x13\0\x4d\0",
            BINARY,
            "image/ktx2",
        ),
        ("3/textures/0_0.jpg", png, "image/png", "image/jpeg"),
        (
            "3/textures/0_1.bin.gz",
            &gzip(png),
            "image/png",
            "image/jpeg",
        ),
        ("3/textures/1.jpg", jpeg, "image/jpeg", "image/ktx2"),
        (
            "4/textures/0.jpg",
            b"of no known format",
            "image/jpeg",
            "image/jpeg",
        ),
    ];
    let names = textures.map(|(name, ..)| format!("nodes/{name}"));
    let mut entries: Vec<_> = names
        .iter()
        .zip(textures)
        .map(|(name, it)| (&**name, it.1))
        .collect();
    entries.push(("nodes/1/textures/0.png", png));
    let scratch = Scratch::new();
    let package = scratch.join("a.slpk");
    write_package(&package, &entries);

    let (read_only, writable) = (
        Served::new(&package, &[]),
        Served::of(Mount::new(&package, ""), &[]),
    );
    let copy = scratch.join("copy");
    shell(r#"cp -r "$1" "$2""#)
        .args([writable.mount.path(), &copy])
        .succeeds();
    let nginx = Nginx::with_servers(|address| server_block(&copy, address, &[]));
    for (name, stored, by_content, by_name) in textures {
        let path = format!(
            "/a/SceneServer/layers/0/nodes/{}",
            name.split('.').next().unwrap()
        );
        expect_resource(&read_only.client, &path, stored, by_content);
        expect_resource(&writable.client, &path, stored, by_content);
        let reply = Client::new(nginx.url("")).get(&path, &[GZIP]);
        assert_eq!(reply.header("content-type"), by_name, "{name}");
        assert_eq!(reply.body, gunzip(stored).unwrap_or(stored.to_vec()));
    }
    let listed = fs::read_dir(read_only.mount.layer("nodes/2/textures")).unwrap();
    assert_eq!(listed.count(), 2);
}

#[test]
fn head_ranges_validators_and_preflight() {
    let scratch = Scratch::new();
    let package = scratch.join("a.slpk");
    write_package(
        &package,
        &[("nodes/1/geometries/0.bin.gz", &gzip(b"0123456789"))],
    );
    let served = Served::of(Mount::new(&package, ""), &[]);
    let (client, path) = (
        &served.client,
        "/a/SceneServer/layers/0/nodes/1/geometries/0",
    );

    let head = client.send("HEAD", path, &[]);
    assert_eq!((head.status, head.header("content-length")), (200, "10"));
    let part = client.send("GET", path, &[("Range", "bytes=2-4")]);
    assert_eq!((part.status, &part.body[..]), (206, &b"234"[..]));

    let validators = [
        ("If-None-Match", head.header("etag")),
        ("If-Modified-Since", head.header("last-modified")),
    ];
    for validator in validators {
        assert_eq!(client.send("GET", path, &[validator]).status, 304);
    }
    fs::write(served.mount.layer("nodes/1/geometries/0"), "9876543210").unwrap();
    for validator in validators {
        assert_eq!(client.get(path, &[validator]).body, b"9876543210");
    }

    let asked = [
        ("Origin", "http://127.0.0.1:1"),
        ("Access-Control-Request-Method", "GET"),
        ("Access-Control-Request-Headers", "x-esri-authorization"),
    ];
    let preflight = client.send("OPTIONS", path, &asked);
    assert_eq!(preflight.status, 204);
    assert_eq!(preflight.header("access-control-allow-origin"), "*");
    assert_eq!(
        preflight.header("access-control-allow-headers"),
        "x-esri-authorization"
    );
    assert_eq!(
        client.send("PUT", path, &[("Content-Length", "0")]).status,
        405
    );
}

#[test]
fn what_is_absent_is_a_404_and_what_is_damaged_is_cut_off() {
    let scratch = Scratch::new();
    let package = scratch.join("a.slpk");
    let mut damaged = gzip(b"DDS \x7c\0\0\0 and so on");
    let checksum = damaged.len() - 8;
    damaged[checksum] ^= 1;
    let document = gzip(b"{}");
    write_package(
        &package,
        &[
            ("nodes/1/geometries/0.bin.gz", &damaged),
            ("nodes/1/textures/0_0_1.bin.dds.gz", &damaged),
            ("statistics/f_1/0.json.gz", &damaged),
            ("nodes/1/shared/sharedResource.json.gz", &document),
            ("nodes/1/shared/notes.html", b"<script></script>"),
        ],
    );
    let served = Served::new(&package, &[]);
    let (client, layer) = (&served.client, "/a/SceneServer/layers/0");
    let keys = [
        "nodes",
        "nodes/2",
        "nodes/1/geometries",
        "nodes/1/geometries/1",
        "nodes/1/textures/0",
        "nodepages/0",
        "statistics/f_1",
    ];
    let others = [
        "/a",
        "/b/SceneServer",
        "/SceneServer",
        "/a/SceneServer/layers/1",
        "/a/.views/summary.json",
        "/a/views",
    ];
    for path in keys
        .map(|key| format!("{layer}/{key}"))
        .iter()
        .map(String::as_str)
        .chain(others)
    {
        for slash in ["", "/"] {
            let reply = client.send("GET", &format!("{path}{slash}"), &[GZIP]);
            assert_eq!(
                (reply.status, reply.header("content-type")),
                (404, JSON),
                "{path}"
            );
            assert_eq!(reply.header("access-control-allow-origin"), "*");
        }
    }
    for key in [
        "nodes/1/geometries/0",
        "nodes/1/textures/0_0_1",
        "statistics/f_1/0",
    ] {
        let outcome = client.attempt("GET", &format!("{layer}/{key}"), &[GZIP]);
        assert!(outcome.is_err(), "{key}: {outcome:?}");
    }
    expect_resource(client, &format!("{layer}/nodes/1/shared"), &document, JSON);
    let page = client.get(&format!("{layer}/nodes/1/shared/notes.html"), &[]);
    assert_eq!(page.header("content-type"), BINARY);
}

#[test]
fn views_but_the_viewer_and_the_summary_are_served_only_when_asked_for() {
    let scratch = Scratch::new();
    let package = scratch.sample("objects");
    let (usual, all) = (
        Served::new(&package, &[]),
        Served::new(&package, &["--all-views"]),
    );
    let viewer = usual.client.get("/objects/views/viewer.html", &[]);
    assert_eq!(viewer.header("content-type"), "text/html");
    let front = usual.client.send("GET", "/", &[]);
    assert_eq!(front.header("location"), "/objects/views/viewer.html");
    assert!(usual.client.json("/objects/views/summary.json").is_object());
    for (view, mime_type) in [
        ("all/features.csv", "text/csv"),
        ("nodes/1/mesh.glb", "model/gltf-binary"),
    ] {
        let path = format!("/objects/views/layers/0/{view}");
        assert_eq!(usual.client.status(&path), 404);
        assert_eq!(all.client.get(&path, &[]).header("content-type"), mime_type);
    }
}
