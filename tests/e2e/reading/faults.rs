//! Damage costs the files that it touches an error, and nothing else.

use std::os::unix::fs::FileExt;

use super::*;

#[track_caller]
fn assert_eio(path: &Path) {
    let outcome = fs::read(path).map(|bytes| bytes.len());
    assert_eq!(
        outcome.map_err(|e| e.raw_os_error()),
        Err(Some(libc::EIO)),
        "{path:?}"
    );
}

fn open_to_write(package: &Path) -> fs::File {
    fs::OpenOptions::new().write(true).open(package).unwrap()
}

/// Inverts the byte `offset` bytes after the first occurrence of `marker`.
fn flip(package: &Path, marker: &str, offset: isize) {
    let bytes = fs::read(package).unwrap();
    let found = memchr::memmem::find(&bytes, marker.as_bytes()).unwrap();
    let at = found.strict_add_signed(offset);
    open_to_write(package)
        .write_all_at(&[!bytes[at]], at as u64)
        .unwrap();
}

#[test]
fn a_damaged_entry_fails_alone_and_is_logged() {
    let scratch = Scratch::new();
    let expected = snapshot(&Mount::new(Scratch::new().sample("objects"), "ro").layer(""));

    let whole = gzip(&numbered_bytes(100_000));
    let with_trailer_byte_flipped = |from_end: usize| {
        let mut bytes = whole.clone();
        bytes[whole.len() - from_end] ^= 1;
        bytes
    };
    let damaged: [(&str, &[u8]); 7] = [
        ("nodes/90/geometries/0.bin.gz", &whole[..whole.len() / 2]),
        (
            "nodes/90/geometries/1.bin.gz",
            &with_trailer_byte_flipped(8),
        ),
        (
            "nodes/90/geometries/2.bin.gz",
            &with_trailer_byte_flipped(3),
        ),
        ("nodes/90/geometries/3.bin.gz", &whole),
        ("nodes/90/geometries/4.bin", &numbered_bytes(1000)),
        ("nodes/90/geometries/5.bin", &numbered_bytes(20 << 20)),
        ("nodes/90/geometries/6.bin", b"its local header is broken"),
    ];
    let package = sample_with(&scratch, "stored", &damaged);
    for (entry, offset) in [(3, 500), (4, 500), (5, 10 << 20), (6, -30)] {
        flip(&package, damaged[entry].0, offset);
    }

    let mount = Mount::new(&package, "ro");
    assert_eq!(
        listing_of(&mount.layer("nodes/90/geometries")),
        ["0", "1", "2", "3", "4", "5", "6"]
    );
    for number in 0..damaged.len() {
        let key = format!("nodes/90/geometries/{number}");
        assert_eio(&mount.layer(&key));
        assert!(mount.log().contains(&key), "nothing is logged of {key}");
    }
    for (path, bytes) in expected {
        assert!(fs::read(mount.layer(&path)).unwrap() == bytes, "{path:?}");
    }
    mount.unmount();
}

#[test]
fn truncating_the_package_under_a_mount_gives_errors() {
    let scratch = Scratch::new();
    let large = numbered_bytes(20 << 20);
    let package = sample_with(&scratch, "stored", &[("nodes/90/geometries/0.bin", &large)]);
    let mount = Mount::new(&package, "ro");
    let open = fs::File::open(mount.layer("nodes/90/geometries/0")).unwrap();
    let daemon = mount.daemon().unwrap();

    open_to_write(&package).set_len(0).unwrap();
    assert_eio(&mount.layer("nodes/3/geometries/0"));
    assert_eio(&mount.layer("nodes/4/textures/0"));
    let mut bytes = [0; 256];
    match open.read_exact_at(&mut bytes, 10 << 20) {
        Ok(()) => assert_eq!(bytes, large[10 << 20..][..256]),
        Err(error) => assert_eq!(error.raw_os_error(), Some(libc::EIO)),
    }
    assert_eq!(
        listing_of(&mount.layer("nodes")),
        ["0", "1", "2", "3", "4", "90", "root"]
    );
    assert_eq!(mount.daemon(), Some(daemon));
    drop(open);
    mount.unmount();
}

#[test]
fn a_mount_keeps_the_package_that_it_opened() {
    let scratch = Scratch::new();
    let package = scratch.sample("objects");
    let expected = snapshot(&Mount::new(&package, "ro").layer(""));
    let mount = Mount::new(&package, "ro");
    fs::rename(scratch.sample("cloud"), &package).unwrap();
    assert!(snapshot(&mount.layer("")) == expected);
}

#[test]
fn a_view_that_cannot_be_made_is_a_file_whose_reads_fail() {
    let scratch = Scratch::new();
    for damage in ["echo junk | tee", "rm"] {
        let mount = Mount::new(scratch.sample("objects"), "");
        shell(&format!(r#"cd "$1"; {damage} geometries/*"#))
            .arg(mount.layer("nodes/0"))
            .succeeds();
        let view = mount.join("views/layers/0/nodes/0/mesh.glb");
        shell(r#"ls -l "$1""#)
            .arg(view.parent().unwrap())
            .succeeds();
        assert_eq!(fs::metadata(&view).unwrap().len(), 1);
        assert_eq!(fs::read(&view).unwrap_err().raw_os_error(), Some(libc::EIO));
        assert!(
            mount.log().contains("nodes/0/geometries/"),
            "{}",
            mount.log()
        );
        slpkfs().arg("discard").arg(mount.path()).succeeds();
        assert!(fs::read(&view).unwrap().starts_with(b"glTF"));
        mount.unmount();
        fs::remove_file(scratch.join("objects.slpk")).unwrap();
    }
}
