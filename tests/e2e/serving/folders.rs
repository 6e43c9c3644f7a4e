//! A catalog with subfolders, served as ArcGIS serves its service folders.

use std::fs;

use serde_json::json;

use super::*;

#[test]
fn subfolders_are_service_folders_only_with_recursive() {
    let scratch = Scratch::new();
    scratch.folder("North & East/2026");
    let script: &[u8] = b"<script></script>";
    for path in ["a.slpk", "North & East/b.slpk", "North & East/2026/c.slpk"] {
        write_package(
            &scratch.join(path),
            &[("index.html", script), ("views/viewer.html", script)],
        );
    }
    let north = "North%20%26%20East";
    let flat = Served::new(scratch.path(), &[]);
    assert_eq!(flat.client.json("/rest/services")["folders"], json!([]));
    for path in ["", "/index.html", "/b/SceneServer"] {
        assert_eq!(
            flat.client.status(&format!("/rest/services/{north}{path}")),
            404
        );
    }

    let Served { client, mount, .. } = &Served::of(Mount::new(scratch.path(), "recursive"), &[]);
    assert_eq!(
        client.json("/rest/services")["folders"],
        json!(["North & East"])
    );
    for path in [
        format!("/rest/services/{north}"),
        format!("/arcgis/rest/services/{north}/?f=json"),
    ] {
        let folder = client.json(&path);
        assert_eq!(folder["folders"], json!(["North & East/2026"]));
        assert_eq!(
            folder["services"],
            json!([{"name": "North & East/b", "type": "SceneServer"}])
        );
    }
    let service = format!("/rest/services/{north}/2026/c/SceneServer");
    assert_eq!(client.json(&service)["serviceName"], "c");
    assert_eq!(client.json(&format!("{service}/layers/0/"))["id"], 0);
    for own in ["index.html", "views/viewer.html"] {
        let reply = client.get(&format!("{service}/layers/0/{own}"), &[]);
        assert_eq!(reply.header("content-type"), "application/octet-stream");
    }

    let page = client.get(&format!("/{north}/"), &[GZIP]);
    assert_eq!(page.header("content-type"), "text/html");
    let page = String::from_utf8(gunzip(&page.body).unwrap()).unwrap();
    assert!(page.contains("In North &amp; East."), "{page}");
    for link in [
        "../index.html",
        "2026/index.html",
        "b/views/viewer.html",
        "b/SceneServer",
    ] {
        assert!(
            page.contains(&format!("href=\"{link}\"")),
            "{link} in {page}"
        );
        client.get(&format!("/{north}/{link}"), &[]);
    }
    assert_eq!(client.json("/health"), json!({"status": "ok"}));

    fs::rename(scratch.join("North & East/2026"), scratch.join("2027")).unwrap();
    wait_until("the folder has moved", || {
        client.status("/2027/c/SceneServer") == 200 && !mount.join("North & East/2026").exists()
    });
}
