//! The same layer gives the same views, wherever it comes from.

use super::*;

fn assert_same_views(expected: &Mount, found: &Mount) {
    let folders = [expected, found].map(|mount| view(mount, ""));
    shell("diff -rq \"$1\" \"$2\" >&2").args(folders).succeeds();
}

#[test]
fn however_a_package_was_saved() {
    let scratch = Scratch::new();
    let Some(original) = scratch.real("packages/tum_campus.slpk") else {
        return;
    };
    let original = Mount::new(original, "ro");
    assert!(view(&original, "nodes/1/mesh.glb").is_file());
    for variant in real_packages("variants") {
        assert_same_views(&original, &Mount::new(scratch.copy(variant), "ro"));
    }
}

#[test]
fn from_a_service_or_a_package_on_a_web_server() {
    let scratch = Scratch::new();
    let options = format!("ro,cache_dir={}", scratch.join("cache").display());
    for kind in ["objects", "objects-1.6", "cloud", "building"] {
        let local = Mount::new(scratch.sample(kind), "ro");
        let nginx = Nginx::with_servers(|address| {
            let (packages, tree) = (scratch.path().display(), local.path().display());
            format!(
                "server {{ listen {address}; root {packages};
                location /SceneServer {{ root {tree}; try_files $uri $uri/index.json =404; }} }}"
            )
        });
        let counted = &read_json(local.join("views/summary.json"))["layers"][0];
        for (path, resources) in [
            ("/SceneServer".to_owned(), &Value::Null),
            (format!("/{kind}.slpk"), &counted["resources"]),
        ] {
            let remote = Mount::new(nginx.url(&path), &options);
            let layer = &read_json(remote.join("views/summary.json"))["layers"][0];
            assert_eq!(layer["nodeCount"], Value::Null);
            assert_eq!(layer["resources"], *resources);
            assert_eq!(layer["fields"], counted["fields"]);
            assert!(!nginx.access_log().contains("/nodes/") || resources.is_object());
            assert_same_views(&local, &remote);
        }
    }
}
