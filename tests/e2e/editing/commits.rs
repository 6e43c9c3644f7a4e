//! What a commit writes, and when it writes nothing.

use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt};

use rustix::process::{Signal, kill_process};
use serde_json::json;

use super::*;

#[test]
fn roots_umount_saves_the_edit_and_keeps_every_other_entry() {
    let Some(sandbox) = Sandbox::new() else {
        return;
    };
    sandbox.as_root("slpkfs setup").succeeds();
    let mut packages = vec![sandbox.scratch.sample("building")];
    packages.extend(
        real_packages("packages")
            .iter()
            .map(|package| sandbox.scratch.copy(package)),
    );
    let script = r#"
        mount -t slpkfs "$1" "$2"
        layer=$(echo "$2"/SceneServer/layers/0/index.json)
        jq '{edited: true} + .' "$layer" > "$layer.new"; mv "$layer.new" "$layer"
        umount "$2"
        cp "$1" "$1.at-once"
    "#;
    for package in packages {
        let before = entries(&package);
        sandbox
            .as_root(script)
            .arg(&package)
            .arg(sandbox.scratch.folder("mnt"))
            .succeeds();
        let after = written_entries(&package.with_extension("slpk.at-once"));
        assert_eq!(after.len(), before.len(), "{package:?}");
        for (after, before) in after.iter().zip(&before) {
            if before.name == "3dSceneLayer.json.gz" {
                assert!(
                    after.name == before.name
                        && after.gzip
                        && after.start.contains(r#""edited": true"#)
                );
            } else {
                assert_eq!(after, before, "{package:?}");
            }
        }
    }
}

#[test]
fn an_edited_variant_comes_out_keeping_the_rules() {
    for variant in real_packages("variants") {
        let scratch = Scratch::new();
        let package = scratch.copy(&variant);
        let mount = Mount::new(&package, "");
        let read_all =
            r#"cd "$1"; find . -type f ! -name notes ! -name metadata.json | sort | xargs sha1sum"#;
        let before = shell(read_all).arg(mount.layer("")).succeeds();
        fs::write(mount.layer("notes"), "edited").unwrap();
        mount.unmount();
        assert_eq!(entry(&package, "notes").unwrap().start, "edited");
        assert!(
            entry(&package, "metadata.json")
                .unwrap()
                .start
                .contains("I3SVersion")
        );
        assert_eq!(
            shell(read_all)
                .arg(Mount::new(&package, "ro").layer(""))
                .succeeds(),
            before,
            "{variant:?}"
        );
    }
}

#[test]
fn with_no_real_change_the_package_is_not_touched() {
    let editing = Editing::new("");
    let before = editing.package.metadata().unwrap();
    let script = "cp index.json t; mv t index.json; mv nodes n; mv n nodes; touch metadata.json .index.json.swp; mkdir empty";
    editing.shell(script).succeeds();
    assert_eq!(status(editing.mount.path())["edits"], json!([]));
    editing.mount.unmount();
    let after = editing.package.metadata().unwrap();
    assert_eq!(
        (after.ino(), after.modified().unwrap()),
        (before.ino(), before.modified().unwrap())
    );
    assert_eq!(editing.beside(), ["objects.slpk"]);
}

#[test]
fn the_node_count_follows_the_node_pages() {
    let editing = Editing::new("");
    let count = || {
        read_json(editing.mount.layer("metadata.json"))["nodeCount"]
            .as_u64()
            .unwrap()
    };
    let before = count();
    editing
        .shell(r#"echo '{"nodes": [{}, {}]}' > nodepages/99; "$SLPKFS" commit "$MOUNT""#)
        .succeeds();
    assert_eq!(count(), before + 2);
}

#[test]
fn the_owner_the_mode_and_a_link_are_kept_and_backups_never_replace_each_other() {
    let scratch = Scratch::new();
    let package = scratch.sample("objects");
    fs::set_permissions(&package, fs::Permissions::from_mode(0o640)).unwrap();
    if rustix::process::geteuid().is_root() {
        std::os::unix::fs::chown(&package, Some(1234), Some(5678)).unwrap();
    }
    let link = scratch.folder("links").join("city.slpk");
    std::os::unix::fs::symlink(&package, &link).unwrap();
    let (before, original) = (package.metadata().unwrap(), fs::read(&package).unwrap());
    for text in ["one", "two"] {
        let mount = Mount::new(&link, "backup");
        fs::write(mount.layer("notes"), text).unwrap();
        mount.unmount();
    }
    let after = package.metadata().unwrap();
    assert_eq!(
        (after.mode(), after.uid(), after.gid()),
        (before.mode(), before.uid(), before.gid())
    );
    assert!(after.mtime() >= before.mtime() + 2 && link.is_symlink());
    assert!(fs::read(scratch.join("objects.slpk.bak")).unwrap() == original);
    assert_eq!(
        entry(&scratch.join("objects.slpk.bak.2"), "notes")
            .unwrap()
            .start,
        "one"
    );
    assert_eq!(entry(&link, "notes").unwrap().start, "two");
}

#[test]
fn output_leaves_the_source_alone_and_makes_a_folder_editable() {
    let scratch = Scratch::new();
    let package = scratch.sample("objects");
    let folder = scratch.join("gunzipped");
    shell(r#"unzip -q "$1" -d "$2"; gunzip -r "$2""#)
        .arg(&package)
        .arg(&folder)
        .succeeds();
    let plain = |entries: Vec<Entry>| {
        entries
            .into_iter()
            .map(|entry| (entry.name, entry.gzip, entry.plain))
            .collect::<std::collections::BTreeSet<_>>()
    };
    let before = plain(entries(&package));
    for (source, output) in [
        (&package, scratch.join("a.slpk")),
        (&folder, scratch.join("b.slpk")),
    ] {
        let options = format!("output={}", output.display());
        let mount = Mount::new(source, &options);
        fs::write(mount.layer("first"), "1").unwrap();
        slpkfs().arg("commit").arg(mount.path()).succeeds();
        fs::write(mount.layer("second"), "2").unwrap();
        crash(&mount);
        slpkfs().arg("commit").arg(source).succeeds();

        let after = plain(written_entries(&output));
        assert_eq!(
            after
                .difference(&before)
                .map(|(name, ..)| name)
                .collect::<Vec<_>>(),
            ["first", "second"]
        );
        assert!(after.is_superset(&before));
        assert!(Mount::refusal(source, &options).contains("exists already"));
    }
    assert_eq!(plain(entries(&package)), before);
    assert!(!folder.join("first").exists());
}

#[test]
fn json_from_windows_is_stored_as_plain_utf8() {
    let editing = Editing::new("");
    let text = r#"{"nodes": [], "name": "Zürich"}"#;
    let utf16: Vec<u8> = "\u{feff}"
        .encode_utf16()
        .chain(text.encode_utf16())
        .flat_map(u16::to_le_bytes)
        .collect();
    fs::write(
        editing.mount.layer("nodepages/7"),
        format!("\u{feff}{text}"),
    )
    .unwrap();
    fs::write(editing.mount.layer("nodepages/8"), &utf16).unwrap();
    fs::write(editing.mount.layer("own.json"), &utf16).unwrap();
    slpkfs().arg("commit").arg(editing.mount.path()).succeeds();
    for page in ["nodepages/7", "nodepages/8"] {
        assert_eq!(
            entry(&editing.package, &format!("{page}.json.gz"))
                .unwrap()
                .start,
            text
        );
        assert_eq!(fs::read_to_string(editing.mount.layer(page)).unwrap(), text);
    }
    assert_eq!(fs::read(editing.mount.layer("own.json")).unwrap(), utf16);
}

#[test]
fn a_live_commit_leaves_the_mount_usable_and_a_discard_undoes_all_since() {
    let editing = Editing::new("");
    let script = r#"
        mkdir empty; cd empty; exec 3> ../log 4> ../.log.swp
        echo one >&3
        "$SLPKFS" commit "$MOUNT"
        echo two >&3; echo swap >&4; echo here > new
        "$SLPKFS" commit "$PACKAGE"
        [ "$(cat ../.log.swp)" = swap ]
        cd ..; cp index.json "$PACKAGE.document"
        echo three >> log; rm -r empty; mv index.json other; touch added
        "$SLPKFS" discard "$MOUNT"
        cmp index.json "$PACKAGE.document"; [ ! -e added ]; [ ! -e other ]
        cat log empty/new
    "#;
    assert!(
        editing
            .shell(script)
            .succeeds()
            .ends_with("one\ntwo\nhere\n")
    );
    editing.mount.unmount();
    assert_eq!(entry(&editing.package, "log").unwrap().start, "one\ntwo\n");
    assert_eq!(entry(&editing.package, ".log.swp"), None);
}

#[test]
fn the_daemon_commits_by_itself_and_the_next_mount_waits_for_that() {
    for way in ["fusermount3 -u", "fusermount3 -uz", "SIGTERM"] {
        let editing = Editing::new("");
        fs::write(editing.mount.layer("notes"), way).unwrap();
        if way == "SIGTERM" {
            kill_process(editing.mount.daemon().unwrap(), Signal::TERM).unwrap();
            wait_until("it is detached", || !is_mounted(editing.mount.path()));
        } else {
            wait_until("it is not busy", || {
                shell(&format!("{way} \"$1\""))
                    .arg(editing.mount.path())
                    .run()
                    .code
                    == Some(0)
            });
        }
        let next = Mount::new(&editing.package, "");
        assert_eq!(entry(&editing.package, "notes").unwrap().start, way);
        fs::write(next.layer("more"), "").unwrap();
    }
}

#[test]
fn status_commit_and_discard_work_with_no_mount() {
    let editing = Editing::new("");
    editing
        .shell("echo a > added; echo '{}' > nodepages/0; rm metadata.json")
        .succeeds();
    let edits = json!([
        {"change": "added", "entry": "added"},
        {"change": "deleted", "entry": "metadata.json"},
        {"change": "modified", "entry": "nodepages/0.json.gz"},
    ]);
    let package = editing.package.to_str().unwrap();
    let mut expected = json!({
        "source": package, "mountPoint": editing.mount.path(), "writable": true, "readOnlyBecause": null,
        "committing": false, "conflict": false, "target": package, "edits": edits, "tables": [],
    });
    assert_eq!(
        (status(editing.mount.path()), status(&editing.package)),
        (expected.clone(), expected.clone())
    );
    crash(&editing.mount);
    (expected["mountPoint"], expected["writable"]) = (json!(null), json!(false));
    assert_eq!(status(&editing.package), expected);

    let (moved, dropped) = (
        editing.scratch.folder("moved"),
        editing.scratch.folder("dropped"),
    );
    shell(r#"cp -a "$1" "$1.staging" "$3"; mv "$1" "$1.staging" "$2""#)
        .arg(package)
        .arg(&moved)
        .arg(&dropped)
        .succeeds();
    assert!(
        slpkfs()
            .arg("commit")
            .arg(moved.join("objects.slpk"))
            .succeeds()
            .starts_with("Saved 3 edits")
    );
    assert_eq!(
        entry(&moved.join("objects.slpk"), "added").unwrap().start,
        "a\n"
    );
    slpkfs()
        .arg("discard")
        .arg(dropped.join("objects.slpk"))
        .succeeds();
    assert_eq!(entry(&dropped.join("objects.slpk"), "added"), None);
    assert_eq!(
        (
            fs::read_dir(moved).unwrap().count(),
            fs::read_dir(dropped).unwrap().count()
        ),
        (1, 1)
    );
}

#[test]
fn every_way_to_commit_warns_of_edits_that_break_the_layer() {
    let warns = |said: &str| {
        let has = |start: &str, kind: &str| {
            (said.lines()).any(|line| line.contains(start) && line.ends_with(kind))
        };
        assert!(
            has("nodes/1/geometries/0.bin.gz: ", "[bad-geometry]")
                && has(
                    "nodes/2/attributes/f_0/0: named by node",
                    "[missing-resource]"
                )
                && said.contains("saved all the same"),
            "{said}"
        );
    };
    let spoil = "echo junk > nodes/1/geometries/0; rm -r nodes/2";
    for way in ["commit", "unmount", "after a crash", "by itself"] {
        let editing = Editing::new("");
        editing.shell(spoil).succeeds();
        let run = |command, subject: &Path| {
            let outcome = slpkfs().arg(command).arg(subject).run();
            assert_eq!(outcome.code, Some(0), "{outcome:?}");
            warns(&outcome.stderr);
        };
        match way {
            "after a crash" => {
                crash(&editing.mount);
                run("commit", &editing.package);
                continue;
            }
            "by itself" => {
                kill_process(editing.mount.daemon().unwrap(), Signal::TERM).unwrap();
                wait_until("the daemon has gone", || editing.mount.daemon().is_none());
            }
            command => run(command, editing.mount.path()),
        }
        warns(&editing.mount.log());
    }
    let Some(sandbox) = Sandbox::new() else {
        return;
    };
    sandbox.scratch.sample("objects");
    let script = format!(
        r#"slpkfs setup > /dev/null; mkdir mnt; mount -t slpkfs objects.slpk "$PWD/mnt"
        (cd mnt/SceneServer/layers/0; {spoil}); umount "$PWD/mnt" 2>&1"#
    );
    warns(&sandbox.as_root(&script).succeeds());
}

#[test]
fn a_commit_warns_of_a_removed_child_and_not_of_a_sound_edit_beside_it() {
    let scratch = Scratch::new();
    let mount = Mount::new(scratch.sample("objects-1.6"), "");
    let commit = |script: &str| {
        let script = format!(r#"cd "$1"; {script}; "$SLPKFS" commit . 2>&1 >/dev/null"#);
        shell(&script).arg(mount.layer("")).succeeds()
    };
    let child = &read_json(mount.layer("nodes/root/index.json"))["children"][0]["id"];
    let child = child.as_str().unwrap();
    let said = commit(&format!("rm -r nodes/{child}"));
    let expected = format!("node {child}, a child of node root, is not there [missing-node]");
    assert!(said.contains(&expected), "{said}");
    assert_eq!(commit("echo sound > notes.txt"), "");
}

#[test]
fn unmount_can_discard() {
    let editing = Editing::new("");
    let before = fs::read(&editing.package).unwrap();
    fs::write(editing.mount.layer("index.json"), "not JSON").unwrap();
    wait_until("it is not busy", || {
        slpkfs()
            .args(["unmount", "--discard"])
            .arg(editing.mount.path())
            .run()
            .code
            == Some(0)
    });
    assert!(fs::read(&editing.package).unwrap() == before);
    assert_eq!(editing.beside(), ["objects.slpk"]);
}

/// Made by release 0.1.0 and never to be made again: every later release must commit it alike.
#[test]
fn a_staging_area_of_format_1_is_committed_whole() {
    let scratch = Scratch::new();
    shell(r#"cp -r "$1"/. "$2""#)
        .arg(test_file("editing/format-1"))
        .arg(scratch.path())
        .succeeds();
    let package = scratch.join("tiny.slpk");
    slpkfs().arg("commit").arg(&package).succeeds();
    let found: Vec<_> = written_entries(&package)
        .into_iter()
        .map(|entry| (entry.name, entry.gzip, entry.start))
        .collect();
    let expected = [
        ("3dSceneLayer.json.gz", true, r#"{"id":0,"name":"edited"}"#),
        (
            "metadata.json",
            false,
            r#"{"I3SVersion":"1.6","nodeCount":1}"#,
        ),
        ("copy.json", false, r#"{"id":"2"}"#),
        ("nodes/3/3dNodeIndexDocument.json.gz", true, r#"{"id":"1"}"#),
    ];
    assert_eq!(
        found,
        expected.map(|(name, gzip, text)| (name.to_owned(), gzip, text.to_owned()))
    );
}
