//! Commits in place: other readers, packages from other writers, and the undo record.

use std::fs::{self, File};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};

use super::{Editing, entries, entry, written_entries};
use crate::support::*;

fn commit(subject: &Path) -> std::process::Command {
    let mut command = slpkfs();
    command.args(["commit", "--in-place"]).arg(subject);
    command
}

/// A mount with `-o inplace` whose package has two large files, of the bytes `a` and `b`.
fn with_large_files() -> Editing {
    let editing = Editing::new("inplace");
    let inode = editing.package.metadata().unwrap().ino();
    for name in ["a", "b"] {
        fs::write(editing.mount.layer(name), name.repeat(300_000)).unwrap();
    }
    slpkfs().arg("commit").arg(editing.mount.path()).succeeds();
    assert_eq!(editing.package.metadata().unwrap().ino(), inode);
    editing
}

#[test]
fn a_filler_is_hidden_and_pack_drops_it() {
    let editing = with_large_files();
    // A file that is open keeps its content, though its bytes leave the package.
    let removed = File::open(editing.mount.layer("a")).unwrap();
    fs::remove_file(editing.mount.layer("a")).unwrap();
    commit(editing.mount.path()).succeeds();
    assert!(std::io::read_to_string(removed).unwrap() == "a".repeat(300_000));
    let script = r#"
        [ "$(unzip -Z1 "$PACKAGE" | grep -c @slpkfs-filler-)" = 1 ]
        [ -z "$(find . -name '@*')" ]
        "$SLPKFS" check "$PACKAGE"
        "$SLPKFS" pack "$PACKAGE" "$PACKAGE.packed"
        [ "$(unzip -Z1 "$PACKAGE.packed" | grep -c @slpkfs-filler-)" = 0 ]
        ! grep -q aaaaaaaa "$PACKAGE"
    "#;
    editing.shell(script).succeeds();
}

#[test]
fn another_mount_or_a_hard_link_keeps_it_off() {
    let editing = with_large_files();
    let before = fs::read(&editing.package).unwrap();
    fs::write(editing.mount.layer("a"), "edited").unwrap();
    let reader = Mount::new(&editing.package, "ro");
    let refusal = commit(editing.mount.path()).fails();
    assert!(refusal.contains("another slpkfs mount"), "{refusal}");
    reader.unmount();

    let link = editing.scratch.join("link");
    fs::hard_link(&editing.package, &link).unwrap();
    let refusal = commit(editing.mount.path()).fails();
    assert!(refusal.contains("hard link"), "{refusal}");
    assert!(fs::read(&editing.package).unwrap() == before);
    fs::remove_file(link).unwrap();
    editing.mount.unmount();
    assert_eq!(entry(&editing.package, "a").unwrap().start, "edited");

    let refusal = Mount::refusal(&editing.package, "inplace,backup");
    assert!(refusal.contains("give one of them"), "{refusal}");
}

#[test]
fn readers_get_the_old_bytes_or_the_new_ones() {
    let editing = with_large_files();
    let catalog = Mount::new(editing.scratch.path(), "");
    let served = catalog.join("objects/SceneServer/layers/0/a");
    let open_before = File::open(&served).unwrap();
    std::thread::scope(|scope| {
        let writer = scope.spawn(|| {
            for letter in ["c", "d", "e", "f"] {
                // The size changes, so that the header of `b` is written anew each time.
                let size = 300_000 - 50 * usize::from(letter.as_bytes()[0]);
                fs::write(editing.mount.layer("a"), letter.repeat(size)).unwrap();
                commit(editing.mount.path()).succeeds();
            }
        });
        while !writer.is_finished() {
            assert!(fs::read(editing.mount.layer("b")).unwrap() == [b'b'; 300_000]);
            if let Ok(found) = fs::read(&served) {
                let size = 300_000 - 50 * usize::from(found[0]) * usize::from(found[0] != b'a');
                assert!(found == vec![found[0]; size]);
            }
            std::thread::sleep(std::time::Duration::from_millis(3));
        }
    });
    let mut piece = [0; 100];
    let read = open_before.read_exact_at(&mut piece, 200_000);
    assert!(read.is_err() || piece == [b'a'; 100]);
    wait_until("the catalog has the last commit", || {
        fs::read(&served).is_ok_and(|found| found[0] == b'f')
    });
}

/// Edits a package in place and in a plain copy, which must come to the same.
fn edit_both_ways(scratch: &Scratch, package: &Path) {
    let copy = scratch.write("copy.slpk", fs::read(package).unwrap());
    for (path, options) in [(package, "inplace"), (&copy, "")] {
        let mount = Mount::new(path, options);
        let mut document = fs::read(mount.layer("index.json")).unwrap();
        document.extend(b"\n");
        fs::write(mount.layer("index.json"), document).unwrap();
        fs::write(mount.layer("notes.txt"), "new").unwrap();
        mount.unmount();
    }
    let [mut in_place, mut copied] = [written_entries(package), entries(&copy)];
    in_place.retain(|entry| !entry.name.starts_with("@slpkfs-filler-"));
    in_place.sort_by_key(|entry| entry.name.clone());
    copied.sort_by_key(|entry| entry.name.clone());
    assert!(in_place == copied, "{package:?}");
    python("editing/zip_readers.py").arg(package).succeeds();
}

#[test]
fn a_package_from_another_writer_comes_to_keep_the_rules() {
    for zip in [
        // Folders as entries, extra fields, and some entries compressed.
        "cd w; zip -qr -n .gz ../other.slpk .",
        "zip -qr0 other.slpk w",
        // A pipe makes it write data descriptors.
        "cd w; zip -qr0 - . | cat > ../other.slpk",
    ] {
        let scratch = Scratch::new();
        let script = format!(r#"cd "$1"; unzip -q "$2" -d w; {zip}"#);
        (shell(&script).arg(scratch.path()))
            .arg(scratch.sample("objects-1.6"))
            .succeeds();
        edit_both_ways(&scratch, &scratch.join("other.slpk"));
    }
    let scratch = Scratch::new();
    if let Some(package) = scratch.real("packages/DA12_subset.slpk") {
        edit_both_ways(&scratch, &package);
    }
}

/// Unpacks the kept package whose commit was killed just before its end. `change` gets its bytes.
fn interrupted(scratch: &Scratch, change: impl FnOnce(&mut [u8])) -> (PathBuf, Vec<u8>) {
    let packed = File::open(test_file("editing/undo-1/tiny.slpk.gz")).unwrap();
    let mut bytes = Vec::new();
    std::io::copy(&mut flate2::read::GzDecoder::new(packed), &mut bytes).unwrap();
    change(&mut bytes);
    (scratch.write("tiny.slpk", &bytes), bytes)
}

#[test]
fn any_command_undoes_a_record_of_version_1() {
    let old = fs::read(test_file("editing/format-1/tiny.slpk")).unwrap();
    for command in ["status", "commit", "discard", "info", "check"] {
        let scratch = Scratch::new();
        let (package, _) = interrupted(&scratch, |_| ());
        let said = slpkfs().arg(command).arg(&package).run().stderr;
        assert!(said.contains("has now been undone"), "{command}: {said}");
        assert!(fs::read(&package).unwrap() == old, "{command}");
    }
    let scratch = Scratch::new();
    let (package, _) = interrupted(&scratch, |_| ());
    let catalog = Mount::new(scratch.path(), "");
    fs::read(catalog.join("tiny/SceneServer/layers/0/index.json")).unwrap();
    assert!(fs::read(&package).unwrap() == old);
}

#[test]
fn a_record_that_cannot_be_undone_is_left_as_it_is() {
    let scratch = Scratch::new();
    let refuses = |change: fn(&mut [u8]), cause: &str| {
        let (package, bytes) = interrupted(&scratch, change);
        let said = slpkfs().arg("info").arg(&package).fails();
        assert!(
            said.contains("cannot be undone") && said.contains(cause),
            "{said}"
        );
        assert!(fs::read(&package).unwrap() == bytes);
    };
    refuses(|bytes| bytes[bytes.len() - 16] = 2, "needs a newer slpkfs");
    refuses(|bytes| bytes[bytes.len() - 60] ^= 1, "damaged");
    refuses(|bytes| bytes[4096 + 20] ^= 1, "damaged");

    let Some(sandbox) = Sandbox::new() else {
        return;
    };
    let (package, _) = interrupted(&sandbox.scratch, |_| ());
    let said = sandbox.as_user(r#"slpkfs info "$1""#).arg(package).fails();
    assert!(said.contains("as a user who may write it"), "{said}");
}
