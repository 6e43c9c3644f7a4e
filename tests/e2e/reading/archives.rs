//! Archives as people and programs really save them, and at the format's edges.

use std::os::unix::fs::FileExt;

use super::*;

fn zoo(scratch: &Scratch, family: &str) -> (PathBuf, PathBuf) {
    let (clean, folder) = (scratch.sample("objects"), scratch.folder(family));
    python("reading/zoo.py")
        .arg(family)
        .args([&clean, &folder])
        .succeeds();
    (clean, folder)
}

#[test]
fn a_package_saved_in_any_way_gives_the_same_tree() {
    let scratch = Scratch::new();
    let (clean, folder) = zoo(&scratch, "saved");
    let expected = snapshot(&Mount::new(clean, "ro").layer(""));
    let names = listing_of(&folder);
    assert_eq!(names.len(), 27);
    let fault = |name: &String| {
        let mount = Mount::empty();
        let outcome = mount.command(slpkfs(), folder.join(name), "ro").run();
        if outcome.code != Some(0) {
            return Some(outcome.stderr);
        }
        let wrong = differences(&expected, &snapshot(&mount.layer("")));
        wrong
            .first()
            .map(|path| format!("{name}: {} paths differ, such as {path:?}", wrong.len()))
    };
    let faults: Vec<_> = names.iter().filter_map(fault).collect();
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn what_is_no_package_is_refused_with_its_name_and_the_cause() {
    let scratch = Scratch::new();
    let (_, folder) = zoo(&scratch, "refused");
    let causes = [
        ("nothing", "empty"),
        ("half", "cut short"),
        ("nearly-all", "cut short"),
        ("zipcrypto", "encrypted"),
        ("aes", "encrypted"),
        ("photos", "3dSceneLayer"),
        ("no-entries", "3dSceneLayer"),
        ("login", "web page"),
        ("pointer", "Git LFS"),
        ("other-format", "7z"),
        ("other-method", "BZIP2"),
        ("wrapped-again", "town.slpk"),
        ("first-part", "split zip"),
        ("last-part", "split zip"),
        ("end-of-the-directory", "split zip"),
        ("no-zip64-record", "Zip64 end record"),
        ("locator-alone", "Zip64 end record"),
        ("volume", "a Voxel layer"),
        ("wrapped-volume", "a Voxel layer"),
        ("noise", "not a zip"),
    ];
    assert_eq!(listing_of(&folder).len(), causes.len());
    let fault = |(name, cause): (&str, &str)| {
        let message = Mount::refusal(folder.join(format!("{name}.slpk")), "");
        let is_clear = message.contains(&format!("{name}.slpk")) && message.contains(cause);
        (!is_clear).then(|| format!("{name} should say {cause:?}: {message}"))
    };
    let faults: Vec<_> = causes.into_iter().filter_map(fault).collect();
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn a_real_voxel_package_is_called_so_also_when_extracted() {
    let scratch = Scratch::new();
    let Some(package) = scratch.real("faults/voxel.slpk") else {
        return;
    };
    let folder = scratch.join("extracted");
    shell(r#"unzip -q "$1" -d "$2""#)
        .args([&package, &folder])
        .succeeds();
    for source in [package, folder] {
        assert!(Mount::refusal(source, "").contains("a Voxel layer"));
    }
}

#[test]
fn the_second_byte_of_a_character_is_no_backslash() {
    let scratch = Scratch::new();
    let (_, folder) = zoo(&scratch, "saved");
    let findings = |name: &str| slpkfs().arg("check").arg(folder.join(name)).run().stdout;
    for (code_page, name) in [("gbk", "乗客"), ("shift_jis", "ソフト表")] {
        let found = findings(&format!("backslash-byte-in-{code_page}.slpk"));
        assert!(
            found.contains(&format!("the folder \"{name}\" was zipped")),
            "{found}"
        );
        assert!(!found.contains("[backslash]"), "{found}");
    }
    assert!(findings("powershell.slpk").contains("[backslash]"));
}

#[test]
fn a_lack_of_zip64_is_not_called_an_overlap() {
    let scratch = Scratch::new();
    let key = "nodes/90/geometries/0";
    let package = sample_with(&scratch, "far", &[(&format!("{key}.bin"), b"far")]);
    let file = fs::File::options()
        .read(true)
        .write(true)
        .open(&package)
        .unwrap();
    let (size, mut tail) = (file.metadata().unwrap().len(), [0; 300]);
    file.read_exact_at(&mut tail, size - 300).unwrap();
    let end_of = |what: &[u8]| {
        let at = tail.windows(what.len()).rposition(|it| it == what).unwrap();
        size - 300 + (at + what.len()) as u64
    };
    // The entry's Zip64 field becomes one of an unknown kind.
    file.write_all_at(b"??", end_of(b"0.bin")).unwrap();
    let mount = Mount::new(&package, "ro");
    assert!(fs::read(mount.layer(key)).is_err());
    let log = mount.log();
    assert!(
        log.contains("Zip64 field is missing") && !log.contains("overlap"),
        "{log}"
    );

    // The end record follows the directory, with its offset cut to 32 bits.
    let (record, mut end) = (end_of(b"PK\x06\x06") - 4, tail[278..].to_vec());
    let length = u32::from_le_bytes(end[12..16].try_into().unwrap());
    end[16..20].copy_from_slice(&(record as u32 - length).to_le_bytes());
    file.write_all_at(&end, record).unwrap();
    file.set_len(record + 22).unwrap();
    assert!(Mount::refusal(&package, "ro").contains("Zip64 end record"));
}

#[test]
fn a_package_is_known_by_its_content() {
    let scratch = Scratch::new();
    let bytes = fs::read(scratch.sample("objects")).unwrap();
    for (file, service) in [
        ("a.spk", "a"),
        ("b.zip", "b"),
        ("download", "download"),
        ("Köln, alt.SLPK", "Köln, alt"),
    ] {
        let mount = Mount::new(scratch.write(file, &bytes), "");
        assert_eq!(
            read_json(mount.join("SceneServer/index.json"))["serviceName"],
            service
        );
    }
}

#[test]
fn no_name_leads_outside_the_tree() {
    let scratch = Scratch::new();
    let names = [
        "../up.txt",
        "/rooted.txt",
        "nodes/../../../deep.txt",
        "..\\back.txt",
        "nodes/..",
        "nodes/0/.",
    ];
    let package = sample_with(&scratch, "stored", &names.map(|name| (name, &b"stray"[..])));
    for layout in ["rest", "files", "eslpk"] {
        let mount = Mount::new(&package, &format!("ro,layout={layout}"));
        let outside = Scratch::new();
        let copy = outside.folder("a/b/c").join("copy");
        shell(r#"cp -r "$1" "$2""#)
            .arg(mount.path())
            .arg(&copy)
            .succeeds();
        let files = snapshot(outside.path());
        assert!(
            files.keys().all(|path| path.starts_with("a/b/c/copy")),
            "{layout}"
        );
        assert!(
            files.values().any(|bytes| bytes.starts_with(b"\xff\xd8")),
            "the layer is still there"
        );
        let dots = shell(r#"ls -aR "$1" | grep -cx '\.\.'"#)
            .arg(mount.path())
            .succeeds();
        assert_eq!(
            dots,
            shell(r#"find "$1" -type d | wc -l"#)
                .arg(mount.path())
                .succeeds()
        );
    }
}

/// The zip32 count of 65,535 is also the sign that a Zip64 record holds the true one.
#[test]
fn entry_counts_at_the_edge_of_zip32_read_right() {
    let scratch = Scratch::new();
    let package = scratch.sample("objects");
    let in_sample = shell(r#"unzip -Z1 "$1""#)
        .arg(&package)
        .succeeds()
        .lines()
        .count();
    let sample_nodes = listing_of(&Mount::new(&package, "ro").layer("nodes")).len();
    for count in [65_535, 65_536] {
        python("reading/extend.py")
            .arg(&package)
            .args(["count", &count.to_string()])
            .succeeds();
        let mount = Mount::new(&package, "ro");
        let nodes = listing_of(&mount.layer("nodes"));
        let numbers: Vec<usize> = nodes.iter().filter_map(|name| name.parse().ok()).collect();
        assert_eq!(nodes.len(), sample_nodes + count - in_sample);
        assert!(numbers.is_sorted());
        for node in (in_sample..count).rev().step_by(997) {
            let content = fs::read_to_string(mount.layer(format!("nodes/{node}/geometries/0")));
            assert_eq!(content.unwrap(), node.to_string());
        }
    }
}

#[test]
fn entries_past_4_gib_read_right() {
    let scratch = Scratch::new();
    let plain = numbered_bytes(300_000);
    let entries = [
        ("nodes/90/geometries/0.bin.gz", &gzip(&plain)[..]),
        ("nodes/90/geometries/1.bin", &plain),
    ];
    let package = sample_with(&scratch, "far", &entries);
    assert!(fs::metadata(&package).unwrap().len() > 1 << 32);
    let mount = Mount::new(&package, "ro");
    for key in ["nodes/90/geometries/0", "nodes/90/geometries/1"] {
        assert!(fs::read(mount.layer(key)).unwrap() == plain, "{key}");
    }
    assert_eq!(
        read_json(mount.layer("index.json"))["layerType"],
        "3DObject"
    );
}
