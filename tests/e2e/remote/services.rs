//! Services that behave.

use std::os::unix::fs::MetadataExt;

use serde_json::json;

use super::layers::{Grid, plain_keys, serve_keys, stored_keys};
use super::server::{Reply, Server};
use super::*;

/// Lays keys out as plain files, with a parent's document in its `index.json`.
pub fn lay_out(folder: &Scratch, service: &str, keys: &Keys) {
    folder.write(
        format!("{service}/index.json"),
        r#"{"layers": [{"id": 0}]}"#,
    );
    for (key, bytes) in keys {
        let is_parent = matches!(key.rsplit('/').nth(1), None | Some("nodes" | "sublayers"));
        let index = if is_parent { "/index.json" } else { "" };
        folder.write(format!("{service}/layers/0/{key}{index}"), bytes);
    }
}

pub fn serve_folder(folder: &Scratch, directives: &str) -> Nginx {
    let root = folder.path().display();
    Nginx::with_servers(|address| {
        format!("server {{ listen {address}; root {root}; {directives} }}")
    })
}

fn mounts_and_packs_whole(package: &Path, served: &Keys, directives: &str) {
    let (folder, user) = (Scratch::new(), User::new());
    lay_out(&folder, "City/SceneServer", served);
    let nginx = serve_folder(&folder, directives);
    let (url, expected) = (nginx.url("/City/SceneServer"), plain_keys(package));
    let what = package.display().to_string();

    let mount = user.mount(&url, "cache_size=0");
    // By path first, with no listing to lean on.
    let step = expected.len() / 50 + 1;
    for (key, bytes) in expected.iter().step_by(step) {
        let path = mount.layer(key);
        let path = if path.is_dir() {
            path.join("index.json")
        } else {
            path
        };
        assert!(
            fs::read(&path).ok().as_ref() == Some(bytes),
            "{what}: {key}"
        );
    }
    assert_same(&keys_in(&mount.layer("")), &expected, &what);

    let packed = user.home.join("packed.slpk");
    user.pack(&url, &packed).succeeds();
    assert_same(&plain_keys(&packed), &expected, &what);
    assert!(!user.home.join("packed.slpk.download").exists());
}

#[test]
fn each_real_package_behind_nginx_mounts_and_packs_whole() {
    for package in real_packages("packages") {
        let directives = "try_files $uri $uri/index.json =404;";
        mounts_and_packs_whole(&package, &plain_keys(&package), directives);
    }
}

/// Here nginx has no rules at all, and sends gzip with no word of it.
#[test]
fn each_kind_of_layer_behind_nginx_mounts_and_packs_whole() {
    let scratch = Scratch::new();
    for package in SAMPLES.map(|kind| scratch.sample(kind)) {
        mounts_and_packs_whole(&package, &stored_keys(&package), "");
    }
}

#[test]
fn the_other_layouts_and_the_views_match_the_packages() {
    let (scratch, user) = (Scratch::new(), User::new());
    let package = scratch.sample("objects");
    let server = serve_keys(plain_keys(&package));
    let both = |options| {
        [
            user.mount(&server.service(), options),
            Mount::new(&package, options),
        ]
    };

    let [mut remote, mut local] = both("ro,layout=files,noviews").map(|m| files_in(m.path()));
    let metadata = remote.remove("metadata.json").unwrap();
    assert_has(
        &String::from_utf8(metadata).unwrap(),
        r#""I3SVersion":"1.7""#,
    );
    local.remove("metadata.json");
    assert_same(&remote, &local, "layout=files");

    let [remote, _] = both("ro,layout=eslpk");
    let gunzipped = shell(r#"gunzip < "$1""#)
        .arg(remote.join("3dSceneLayer.json.gz"))
        .succeeds();
    assert_eq!(gunzipped.as_bytes(), local["3dSceneLayer.json"]);

    let table = |mount: Mount| fs::read(mount.join("views/layers/0/all/features.csv")).unwrap();
    let [remote, local] = both("ro").map(table);
    assert!(remote == local && !local.is_empty());
}

#[test]
fn one_file_of_a_huge_service_takes_a_handful_of_requests_and_then_none() {
    let (server, user, key) = (Grid(100_000).serve(), User::new(), Grid::key(77_777));
    for expected_fetches in [1, 0] {
        let mount = user.mount(&server.service(), "");
        assert!(fs::read(mount.layer(&key)).unwrap() == Grid::geometry(77_777));
        assert_eq!(server.count(&key), expected_fetches);
        let requests = server.take_requests();
        assert!(requests.len() <= 3, "{requests:#?}");
        assert_eq!(errno_of(mount.layer(Grid::key(100_000))), libc::ENOENT);
        server.take_requests();
    }
}

#[test]
fn a_listing_reads_each_page_once_over_few_connections() {
    let (server, user) = (Grid(10_000).serve(), User::new());
    let mount = user.mount(&server.service(), "");
    assert_eq!(fs::read_dir(mount.layer("nodes")).unwrap().count(), 10_000);
    assert_eq!(fs::read_dir(mount.layer("nodepages")).unwrap().count(), 157);
    assert!((0..157).all(|page| server.count(&format!("nodepages/{page}")) == 1));
    assert!(server.connections() <= 48, "{}", server.connections());
    assert!(!mount.layer("nodes/10000").exists());
}

#[test]
fn a_url_is_taken_as_people_paste_it() {
    let (server, user) = (Grid(3).serve(), User::new());
    for ending in [
        "/",
        "?f=pjson",
        "/layers/0",
        "/layers/0/?f=html#top",
        "/layers/0/nodes/1",
    ] {
        let mount = user.mount(&(server.service() + ending), "");
        assert_same(&keys_in(&mount.layer("")), &Grid(3).keys(), ending);
        assert_eq!(
            read_json(mount.join("SceneServer/index.json"))["name"],
            "City"
        );
    }
}

#[test]
fn a_wrong_url_fails_the_mount_with_the_cause() {
    let (server, user) = (Grid(3).serve(), User::new());
    server.misbehave(|request| {
        let is_map = request.path.starts_with("/Map");
        is_map.then(|| Reply::new(200, r#"{"type": "Feature Layer"}"#))
    });
    for (url, cause) in [
        (server.url("/Town/SceneServer"), "no such scene layer"),
        (server.service() + "/layers/7", "layers/7: not found"),
        (server.url("/Map/SceneServer"), "not an I3S scene layer"),
        (server.url("/town.slpk"), "no such package"),
        (
            server.service().replace("http", "ftp"),
            "must start with https://",
        ),
    ] {
        assert_has(&user.refusal(&url, ""), cause);
    }
}

#[test]
fn each_layer_of_a_service_has_its_directory() {
    let user = User::new();
    let server = Server::start(|request| {
        let Some((_, rest)) = request.path.split_once("/layers/") else {
            let service = json!({"layers": [{"id": 2}, {"id": 5}]});
            return Some(Reply::new(200, service.to_string()));
        };
        let mut as_first = request.clone();
        as_first.path = format!("/City/SceneServer/layers/0{}", &rest[1..]);
        Grid(rest[..1].parse().unwrap()).reply(&as_first)
    });
    let mount = user.mount(&server.service(), "");
    for id in [2, 5] {
        let layer = mount.join(format!("SceneServer/layers/{id}"));
        assert_same(&keys_in(&layer), &Grid(id).keys(), "a layer");
    }
    let packed = user.home.join("five.slpk");
    assert_has(
        &user.pack(&server.service(), &packed).fails(),
        "one of 2, 5",
    );
    assert!(!user.home.join("five.slpk.download").exists());
    user.pack(&(server.service() + "/layers/5"), &packed)
        .succeeds();
    assert_same(&plain_keys(&packed), &Grid(5).keys(), "the package");
}

#[test]
fn the_symbols_of_a_point_layer_are_found_through_its_style() {
    let (scratch, user) = (Scratch::new(), User::new());
    let mut keys = plain_keys(&scratch.sample("points"));
    for (key, content) in [
        ("root", &br#"{"items": [{"webRef": "./web/tree"}]}"#[..]),
        (
            "web/tree",
            br#"{"resource": {"href": "./resource/5fe9.glb"}}"#,
        ),
        ("web/resource/5fe9.glb", b"glTF\x02\0\0\0"),
    ] {
        keys.insert(format!("resources/styles/{key}"), content.to_vec());
    }
    let server = serve_keys(keys.clone());
    let mount = user.mount(&server.service(), "");
    assert_same(&keys_in(&mount.layer("")), &keys, "the mount");
}

#[test]
fn an_href_is_never_followed_out_of_the_service() {
    let (elsewhere, user) = (Server::start(|_| None), User::new());
    let hrefs = [
        &elsewhere.url("/a"),
        "../../../../../Other/a",
        "/a",
        "%2e%2e/%2e%2e/a",
    ];
    let links = hrefs.map(|href| json!({"href": href}));
    let layer = json!({"layerType": "3DObject", "statisticsInfo": links});
    let root = json!({"id": "root", "children": links, "geometryData": links});
    let documents = [("", layer), ("nodes/root", root)];
    let keys = Keys::from(documents.map(|(key, json)| (key.into(), json.to_string().into())));
    let server = serve_keys(keys.clone());
    let mount = user.mount(&server.service(), "");
    assert_same(&keys_in(&mount.layer("")), &keys, "the mount");
    user.pack(&server.service(), &user.home.join("a.slpk"))
        .succeeds();
    assert_eq!(elsewhere.connections(), 0);
    for request in server.take_requests() {
        assert!(request.path.starts_with("/City/SceneServer") && !request.path.ends_with("/a"));
    }
}

#[test]
fn a_large_body_is_served_whole_and_has_the_layers_time() {
    let large = Grid::geometry(0).repeat(4000);
    let mut keys = Grid(1).keys();
    keys.insert(Grid::key(0), large.clone());
    let layer = keys.get_mut("").unwrap();
    layer.splice(
        1..1,
        *br#""serviceUpdateTimeStamp":{"lastUpdate":1570746568000},"#,
    );
    let (server, user) = (serve_keys(keys), User::new());
    for _ in ["from the server", "from the cache"] {
        let mount = user.mount(&server.service(), "");
        let file = mount.layer(Grid::key(0));
        assert!(fs::read(&file).unwrap() == large);
        assert_eq!(fs::metadata(&file).unwrap().mtime(), 1_570_746_568);
        assert_eq!(server.count(&Grid::key(0)), 1);
    }
}
