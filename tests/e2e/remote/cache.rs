//! The disk cache, as a mount uses it.

use std::os::unix::fs::{MetadataExt, lchown, symlink};

use super::layers::Grid;
use super::server::Reply;
use super::*;

const CACHE: &str = "cache/slpkfs/slpkfs-cache-1";

#[test]
fn offline_serves_what_was_read_and_asks_for_nothing() {
    let (server, user) = (Grid(3).serve(), User::new());
    assert_has(
        &user.refusal(&server.service(), "offline"),
        "offline, and not in the cache",
    );
    fs::read(user.mount(&server.service(), "").layer(Grid::key(1))).unwrap();
    server.take_requests();

    let offline = user.mount(&server.service(), "offline");
    assert!(fs::read(offline.layer(Grid::key(1))).unwrap() == Grid::geometry(1));
    assert_eq!(errno_of(offline.layer(Grid::key(2))), libc::EIO);
    assert!(server.take_requests().is_empty());
    assert_eq!(
        fs::metadata(user.home.join(CACHE)).unwrap().mode() & 0o777,
        0o700
    );
}

#[test]
fn a_changed_layer_is_fetched_afresh() {
    let (server, user) = (Grid(1).serve(), User::new());
    let read = || fs::read(user.mount(&server.service(), "").layer(Grid::key(0))).unwrap();
    // A layer with no version of its own is told by its ETag.
    let unversioned = br#"{"layerType": "IntegratedMesh", "nodePages": {}}"#;
    for (document, etag, sent, expected) in [
        (Grid::document("first"), "a", 1, 1),
        (Grid::document("first"), "b", 2, 1),
        (Grid::document("second"), "b", 3, 3),
        (unversioned.to_vec(), "c", 4, 4),
        (unversioned.to_vec(), "c", 5, 4),
        (unversioned.to_vec(), "d", 6, 6),
    ] {
        server.misbehave(move |request| match request.key()? {
            "" => Some(Reply::new(200, document.clone()).with("ETag", etag)),
            _ => Some(Reply::new(200, Grid::geometry(sent))),
        });
        assert!(read() == Grid::geometry(expected), "at {sent}");
    }
}

#[test]
fn the_cache_keeps_to_its_size_and_a_spoilt_one_costs_only_requests() {
    let (grid, user) = (Grid(150), User::new());
    let server = grid.serve();
    for _ in ["fresh", "spoilt"] {
        let mount = user.mount(&server.service(), "cache_size=200K");
        assert_same(&keys_in(&mount.layer("")), &grid.keys(), "the mount");
        let files = files_in(&user.home.join(CACHE));
        let size: usize = files.values().map(Vec::len).sum();
        assert!((1..=200 << 10).contains(&size), "{size}");
        for (name, bytes) in files {
            fs::write(user.home.join(CACHE).join(name), vec![0; bytes.len()]).unwrap();
        }
    }
}

#[test]
fn a_mount_works_without_a_cache_that_it_cannot_write_or_trust() {
    let (server, user) = (Grid(1).serve(), User::new());
    let victim = user.home.folder("victim");
    let mut places = vec![
        user.home.write("file", "").join("cache"),
        user.home.folder("shared"),
    ];
    symlink(&victim, places[1].join("slpkfs-cache-1")).unwrap();
    if rustix::process::geteuid().is_root() {
        let (link, theirs) = (
            user.home.join("link"),
            user.home.folder("theirs/slpkfs-cache-1"),
        );
        symlink(&victim, &link).unwrap();
        for planted in [&link, &theirs] {
            lchown(planted, Some(65534), None).unwrap();
        }
        places.extend([link, user.home.join("theirs")]);
    }
    for place in places {
        let mount = Mount::empty();
        let options = format!("cache_dir={}", place.display());
        let outcome = mount
            .command(user.slpkfs(), server.service(), &options)
            .run();
        assert_has(&(outcome.stderr + &mount.log()), "going on without a cache");
        assert_same(&keys_in(&mount.layer("")), &Grid(1).keys(), "the mount");
    }
    assert_eq!(fs::read_dir(&victim).unwrap().count(), 0);
    assert!(files_in(&user.home.folder("theirs")).is_empty());
}

/// The fixture is never made again: every later release must read what this one wrote.
#[test]
fn a_cache_of_format_1_is_read() {
    let user = User::new();
    let copy = r#"mkdir -p "$2"; cp -r "$1"/. "$2""#;
    let fixture = test_file("remote/slpkfs-cache-1");
    shell(copy)
        .arg(fixture)
        .arg(user.home.join(CACHE))
        .succeeds();
    for source in ["City/SceneServer", "city.slpk"] {
        let mount = user.mount(&format!("http://127.0.0.1:18731/{source}"), "offline");
        let keys = keys_in(&mount.layer(""));
        assert_eq!(
            Vec::from_iter(keys.keys()),
            ["", "nodepages/0", "nodes/7/geometries/0"]
        );
        assert_eq!(keys["nodes/7/geometries/0"], b"\x03\0\0\0 a kept buffer");
    }
}
