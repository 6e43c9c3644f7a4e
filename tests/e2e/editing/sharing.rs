//! Other mounts and other users.

use std::fs;
use std::io::ErrorKind;

use super::*;

#[test]
fn one_mount_writes_and_the_others_say_which() {
    let editing = Editing::new("");
    let early = Mount::new(&editing.package, "");
    assert_eq!(
        editing.beside(),
        ["objects.slpk"],
        "nothing is made before the first write"
    );
    fs::write(editing.mount.layer("notes"), "first").unwrap();
    let late = Mount::new(&editing.package, "");
    let elsewhere = Mount::new(
        &editing.package,
        &format!("staging={}", editing.scratch.join("elsewhere").display()),
    );
    for other in [&early, &late] {
        let status = status(other.path());
        let reason = status["readOnlyBecause"].as_str().unwrap();
        assert!(status["writable"] == false && reason.contains("is being edited by the mount"));
    }
    for other in [&early, &late, &elsewhere] {
        assert_eq!(
            fs::write(other.layer("mine"), "").unwrap_err().kind(),
            ErrorKind::ReadOnlyFilesystem
        );
        assert!(
            other.log().contains("is being edited by"),
            "{}",
            other.log()
        );
    }
    assert!(
        early.log().contains(editing.mount.path().to_str().unwrap())
            && late.log().contains(editing.mount.path().to_str().unwrap())
    );

    editing.mount.unmount();
    assert_eq!(
        fs::write(early.layer("mine"), "").unwrap_err().kind(),
        ErrorKind::ReadOnlyFilesystem
    );
    assert!(early.log().contains("has changed since it was mounted"));
    for other in [early, late, elsewhere] {
        assert!(!other.layer("notes").exists());
        assert_eq!(
            read_json(other.layer("index.json"))["layerType"],
            "3DObject"
        );
        other.unmount();
    }
    assert_eq!(entry(&editing.package, "notes").unwrap().start, "first");
}

#[test]
fn an_ordinary_user_edits_and_saves_and_cannot_write_what_is_not_theirs() {
    let Some(sandbox) = Sandbox::new() else {
        return;
    };
    let roots = sandbox.scratch.sample("objects");
    let script = r#"
        cd ~; mkdir mnt; cp "$1" own.slpk
        slpkfs mount own.slpk ~/mnt; echo own > mnt/SceneServer/layers/0/notes; slpkfs unmount mnt
        slpkfs mount "$1" ~/mnt; findmnt -no OPTIONS mnt; slpkfs unmount mnt
        slpkfs mount "$1" ~/mnt -o output=copy.slpk; echo copy > mnt/SceneServer/layers/0/notes; slpkfs unmount mnt
    "#;
    assert!(
        sandbox
            .as_user(script)
            .arg(&roots)
            .succeeds()
            .starts_with("ro,")
    );
    for name in ["own", "copy"] {
        assert_eq!(
            entry(&sandbox.scratch.join(format!("home/{name}.slpk")), "notes")
                .unwrap()
                .start
                .trim(),
            name
        );
    }
}

#[test]
fn other_users_get_what_the_mode_bits_say_and_can_neither_commit_nor_discard() {
    let Some(sandbox) = Sandbox::new() else {
        return;
    };
    let (package, point) = (
        sandbox.scratch.sample("objects"),
        sandbox.scratch.folder("mnt"),
    );
    let layer = point.join("SceneServer/layers/0");
    let as_user = |script: &str| {
        let mut command = sandbox.as_user(script);
        command.arg(&layer).arg(&point).arg(&package);
        command
    };
    let remount = |options: &str| {
        let script = r#"! mountpoint -q "$2" || slpkfs unmount "$2"; slpkfs mount "$1" "$2" -o "$3"; echo "$3" > "$2/SceneServer/layers/0/notes""#;
        sandbox
            .as_root(script)
            .arg(&package)
            .arg(&point)
            .arg(options)
            .succeeds();
    };
    for options in ["rw", "allow_other,umask=027"] {
        remount(options);
        assert!(
            as_user(r#"cat "$1/index.json""#)
                .fails()
                .contains("Permission denied"),
            "{options}"
        );
    }
    remount("allow_other");
    assert_eq!(as_user(r#"cat "$1/notes""#).succeeds(), "allow_other\n");
    assert!(
        as_user(r#"echo x > "$1/notes""#)
            .fails()
            .contains("Permission denied")
    );
    assert!(
        as_user(r#"ls "$3.staging""#)
            .fails()
            .contains("Permission denied")
    );

    remount("allow_other,uid=65534");
    as_user(r#"echo theirs > "$1/notes""#).succeeds();
    for script in [
        r#"slpkfs commit "$2""#,
        r#"slpkfs discard "$2""#,
        r#"slpkfs unmount --discard "$2""#,
        r#"slpkfs commit "$3""#,
        r#"slpkfs discard "$3""#,
    ] {
        as_user(script).fails();
    }
    // The daemon checks for itself, whatever the command does.
    let socket = sandbox.as_root(r#"grep -o "@slpkfs/$(findmnt -no MAJ:MIN "$1" | tr -d ' ')/.*" /proc/net/unix | head -1"#).arg(&point).succeeds();
    let ask = r#"perl -MSocket -e '$SIG{PIPE} = "IGNORE"; socket(S, PF_UNIX, SOCK_STREAM, 0); connect(S, pack_sockaddr_un("\0" . substr($ARGV[0], 1))) or die;
        syswrite(S, "\"$ARGV[1]\"\n"); print scalar <S>' "$1" "$2""#;
    assert_eq!(
        sandbox
            .as_user(ask)
            .args([socket.trim(), "Discard"])
            .succeeds(),
        ""
    );
    assert!(
        sandbox
            .as_root(ask)
            .args([socket.trim(), "Status"])
            .succeeds()
            .contains(r#""entry":"notes""#)
    );
}

#[test]
fn what_is_planted_in_a_shared_folder_is_not_followed() {
    let Some(sandbox) = Sandbox::new() else {
        return;
    };
    let (package, point) = (
        sandbox.scratch.sample("objects"),
        sandbox.scratch.folder("mnt"),
    );
    sandbox.as_root(r#"mkdir -m 1777 shared; mkdir private; echo secret > private/file; cp "$1" shared/p.slpk"#).arg(&package).succeeds();
    let edit = |options: &str| {
        let script = r#"slpkfs mount shared/p.slpk "$1" -o "$2"; trap 'slpkfs unmount "$1"' EXIT; echo x > "$1/SceneServer/layers/0/notes""#;
        sandbox.as_root(script).arg(&point).arg(options).run()
    };
    for (plant, said) in [
        (
            "ln -s ../private shared/p.slpk.staging",
            "a link or a file stands",
        ),
        (
            "mkdir -m 777 shared/p.slpk.staging",
            "belongs to user 65534",
        ),
    ] {
        sandbox.as_user(plant).succeeds();
        let outcome = edit("rw");
        assert!(
            outcome.stderr.contains(said) && outcome.stderr.contains("Read-only file system"),
            "{outcome:?}"
        );
        sandbox.as_user("rm -d shared/p.slpk.staging").succeeds();
    }
    sandbox.as_user("for name in .p.slpk.slpkfs-new p.slpk.bak log; do ln -s ../private/file shared/$name; done").succeeds();
    assert!(
        edit("log=shared/log")
            .stderr
            .contains("cannot write the log")
    );
    assert_eq!(edit("backup").code, Some(0));
    assert_eq!(
        sandbox.as_root("ls private; cat private/file").succeeds(),
        "file\nsecret\n"
    );
    assert_eq!(
        entry(&sandbox.scratch.join("shared/p.slpk"), "notes")
            .unwrap()
            .start,
        "x\n"
    );
}

#[test]
fn packages_of_one_name_do_not_get_each_others_edits() {
    let staging = Scratch::new();
    let options = format!("staging={}", staging.path().display());
    let editing = Editing::new(&options);
    let elsewhere = Scratch::new();
    let namesake = elsewhere.copy(&editing.package);
    fs::write(editing.mount.layer("notes"), "mine").unwrap();
    let is_refused = || {
        for command in ["status", "commit", "discard"] {
            let said = slpkfs()
                .args([command, "-o", &options])
                .arg(&namesake)
                .fails();
            assert!(said.contains("holds edits to another source"), "{said}");
        }
        let other = Mount::new(&namesake, &options);
        assert!(!other.layer("notes").exists());
        other.unmount();
    };
    is_refused();
    crash(&editing.mount);
    is_refused();
    slpkfs()
        .args(["commit", "-o", &options])
        .arg(&editing.package)
        .succeeds();
    assert_eq!(entry(&editing.package, "notes").unwrap().start, "mine");
}

#[test]
fn root_commits_a_users_edits_only_to_the_files_that_root_names() {
    let Some(sandbox) = Sandbox::new() else {
        return;
    };
    sandbox.scratch.sample("objects");
    let script = r#"cd ~; mkdir mnt; cp ../objects.slpk own.slpk
        slpkfs mount own.slpk ~/mnt -o output=out.slpk; echo own > mnt/SceneServer/layers/0/notes"#;
    sandbox.as_user(script).succeeds();
    kill_and_wait(sandbox.daemons()[0]);

    let output = sandbox.scratch.join("home/out.slpk");
    let said = sandbox.as_root("slpkfs commit home/own.slpk").fails();
    assert!(
        said.contains("user 65534 staged these edits") && !output.exists(),
        "{said}"
    );
    sandbox
        .as_root("slpkfs commit home/own.slpk -o output=home/out.slpk")
        .succeeds();
    assert_eq!(entry(&output, "notes").unwrap().start, "own\n");
}

#[test]
fn a_catalog_follows_roots_links_and_not_a_users() {
    let Some(sandbox) = Sandbox::new() else {
        return;
    };
    sandbox.scratch.sample("objects");
    sandbox
        .as_user("ln -s ../objects.slpk ~/theirs.slpk")
        .succeeds();
    let script = r#"ln -s ../objects.slpk home/roots.slpk; mkdir mnt
        slpkfs mount home "$PWD/mnt" -o noviews; ls mnt"#;
    assert_eq!(sandbox.as_root(script).succeeds(), "index.json\nroots\n");
}
