//! `slpkfs pack` of local sources.

use std::collections::BTreeSet;
use std::fs;

use super::*;

fn pack(source: &Path, output: &Path) -> Command {
    let mut command = slpkfs();
    command.arg("pack").arg(source).arg(output);
    command
}

#[test]
fn the_index_has_esris_digests_in_esris_order() {
    let Some(original) = real_data("packages/DA12_subset.slpk") else {
        return;
    };
    let scratch = Scratch::new();
    let packed = scratch.join("packed.slpk");
    pack(&original, &packed).succeeds();
    let digests = |package: &Path| {
        python("editing/package.py")
            .arg("--index")
            .arg(package)
            .succeeds()
    };
    assert_eq!(digests(&packed), digests(&original));
    let stored = |entries: Vec<Entry>| {
        entries
            .into_iter()
            .map(|entry| (entry.name, entry.stored))
            .collect::<BTreeSet<_>>()
    };
    assert_eq!(stored(written_entries(&packed)), stored(entries(&original)));
}

#[test]
fn every_variant_comes_out_as_the_clean_package() {
    let Some(original) = real_data("packages/tum_campus.slpk") else {
        return;
    };
    let resources = |entries: Vec<Entry>| {
        let resources = entries
            .into_iter()
            .filter(|entry| entry.name != "metadata.json");
        resources
            .map(|entry| (entry.name, entry.gzip, entry.plain))
            .collect::<BTreeSet<_>>()
    };
    let expected = resources(entries(&original));
    for variant in real_packages("variants") {
        let scratch = Scratch::new();
        let packed = scratch.join("packed.slpk");
        pack(&variant, &packed).succeeds();
        assert_eq!(resources(written_entries(&packed)), expected, "{variant:?}");
        let metadata: serde_json::Value =
            serde_json::from_str(&entry(&packed, "metadata.json").unwrap().start).unwrap();
        assert_eq!(
            (&metadata["I3SVersion"], &metadata["nodeCount"]),
            (&"1.8".into(), &2.into()),
            "{variant:?}"
        );
        assert!(
            Mount::new(&packed, "ro")
                .layer("nodes/1/geometries/0.gz")
                .exists(),
            "{variant:?} has loose gzip"
        );
    }
}

#[test]
fn it_overwrites_only_when_told_to_and_writes_nothing_from_a_damaged_source() {
    let scratch = Scratch::new();
    let (package, output) = (
        scratch.sample("points"),
        scratch.write("out.slpk", "precious"),
    );
    assert!(pack(&package, &output).fails().contains("--force"));
    let mut bytes = fs::read(&package).unwrap();
    bytes[100] ^= 1;
    let said = pack(&scratch.write("damaged.slpk", bytes), &output)
        .arg("--force")
        .fails();
    assert!(
        said.contains(&format!("{}: wrong CRC", entries(&package)[0].name)),
        "{said}"
    );
    assert_eq!(fs::read_to_string(&output).unwrap(), "precious");
    assert_eq!(fs::read_dir(scratch.path()).unwrap().count(), 3);
    pack(&package, &output).arg("--force").succeeds();
    assert_eq!(written_entries(&output).len(), entries(&package).len());
}

#[test]
fn a_package_past_4_gib_and_65535_entries_opens_in_other_readers() {
    let scratch = Scratch::new();
    let folder = scratch.folder("layer");
    let script = r#"
        cd "$1"; echo '{}' > 3dSceneLayer.json; truncate -s 4100M filler
        mkdir small; cd small; seq 65536 | xargs touch; echo last > 65536
    "#;
    shell(script).arg(&folder).succeeds();
    let packed = scratch.join("large.slpk");
    pack(&folder, &packed).succeeds();
    python("editing/package.py")
        .arg("--quiet")
        .arg(&packed)
        .succeeds();
    assert_eq!(
        Command::new("unzip")
            .arg("-p")
            .arg(&packed)
            .arg("small/65536")
            .succeeds(),
        "last\n"
    );
    assert!(
        Command::new("7z")
            .arg("l")
            .arg(&packed)
            .succeeds()
            .contains("65540 files")
    );
}

#[test]
fn a_catalog_is_refused_by_name_and_with_a_remedy() {
    let (catalog, scratch) = (Scratch::new(), Scratch::new());
    catalog.sample("points");
    let said = pack(catalog.path(), &scratch.join("packed.slpk")).fails();
    let name = catalog.path().display();
    let expected = format!("{name}: is a folder of several data sets; name one");
    assert!(said.contains(&expected), "{said}");
}
