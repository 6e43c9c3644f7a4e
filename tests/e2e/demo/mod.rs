//! `slpkfs demo`, and the samples that other tests rely on.

use std::fs;

use crate::support::*;

#[test]
fn the_demo_mounts_a_valid_town_and_its_suggestions_work() {
    let Some(sandbox) = Sandbox::new() else {
        return;
    };
    let temporary = sandbox.scratch.join("home/it's temporary");
    let advice = sandbox
        .as_user(r#"mkdir "$TMPDIR"; slpkfs demo"#)
        .env("TMPDIR", &temporary)
        .succeeds();
    let folder = fs::read_dir(&temporary)
        .unwrap()
        .next()
        .unwrap()
        .unwrap()
        .path();
    python("demo/audit.py")
        .arg(folder.join("town.slpk"))
        .succeeds();

    // `serve` runs until it is interrupted, and has tests of its own.
    let commands = advice
        .lines()
        .filter(|line| line.starts_with("  ") && !line.contains(" serve "));
    let output = sandbox
        .as_user(&commands.collect::<Vec<_>>().join("\n"))
        .succeeds();
    for shown in ["nodepages", "3DObject", "JPEG image data", "Meadow Lane"] {
        assert!(output.contains(shown), "no {shown} in {output}");
    }
    wait_until("the daemon has gone", || sandbox.daemons().is_empty());
    assert!(!folder.exists());
}

#[test]
fn each_sample_is_the_layer_that_its_name_says_and_the_same_each_time() {
    let expected = [
        ("3DObject", "nodepages/1"),
        ("3DObject", "nodes/0-3/textures/0"),
        ("IntegratedMesh", "nodepages/1"),
        ("Point", "nodes/4/geometries/0"),
        ("Point", "nodes/0-3/features/0"),
        ("PointCloud", "nodepages/1"),
        ("PointCloud", "nodepages/4"),
        ("Building", "sublayers/4/index.json"),
    ];
    let (first, second) = (Scratch::new(), Scratch::new());
    for (kind, (layer_type, key)) in SAMPLES.into_iter().zip(expected) {
        let package = first.sample(kind);
        assert!(
            fs::read(&package).unwrap() == fs::read(second.sample(kind)).unwrap(),
            "{kind}"
        );
        let mount = Mount::new(package, "ro");
        assert_eq!(
            read_json(mount.layer("index.json"))["layerType"],
            layer_type
        );
        assert!(mount.layer(key).is_file(), "{kind}: {key}");
        assert_eq!(
            mount.layer("nodepages").exists(),
            !kind.ends_with("1.6") && kind != "building"
        );
    }
}

#[test]
fn saving_does_not_replace_a_file() {
    let scratch = Scratch::new();
    let file = scratch.write("mine.slpk", "mine");
    let message = slpkfs()
        .args(["demo", "--sample", "mesh", "--save"])
        .arg(&file)
        .fails();
    assert!(
        message.contains("mine.slpk") && !message.contains("--force"),
        "{message}"
    );
    assert_eq!(fs::read_to_string(file).unwrap(), "mine");
}
