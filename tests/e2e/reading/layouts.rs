//! Each entry is at its path in each layout, with the bytes that an independent reader gives.

use super::*;

const LAYOUTS: [&str; 3] = ["rest", "files", "eslpk"];

fn compare(package: &Path, layout: &str, mount: &Mount) {
    python("reading/oracle.py")
        .arg(package)
        .arg(layout)
        .arg(mount.path())
        .succeeds();
}

/// A writable mount reads through other code than a read-only one, so each gets the main layout.
fn compare_in_every_layout(package: &Path, source: &Path) {
    for layout in LAYOUTS {
        compare(
            package,
            layout,
            &Mount::new(source, &format!("layout={layout}")),
        );
    }
    compare(package, "rest", &Mount::new(source, "ro"));
}

fn compare_real(folder: &str) {
    for package in real_packages(folder) {
        compare_in_every_layout(&package, &Scratch::new().copy(&package));
    }
}

#[test]
fn real_packages_match_an_independent_reader() {
    compare_real("packages");
}

#[test]
fn real_variants_match_an_independent_reader() {
    compare_real("variants");
}

#[test]
fn every_type_of_layer_matches_an_independent_reader() {
    let scratch = Scratch::new();
    for kind in SAMPLES {
        let package = scratch.sample(kind);
        compare_in_every_layout(&package, &package);
    }
}

#[test]
fn real_variants_give_the_resources_of_their_original() {
    let Some(original) = real_data("packages/tum_campus.slpk") else {
        return;
    };
    let resources = |package: &Path| {
        let mut files = snapshot(&Mount::new(package, "ro").layer(""));
        files.remove(Path::new("metadata.json"));
        files
    };
    let expected = resources(&original);
    for variant in real_packages("variants") {
        let wrong = differences(&expected, &resources(&variant));
        assert!(wrong.is_empty(), "{variant:?}: {wrong:?}");
    }
}

#[test]
fn an_extracted_package_reads_the_same_gunzipped_or_not() {
    let scratch = Scratch::new();
    let (package, folder) = (scratch.sample("building"), scratch.join("building.eslpk"));
    shell(r#"unzip -q "$1" -d "$2""#)
        .args([&package, &folder])
        .succeeds();
    compare_in_every_layout(&package, &folder);

    shell(r#"gunzip -r "$1""#).arg(&folder).succeeds();
    assert!(folder.join("3dSceneLayer.json").is_file());
    for layout in ["rest", "files"] {
        compare(
            &package,
            layout,
            &Mount::new(&folder, &format!("layout={layout}")),
        );
    }
}

#[test]
fn a_read_only_mount_has_unlisted_names_for_the_stored_gzip() {
    let scratch = Scratch::new();
    let two_members = [gzip(b"one"), gzip(b"two")].concat();
    let package = sample_with(
        &scratch,
        "stored",
        &[("nodes/0/geometries/7.bin.gz", &two_members)],
    );
    let mount = Mount::new(&package, "ro");
    for (key, name) in [
        ("index.json.gz", "3dSceneLayer.json.gz"),
        ("nodepages/0.gz", "nodepages/0.json.gz"),
        ("nodes/0/shared.gz", "nodes/0/shared/sharedResource.json.gz"),
        ("nodes/0/geometries/0.gz", "nodes/0/geometries/0.bin.gz"),
    ] {
        shell(r#"unzip -p "$1" "$2" | cmp - "$3""#)
            .arg(&package)
            .arg(name)
            .arg(mount.layer(key))
            .succeeds();
    }
    assert_eq!(listing_of(&mount.layer("nodes/0/geometries")), ["0", "7"]);
    assert!(!mount.layer("nodes/0/textures/0.gz").exists());
    assert!(
        !mount.layer("nodes/0/geometries/7.gz").exists(),
        "some clients read only one member"
    );
    assert!(!Mount::new(&package, "").layer("nodepages/0.gz").exists());
}

#[test]
fn other_files_keep_their_names_and_bytes() {
    let scratch = Scratch::new();
    let notes = gzip(b"notes");
    let others: [(&str, &[u8]); 5] = [
        ("esriinfo/thumbnail/thumbnail.png", b"picture"),
        ("notes.txt.gz", &notes),
        ("nodepages/0.json", b"loses the key to 0.json.gz"),
        ("nodes/1/textures/0.jpg.bak", b"older"),
        ("Straße 1/說明.txt", b"text"),
    ];
    let mount = Mount::new(sample_with(&scratch, "stored", &others), "");
    for (name, bytes) in others {
        assert_eq!(fs::read(mount.layer(name)).unwrap(), bytes, "{name}");
    }
    assert_eq!(
        read_json(mount.layer("nodepages/0"))["nodes"][0]["index"],
        0
    );
    assert_eq!(listing_of(&mount.layer("nodepages")), ["0", "0.json", "1"]);
}

#[test]
fn the_layer_is_named_by_its_id_and_zero_leads_to_it() {
    let scratch = Scratch::new();
    scratch.write(
        "3dSceneLayer.json",
        r#"{"id": 7, "layerType": "3DObject", "store": {"version": "1.2"}}"#,
    );
    let mount = Mount::new(scratch.path(), "");
    assert_eq!(
        read_json(mount.join("SceneServer/layers/7/index.json"))["id"],
        7
    );
    assert_eq!(read_json(mount.layer("index.json"))["id"], 7);
    assert_eq!(
        read_json(mount.join("SceneServer/index.json"))["serviceVersion"],
        "1.2"
    );
}

#[test]
fn an_unknown_type_version_or_pattern_mounts_with_a_warning() {
    for (layer_type, version, pattern, unknown) in [
        ("Hologram", "1.7", "BASIC", "Hologram"),
        ("3DObject", "9.5", "BASIC", "9.5"),
        ("3DObject", "1.7", "EXTENDED", "EXTENDED"),
    ] {
        let scratch = Scratch::new();
        let layer =
            serde_json::json!({"id": 0, "layerType": layer_type, "store": {"version": version}});
        scratch.write("3dSceneLayer.json", layer.to_string());
        scratch.write(
            "metadata.json",
            format!(r#"{{"folderPattern": "{pattern}"}}"#),
        );
        scratch.write("nodes/0/voxels/3.bin.gz", gzip(b"voxels"));
        let mount = Mount::empty();
        let outcome = mount.command(slpkfs(), scratch.path(), "").run();
        assert!(outcome.stderr.contains(unknown), "{outcome:?}");
        assert_eq!(
            fs::read(mount.layer("nodes/0/voxels/3")).unwrap(),
            b"voxels"
        );
    }
}

#[test]
fn views_are_reached_by_a_link_unless_left_out() {
    let scratch = Scratch::new();
    let package = scratch.sample("objects");
    let mount = Mount::new(&package, "ro");
    assert_eq!(listing_of(mount.path()), ["SceneServer", "views"]);
    assert_eq!(
        fs::read_link(mount.join("views")).unwrap(),
        Path::new(".views")
    );
    assert!(mount.join("views/summary.json").is_file());
    for options in ["ro,noviews", "ro,layout=eslpk"] {
        let mount = Mount::new(&package, options);
        for name in ["views", ".views"] {
            assert!(
                fs::symlink_metadata(mount.join(name)).is_err(),
                "{name} with {options}"
            );
        }
    }
}

#[test]
fn an_extracted_layout_shows_the_metadata_that_pack_would_write() {
    let scratch = Scratch::new();
    let own = scratch.sample("points-1.6");
    shell(r#"zip -qd "$1" metadata.json"#).arg(&own).succeeds();
    let real = scratch.real("faults/no_metadata_for_qgis.slpk");
    for package in real.into_iter().chain([own]) {
        let packed = package.with_extension("packed");
        slpkfs().arg("pack").args([&package, &packed]).succeeds();
        let written = shell(r#"unzip -p "$1" metadata.json"#)
            .arg(&packed)
            .succeeds();
        assert!(written.contains("I3SVersion"));
        for options in ["ro,layout=eslpk", "layout=eslpk"] {
            let mount = Mount::new(&package, options);
            let shown = snapshot(mount.path());
            assert_eq!(shown[Path::new("metadata.json")], written.as_bytes());
            mount.unmount();
        }
        let mount = Mount::new(&package, "layout=eslpk");
        shell(r#"echo >> "$1""#)
            .arg(mount.join("metadata.json"))
            .succeeds();
        mount.unmount();
        let saved = shell(r#"unzip -p "$1" metadata.json"#)
            .arg(&package)
            .succeeds();
        assert_eq!(saved, written + "\n");
    }
}
