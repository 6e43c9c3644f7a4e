//! Input past a stated limit is refused by that limit's name, within a cap on memory and time.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use crate::support::*;

/// 500 MB of memory, 30 s of processor time, and no file larger than 600 MB.
fn capped() -> Command {
    let mut command = shell(r#"ulimit -d 500000 -t 30 -f 600000; exec "$SLPKFS" "$@""#);
    // Each thread's stack counts as memory, so their number must not go with the machine's cores.
    command.env("RAYON_NUM_THREADS", "2");
    command
}

fn package(scratch: &Scratch, kind: &str) -> PathBuf {
    let path = scratch.join(format!("{kind}.slpk"));
    python("limits/make.py").arg(kind).arg(&path).succeeds();
    path
}

#[track_caller]
fn assert_fails_alone(mount: &Mount, path: &str, cause: &str) {
    let outcome = fs::read(mount.join(path)).map(|bytes| bytes.len());
    let (errno, log) = (outcome.map_err(|e| e.raw_os_error()), mount.log());
    assert_eq!(errno, Err(Some(libc::EIO)), "{path}, for {cause:?}");
    assert!(log.contains(cause), "no {cause:?} in {log}");
    let layer = fs::read(mount.layer("index.json")).unwrap();
    assert!(layer.starts_with(b"{"));
}

#[test]
fn a_package_past_a_limit_is_not_mounted() {
    let scratch = Scratch::new();
    for (kind, cause) in [
        ("entries", "more entries than the limit of 100000000"),
        ("name", "longer than the limit of 1024 bytes"),
        ("component", "longer than the limit of 255 bytes"),
        ("depth", "deeper than the limit of 32 folders"),
    ] {
        let (package, mount) = (package(&scratch, kind), Mount::empty());
        let message = mount.command(capped(), package, "ro").fails();
        assert!(message.contains(cause), "{kind}: {message}");
        assert!(message.contains(&format!("{kind}.slpk")), "{message}");
    }
}

#[test]
fn json_past_a_limit_is_not_parsed_yet_can_be_read() {
    let scratch = Scratch::new();
    for (kind, cause) in [
        ("json-size", "larger than the limit of 64 MiB"),
        ("json-nesting", "nested deeper than the limit of 127"),
        ("objects", "more than the limit of 1000000 objects"),
        ("values", "more than the limit of 8000000 values"),
    ] {
        let package = package(&scratch, kind);
        let mount = Mount::with(capped(), &package, "ro");
        assert_fails_alone(&mount, "SceneServer/index.json", cause);
        let message = capped().arg("info").arg(&package).run().stderr;
        assert!(message.contains(cause), "{kind}: {message}");
    }
}

#[test]
fn a_bomb_fails_alone_and_check_and_pack_end() {
    let scratch = Scratch::new();
    for (kind, cause) in [
        ("gzip-bomb", "inflates to more than the limit of 4 GiB"),
        ("zip-bomb", "inflates to more than the limit of 4 GiB"),
        ("modest-zip-bomb", "does not inflate to the size"),
        ("overlapping", "overlaps another entry"),
    ] {
        let package = package(&scratch, kind);
        let mount = Mount::with(capped(), &package, "ro");
        assert_fails_alone(&mount, "SceneServer/layers/0/nodes/0/geometries/0", cause);
        let checked = capped().arg("check").arg(&package).run();
        assert!(
            checked.code == Some(1) && checked.stdout.contains(cause),
            "{checked:?}"
        );
        let output = scratch.join("packed.slpk");
        let message = capped().arg("pack").args([&package, &output]).fails();
        assert!(message.contains(cause) && !output.exists(), "{message}");
    }
}

#[test]
fn a_layer_past_a_limit_is_not_walked() {
    let scratch = Scratch::new();
    for (kind, cause) in [
        ("fields", "more than the limit of 4096 fields"),
        ("page", "more than the limit of 16384 nodes in a page"),
        ("children", "more than the limit of 100000 children"),
        ("levels", "more than the limit of 1024 levels of nodes"),
        ("nodes", "more than the limit of 20000000 nodes"),
    ] {
        let package = package(&scratch, kind);
        let checked = capped().arg("check").arg(&package).run();
        assert!(
            checked.code == Some(1) && checked.stdout.contains(cause),
            "{checked:?}"
        );
        let mount = Mount::with(capped(), &package, "ro");
        assert_fails_alone(&mount, "views/layers/0/all/nodes.geojson", cause);
    }
}

#[test]
fn a_reply_past_the_limit_fails_alone() {
    let scratch = Scratch::new();
    let local = Mount::new(scratch.sample("objects"), "ro");
    shell(r#"cp -r "$1/SceneServer" "$2"; truncate -s 3G "$2/SceneServer/layers/0/nodes/0/geometries/0""#)
        .args([local.path(), scratch.path()])
        .succeeds();
    let nginx = Nginx::with_servers(|address| {
        let root = scratch.path().display();
        format!("server {{ listen {address}; root {root}; try_files $uri $uri/index.json =404; }}")
    });
    let mount = Mount::with(capped(), nginx.url("/SceneServer"), "cache_size=0");
    let cause = "larger than the limit of 2048 MiB for a reply";
    assert_fails_alone(&mount, "SceneServer/layers/0/nodes/0/geometries/0", cause);
}

#[test]
fn each_quick_refusal_names_the_file_and_the_limit() {
    python("limits/trials.py")
        .args([SLPKFS, "--quick"])
        .succeeds();
}

#[test]
fn a_commit_of_many_edits_takes_little_memory() {
    let scratch = Scratch::new();
    let package = scratch.sample("objects");
    let mount = Mount::with(capped(), &package, "rw");
    for number in 100..2100 {
        fs::write(mount.layer(format!("nodes/0/geometries/{number}")), "data").unwrap();
    }
    slpkfs().arg("commit").arg(mount.path()).succeeds();
}
