//! Edits that cannot be saved, and daemons that die: nothing is lost.

use std::fs;

use super::*;

#[test]
fn a_commit_that_would_break_the_package_is_refused_until_forced() {
    let editing = Editing::new("");
    let before = fs::read(&editing.package).unwrap();
    editing
        .shell(r#"printf '{\n  "nodes": [}' > nodepages/0; rm index.json"#)
        .succeeds();
    for command in ["unmount", "commit"] {
        let said = slpkfs().arg(command).arg(editing.mount.path()).fails();
        assert!(
            said.contains("nodepages/0.json.gz: not valid JSON")
                && said.contains("line 2 column 13"),
            "{said}"
        );
        assert!(
            said.contains("the layer document") && said.contains("--force"),
            "{said}"
        );
    }
    assert!(fs::read(&editing.package).unwrap() == before);
    editing
        .shell(r#"echo '{}' > index.json; "$SLPKFS" commit --force "$MOUNT""#)
        .succeeds();
    editing.mount.unmount();
    assert_eq!(
        entry(&editing.package, "nodepages/0.json.gz")
            .unwrap()
            .start,
        "{\n  \"nodes\": [}"
    );
}

#[test]
fn edits_that_the_daemon_cannot_commit_by_itself_stay_staged() {
    let editing = Editing::new("");
    fs::write(editing.mount.layer("nodepages/0"), "{").unwrap();
    Command::new("fusermount3")
        .arg("-uz")
        .arg(editing.mount.path())
        .succeeds();
    wait_until("the daemon has gone", || editing.mount.daemon().is_none());
    assert!(editing.mount.log().contains("still staged"));
    assert_eq!(
        fs::read_to_string(Mount::new(&editing.package, "").layer("nodepages/0")).unwrap(),
        "{"
    );
}

#[test]
fn a_package_that_someone_else_changed_is_not_overwritten() {
    for is_mounted in [true, false] {
        let editing = Editing::new("");
        fs::write(editing.mount.layer("mine"), "mine").unwrap();
        if !is_mounted {
            crash(&editing.mount);
        }
        let theirs = r#"cd "$(dirname "$1")"; echo theirs > theirs; cp "$1" new.zip; zip -qm new.zip theirs; mv new.zip "$1""#;
        shell(theirs).arg(&editing.package).succeeds();
        let before = fs::read(&editing.package).unwrap();
        let subject = if is_mounted {
            editing.mount.path()
        } else {
            &editing.package
        };
        assert_eq!(status(subject)["conflict"], true);
        let said = slpkfs().arg("commit").arg(subject).fails();
        assert!(
            said.contains("changed by someone else") && said.contains("--output"),
            "{said}"
        );

        let saved = editing.scratch.join("saved.slpk");
        slpkfs()
            .arg("commit")
            .arg(subject)
            .arg("--output")
            .arg(&saved)
            .succeeds();
        assert_eq!(entry(&saved, "mine").unwrap().start, "mine");
        assert!(fs::read(&editing.package).unwrap() == before);
    }
}

#[test]
fn a_damaged_entry_neither_stops_a_commit_nor_is_passed_off_as_sound() {
    let scratch = Scratch::new();
    let package = scratch.sample("objects");
    let mut bytes = fs::read(&package).unwrap();
    let jpeg = bytes
        .windows(3)
        .position(|head| head == b"\xff\xd8\xff")
        .unwrap();
    bytes[jpeg + 100] ^= 1;
    fs::write(&package, bytes).unwrap();
    let mount = Mount::new(&package, "");
    fs::write(mount.layer("notes"), "edited").unwrap();
    mount.unmount();
    assert_eq!(
        Command::new("unzip")
            .arg("-p")
            .arg(&package)
            .arg("notes")
            .succeeds(),
        "edited"
    );
    assert_eq!(
        Command::new("unzip")
            .arg("-tq")
            .arg(&package)
            .run()
            .stdout
            .matches("bad CRC")
            .count(),
        1
    );
}

#[test]
fn a_full_disk_fails_the_write_and_the_unmount_and_loses_nothing() {
    let Some(sandbox) = Sandbox::new() else {
        return;
    };
    let package = sandbox.scratch.sample("objects");
    let script = r#"
        slpkfs setup > /dev/null
        mkdir disk; mount -t tmpfs -o size=4m tmpfs disk; cp "$1" disk/p.slpk
        mount -t slpkfs disk/p.slpk "$2"; layer=$2/SceneServer/layers/0
        refused() { ! "${@:2}" 2> said && grep -q "$1" said || { echo "$*:" "$(cat said)" >&2; return 1; }; }

        echo closed > "$layer/notes"
        refused 'No space left' dd if=/dev/zero of="$layer/large" bs=64k
        refused 'large: a write failed' umount "$2"
        rm "$layer/large"

        refused 'No space left' dd if=/dev/zero of=disk/filler bs=64k
        refused 'No space left' umount "$2"
        cmp "$1" disk/p.slpk; [ "$(cat "$layer/notes")" = closed ]

        rm disk/filler
        umount "$2"
        [ "$(ls -A disk)" = p.slpk ]; cp disk/p.slpk "$1"
    "#;
    sandbox
        .as_root(script)
        .arg(&package)
        .arg(sandbox.scratch.folder("mnt"))
        .succeeds();
    assert_eq!(entry(&package, "notes").unwrap().start, "closed\n");
}

/// Gives the number of kills.
fn crash_test(arguments: &[&str]) -> u32 {
    let (scratch, guard) = (Scratch::new(), Mount::empty());
    let mut script = python("editing/crash.py");
    script
        .arg(SLPKFS)
        .arg(scratch.sample("objects"))
        .arg(guard.path())
        .args(arguments)
        .succeeds()
        .trim()
        .parse()
        .unwrap()
}

#[test]
fn a_kill_at_every_step_loses_nothing() {
    let steps = crash_test(&["steps"]);
    eprintln!("killed at {steps} steps");
    assert!(steps > 50, "only {steps} steps were traced");
}

/// `SLPKFS_KILLS` sets how many.
#[test]
fn kills_at_random_moments_lose_nothing() {
    let kills = std::env::var("SLPKFS_KILLS").unwrap_or_else(|_| "20".into());
    assert_eq!(crash_test(&["random", &kills]).to_string(), kills);
}
