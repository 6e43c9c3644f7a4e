//! Which features an export holds, and how they are named and placed.

use serde_json::json;

use super::*;

#[test]
fn each_feature_comes_once_and_whole_and_its_text_stays_text() {
    let scratch = Scratch::new();
    let package = grid(&scratch, "grid.slpk 3 1");
    let file = exported(&scratch, &package, "a.gpkg");
    // The road is split over three leaves, and the mast is only in the root.
    let expected = Vec::from_iter(
        [[1, 36], [2, 12]]
            .into_iter()
            .chain((10..19).map(|id| [id, 12])),
    );
    assert_eq!(shapes(&file), expected);
    let footprint = |id: u64| {
        rows(&file, "footprints")
            .iter()
            .find(|it| it["_id"] == id)
            .unwrap()
    };
    let measures =
        |id| ["area", "parts", "_base", "_top"].map(|it| footprint(id)[it].as_f64().unwrap());
    assert_eq!(
        [1, 2, 10].map(measures),
        [[600., 1., 0., 1.], [1., 1., 0., 50.], [16., 1., 0., 10.]]
    );
    let values = ["Name", "fid\"); --", "FID"].map(|it| footprint(10)[it].clone());
    assert_eq!(
        json!(values),
        json!(["a \"b\";\n# c\\", "1970/01/11 00:00:00+00", 5.0])
    );
    let types = file["shapes"]["types"].as_object().unwrap().values();
    assert_eq!(
        json!(Vec::from_iter(types)),
        json!(["Integer64", "String", "DateTime", "Real", "Integer64"])
    );

    for name in ["a.glb", "my#model.obj"] {
        let model = exported(&scratch, &package, name);
        assert_eq!([&model["faces"], &model["objects"]], [156, 11], "{name}");
        assert_near(
            &numbers(&model["box"]),
            &[-150.0, 0.0, -106.0, 150.0, 50.0, 107.0],
            1e-3,
        );
        assert_eq!(model["textures"].as_array().unwrap().len(), 10);
    }
    assert_says(
        &fs::read_to_string(scratch.join("my#model.obj")).unwrap(),
        "\no 10_a_\"b\";_n__c_\n",
    );
    node("views/validate.mjs")
        .arg(scratch.join("a.glb"))
        .succeeds();
    let document = gltf(scratch.join("a.glb"));
    assert_eq!(
        document["scenes"][0]["extras"]["origin"],
        json!([500_150.0, 5_500_108.0, 0.0])
    );
    let road = document["nodes"]
        .as_array()
        .unwrap()
        .iter()
        .find(|it| it["name"] == "1 Box");
    let extras = json!({"OBJECTID": 1, "Name": "Box", "fid\"); --": "1970-01-02T00:00:00.000Z", "FID": 0.5, "_id": 1});
    assert_eq!(road.unwrap()["extras"], extras);

    let coarse = exported(&scratch, &package, "a.gpkg --level 1");
    assert_eq!(shapes(&coarse), expected[1..]);
}

#[test]
fn a_mount_holds_the_same_bytes_and_lists_without_making_them() {
    let scratch = Scratch::new();
    let package = grid(&scratch, "grid.slpk 2 1");
    let mount = Mount::new(&package, "ro");
    let layer = mount.join("views/layers/0");
    for view in [
        "export/glb/model.glb",
        "export/gpkg/features.gpkg",
        "all/features.geojson",
        "export/obj/model.obj",
    ] {
        let name = view.rsplit('/').next().unwrap();
        export(&scratch, &package, name).succeeds();
        assert!(
            fs::read(layer.join(view)).unwrap() == fs::read(scratch.join(name)).unwrap(),
            "{view}"
        );
    }
    export(&scratch, &package, "tiles/").succeeds();
    export(&scratch, &package, "tiles.3tz").succeeds();
    let compare = r#"cmp "$1/export/obj/model.mtl" model.mtl; diff -r "$1/export/obj/model_textures" model_textures
        diff -r "$1/../../3dtiles" tiles; unzip -q tiles.3tz -d unzipped
        test "$(unzip -Z1 tiles.3tz | tail -1)" = @3dtilesIndex1@; diff -r -x '@*' unzipped tiles"#;
    shell(compare)
        .current_dir(scratch.path())
        .arg(&layer)
        .succeeds();

    shell("zip -qd grid.slpk nodes/1/geometries/0.bin.gz")
        .current_dir(scratch.path())
        .succeeds();
    let mount = Mount::new(&package, "ro");
    let folder = mount.join("views/layers/0/export");
    shell(r#"ls -l "$1""#).arg(&folder).succeeds();
    assert!(!mount.log().contains("geometries"), "{}", mount.log());
    let error = fs::read(folder.join("glb/model.glb")).unwrap_err();
    assert_eq!(error.raw_os_error(), Some(libc::EIO));
    assert_says(&mount.log(), "nodes/1/geometries/0: is named but missing");
}

#[test]
fn any_one_sublayer_is_exported_as_tiles_and_is_visible() {
    let scratch = Scratch::new();
    let building = scratch.sample("building");
    let faces = |id: u32| {
        export(&scratch, &building, &format!("{id}/ --layer {id}")).succeeds();
        let top = read_json(scratch.join(format!("{id}/tileset.json")));
        let listed = top["extras"]["layers"].as_array().unwrap();
        assert!(
            matches!(&listed[..], [only] if only["visible"] == true),
            "{top}"
        );
        let files = fs::read_dir(scratch.join(format!("{id}/0-{id}"))).unwrap();
        let mut tiles = Vec::from_iter(files.map(|it| it.unwrap().path()));
        tiles.retain(|it| it.extension().is_some_and(|it| it == "glb"));
        read(&tiles)
            .iter()
            .map(|it| it["faces"].as_u64().unwrap())
            .sum::<u64>()
    };
    let (overview, walls) = (faces(0), faces(1));
    assert!(overview > walls && walls > 0, "{overview} and {walls}");
}

#[test]
fn a_building_is_its_full_model_and_a_point_layer_is_points() {
    let scratch = Scratch::new();
    let building = scratch.sample("building");
    let overview = exported(&scratch, &building, "a.glb --layer 0");
    let whole = exported(&scratch, &building, "a.gpkg");
    assert_eq!(
        overview["faces"],
        shapes(&whole).iter().map(|it| it[1]).sum::<u64>()
    );
    let mut sublayers = Vec::from_iter(
        rows(&whole, "shapes")
            .iter()
            .map(|it| it["_sublayer"].clone()),
    );
    sublayers.dedup();
    assert_eq!(sublayers, ["Walls", "Roofs", "Site"]);
    assert_says(
        &export(&scratch, &building, "b.glb --layer 9").fails(),
        "no sublayer 9, but only 0, 1, 2, 3, 4",
    );

    let [new, old] =
        ["points", "points-1.6"].map(|kind| exported(&scratch, scratch.sample(kind), "a.gpkg"));
    assert_eq!(new["points"]["geometry"], "3D Point");
    assert_eq!(rows(&new, "points").len(), rows(&old, "points").len());
    let refusal = export(&scratch, "points.slpk", "b.laz").fails();
    assert_says(&refusal, "type Point; these do: .gpkg .csv .geojson .3tz /");
}

#[test]
fn s3m_features_have_their_attributes_and_their_place() {
    let scratch = Scratch::new();
    node("s3m/generate.mjs").arg(scratch.path()).succeeds();
    let file = exported(&scratch, "园区", "a.gpkg");
    let first = rows(&file, "shapes")
        .iter()
        .find(|it| it["_id"] == 7)
        .unwrap();
    assert_eq!(
        json!([first["NAME"], first["高度"], first["OPEN"]]),
        json!(["鸟巢, \"北\"", 68.5, true])
    );
    // The box stands 10 m east and 20 m north of the position.
    assert_near(
        &numbers(&first["box"])[..4],
        &[116.360117, 116.360117, 39.99018, 39.99018],
        3e-5,
    );
    assert_eq!(file["shapes"]["epsg"], "4490");
    let faces: u64 = rows(&file, "shapes")
        .iter()
        .map(|it| it["parts"].as_u64().unwrap())
        .sum();
    let mount = Mount::new(scratch.join("园区"), "ro");
    let glb = mount.join("views/export/glb/model.glb");
    node("views/validate.mjs").arg(&glb).succeeds();
    assert_eq!(read(&[glb])[0]["faces"], faces);
    assert_says(
        &export(&scratch, "园区", "b.glb --bbox 1,1,2,2").fails(),
        "its extent is 116.3,39.9,116.4,40 ",
    );
}
