//! Packages on web servers.

use std::io::{Cursor, Write};

use zip::write::SimpleFileOptions;

use super::layers::{Grid, plain_keys};
use super::server::{Ending, Reply, Server};
use super::services::serve_folder;
use super::*;

/// About 3 KB for each node, in the order of their ids.
pub fn grid_package(nodes: u64) -> Vec<u8> {
    let mut writer = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let options = SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
    let buffers = (0..nodes).map(|id| (Grid::key(id) + ".bin", Grid::geometry(id)));
    for (name, bytes) in buffers.chain([("3dSceneLayer.json".into(), Grid::document("first"))]) {
        writer.start_file(name, options).unwrap();
        writer.write_all(&bytes).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

fn serve(package: Vec<u8>) -> Server {
    Server::start(move |request| Some(Reply::range(request, &package).with("ETag", "\"1\"")))
}

fn reads(mount: &Mount, id: u64) -> bool {
    fs::read(mount.layer(Grid::key(id))).unwrap() == Grid::geometry(id)
}

#[test]
fn each_real_package_behind_nginx_is_the_same_as_on_disk() {
    let (folder, user) = (Scratch::new(), User::new());
    let nginx = serve_folder(&folder, "");
    for package in real_packages("packages") {
        let package = folder.copy(package);
        let url = nginx.url(&format!("/{}", package.file_name().unwrap().display()));
        let mount = user.mount(&url, "");
        let mut found = keys_in(&mount.layer(""));
        found.retain(|key, _| !key.contains("metadata"));
        assert_same(&found, &plain_keys(&package), &url);
    }
}

#[test]
fn one_entry_costs_one_small_request_and_neighbours_are_joined() {
    let (server, user) = (serve(grid_package(3000)), User::new());
    let url = server.url("/grid.slpk");
    let mount = user.mount(&url, "");
    let opening = server.take_requests();
    assert!(opening.len() <= 6, "{opening:#?}");
    assert!(reads(&mount, 1500));
    let [request] = &server.take_requests()[..] else {
        panic!("one request is enough");
    };
    assert_eq!(request.header("range"), "bytes=4653056-4718591");
    assert!((0..3000).all(|id| reads(&mount, id)));
    let requests = server.take_requests().len();
    assert!(requests <= 16, "{requests} requests for 9 MB in sequence");

    assert!(reads(&user.mount(&url, ""), 700));
    assert_eq!(
        server.take_requests().len(),
        1,
        "only the version is asked for"
    );
    assert!(reads(&user.mount(&url, "offline"), 2200));
    assert!(server.take_requests().is_empty());
}

#[test]
fn versions_are_never_mixed() {
    let old = grid_package(300);
    let mut new = old.clone();
    new[..600_000].fill(0);
    let (server, user) = (serve(old), User::new());
    let url = server.url("/grid.slpk");
    let mount = user.mount(&url, "");
    assert!(reads(&mount, 0));
    server.misbehave(move |request| Some(Reply::range(request, &new).with("ETag", "\"2\"")));
    assert_eq!(errno_of(mount.layer(Grid::key(100))), libc::EIO);
    assert_has(&mount.log(), "has changed on the server");
    // The new version's first entry is spoilt, and the cache must not make up for that.
    assert_eq!(
        errno_of(user.mount(&url, "").layer(Grid::key(0))),
        libc::EIO
    );

    server.misbehave(|_| Some(Reply::new(404, "")));
    assert_eq!(errno_of(mount.layer(Grid::key(150))), libc::EIO);
    assert_has(&mount.log(), "no longer there");
}

#[test]
fn a_cut_or_misplaced_range_is_an_error_until_it_ends() {
    let package = grid_package(300);
    let (server, user) = (serve(package.clone()), User::new());
    let mount = user.mount(&server.url("/grid.slpk"), "");
    server.misbehave(move |request| {
        let right = Reply::range(request, &package);
        Some(if request.header("range").starts_with("bytes=65536") {
            right.ending(Ending::Cut)
        } else {
            let stated = format!("bytes 0-65535/{}", package.len());
            Reply::new(206, &package[..65536]).with("Content-Range", &stated)
        })
    });
    for id in [30, 150] {
        assert_eq!(errno_of(mount.layer(Grid::key(id))), libc::EIO);
    }
    server.behave();
    assert!(reads(&mount, 30) && reads(&mount, 150));
}

#[test]
fn a_server_without_ranges_is_refused() {
    let (folder, user) = (Scratch::new(), User::new());
    folder.write("grid.slpk", grid_package(1));
    folder.write("login.slpk", "<html>Please sign in</html>");
    let nginx = serve_folder(&folder, "max_ranges 0;");
    assert_has(
        &user.refusal(&nginx.url("/grid.slpk"), ""),
        "does not answer requests for byte ranges",
    );
    assert_has(&user.refusal(&nginx.url("/login.slpk"), ""), "login page");
}
