//! Positions in many coordinate reference systems, as PROJ has them.

use serde_json::json;

use super::fixture::Fixture;
use super::*;

/// Gives each system by its code and as Esri's WKT, and sorts the layers into `right`, `absent`
/// and `wrong`.
fn outcomes(flags: &[&str]) -> Value {
    let (scratch, script) = (Scratch::new(), || python("views/systems.py"));
    let cases = scratch.write("cases", script().arg("cases").args(flags).succeeds());
    let folder = scratch.folder("packages");
    script().arg("write").args([&cases, &folder]).succeeds();
    let mount = Mount::new(folder, "ro");
    let mut compare = script();
    let outcomes = compare
        .arg("compare")
        .args([cases, mount.join("")])
        .succeeds();
    serde_json::from_str(&outcomes).unwrap()
}

#[test]
fn positions_are_within_five_metres_of_projs_or_absent_with_a_note() {
    let outcomes = outcomes(&[]);
    assert_eq!(outcomes["wrong"], json!({}));
    let (right, absent) = (outcomes["right"].as_array().unwrap(), &outcomes["absent"]);
    assert!(right.len() >= 600, "{} are right; {absent:#}", right.len());
}

#[test]
#[ignore = "takes a quarter of an hour"]
fn every_system_that_proj_knows() {
    assert_eq!(outcomes(&["--all"])["wrong"], json!({}));
}

#[test]
fn a_note_tells_of_a_coarse_shift_and_of_a_place_that_has_none() {
    for (code, center, has_position, note) in [
        (26718, [580_000.0, 4_500_000.0], true, "only to about"),
        (
            4289,
            [100.0, 10.0],
            false,
            "outside the areas where the shift",
        ),
        (4326, [0.0, 95.0], false, "not on the earth"),
    ] {
        let fixture = Fixture::new(json!({"wkid": code}), [center[0], center[1], 0.0]);
        let collection = view_json(&fixture.mount(), "all/features.geojson");
        let geometry = &collection["features"][0]["geometry"];
        assert_eq!(!geometry.is_null(), has_position, "{code}");
        assert!(
            collection["note"].as_str().unwrap().contains(note),
            "{code}"
        );
    }
}
