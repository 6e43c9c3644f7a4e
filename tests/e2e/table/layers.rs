//! A changed, an added and a dropped field in each kind of layer, as other readers see them.

use std::path::Path;

use serde_json::{Value, json};

use super::{Table, findings};
use crate::support::*;

/// Edits the table and commits. `result` is the package that the commit writes.
fn edit_and_compare(table: &Table, result: &Path) {
    let (expected, before) = (
        table.scratch.join("expected.json"),
        findings(&table.package),
    );
    python("table/edit.py")
        .arg("save")
        .args([&table.path("features.csv"), &expected])
        .succeeds();
    assert!(
        table.status().contains("changed, field ENERGY added"),
        "{}",
        table.status()
    );
    table.mount.unmount();
    let base = table.folder.trim_end_matches("all");
    python("table/edit.py")
        .arg("compare")
        .args([result, &expected])
        .arg(base)
        .succeeds();
    let after = findings(result);
    assert!(
        after.iter().all(|it| before.contains(it)),
        "{result:?}: {before:?} became {after:?}"
    );
}

#[test]
fn each_kind_of_layer_takes_a_change_a_new_field_and_a_dropped_one() {
    for kind in ["objects", "objects-1.6", "points", "points-1.6", "building"] {
        let table = Table::of_sample(kind);
        edit_and_compare(&table, &table.package);
    }
}

#[test]
fn real_packages_do_too_and_output_leaves_the_source_alone() {
    for name in [
        "packages/DA12_subset.slpk",
        "packages/germany_buildings.slpk",
        "packages/tum_campus.slpk",
        "projected/URCAIR_floor.slpk",
        "faults/duplicate_object_ids.slpk",
        "faults/empty_node_without_buffers.slpk",
        "faults/two_geometries_in_a_node.slpk",
    ] {
        let scratch = Scratch::new();
        let Some(package) = scratch.real(name) else {
            return;
        };
        let (bytes, output) = (std::fs::read(&package).unwrap(), scratch.join("out.slpk"));
        let table = Table::new(
            package,
            scratch,
            "all",
            &format!("output={}", output.display()),
        );
        edit_and_compare(&table, &output);
        assert!(std::fs::read(&table.package).unwrap() == bytes);
    }
}

#[test]
fn only_the_buffers_that_change_are_staged_and_loaders_gl_decodes_them() {
    let table = Table::of_sample("objects");
    table
        .shell("sed -i '2s/,[^,]*,/,Café,/' features.csv")
        .succeeds();
    let status = table.status();
    let staged = Vec::from_iter(status.lines().filter(|line| line.starts_with("  ")));
    let is_own = |line: &&str| line.starts_with("  modified") && line.contains("/f_1/");
    assert!(staged.len() < 6 && staged.iter().all(is_own), "{status}");

    let add = r#"awk -F, -v OFS=, '{ $3 = NR == 1 ? "RANK,AREA" : NR - 9 "," NR ".5" } 1' features.csv > "$NEW"; cp "$NEW" features.csv"#;
    table.shell(add).succeeds();
    assert!(
        table
            .status()
            .contains("1 value changed, field RANK added, field AREA added, field KIND dropped")
    );
    let folder = table
        .shell("sed -n 2p features.csv | cut -d, -f9")
        .succeeds();
    let decoded = node("table/attributes.mjs")
        .arg(table.mount.layer(""))
        .arg(folder.trim())
        .succeeds();
    let decoded: Value = serde_json::from_str(&decoded).unwrap();
    let first = ["NAME", "RANK", "AREA", "KIND"].map(|name| decoded[name][0].clone());
    assert_eq!(first, [json!("Café"), json!(-7), json!(2.5), Value::Null]);
}

#[test]
fn a_buildings_summary_follows_its_sublayers() {
    let table = Table::of_sample("building");
    let summary = || read_json(table.mount.layer("statistics/summary"))["summary"][0].clone();
    let old = summary();
    table
        .shell(r#"awk -F, -v OFS=, 'NR == 2 { $4 = 99 } 1' "$OLD" > features.csv"#)
        .succeeds();
    assert_eq!(
        (&summary()["max"], &summary()["min"]),
        (&json!(99), &old["min"])
    );
    table
        .shell(r#"cut -d, -f1-3,5- "$OLD" > features.csv"#)
        .succeeds();
    assert_eq!(summary()["max"], old["max"]);
    let has_it = |summary: &Value| {
        summary["subLayerIds"]
            .as_array()
            .unwrap()
            .contains(&json!(1))
    };
    assert!(has_it(&old) && !has_it(&summary()));
}

#[test]
fn a_layer_with_no_fields_can_get_its_first() {
    for kind in ["objects", "objects-1.6"] {
        let table = Table::of_sample(kind);
        let strip = r#"cd "$1"; strip() { jq -c "$1" "$2" > "$NEW"; cp "$NEW" "$2"; }
            strip 'del(.fields, .attributeStorageInfo, .statisticsInfo, .popupInfo)' index.json
            for page in $(find . -path './nodepages/*'); do strip 'del(.nodes[].mesh.attribute)' "$page"; done
            for node in nodes/*/index.json; do strip 'del(.attributeData)' "$node"; done
            rm -r nodes/*/attributes statistics"#;
        table.shell(strip).arg(table.mount.layer("")).succeeds();
        table
            .shell(r"sed -i '1s/$/,NOTE/; 2s/$/,first/' features.csv")
            .succeeds();
        assert!(table.text().lines().nth(1).unwrap().starts_with("first,"));
        table.mount.unmount();
        assert_eq!(findings(&table.package), []);
    }
}

#[test]
fn entries_that_the_kernel_has_cached_follow_at_once_and_an_open_one_keeps_its_bytes() {
    for (options, root) in [("", "SceneServer"), ("layout=files", "")] {
        let scratch = Scratch::new();
        let mut table = Table::new(scratch.sample("objects"), scratch, "all", options);
        let all = |table: &Table| {
            let list = r#"cd "$1"; find . -type d | sort; find . -type f | sort | xargs md5sum"#;
            shell(list).arg(table.mount.join(root)).succeeds()
        };
        let before = all(&table);
        let script = r#"name=$(find "$1" -path '*/attributes/f_1/*' | head -n 1 || true); cp "$name" "$NEW"; exec 3< "$name"
            awk -F, -v OFS=, '{ $3 = NR == 1 ? "ENERGY" : NR } NR > 1 { $2 = "n" NR } 1' "$OLD" > features.csv
            cmp - "$NEW" <&3; if cmp -s "$name" "$NEW"; then exit 1; fi"#;
        table.shell(script).arg(table.mount.join(root)).succeeds();
        let after = all(&table);
        kill_and_wait(table.mount.daemon().unwrap());
        table.mount = Mount::new(&table.package, options);
        assert_eq!(after, all(&table));
        assert_ne!(after, before);
    }
}
