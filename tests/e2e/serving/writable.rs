//! A writable mount answers as a read-only one does, and follows each edit at once.

use std::fs;
use std::os::unix::fs::FileExt;
use std::sync::atomic::{AtomicBool, Ordering};

use super::*;

const LAYER: &str = "/a/SceneServer/layers/0";
const GEOMETRY: &str = "nodes/1/geometries/0";
const OTHER: &str = "nodes/2/geometries/0";
const BOTH_ROOTS: [&[&str]; 2] = [&[], &["--max-age", "60"]];
const PNG: &[u8] = b"\x89PNG\r\n\x1a\n";

fn package(scratch: &Scratch) -> std::path::PathBuf {
    let package = scratch.join("a.slpk");
    write_package(
        &package,
        &[
            ("nodes/1/3dNodeIndexDocument.json.gz", &gzip(b"{}")),
            ("nodes/1/geometries/0.bin.gz", &gzip(b"first")),
            ("nodes/1/textures/0.png", PNG),
            (
                "nodes/1/textures/0_0_1.bin.dds.gz",
                &gzip(b"DDS \x7c\0\0\0"),
            ),
            ("nodes/2/geometries/0.bin.gz", &gzip(b"other")),
        ],
    );
    package
}

/// Asks for a key with gzip and without. `None` stands for a 404.
#[track_caller]
fn expect(served: &Served, key: &str, expected: Option<&[u8]>) {
    for headers in [&[GZIP][..], &[]] {
        let reply = served
            .client
            .send("GET", &format!("{LAYER}/{key}"), headers);
        assert_eq!(reply.status, expected.map_or(404, |_| 200), "{key}");
        let body = match reply.header("content-encoding") {
            "gzip" => gunzip(&reply.body).expect(key),
            _ => reply.body,
        };
        assert!(expected.is_none_or(|it| it == body), "{key}: {body:?}");
    }
}

#[test]
fn what_is_not_edited_gets_the_replies_of_a_read_only_mount() {
    let scratch = Scratch::new();
    let package = package(&scratch);
    let keys = format!(
        "/a/SceneServer {LAYER} {LAYER}/nodes/1 {LAYER}/{GEOMETRY} {LAYER}/nodes/1/textures/0 \
         {LAYER}/nodes/1/textures/0_0_1 {LAYER}/nodes/3 /a/views/viewer.html"
    );
    let replies = |served: &Served| {
        let asked = keys
            .split(' ')
            .flat_map(|it| [(it, &[GZIP][..]), (it, &[])]);
        Vec::from_iter(asked.map(|(path, headers)| {
            let mut reply = served.client.send("GET", path, headers);
            reply.headers.remove("date");
            (path, reply.status, reply.headers, reply.body)
        }))
    };
    for flags in BOTH_ROOTS {
        let expected = replies(&Served::new(&package, flags));
        let served = Served::of(Mount::new(&package, ""), flags);
        assert_eq!(replies(&served), expected);
        fs::write(served.mount.layer(OTHER), "edited").unwrap();
        assert_eq!(replies(&served), expected);
        slpkfs().arg("discard").arg(served.mount.path()).succeeds();
    }
}

#[test]
fn no_reply_is_stale_after_any_kind_of_edit() {
    for flags in BOTH_ROOTS {
        let scratch = Scratch::new();
        let served = Served::of(Mount::new(package(&scratch), ""), flags);
        let path = |key: &str| served.mount.layer(key);
        let run = |line: &str| {
            shell(&format!(r#"cd "$1"; {line}"#))
                .arg(path(""))
                .succeeds()
        };
        let order = |verb| slpkfs().arg(verb).arg(served.mount.path()).succeeds();
        let moved = "nodes/3/geometries/0";
        let expect_all = |bodies: [Option<&str>; 3]| {
            for (key, body) in [GEOMETRY, OTHER, moved].into_iter().zip(bodies) {
                expect(&served, key, body.map(str::as_bytes));
            }
        };
        expect_all([Some("first"), Some("other"), None]);
        fs::write(path(GEOMETRY), "again").unwrap();
        expect_all([Some("again"), Some("other"), None]);
        run("mv nodes/2 nodes/3");
        expect_all([Some("again"), None, Some("other")]);
        run(&format!("mv {moved} {GEOMETRY}"));
        expect_all([Some("other"), None, None]);
        order("discard");
        expect_all([Some("first"), Some("other"), None]);
        run(&format!("printf + >> {GEOMETRY}; rm -r nodes/2"));
        expect_all([Some("first+"), None, None]);
        slpkfs()
            .args(["commit", "--force"])
            .arg(served.mount.path())
            .succeeds();
        expect_all([Some("first+"), None, None]);
        run(&format!("sed -i s/first/later/ {GEOMETRY}"));
        expect_all([Some("later+"), None, None]);
        let reply = served.client.get(&format!("{LAYER}/{GEOMETRY}"), &[GZIP]);
        assert_eq!(reply.header("content-encoding"), "gzip");

        // A JPEG is stored plain, even if it comes from a gzipped entry.
        let (texture, jpeg) = ("nodes/1/textures/0", b"\xff\xd8\xff\xe0");
        let kind = || {
            served
                .client
                .get(&format!("{LAYER}/{texture}"), &[])
                .headers
        };
        assert_eq!(kind()["content-type"], "image/png");
        fs::write(path(GEOMETRY), jpeg).unwrap();
        slpkfs()
            .args(["commit", "--force"])
            .arg(served.mount.path())
            .succeeds();
        fs::rename(path(GEOMETRY), path(texture)).unwrap();
        expect(&served, texture, Some(jpeg));
        assert_eq!(kind()["content-type"], "image/jpeg");
        order("discard");
    }
}

#[test]
fn a_half_written_file_does_not_get_the_etag_of_the_whole() {
    for flags in BOTH_ROOTS {
        let scratch = Scratch::new();
        let served = Served::of(Mount::new(package(&scratch), ""), flags);
        let url = format!("{LAYER}/{GEOMETRY}");
        let file = File::options()
            .write(true)
            .open(served.mount.layer(GEOMETRY));
        let file = file.unwrap();
        file.write_all_at(b"FI", 0).unwrap();
        let half = served.client.get(&url, &[]);
        assert_eq!(half.body, b"FIrst");
        file.write_all_at(b"RST", 2).unwrap();
        drop(file);
        let whole = (served.client).get(&url, &[("If-None-Match", half.header("etag"))]);
        assert_eq!(whole.body, b"FIRST");
    }
}

#[test]
fn a_run_of_edits_fails_no_request_for_another_key() {
    let scratch = Scratch::new();
    let served = Served::of(Mount::new(package(&scratch), "allow_other"), &[]);
    let is_done = AtomicBool::new(false);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            let mut file = File::create(served.mount.layer(OTHER)).unwrap();
            let written = (0..2000).try_for_each(|_| file.write_all(b"more"));
            is_done.store(true, Ordering::Relaxed);
            written.unwrap();
        });
        for _ in 0..3 {
            scope.spawn(|| {
                while !is_done.load(Ordering::Relaxed) {
                    expect(&served, GEOMETRY, Some(b"first"));
                }
            });
        }
    });
}

#[test]
fn the_names_for_nginx_are_in_no_tools_way() {
    let scratch = Scratch::new();
    let served = Served::of(Mount::new(package(&scratch), ""), &[]);
    expect(&served, GEOMETRY, Some(b"first"));
    let script = r#"
        cd "$1"; ls -A; find . -name '*.gz' -o -name '*.as.*'
        ! (printf x > ".served/$2") 2>/dev/null && ! rm ".served/$2" 2>/dev/null
        test ! -e "$2.gz" && gzip -k "$2" && gunzip < "$2.gz" && rm "$2.gz""#;
    let mut command = shell(script);
    command
        .arg(served.mount.path())
        .arg(format!("SceneServer/layers/0/{GEOMETRY}"));
    assert_eq!(command.succeeds(), "SceneServer\nviews\nfirst");
    expect(&served, GEOMETRY, Some(b"first"));
}

#[test]
fn a_reply_that_has_begun_keeps_its_bytes_through_an_edit_and_a_commit() {
    let scratch = Scratch::new();
    let mount = Mount::new(package(&scratch), "");
    let open = |key: &str| File::open(mount.join(format!(".served/SceneServer/layers/0/{key}")));
    let rest = |file: std::io::Result<File>| std::io::read_to_string(file.unwrap()).unwrap();
    let edited = open(GEOMETRY);
    fs::write(mount.layer(GEOMETRY), "again").unwrap();
    assert_eq!(rest(edited), "first");
    let committed = [GEOMETRY, OTHER].map(open);
    let mut commit = slpkfs();
    commit
        .args(["commit", "--force"])
        .arg(mount.path())
        .succeeds();
    assert_eq!(committed.map(rest), ["again", "other"]);
}

#[test]
fn the_scratch_files_of_an_editor_are_not_served() {
    for flags in BOTH_ROOTS {
        let scratch = Scratch::new();
        let served = Served::of(Mount::new(package(&scratch), ""), flags);
        for (key, is_served) in [
            (".index.json.swp", false),
            ("nodes/1/index.json~", false),
            ("notes.txt", true),
            ("nodes/1/geometries/4913", true),
        ] {
            fs::write(served.mount.layer(key), "draft").unwrap();
            expect(&served, key, is_served.then_some(b"draft"));
        }
        let listed = served.mount.join(".served/SceneServer/layers/0");
        assert_eq!(names_in(listed).join(" "), "index.json nodes notes.txt");
        slpkfs().arg("discard").arg(served.mount.path()).succeeds();
    }
}
