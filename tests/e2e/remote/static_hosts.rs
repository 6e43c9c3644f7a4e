//! Layers that are plain files on a web server or in a bucket.

use super::layers::{plain_keys, stored_keys};
use super::server::{Reply, Server};
use super::services::serve_folder;
use super::*;

/// Serves a folder as an object store does, with an empty 200 for a folder's key.
fn serve_objects(folder: &Scratch, absent: u16) -> Server {
    let root = folder.path().to_owned();
    Server::start(move |request| {
        let path = root.join(&request.path[1..]);
        Some(match fs::read(&path) {
            Ok(bytes) => Reply::new(200, bytes),
            Err(_) if path.is_dir() => Reply::new(200, ""),
            Err(_) => Reply::new(absent, ""),
        })
    })
}

#[track_caller]
fn assert_mounts_and_packs(url: &str, expected: &Keys) {
    let user = User::new();
    for options in ["", "offline"] {
        assert_same(&keys_in(&user.mount(url, options).layer("")), expected, url);
    }
    let packed = user.home.join("packed.slpk");
    user.pack(url, &packed).succeeds();
    assert_same(&plain_keys(&packed), expected, url);
}

#[test]
fn a_plain_copy_of_a_mount_is_read_from_servers_that_answer_for_folders() {
    let folder = Scratch::new();
    let package = folder.sample("objects");
    let mount = Mount::new(&package, "ro,noviews");
    let mut copy = Command::new("cp");
    copy.arg("-r")
        .arg(mount.path())
        .arg(folder.join("copy"))
        .succeeds();
    let mut python = Command::new("python3");
    python.args(["-u", "-m", "http.server", "--bind", "127.0.0.1", "0"]);
    let python = python.current_dir(folder.path()).start();
    wait_until("Python listens", || python.stdout().contains("/)"));
    let said = python.stdout();
    let origin = said.split(['(', ')']).nth(1).unwrap();
    let (objects, expected) = (serve_objects(&folder, 404), plain_keys(&package));
    for url in [format!("{origin}copy/"), objects.url("/copy/SceneServer")] {
        assert_mounts_and_packs(&url, &expected);
    }
    for url in [
        format!("{origin}copy/SceneServer/layers/0"),
        objects.url("/copy"),
    ] {
        let document = fs::read(User::new().mount(&url, "").layer("index.json")).unwrap();
        assert!(document == expected[""], "{url}");
    }
}

#[test]
fn each_kind_of_extracted_package_mounts_and_packs() {
    let folder = Scratch::new();
    let nginx = serve_folder(&folder, "");
    for kind in SAMPLES {
        let (package, name) = (folder.sample(kind), format!("{kind}.eslpk"));
        let mut unzip = Command::new("unzip");
        unzip
            .arg("-q")
            .arg(&package)
            .arg("-d")
            .arg(folder.join(&name))
            .succeeds();
        assert_mounts_and_packs(&nginx.url(&format!("/{name}")), &plain_keys(&package));
    }

    // Gunzipped, with no ending, in a bucket that may not be listed.
    let gunzip = r#"cd "$1"; mv objects.eslpk town; gunzip -r town"#;
    shell(gunzip).arg(folder.path()).succeeds();
    let (bucket, expected) = (
        serve_objects(&folder, 403),
        plain_keys(&folder.join("objects.slpk")),
    );
    assert_mounts_and_packs(&bucket.url("/town"), &expected);
    let mount = User::new().mount(&bucket.url("/town/3dSceneLayer.json"), "cache_size=0");
    assert_eq!(
        read_json(mount.join("SceneServer/index.json"))["name"],
        "town"
    );
    let refusal = User::new().refusal(&nginx.url("/other.eslpk"), "");
    assert_has(&refusal, "no such package or extracted layer");
}

#[test]
fn esris_cloud_layout_mounts_and_packs() {
    let scratch = Scratch::new();
    let package = scratch.sample("objects");
    for root in ["/City.i3sREST/layers/0", "/City.i3sREST"] {
        let keys = stored_keys(&package);
        let server = Server::start(move |request| {
            let body = keys.get(request.path.strip_prefix(root)?.trim_start_matches('/'))?;
            Some(Reply::new(200, body.clone()))
        });
        let url = server.url("/City.i3sREST/");
        assert_mounts_and_packs(&url, &plain_keys(&package));
        let mount = User::new().mount(&url, "cache_size=0");
        assert_eq!(
            read_json(mount.join("SceneServer/index.json"))["name"],
            "City"
        );
    }
}
