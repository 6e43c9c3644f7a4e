//! `points.las`, as laspy reads it.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use crate::support::*;

fn laspy(mount: &Mount, node: u32) -> Value {
    let path = mount.join(format!("views/layers/0/nodes/{node}/points.las"));
    serde_json::from_str(&python("points.py").arg(path).succeeds()).unwrap()
}

fn numbers(value: &Value) -> Vec<f64> {
    match value {
        Value::Array(items) => items.iter().flat_map(numbers).collect(),
        number => vec![number.as_f64().unwrap()],
    }
}

fn values<const N: usize>(bytes: &[u8], read: impl Fn([u8; N]) -> f64) -> Vec<f64> {
    bytes.as_chunks().0.iter().copied().map(read).collect()
}

fn byte([value]: [u8; 1]) -> f64 {
    value.into()
}

fn word(bytes: [u8; 2]) -> f64 {
    u16::from_le_bytes(bytes).into()
}

#[test]
fn autzen_matches_the_points_that_esri_decoded() {
    let scratch = Scratch::new();
    let Some(package) = scratch.real("packages/SMALL_AUTZEN_LAS_All.slpk") else {
        return;
    };
    let truth = fs::read(real_data("packages/SMALL_AUTZEN_LAS_All.bin").unwrap()).unwrap();
    let (positions, intensities) = truth[4..].split_at(106 * 24);
    let mount = Mount::new(package, "ro");
    let las = laspy(&mount, 0);

    assert_eq!(
        (&las["version"], &las["format"]),
        (&json!("1.4"), &json!(6))
    );
    assert_eq!(las["epsg"], json!([4326, 5703]));
    let (read, expected) = (numbers(&las["xyz"]), values(positions, f64::from_le_bytes));
    assert_eq!(read.len(), expected.len());
    for (at, (read, expected)) in read.iter().zip(&expected).enumerate() {
        let half_a_step = [0.51e-9, 0.51e-9, 0.51e-4][at % 3];
        assert!(
            (read - expected).abs() < half_a_step,
            "{read} is not {expected}"
        );
    }
    for (at, bound) in numbers(&las["bounds"]).into_iter().enumerate() {
        let pick = if at < 3 { f64::min } else { f64::max };
        let reached = read[at % 3..]
            .iter()
            .copied()
            .step_by(3)
            .reduce(pick)
            .unwrap();
        assert!(
            (bound - reached).abs() < [2e-9, 2e-9, 2e-4][at % 3],
            "{bound} is not {reached}"
        );
    }
    assert_eq!(numbers(&las["intensity"]), values(&intensities[4..], word));

    let buffer = |key: u32| fs::read(mount.layer(format!("nodes/0/attributes/{key}"))).unwrap();
    let bits =
        |key, shift: u8, mask: u8| values(&buffer(key), |[bits]| (bits >> shift & mask).into());
    let in_steps = |bytes| (f64::from(i16::from_le_bytes(bytes)) / 0.006).round();
    for (dimension, expected) in [
        ("classification", values(&buffer(8), byte)),
        ("scan_direction_flag", bits(16, 6, 1)),
        ("return_number", bits(32, 0, 15)),
        ("number_of_returns", bits(32, 4, 15)),
        ("user_data", values(&buffer(128), byte)),
        ("point_source_id", values(&buffer(256), word)),
        ("gps_time", values(&buffer(512), f64::from_le_bytes)),
        ("scan_angle", values(&buffer(1024), in_steps)),
    ] {
        assert_eq!(numbers(&las[dimension]), expected, "{dimension}");
    }
    // As the layer's own statistics count them.
    assert_eq!(numbers(&las["by_return"])[..5], [90.0, 12.0, 2.0, 2.0, 0.0]);
}

/// The sample cloud as a folder, and the number of points in its node 1.
fn extracted(scratch: &Scratch) -> (PathBuf, usize) {
    let (package, folder) = (scratch.sample("cloud"), scratch.join("cloud"));
    shell(r#"unzip -q "$1" -d "$2"; find "$2" -name '*.gz' -exec gunzip {} +"#)
        .args([&package, &folder])
        .succeeds();
    let count = fs::read(folder.join("nodes/1/attributes/8.bin"))
        .unwrap()
        .len();
    (folder, count)
}

fn edit_layer(folder: &Path, change: impl FnOnce(&mut Value)) {
    let path = folder.join("3dSceneLayer.json");
    let mut layer = read_json(&path);
    change(&mut layer);
    fs::write(path, layer.to_string()).unwrap();
}

#[test]
fn the_vertical_datum_is_named_so_that_proj_applies_its_geoid() {
    let scratch = Scratch::new();
    let (folder, _) = extracted(&scratch);
    let heights = |reference: Value, name: &str, unit: &str| {
        edit_layer(&folder, |layer| {
            layer["spatialReference"] = reference;
            layer["heightModelInfo"] = json!({"vertCRS": name, "heightUnit": unit});
        });
        let mount = Mount::new(&folder, "ro");
        (laspy(&mount, 1)["heights"].take(), mount.log())
    };
    let code = |code: u32| json!({"wkid": 4326, "vcsWkid": code});
    let esri = r#"GEOGCS["GCS_WGS_1984",DATUM["D_WGS_1984",SPHEROID["WGS_1984",6378137.0,298.257223563]],PRIMEM["Greenwich",0.0],UNIT["Degree",0.0174532925199433]],VERTCS["EGM2008_Geoid",VDATUM["EGM2008_Geoid"],PARAMETER["Vertical_Shift",0.0],PARAMETER["Direction",1.0],UNIT["Meter",1.0]]"#;
    let navd88 = "North American Vertical Datum 1988";
    for (reference, name, unit, datum, metres, grid) in [
        (code(5773), "", "meter", "EGM96 geoid", 1.0, "egm96"),
        (code(5773), "", "foot", "EGM96 geoid", 0.3048, "egm96"),
        (code(105_703), "", "", navd88, 1200.0 / 3937.0, "us_noaa"),
        (json!({"wkt": esri}), "", "", "EGM2008 geoid", 1.0, "egm08"),
        (
            json!({"wkid": 4326}),
            "EGM96_Geoid",
            "",
            "EGM96 geoid",
            1.0,
            "egm96",
        ),
    ] {
        let (found, _) = heights(reference, name, unit);
        assert_eq!(found["datum"], datum);
        assert!(
            (found["metres"].as_f64().unwrap() - metres).abs() < 1e-9,
            "{found}"
        );
        assert!(found["grids"].to_string().contains(grid), "{found}");
    }
    let (ellipsoidal, _) = heights(code(115_700), "", "meter");
    assert_eq!(ellipsoidal["grids"], json!([]));
    let (unknown, log) = heights(code(999_999), "", "meter");
    assert!(unknown.is_null() && log.contains("vertical CRS 999999 is not known"));
}

#[test]
fn colours_are_those_that_esris_library_decodes() {
    let scratch = Scratch::new();
    let (folder, count) = extracted(&scratch);
    let library = lepcc_ffi::Context::new();
    let painted: Vec<_> = (0..count)
        .map(|at| [at as u8, (at / 7) as u8, 255])
        .collect();
    let blob = library.encode_rgb(&painted).unwrap();
    fs::write(folder.join("nodes/1/attributes/4.bin.pccrgb"), &blob).unwrap();

    let las = laspy(&Mount::new(folder, "ro"), 1);
    assert_eq!(las["format"], 7);
    let colours = library.decode_rgb(&blob).unwrap();
    for (at, channel) in ["red", "green", "blue"].into_iter().enumerate() {
        let expected: Vec<_> = colours
            .iter()
            .map(|colour| f64::from(colour[at]) * 257.0)
            .collect();
        assert_eq!(numbers(&las[channel]), expected, "{channel}");
    }
    assert_eq!(numbers(&las["return_number"]), vec![1.0; count]);
}

#[test]
fn no_attribute_is_lost() {
    let scratch = Scratch::new();
    let (folder, count) = extracted(&scratch);
    let long = "a name that is longer than LAS allows";
    let added: [(&str, &str, u32, &[u8]); 6] = [
        ("NEAR_INFRARED", "UInt16", 1, &900u16.to_le_bytes()),
        ("SCAN_ANGLE", "Int16", 1, &(-5000i16).to_le_bytes()),
        ("HEIGHT", "Float32", 1, &1.5f32.to_le_bytes()),
        ("NORMAL", "Int8", 3, &[1, 0, 0xff]),
        (long, "UInt8", 1, &[7]),
        (&format!("{long}, too"), "UInt8", 1, &[8]),
    ];
    edit_layer(&folder, |layer| {
        layer["spatialReference"] = json!({"wkid": 102100});
        for (key, (name, kind, components, value)) in (100..).zip(added) {
            let values = json!({"valueType": kind, "valuesPerElement": components});
            let storage = json!({"key": key.to_string(), "name": name, "attributeValues": values});
            layer["attributeStorageInfo"]
                .as_array_mut()
                .unwrap()
                .push(storage);
            scratch.write(
                format!("cloud/nodes/1/attributes/{key}.bin"),
                value.repeat(count),
            );
        }
    });
    scratch.write("cloud/nodes/1/attributes/8.bin", vec![12; count]);

    let mount = Mount::new(folder, "ro");
    let las = laspy(&mount, 1);
    assert_eq!((&las["format"], &las["epsg"]), (&json!(8), &json!([3857])));
    for (dimension, value) in [
        ("classification", 12.0),
        ("nir", 900.0),
        ("SCAN_ANGLE", -5000.0),
        ("HEIGHT", 1.5),
        ("NORMAL_1", 1.0),
        ("NORMAL_3", -1.0),
        (&long[..31], 7.0),
        (&format!("{}_1", &long[..29]), 8.0),
    ] {
        assert_eq!(numbers(&las[dimension]), vec![value; count], "{dimension}");
    }

    // The other nodes lack the new buffers.
    let error = fs::read(mount.join("views/layers/0/nodes/2/points.las")).unwrap_err();
    assert_eq!(error.raw_os_error(), Some(libc::EIO));
    assert!(
        mount.log().contains("nodes/2/attributes/100"),
        "{}",
        mount.log()
    );
}
