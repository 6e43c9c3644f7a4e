//! An edit makes anew the views that it affects, and no others.

use std::collections::BTreeMap;
use std::os::fd::AsRawFd;
use std::os::unix::fs::MetadataExt;

use rustix::fs::{Mode, OFlags};

use super::*;

const VIEWS: [&str; 8] = [
    "all/features.csv",
    "all/nodes.geojson",
    "nodes/0/attributes.csv",
    "nodes/0/geometry.json",
    "nodes/0/mesh.glb",
    "nodes/0/node.json",
    "nodes/OTHER/mesh.glb",
    "../../viewer.html",
];

/// Returns the views whose inode or mtime is another after an edit. `other` is a second node.
fn changed_by(mount: &Mount, other: &str, edit: impl FnOnce()) -> Vec<&'static str> {
    let stamps = || {
        BTreeMap::from(VIEWS.map(|name| {
            let file = fs::metadata(view(mount, &name.replace("OTHER", other))).unwrap();
            (name, (file.ino(), file.modified().unwrap()))
        }))
    };
    let before = stamps();
    edit();
    let after = stamps();
    Vec::from_iter(VIEWS.into_iter().filter(|name| before[name] != after[name]))
}

#[test]
fn a_view_changes_only_with_what_it_reads() {
    let scratch = Scratch::new();
    for (kind, other, structure) in [
        ("objects", "1", "nodepages/0"),
        ("objects-1.6", "0-0", "nodes/0-0/index.json"),
    ] {
        let mount = Mount::new(scratch.sample(kind), "");
        let resource = |node: &str, role: &str| {
            let resources = &view_json(&mount, &format!("nodes/{node}/node.json"))["resources"];
            mount.join(resources[role][0].as_str().unwrap())
        };
        let rewriting = |path: PathBuf| {
            changed_by(&mount, other, || {
                fs::write(&path, fs::read(&path).unwrap()).unwrap()
            })
        };
        let swap = || fs::write(mount.layer(".index.json.swp"), "draft").unwrap();
        assert_eq!(changed_by(&mount, other, swap), [""; 0], "{kind}");
        assert_eq!(
            rewriting(resource(other, "textures")),
            ["nodes/OTHER/mesh.glb"],
            "{kind}"
        );
        let tables = ["all/features.csv", "nodes/0/attributes.csv"];
        assert_eq!(rewriting(resource("0", "attributes")), tables, "{kind}");
        let shapes = [&tables[..], &["nodes/0/geometry.json", "nodes/0/mesh.glb"]].concat();
        assert_eq!(rewriting(resource("0", "geometries")), shapes, "{kind}");
        assert_eq!(rewriting(mount.layer(structure)), VIEWS[..7], "{kind}");

        let others = || {
            read_json(mount.join("views/summary.json"))["layers"][0]["resources"]["other"]["count"]
                .as_u64()
        };
        let before = others().unwrap();
        fs::write(mount.layer("notes.txt"), "mine").unwrap();
        assert_eq!(others(), Some(before + 1), "{kind}");
    }
}

#[test]
fn a_table_is_the_same_whether_or_not_the_other_was_made_first() {
    let scratch = Scratch::new();
    let tables = ["all/features.csv", "all/features.geojson"];
    let mut packages = ["objects", "objects-1.6", "points"]
        .map(|it| scratch.sample(it))
        .to_vec();
    packages.extend(real_data("packages/tum_campus.slpk").map(|it| scratch.copy(it)));
    for package in packages {
        let read = |order: [usize; 2]| {
            let mount = Mount::new(&package, "ro");
            order.map(|at| fs::read(view(&mount, tables[at])).unwrap())
        };
        let ([csv, geojson], other_way) = (read([0, 1]), read([1, 0]));
        assert!([geojson, csv] == other_way, "{package:?}");
    }
}

#[test]
fn an_edit_between_the_two_tables_shows_in_the_second() {
    let scratch = Scratch::new();
    let mount = Mount::new(scratch.sample("objects"), "");
    let lacks_values = |name: &str| {
        let table = fs::read_to_string(view(&mount, &format!("all/features.{name}")));
        table.unwrap().contains("_unreadable")
    };
    let resources = &view_json(&mount, "nodes/1/node.json")["resources"];
    let buffer = mount.join(resources["attributes"][1].as_str().unwrap());
    assert!(!lacks_values("csv"));
    fs::write(buffer, "x").unwrap();
    assert!(lacks_values("geojson") && lacks_values("csv"));
}

#[test]
fn an_edit_between_the_lookup_of_a_view_and_its_open_does_not_fail_the_open() {
    let scratch = Scratch::new();
    let mount = Mount::new(scratch.sample("objects"), "");
    for name in ["all/features.csv", "../../3dtiles/tileset.json"] {
        let (path, page) = (view(&mount, name), mount.layer("nodepages/0"));
        let before = fs::read(&path).unwrap();
        // This looks the name up and opens nothing, as the first half of any open does.
        let found = rustix::fs::open(&path, OFlags::PATH, Mode::empty()).unwrap();
        fs::write(&page, fs::read(&page).unwrap()).unwrap();
        let again = format!("/proc/self/fd/{}", found.as_raw_fd());
        assert!(fs::read(&again).unwrap() == before, "{name}");
        if name.ends_with(".csv") {
            let changed = String::from_utf8(before)
                .unwrap()
                .replacen("\n1,", "\n1,Old ", 1);
            fs::write(again, &changed).unwrap();
            assert!(changed.contains("Old ") && fs::read_to_string(path).unwrap() == changed);
        }
    }
}
