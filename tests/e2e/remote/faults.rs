//! Services that misbehave: never a wrong byte, a short listing or a hang.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Barrier, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use libc::{EACCES, EIO, ENOENT};
use serde_json::json;

use super::layers::{Grid, plain_keys, serve_keys};
use super::server::{Ending, Reply, Request};
use super::*;

const LOGIN_PAGE: &str = "\n<!DOCTYPE html><html><form action=login></form></html>";

/// Spoils the right reply.
type Fault = fn(Reply) -> Reply;

/// Each with the error that a read then gives, and words that its log line has.
const FAULTS: [(Fault, i32, &str); 19] = [
    (|_| Reply::new(401, ""), EACCES, "HTTP 401"),
    (|_| Reply::new(403, ""), EACCES, "HTTP 403"),
    (|_| Reply::new(498, ""), EACCES, "HTTP 498"),
    (
        |_| Reply::error_inside_200(498, "Invalid token"),
        EACCES,
        "Invalid token",
    ),
    (
        |_| Reply::error_inside_200(499, "Token required").gzipped(),
        EACCES,
        "Token required",
    ),
    (
        |_| Reply::error_inside_200(500, "Disk full"),
        EIO,
        "Disk full",
    ),
    (
        |_| Reply::error_inside_200(429, "Too many"),
        EIO,
        "Too many",
    ),
    (|_| Reply::new(200, LOGIN_PAGE), EIO, "login page"),
    (|_| Reply::new(400, ""), EIO, "HTTP 400"),
    (|_| Reply::new(204, ""), EIO, "HTTP 204"),
    (
        |_| Reply::new(429, "").with("Retry-After", "3600"),
        EIO,
        "pause of 3600 s",
    ),
    (|_| Reply::new(503, ""), EIO, "HTTP 503"),
    (|right| right.ending(Ending::Cut), EIO, "cut short"),
    (|right| right.ending(Ending::CutChunk), EIO, "cut short"),
    (|right| halved(right.gzipped()), EIO, "damaged gzip"),
    (
        |right| halved(right.gzipped()).ending(Ending::Unframed),
        EIO,
        "damaged gzip",
    ),
    (
        |right| right.with("Content-Encoding", "br"),
        EIO,
        "sent as br",
    ),
    (|right| Reply::new(206, right.body), EIO, "HTTP 206"),
    (|_| Reply::redirect("0"), EIO, "redirects"),
];

/// Replies that are odd, and right.
const QUIRKS: [Fault; 5] = [
    |right| right.gzipped(),
    |right| right.gzipped().with("Content-Encoding", "gzip"),
    |right| right.gzipped().gzipped().with("Content-Encoding", "gzip"),
    |right| right.with("Content-Encoding", "gzip"),
    |right| right.ending(Ending::Unframed),
];

fn halved(mut reply: Reply) -> Reply {
    reply.body.truncate(reply.body.len() / 2);
    reply
}

/// The number after a prefix of the request's key.
fn number_after(prefix: &str, request: &Request) -> Option<usize> {
    let rest = request.key()?.strip_prefix(prefix)?;
    rest.split('/').next()?.parse().ok()
}

#[test]
fn a_fault_is_an_error_with_a_log_line_until_it_ends() {
    let (grid, user) = (Grid(FAULTS.len() as u64), User::new());
    let server = grid.serve();
    let mount = user.mount(&server.service(), "");
    server.misbehave(move |r| Some(FAULTS[number_after("nodes/", r)?].0(grid.reply(r)?)));
    let path = mount.layer("");
    thread::scope(|scope| {
        for (id, (_, errno, words)) in (0..).zip(FAULTS) {
            let file = path.join(Grid::key(id));
            scope.spawn(move || assert_eq!(errno_of(file), errno, "{words}"));
        }
    });
    let log = mount.log();
    for (id, (.., words)) in (0..).zip(FAULTS) {
        let about = format!("{}: ", Grid::key(id));
        let is_told = |line: &str| line.contains(&about) && line.contains(words);
        assert!(
            log.lines().any(is_told),
            "no {words:?} for {about} in:\n{log}"
        );
    }
    server.behave();
    assert_same(&keys_in(&path), &grid.keys(), "the mount");
    let offline = user.mount(&server.service(), "offline");
    assert_same(&keys_in(&offline.layer("")), &grid.keys(), "the cache");
}

#[test]
fn a_missing_file_is_enoent_however_that_is_said() {
    let (server, user) = (Grid(3).serve(), User::new());
    let mount = user.mount(&server.service(), "");
    server.misbehave(|request| match number_after("nodes/", request)? {
        0 => Some(Reply::new(404, "")),
        1 => Some(Reply::new(410, "")),
        _ => Some(Reply::error_inside_200(404, "Not found")),
    });
    for id in 0..3 {
        assert_eq!(errno_of(mount.layer(Grid::key(id))), ENOENT);
    }
    server.behave();
    wait_until("the files are back", || {
        (0..3).all(|id| fs::read(mount.layer(Grid::key(id))).ok() == Some(Grid::geometry(id)))
    });
}

#[test]
fn odd_replies_and_passing_faults_give_the_right_bytes() {
    let (grid, user) = (Grid(12), User::new());
    let server = grid.serve();
    let mount = user.mount(&server.service(), "");
    let attempts: [AtomicUsize; 12] = Default::default();
    server.misbehave(move |request| {
        let (id, right) = (number_after("nodes/", request)?, grid.reply(request)?);
        let is_first = attempts[id].fetch_add(1, Ordering::SeqCst) == 0;
        Some(match id {
            0..5 => QUIRKS[id](right),
            5 if is_first => Reply::new(503, ""),
            6 if is_first => Reply::error_inside_200(429, "Too many"),
            7 if is_first => right.ending(Ending::Cut),
            8 if is_first => halved(right).ending(Ending::Unframed),
            9 if request.query.is_empty() => Reply::redirect("0?moved"),
            _ => right,
        })
    });
    assert_same(&keys_in(&mount.layer("")), &grid.keys(), "the mount");
}

#[test]
fn retry_after_is_waited_out() {
    let (server, user) = (Grid(1).serve(), User::new());
    let mount = user.mount(&server.service(), "");
    let first = Mutex::new(None);
    server.misbehave(move |_| {
        let since = first
            .lock()
            .unwrap()
            .get_or_insert_with(Instant::now)
            .elapsed();
        (since < Duration::from_secs(1)).then(|| Reply::new(429, "").with("Retry-After", "1"))
    });
    assert!(fs::read(mount.layer(Grid::key(0))).unwrap() == Grid::geometry(0));
    assert_eq!(server.count(&Grid::key(0)), 2);
}

#[test]
fn a_listing_is_whole_or_an_error() {
    let (grid, user) = (Grid(200), User::new());
    let server = grid.serve();
    let faults: [Fault; 5] = [
        |_| Reply::new(404, ""),
        |_| Reply::error_inside_200(400, "Bad request"),
        |_| Reply::new(200, LOGIN_PAGE),
        |_| Reply::new(403, ""),
        halved,
    ];
    let mount = user.mount(&server.service(), "");
    let count = |folder| fs::read_dir(mount.layer(folder))?.try_fold(0, |n, e| e.map(|_| n + 1));
    for (page, fault) in [0, 2, 2, 2, 2].into_iter().zip(faults) {
        server.misbehave(move |request| {
            let is_spoilt = number_after("nodepages/", request)? == page;
            is_spoilt.then(|| fault(grid.reply(request).unwrap()))
        });
        server.take_requests();
        // An absence is believed for a moment.
        wait_until("the page is asked for", || {
            let errno = count("nodes").unwrap_err().raw_os_error();
            assert!(matches!(errno, Some(EIO | EACCES)), "{errno:?}");
            server.count(&format!("nodepages/{page}")) > 0
        });
        let attempts = server.count(&format!("nodepages/{page}"));
        assert!(
            attempts <= 10,
            "{attempts} attempts: one for each of its nodes?"
        );
    }
    server.behave();
    assert_eq!(
        (count("nodes").unwrap(), count("nodepages").unwrap()),
        (200, 4)
    );
}

#[test]
fn a_stall_ends_in_an_error_and_then_the_file_is_read() {
    let (grid, user) = (Grid(2), User::new());
    let server = grid.serve();
    let mount = user.mount(&server.service(), "timeout=2");
    server.misbehave(move |request| match number_after("nodes/", request)? {
        0 => Some(grid.reply(request)?.ending(Ending::Stalled)),
        _ => {
            thread::sleep(Duration::from_secs(60));
            None
        }
    });
    let files = [0, 1].map(|id| mount.layer(Grid::key(id)));
    thread::scope(|scope| {
        for file in &files {
            scope.spawn(move || assert_eq!(errno_of(file), EIO));
        }
    });
    assert_has(&mount.log(), "timed out after 2 s");
    server.behave();
    assert_same(&keys_in(&mount.layer("")), &grid.keys(), "the mount");
}

#[test]
fn a_slow_file_is_asked_for_once_and_holds_up_no_other() {
    let (server, user) = (Grid(2).serve(), User::new());
    let mount = user.mount(&server.service(), "timeout=600");
    let release = Arc::new(Barrier::new(2));
    let held = release.clone();
    server.misbehave(move |request| {
        if request.key()? == "nodepages/0" {
            held.wait();
        }
        None
    });
    let (page, nodes) = (mount.layer("nodepages/0"), mount.layer("nodes"));
    thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| assert!(fs::read(&page).unwrap() == Grid(2).keys()["nodepages/0"]));
        }
        wait_until("the page is asked for", || server.count("nodepages/0") > 0);
        scope.spawn(|| assert_eq!(fs::read_dir(&nodes).unwrap().count(), 2));
        // Its neighbour in the same directory, too.
        assert_eq!(errno_of(mount.layer("nodepages/1")), ENOENT);
        assert!(fs::read(mount.layer(Grid::key(1))).unwrap() == Grid::geometry(1));
        release.wait();
    });
    assert_eq!(server.count("nodepages/0"), 1);
}

#[test]
fn an_edit_that_waits_for_a_slow_file_holds_up_no_read() {
    let (server, user) = (Grid(2).serve(), User::new());
    let output = user.home.join("out.slpk");
    let mount = user.mount(
        &server.service(),
        &format!("timeout=600,output={}", output.display()),
    );
    let mut notes = fs::File::create(mount.layer("notes")).unwrap();
    let release = Arc::new(Barrier::new(2));
    let held = release.clone();
    server.misbehave(move |request| {
        if request.key()? == "nodepages/0" {
            held.wait();
        }
        None
    });
    thread::scope(|scope| {
        scope.spawn(|| fs::read(mount.layer("nodepages/0")).unwrap());
        wait_until("the page is asked for", || server.count("nodepages/0") > 0);
        std::io::Write::write_all(&mut notes, b"new").unwrap();
        scope.spawn(|| notes.sync_all().unwrap());
        for _ in 0..50 {
            assert!(fs::read(mount.layer(Grid::key(1))).unwrap() == Grid::geometry(1));
        }
        release.wait();
    });
}

#[test]
fn a_cycle_of_children_is_walked_once() {
    let layer = |paging| json!({"layerType": "3DObject", "nodePages": paging});
    let document = |child| json!({"children": [{"id": child, "href": format!("../{child}")}]});
    let node = |id| json!({"children": [0, 1], "mesh": {"attribute": {"resource": id}}});
    let unpaged = vec![
        ("", layer(json!(null))),
        ("nodes/root", document("a")),
        ("nodes/a", document("root")),
    ];
    let paged = vec![
        ("", layer(json!({"nodesPerPage": 1}))),
        ("nodepages/0", json!({"nodes": [node(0)]})),
        ("nodepages/1", json!({"nodes": [node(1)]})),
    ];
    for documents in [unpaged, paged] {
        let keys = documents
            .into_iter()
            .map(|(key, json)| (key.into(), json.to_string().into()));
        let (keys, user) = (Keys::from_iter(keys), User::new());
        let server = serve_keys(keys.clone());
        let mount = user.mount(&server.service(), "");
        assert_eq!(fs::read_dir(mount.layer("nodes")).unwrap().count(), 2);
        let packed = user.home.join("cycle.slpk");
        user.pack(&server.service(), &packed).succeeds();
        assert_same(&plain_keys(&packed), &keys, "the package");
    }
}
