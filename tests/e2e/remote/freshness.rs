//! A new mount or `pack` sees what the server has now.

use super::layers::{Grid, plain_keys};
use super::server::{Reply, Server};
use super::*;

const EARLIER: &str = "Mon, 01 Jan 2024 00:00:00 GMT";
const LATER: &str = "Tue, 02 Jan 2024 00:00:00 GMT";

type Headers = &'static [(&'static str, &'static str)];

/// Serves the geometry of `id` at the key of node 0, or a 304 if the request has its validator.
fn publish(server: &Server, id: u64, headers: Headers) {
    server.misbehave(move |request| {
        let asked = [
            request.header("if-none-match"),
            request.header("if-modified-since"),
        ];
        let reply = match headers.iter().any(|(_, value)| asked.contains(value)) {
            true => Reply::new(304, ""),
            false => Reply::new(200, Grid::geometry(id)),
        };
        let reply = (headers.iter()).fold(reply, |reply, (name, value)| reply.with(name, value));
        (request.key()? == Grid::key(0)).then_some(reply)
    });
}

#[test]
fn an_edit_that_is_published_again_is_packed_and_mounted() {
    let (scratch, user) = (Scratch::new(), User::new());
    let package = scratch.sample("objects");
    let mut keys = plain_keys(&package);
    let edited = keys
        .keys()
        .rfind(|key| key.ends_with("geometries/0"))
        .unwrap()
        .clone();
    let site = Mount::new(scratch.path(), "ro");
    let nginx = Nginx::with_servers(|address| {
        let arguments = ["nginx", "--listen", address];
        slpkfs().args(arguments).arg(site.path()).succeeds()
    });
    let (url, copy) = (nginx.url("/objects/SceneServer"), user.home.join("a.slpk"));
    let see_all = |keys: &Keys| {
        user.pack(&url, &copy).arg("--force").succeeds();
        assert_same(&plain_keys(&copy), keys, "the package");
        assert_same(&keys_in(&user.mount(&url, "").layer("")), keys, "the mount");
    };
    assert_same(
        &keys_in(&user.mount(&url, "").layer("")),
        &keys,
        "the mount",
    );
    see_all(&keys);
    assert_has(&nginx.access_log(), &format!("{edited} HTTP/1.1\" 304"));

    let editing = Mount::new(&package, "");
    fs::write(editing.layer(&edited), Grid::geometry(1)).unwrap();
    editing.unmount();
    keys.insert(edited.clone(), Grid::geometry(1));
    let served = site.join("objects/SceneServer/layers/0").join(&edited);
    wait_until("it is published", || {
        fs::read(&served).ok() == Some(Grid::geometry(1))
    });
    see_all(&keys);
    assert_same(
        &keys_in(&user.mount(&url, "offline").layer("")),
        &keys,
        "the cache",
    );
}

#[test]
fn a_cached_body_is_reused_as_far_as_its_headers_allow() {
    const FRESH: (&str, &str) = ("Cache-Control", "public, max-age=3600");
    // The headers before and after a change of the body, and whether that must be seen.
    let cases: [(Headers, Headers, bool); 7] = [
        (&[("ETag", "\"a\""), FRESH], &[("ETag", "\"b\"")], true),
        (
            &[("Last-Modified", EARLIER)],
            &[("Last-Modified", LATER)],
            true,
        ),
        (
            &[("Last-Modified", LATER), ("Date", LATER)],
            &[("Last-Modified", LATER)],
            true,
        ),
        (&[("Cache-Control", "No-Cache")], &[], true),
        (&[("Expires", "0")], &[], true),
        (&[FRESH, ("Age", "3600")], &[], true),
        (&[FRESH], &[], false),
    ];
    for (before, after, is_seen) in cases {
        let (server, user) = (Grid(1).serve(), User::new());
        let read = || fs::read(user.mount(&server.service(), "").layer(Grid::key(0))).unwrap();
        publish(&server, 1, before);
        assert!(read() == Grid::geometry(1));
        publish(&server, 2, after);
        assert!(
            read() == Grid::geometry(if is_seen { 2 } else { 1 }),
            "{before:?}"
        );
    }
}

#[test]
fn what_cannot_be_confirmed_is_served_only_offline_and_no_store_not_even_then() {
    let (server, user) = (Grid(1).serve(), User::new());
    let read = |options| fs::read(user.mount(&server.service(), options).layer(Grid::key(0))).ok();
    for _ in ["sent", "confirmed"] {
        publish(&server, 1, &[("Last-Modified", EARLIER)]);
        server.take_requests();
        assert!(read("") == Some(Grid::geometry(1)));
    }
    let last = server.take_requests().pop().unwrap();
    assert_eq!(last.header("if-modified-since"), EARLIER);
    server.misbehave(|request| (request.key()? == Grid::key(0)).then(|| Reply::new(400, "")));
    assert!(read("").is_none());
    assert!(read("offline") == Some(Grid::geometry(1)));

    publish(&server, 2, &[("Cache-Control", "no-store")]);
    assert!(read("") == Some(Grid::geometry(2)));
    assert!(read("offline").is_none());
}
