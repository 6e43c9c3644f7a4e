use super::*;

const GEOMETRY: &str = "nodes/1/geometries/0.bin.gz";

/// Checks only the entries in which `edit` makes a sample differ.
#[track_caller]
fn edit_finds(sample: Sample, edit: impl Fn(Plot) -> Plot, expected: &[(&str, &str)]) -> Report {
    let (before, after) = (Plot::of(sample).0, edit(Plot::of(sample)));
    let names = before.keys().chain(after.0.keys());
    let mut touched = Vec::from_iter(
        names
            .filter(|name| before.get(*name) != after.0.get(*name))
            .cloned(),
    );
    touched.sort();
    touched.dedup();
    let source: Arc<dyn Source> = Arc::new(open_zip(after.zip()).unwrap());
    holds_just(crate::check::check_edits(&source, &touched), expected)
}

#[test]
fn junk_in_a_buffer_is_found_by_reading_one_node() {
    for (sample, name) in [
        (Sample::Objects, GEOMETRY),
        (Sample::UnpagedObjects, "nodes/0-1/geometries/0.bin.gz"),
        (Sample::Cloud, "nodes/1/geometries/0.bin.pccxyz"),
        (Sample::Building, "sublayers/1/nodes/1/geometries/0.bin.gz"),
    ] {
        let report = edit_finds(
            sample,
            |plot| plot.put(name, "junk"),
            &[("bad-geometry", name)],
        );
        assert!(
            report.entries < Plot::of(sample).0.len() as u64 / 3,
            "{report}"
        );
    }
}

#[test]
fn what_is_removed_but_still_named() {
    for (sample, removed, kind, path) in [
        (
            Sample::Objects,
            "nodes/1/textures",
            "missing-resource",
            "nodes/1/textures/0",
        ),
        (
            Sample::Objects,
            "nodepages/1",
            "missing-node",
            "nodepages/1",
        ),
        (
            Sample::Objects,
            "statistics/f_1",
            "missing-resource",
            "statistics/f_1",
        ),
        (
            Sample::UnpagedObjects,
            "nodes/0-1/",
            "missing-node",
            "nodes/0-1",
        ),
        (
            Sample::Building,
            "sublayers/2/",
            "missing-resource",
            "sublayers/2",
        ),
    ] {
        edit_finds(sample, |plot| plot.without(removed), &[(kind, path)]);
    }
}

#[test]
fn edited_documents() {
    let document = "nodes/0/3dNodeIndexDocument.json.gz";
    let stray = json!([{"id": "9", "href": "../9"}]);
    for (sample, name, pointer, value, kind) in [
        (
            Sample::Objects,
            PAGE,
            "/nodes/2/children",
            json!([99]),
            "missing-node",
        ),
        (
            Sample::UnpagedPoints,
            document,
            "/children",
            stray,
            "missing-node",
        ),
        (
            Sample::Objects,
            LAYER,
            "/geometryDefinitions",
            json!([]),
            "bad-document",
        ),
    ] {
        edit_finds(
            sample,
            |plot| plot.set(name, pointer, value.clone()),
            &[(kind, "")],
        );
    }
    edit_finds(
        Sample::Objects,
        |plot| plot.set(LAYER, "/name", json!("new")),
        &[],
    );
}

#[test]
fn old_warnings_about_other_entries_are_left_out() {
    let plot = Plot::of(Sample::Objects).edit(GEOMETRY, |buffer| buffer.extend([0; 64]));
    let source: Arc<dyn Source> = Arc::new(open_zip(plot.zip()).unwrap());
    let check = |name: &str| crate::check::check_edits(&source, &[name.to_owned()]);
    holds_just(check("nodes/1/textures/0.jpg"), &[]);
    holds_just(check(GEOMETRY), &[("loose-buffer", GEOMETRY)]);
}
