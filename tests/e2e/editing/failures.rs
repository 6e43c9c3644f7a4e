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

/// `SLPKFS_KILLS` sets how many.
#[test]
fn a_kill_with_files_open_leaves_each_as_it_was_last_saved() {
    let (scratch, guard) = (Scratch::new(), Mount::empty());
    let kills = std::env::var("SLPKFS_KILLS").unwrap_or_else(|_| "60".into());
    let at_risk = python("editing/open_files.py")
        .arg(SLPKFS)
        .arg(scratch.sample("objects"))
        .arg(guard.path())
        .arg(kills)
        .succeeds();
    assert_ne!(at_risk.trim(), "0", "no kill met an unsaved change");
}

#[test]
fn a_write_that_failed_and_was_made_good_survives_a_kill() {
    let editing = Editing::new("");
    let texture = format!("{}/textures/0", editing.node());
    let script = r#"
        printf '\x89PNG\r\n\x1a\n' > "$PACKAGE.png"
        perl -e 'open F, ">", $ARGV[0]; syswrite F, "\x89PNG\r\n\x1a\n";
            sysseek F, 5 << 30, 0; exit defined syswrite F, "past the limit"' "$1"
        cp "$PACKAGE.png" "$1"
    "#;
    editing.shell(script).arg(&texture).succeeds();
    crash(&editing.mount);
    let again = Mount::new(&editing.package, "");
    assert_eq!(
        fs::read(again.layer(&texture)).unwrap(),
        b"\x89PNG\r\n\x1a\n"
    );
}

#[test]
fn a_half_written_file_is_committed_neither_by_an_unmount_nor_by_a_signal() {
    let editing = Editing::new("");
    let before = fs::read(&editing.package).unwrap();
    let mut file = fs::File::create(editing.mount.layer("nodes/1/geometries/0")).unwrap();
    std::io::Write::write_all(&mut file, b"half").unwrap();
    let said = slpkfs().arg("unmount").arg(editing.mount.path()).fails();
    assert!(said.contains("geometries/0 is being written"), "{said}");

    let daemon = editing.mount.daemon().unwrap();
    rustix::process::kill_process(daemon, rustix::process::Signal::TERM).unwrap();
    wait_until("the daemon has gone", || editing.mount.daemon().is_none());
    assert!(
        editing
            .mount
            .log()
            .contains("geometries/0 was still being written")
    );
    assert!(fs::read(&editing.package).unwrap() == before);
    let again = Mount::new(&editing.package, "");
    assert_eq!(
        fs::read(again.layer("nodes/1/geometries/0")).unwrap(),
        b"half"
    );
}

#[test]
fn an_output_inside_the_mount_is_refused() {
    let editing = Editing::new("");
    let script = r#"echo new > notes; "$SLPKFS" commit "$MOUNT" --output new.slpk"#;
    let said = editing.shell(script).fails();
    assert!(said.contains("inside the mount"), "{said}");

    let (mount, link) = (Mount::empty(), editing.scratch.join("link"));
    std::os::unix::fs::symlink(mount.path(), &link).unwrap();
    let options = format!("output={}/new.slpk", link.display());
    let said = mount
        .command(slpkfs(), editing.scratch.sample("mesh"), &options)
        .fails();
    assert!(said.contains("would hide"), "{said}");
}

#[test]
fn a_path_that_is_not_utf8_is_committed_with_or_without_its_mount() {
    use std::os::unix::ffi::OsStrExt;
    let scratch = Scratch::new();
    let name = std::ffi::OsStr::from_bytes(b"st\xe4dt.slpk");
    let package = scratch.write(name, fs::read(scratch.sample("objects")).unwrap());
    let mount = Mount::new(&package, "backup");
    fs::write(mount.layer("first"), "1").unwrap();
    slpkfs().arg("commit").arg(mount.path()).succeeds();
    fs::write(mount.layer("second"), "2").unwrap();
    crash(&mount);
    slpkfs().arg("commit").arg(&package).succeeds();
    assert!(entry(&package, "first").is_some() && entry(&package, "second").is_some());
}

#[test]
fn an_edited_folder_may_have_odd_names_and_change_from_outside() {
    let scratch = Scratch::new();
    let (folder, output) = (scratch.folder("city"), scratch.join("out.slpk"));
    shell(r#"unzip -q "$1" -d "$2"; cd "$2"; echo odd > 'a\b'; echo short > notes"#)
        .args([&scratch.sample("objects"), &folder])
        .succeeds();
    let mount = Mount::new(&folder, &format!("output={}", output.display()));
    assert_eq!(fs::read(mount.layer("notes")).unwrap(), b"short\n");
    fs::write(folder.join("notes"), "a much longer text").unwrap();
    assert_eq!(
        fs::read(mount.layer("notes")).unwrap(),
        b"a much longer text"
    );

    fs::rename(mount.layer("a_b"), mount.layer("plain")).unwrap();
    crash(&mount);
    slpkfs().arg("commit").arg(&folder).succeeds();
    assert_eq!(entry(&output, "plain").unwrap().start, "odd\n");
}

#[test]
fn a_crash_during_a_shells_redirection_keeps_the_version_from_before_and_the_wish_for_a_backup() {
    let editing = Editing::new("backup");
    let script = r#"echo one > notes; echo full > emptied; : > emptied; sync emptied
        exec > notes; echo waiting >&2; exec sleep 600"#;
    let writer = editing.shell(script).start();
    wait_until("the file is open", || writer.stderr().contains("waiting"));
    crash(&editing.mount);
    slpkfs().arg("commit").arg(&editing.package).succeeds();
    assert_eq!(entry(&editing.package, "notes").unwrap().start, "one\n");
    assert_eq!(entry(&editing.package, "emptied").unwrap().start, "");
    assert_eq!(editing.beside(), ["objects.slpk", "objects.slpk.bak"]);
}

#[test]
fn slips_of_the_hand_are_caught() {
    let editing = Editing::new("");
    let script = r#"jq .name index.json > t; mv t index.json; "$SLPKFS" commit ."#;
    let said = editing.shell(script).fails();
    assert!(said.contains("is not a JSON object"), "{said}");
    let packed = editing
        .shell(r#""$SLPKFS" pack "$PACKAGE" "$PACKAGE.2""#)
        .run();
    assert!(packed.stderr.contains("has staged edits"), "{packed:?}");
    editing.shell(r#"cd nodes; "$SLPKFS" discard ."#).succeeds();
    assert_eq!(status(editing.mount.path())["edits"], serde_json::json!([]));

    for folder in [editing.mount.path(), &editing.mount.layer("")] {
        let said = slpkfs().arg("info").arg(folder).fails();
        assert!(said.contains("use its source"), "{said}");
    }
    slpkfs()
        .arg("check")
        .arg(editing.scratch.folder("empty"))
        .fails();
    let said = Mount::refusal(
        &editing.package,
        &format!("output={}", editing.package.display()),
    );
    assert!(said.contains("names the source itself"), "{said}");
    let unedited = Mount::new(
        &editing.package,
        &format!("output={}.3", editing.package.display()),
    );
    let said = slpkfs().arg("unmount").arg(unedited.path()).run().stderr;
    assert!(said.contains("was not written"), "{said}");
}
