//! What must hold of `check` and of the views, whatever the source holds.

use indicatif::ProgressBar;
use serde_json::Value;

use crate::open::Opened;
use crate::views::{Folder, Item, Output};

/// Nothing from the source can steer the terminal that shows the report.
pub fn check(opened: Opened) {
    crate::check::check_opened(opened, &ProgressBar::hidden(), &mut |report| {
        assert!(
            !report
                .to_string()
                .contains(|c: char| c.is_control() && c != '\n')
        );
    });
}

/// Makes each view whose path holds `wanted`. It is an error, or is what its name says.
pub fn make(folder: &dyn Folder, path: &str, wanted: &str) {
    for child in folder.list().into_iter().flatten() {
        let path = format!("{path}/{}", child.name);
        let (item, mut out) = (folder.lookup(&child.name), Output::new(&path));
        // Listing the textures of an OBJ file makes that file.
        let is_wanted = path.contains(wanted);
        match item {
            Ok(Item::Folder(inner)) if is_wanted || child.name != "obj" => {
                make(&*inner, &path, wanted)
            }
            Ok(Item::View(recipe)) if is_wanted && (recipe.make)(&mut out).is_ok() => {
                assert_sound(
                    &path,
                    &out.finish().unwrap().to_vec(&path, u64::MAX).unwrap(),
                );
            }
            _ => {}
        }
    }
}

fn assert_sound(path: &str, made: &[u8]) {
    match path.rsplit('.').next() {
        _ if path.ends_with("/tileset.json") => {
            assert_tile(&serde_json::from_slice::<Value>(made).expect(path)["root"]);
        }
        Some("json" | "geojson") => {
            serde_json::from_slice::<serde::de::IgnoredAny>(made).expect(path);
        }
        Some("csv") => {
            let mut rows = csv::Reader::from_reader(made).into_records();
            assert!(rows.all(|row| row.is_ok()), "{path}");
        }
        Some("svg") => drop(roxmltree::Document::parse(str::from_utf8(made).unwrap()).expect(path)),
        Some("glb") => assert_glb(made),
        Some("las" | "laz") => {
            drop(las::Reader::new(std::io::Cursor::new(made.to_vec())).expect(path))
        }
        _ => {}
    }
}

/// A number that is not finite would have been written as null.
fn are_numbers(list: &Value) -> bool {
    list.as_array().into_iter().flatten().all(Value::is_number)
}

fn assert_tile(tile: &Value) {
    assert!(tile["geometricError"].as_f64() >= Some(0.0), "{tile}");
    let volumes = tile["boundingVolume"].as_object().unwrap().values();
    assert!(
        volumes.chain([&tile["transform"]]).all(are_numbers),
        "{tile}"
    );
    tile["children"]
        .as_array()
        .into_iter()
        .flatten()
        .for_each(assert_tile);
}

pub fn assert_glb(glb: &[u8]) {
    let word = |at: usize| u32::from_le_bytes(glb.as_chunks().0[at]) as usize;
    assert_eq!(word(2), glb.len());
    let document: Value = serde_json::from_slice(&glb[20..][..word(3)]).unwrap();
    let all = |name| document[name].as_array().into_iter().flatten();
    for view in all("bufferViews") {
        let number = |name| view[name].as_u64().unwrap_or(0) as usize;
        assert!(28 + word(3) + number("byteOffset") + number("byteLength") <= glb.len());
    }
    for item in all("accessors").chain(all("nodes")) {
        let lists = ["min", "max", "matrix", "translation"];
        assert!(lists.iter().all(|name| are_numbers(&item[name])), "{item}");
    }
}
