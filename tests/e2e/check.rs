//! `slpkfs check` on real packages and on every kind of source. Its unit tests plant each fault.

use std::ffi::OsStr;
use std::fs;
use std::path::PathBuf;

use serde_json::Value;

use crate::support::*;

/// The JSON, once its exit code has been held to its count of errors.
#[track_caller]
fn check(source: impl AsRef<OsStr>) -> Value {
    let cache = Scratch::new();
    let option = format!("cache_dir={}", cache.join("cache").display());
    let outcome = slpkfs()
        .args(["check", "--json", "-o", &option])
        .arg(source)
        .run();
    let all: Value = serde_json::from_str(&outcome.stdout).expect(&outcome.stderr);
    assert_eq!(outcome.code, Some((all["errors"] != 0).into()));
    all
}

fn kinds(report: &Value) -> Vec<&str> {
    let groups = report["findings"].as_array().unwrap().iter();
    groups
        .map(|group| group["kind"].as_str().unwrap())
        .collect()
}

fn extract(scratch: &Scratch, package: PathBuf, name: &str) -> PathBuf {
    let folder = scratch.folder(name);
    shell(r#"unzip -q "$1" -d "$2""#)
        .args([&package, &folder])
        .succeeds();
    folder
}

/// Each kind in a source's first report with its count, as in `bad-href 1, metadata 2`.
fn counts(all: &Value) -> String {
    let groups = all["reports"][0]["findings"].as_array().unwrap().iter();
    let counted =
        groups.map(|group| format!("{} {}", group["kind"].as_str().unwrap(), group["count"]));
    counted.collect::<Vec<_>>().join(", ")
}

#[test]
fn real_data_has_just_its_known_faults() {
    for (name, errors, expected) in [
        ("packages/DA12_subset.slpk", 0, ""),
        ("packages/germany_buildings.slpk", 0, "bad-normals 14"),
        (
            "packages/Frankfurt_modules_cli.slpk",
            1,
            "stale-index 1, bad-normals 6, color-factor 1, loose-buffer 3, needless-entry 15",
        ),
        (
            "packages/tum_campus.slpk",
            1,
            "bad-href 1, bad-normals 2, color-factor 1, needless-entry 9",
        ),
        ("packages/SMALL_AUTZEN_LAS_All.slpk", 0, ""),
        (
            "packages/World_earthquakes_2000_2010.slpk",
            0,
            "metadata 1, unused-resource 1",
        ),
        ("projected/URCAIR_floor.slpk", 0, "bad-normals 25"),
        ("s3m/bim", 44, "missing-tile 44"),
        ("s3m/jinjiang", 1, "missing-tile 1"),
        ("s3m/s3m3", 0, ""),
    ] {
        let Some(path) = real_data(name) else { return };
        let all = check(path);
        assert_eq!(counts(&all), expected, "{all:#}");
        assert_eq!(all["errors"], errors, "{all:#}");
    }
}

#[test]
fn each_reported_fault_has_its_finding() {
    for (name, errors, expected) in [
        ("child_outside_parent", 0, "loose-bounds 2"),
        ("draco_without_scale", 2, "misplaced-geometry 2"),
        ("empty_node_without_buffers", 0, ""),
        ("field_without_value_type", 1, "bad-document 1"),
        ("header_property_in_capitals", 0, ""),
        ("duplicate_object_ids", 0, "repeated-id 1"),
        ("legacy_code_page", 0, "loose-buffer 2"),
        ("two_geometries_in_a_node", 0, "bad-normals 15"),
        ("material_resource_minus_one", 0, "loose-document 2"),
        ("missing_attribute_buffer", 1, "missing-resource 1"),
        ("nan_in_a_page", 1, "nonstandard-json 1"),
        ("no_lod_selection", 0, "bad-normals 14, no-lod-threshold 15"),
        ("no_metadata_for_qgis", 0, "metadata 1"),
        ("null_half_size", 1, "bad-document 1"),
        ("texture_without_resource", 2, "bad-document 2"),
        ("truncated_jpeg", 1, "bad-texture 1"),
        ("unused_material", 0, ""),
    ] {
        let Some(path) = real_data(&format!("faults/{name}.slpk")) else {
            return;
        };
        let all = check(path);
        assert_eq!(counts(&all), expected, "{all:#}");
        assert_eq!(all["errors"], errors, "{all:#}");
    }
}

#[test]
fn text_in_a_code_page_is_answered_with_the_option_that_reads_it() {
    let Some(path) = real_data("faults/legacy_code_page.slpk") else {
        return;
    };
    let text = slpkfs().arg("check").arg(path).succeeds();
    assert!(text.contains("-o charset="), "{text}");
}

#[test]
fn pack_mends_json_that_browsers_refuse() {
    let scratch = Scratch::new();
    let folder = extract(&scratch, scratch.sample("points"), "points");
    shell(
        r#"cd "$1" && gunzip 0.json.gz && sed -i 's/^{/{"a": -Infinity, /' 0.json && gzip 0.json"#,
    )
    .arg(folder.join("nodepages"))
    .succeeds();
    let sources = [Some(folder), real_data("faults/nan_in_a_page.slpk")];
    for (number, source) in sources.iter().flatten().enumerate() {
        assert_eq!(counts(&check(source)), "nonstandard-json 1");
        let packed = scratch.join(format!("{number}.slpk"));
        slpkfs().arg("pack").args([source, &packed]).succeeds();
        assert_eq!(counts(&check(&packed)), "");
        let parse = "JSON.parse(require('fs').readFileSync(0, 'utf8'))";
        shell(r#"unzip -p "$1" nodepages/0.json.gz | gunzip | node -e "$2""#)
            .arg(&packed)
            .arg(parse)
            .succeeds();
    }
}

#[test]
fn real_textures_are_whole_until_they_are_cut() {
    let scratch = Scratch::new();
    let folder = extract(&scratch, scratch.sample("objects"), "objects");
    for (layer, name, format) in [
        ("Montreal_3DObjects_subset_1_v17_ktx2", "2", "KTX2"),
        ("SanFrancisco_3DObjects_1_7", "0_0_1", "DDS"),
        ("SanFrancisco_3DObjects_1_7", "0", "JPEG"),
    ] {
        let name = format!("rest-fragments/{layer}/SceneServer/layers/0/nodes/1/textures/{name}");
        let Some(path) = real_data(&name) else { return };
        let whole = fs::read(path).unwrap();
        let findings_with = |bytes: &[u8]| {
            fs::write(folder.join("nodes/1/textures/0.jpg"), bytes).unwrap();
            check(&folder).to_string()
        };
        assert!(!findings_with(&whole).contains("bad-texture"), "{name}");
        let cut = findings_with(&whole[..whole.len() - 16]);
        assert!(cut.contains(&format!("the {format} is cut short")), "{cut}");
    }
}

#[test]
fn each_variant_adds_its_own_fault_and_pack_mends_it() {
    let usual = ["bad-href", "bad-normals", "color-factor"];
    let scratch = Scratch::new();
    for package in real_packages("variants") {
        let name = package.file_stem().unwrap().to_str().unwrap();
        let added: &[&str] = match name {
            "backslashes" => &["backslash"],
            "camel-case-nodePages" => &[],
            "data-descriptors" => &["data-descriptor"],
            "deflated" => &["compressed-entry"],
            "gzip-without-gz" | "plain-named-gz" => &["misnamed-entry"],
            "inside-a-folder" => &["misplaced-layer"],
            "no-metadata" => &["metadata"],
            "stale-index" => &["misplaced-index", "stale-index"],
            "two-gzip-members" => &["loose-gzip"],
            _ => continue,
        };
        let all = check(&package);
        let (old, new): (Vec<_>, Vec<_>) = kinds(&all["reports"][0])
            .into_iter()
            .partition(|kind| usual.contains(kind));
        assert_eq!((&old[..], &new[..]), (&usual[..], added), "{name}");

        let packed = scratch.join(format!("{name}.slpk"));
        slpkfs().arg("pack").args([&package, &packed]).succeeds();
        assert_eq!(kinds(&check(packed)["reports"][0]), usual, "{name}");
    }
}

#[test]
fn the_town_is_sound() {
    let scratch = Scratch::new();
    let text = slpkfs().arg("check").arg(scratch.sample("town")).succeeds();
    assert!(
        text.contains("town.slpk: no errors and no warnings in "),
        "{text}"
    );
    assert_eq!(text.lines().count(), 1);
}

#[test]
fn many_findings_of_a_kind_are_shown_briefly_and_as_text() {
    let scratch = Scratch::new();
    let folder = extract(&scratch, scratch.sample("points"), "points");
    for number in 0..1500 {
        scratch.write(
            format!("points/statistics/\x1b[2J/{number}.json.gz"),
            b"\x1f\x8b\x08",
        );
    }
    let outcome = slpkfs().arg("check").arg(&folder).run();
    let lines: Vec<_> = outcome.stdout.lines().collect();
    assert_eq!(outcome.code, Some(1));
    assert_eq!(
        lines[..7],
        [
            "error[damaged-entry]: An entry cannot be read",
            "  statistics/\\u{1b}[2J/0.json.gz: damaged gzip: cut short",
            "  statistics/\\u{1b}[2J/1.json.gz: damaged gzip: cut short",
            "  statistics/\\u{1b}[2J/2.json.gz: damaged gzip: cut short",
            "  and 1,497 more",
            "  remedy: copy or download the source again",
            "",
        ]
    );
    assert!(
        lines[7].contains(": 1,500 errors and no warnings in "),
        "{}",
        lines[7]
    );

    let group = &check(&folder)["reports"][0]["findings"][0];
    let fields = Vec::from_iter(group.as_object().unwrap().keys());
    assert_eq!(
        fields,
        ["severity", "kind", "summary", "remedy", "count", "examples"]
    );
    assert_eq!(group["count"], 1500);
    assert_eq!(group["examples"].as_array().unwrap().len(), 100);
    assert_eq!(
        group["examples"][99]["path"],
        "statistics/\x1b[2J/99.json.gz"
    );
}

#[test]
fn a_cut_package_is_a_finding_and_an_absent_one_a_failure() {
    let scratch = Scratch::new();
    let whole = fs::read(scratch.sample("points")).unwrap();
    let all = check(scratch.write("cut.slpk", &whole[..whole.len() / 2]));
    assert_eq!(kinds(&all["reports"][0]), ["unreadable-source"]);
    let cause = all["reports"][0]["findings"][0]["examples"][0]["cause"]
        .as_str()
        .unwrap();
    assert!(cause.starts_with("the zip is cut short"), "{cause}");

    let message = slpkfs()
        .arg("check")
        .arg(scratch.join("absent.slpk"))
        .fails();
    assert!(message.contains("absent.slpk: No such file"), "{message}");
}

#[test]
fn a_catalog_has_a_report_on_each_member() {
    let scratch = Scratch::new();
    let folder = extract(&scratch, scratch.sample("cloud"), "a.eslpk");
    fs::remove_file(folder.join("nodes/1/attributes/8.bin.gz")).unwrap();
    scratch.write("b.slpk", "<html>");
    let all = check(scratch.path());
    let reports = all["reports"].as_array().unwrap();
    let found: Vec<_> = reports.iter().map(kinds).collect();
    assert_eq!(
        found,
        [&["missing-resource"][..], &["unreadable-source"], &[]]
    );
    for (report, name) in reports.iter().zip(["/a.eslpk", "/b.slpk", "/cloud.slpk"]) {
        assert!(
            report["source"].as_str().unwrap().ends_with(name),
            "{report}"
        );
    }
    assert_eq!(all["errors"], 2);
}

#[test]
fn a_service_and_a_package_on_a_server() {
    let scratch = Scratch::new();
    let package = scratch.sample("building");
    let mount = Mount::new(&package, "ro,noviews");
    let site = scratch.folder("site");
    shell(r#"cp -r --no-preserve=mode "$1" "$2""#)
        .args([&mount.join("SceneServer"), &site])
        .succeeds();
    fs::copy(&package, site.join("building.slpk")).unwrap();
    let nginx = Nginx::with_servers(|address| {
        format!(
            "server {{ listen {address}; root {};
                location / {{ try_files $uri $uri/index.json =404; }}
                location ~ ^/locked/.*/nodes/ {{ return 403; }}
                location /locked/ {{ rewrite ^/locked(.*) $1; }} }}",
            site.display()
        )
    });
    let local = &check(&package)["reports"][0];
    let ranged = &check(nginx.url("/building.slpk"))["reports"][0];
    assert_eq!(
        (kinds(ranged), &ranged["entries"]),
        (vec![], &local["entries"])
    );
    let service = &check(nginx.url("/SceneServer"))["reports"][0];
    assert_eq!(kinds(service), [""; 0], "{service:#}");

    let refused = &check(nginx.url("/locked/SceneServer"))["reports"][0];
    assert_eq!(
        (kinds(refused), &refused["errors"]),
        (vec!["unreadable-source"], &1.into())
    );

    let nodes = site.join("SceneServer/layers/0/sublayers/1/nodes");
    fs::remove_file(nodes.join("1/textures/0")).unwrap();
    fs::write(nodes.join("2/geometries/0"), [7; 100]).unwrap();
    let spoilt = &check(nginx.url("/SceneServer"))["reports"][0];
    assert_eq!(
        kinds(spoilt),
        ["bad-geometry", "missing-resource"],
        "{spoilt:#}"
    );
}
