//! Damage, signals and things in the way leave no half file, and harm nothing.

use rustix::process::Signal;

use super::*;

#[test]
fn damage_stops_an_export_or_is_listed() {
    let scratch = Scratch::new();
    let package = grid(&scratch, "grid.slpk 2 1");
    let damage = "zip -qd grid.slpk nodes/4/geometries/0.bin.gz nodes/2/textures/0.png";
    shell(damage).current_dir(scratch.path()).succeeds();
    scratch.write("a.glb", "old");
    for name in ["a.glb", "a.obj", "a.gpkg", "a.csv", "a.3tz", "a/"] {
        let message = export(&scratch, &package, name).arg("--force").fails();
        assert_says(
            &message,
            ": is named but missing\nNothing was written. --skip-damaged",
        );
    }
    assert_eq!(names_in(scratch.path()).join(" "), "a.glb grid.slpk");
    assert_eq!(fs::read(scratch.join("a.glb")).unwrap(), b"old");

    for name in ["b.glb", "b.obj", "b/"] {
        let outcome = export(&scratch, &package, name).arg("--skip-damaged").run();
        assert_eq!(outcome.code, Some(1));
        assert_says(
            &outcome.stderr,
            "\n  nodes/2/textures/0: is named but missing\n  nodes/4/geometries/0: is",
        );
    }
    // Two boxes are left, and half of the road. The root's coarser boxes stand for nothing.
    for model in read(&["b.glb", "b.obj"].map(|it| scratch.join(it))) {
        assert_eq!([&model["faces"], &model["objects"]], [36, 3]);
    }
    node("views/validate.mjs")
        .args(["b.glb", "b/4.glb"].map(|it| scratch.join(it)))
        .succeeds();
}

#[test]
fn what_is_in_the_way_is_left_as_it_is() {
    let scratch = Scratch::new();
    let package = grid(&scratch, "source.3tz 2 1");
    for name in [
        "a.mtl",
        "mine/thesis.txt",
        "models/house.glb",
        "b_textures/photo.jpg",
        "tiles/tileset.json",
        "tiles/old/1.glb",
    ] {
        scratch.write(name, "mine");
    }
    let (mut list, folder) = (
        shell("find . -type f -exec md5sum {} + | sort"),
        scratch.path(),
    );
    let before = list.current_dir(folder).succeeds();
    for (line, why) in [
        (
            "a.obj",
            "a.mtl exists already, and was left as it is; --force replaces it",
        ),
        ("tiles/", "exists already"),
        ("mine/ -f", "thesis.txt, which is no part of an export"),
        ("models/ -f", "house.glb, which is no part of an export"),
        ("b.obj -f", "photo.jpg, which is no part of an export"),
        ("source.3tz -f", "is the source itself"),
        ("./ -f", "holds the source itself"),
        ("absent/a.glb", "absent: No such file"),
        ("a.fbx", "must be one of .glb .obj"),
    ] {
        assert_says(&export(&scratch, &package, line).fails(), why);
    }
    assert_eq!(list.succeeds(), before);
    export(&scratch, &package, "tiles/ -f").succeeds();
    assert_eq!(
        names_in(scratch.join("tiles")).join(" "),
        "0.glb 1.glb 2.glb 3.glb 4.glb tileset.json"
    );
    assert_eq!(
        names_in(folder).join(" "),
        "a.mtl b_textures mine models source.3tz tiles"
    );
}

#[test]
fn an_interrupted_export_leaves_nothing() {
    let scratch = Scratch::new();
    let package = grid(&scratch, "grid.slpk 16 6");
    for (name, signal) in [("a.obj", Signal::TERM), ("a/", Signal::INT)] {
        // A shell that runs the tests in the background has set SIGINT aside.
        let mut command = Command::new("env");
        command
            .current_dir(scratch.path())
            .args(["--default-signal", SLPKFS, "export"]);
        let mut running = command.arg(&package).arg(name).start();
        wait_until("it has begun to write", || {
            names_in(scratch.path()).join(" ").contains(".slpkfs-new")
        });
        running.signal(signal);
        assert_eq!(running.finish().code, None);
        assert_eq!(names_in(scratch.path()).join(" "), "grid.slpk");
    }
}

#[test]
fn a_model_past_four_gibibytes_is_refused_from_a_sample() {
    let scratch = Scratch::new();
    // Each of 1,600 leaves gets 3 MB of image, which the filesystem need not store.
    let grow = r#""$1" "$2" grid.slpk 40 1; unzip -q grid.slpk -d layer; truncate -s 3M layer/nodes/*/textures/0.png"#;
    let mut command = shell(grow);
    command
        .arg(installed_tool("venv/bin/python"))
        .arg(test_file("export/grid.py"));
    command.current_dir(scratch.path()).succeeds();
    let message = export(&scratch, "layer", "a.glb").fails();
    assert_says(
        &message,
        "a.glb: would be about 4.69 GiB, which is more than the 4 GiB",
    );
    assert_says(&message, "--bbox, a coarser level with --level");
}
