use std::fs;

use super::*;

#[test]
fn each_data_set_gets_a_name_of_its_own() {
    let folder = tempfile::tempdir().unwrap();
    for file in [
        "city.slpk",
        "city.zip",
        "city.eslpk/3dSceneLayer.json.gz",
        "city.slpk.staging/3dSceneLayer.json.gz",
        "index.json.slpk",
        "Old Town.v2.SLPK",
        "plain.v2/3dSceneLayer.json",
        "photos/a.slpk",
        ".city.slpk",
        "next.slpk.part",
    ] {
        let path = folder.path().join(file);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, "").unwrap();
    }
    let open = |path: &Path| Catalog::open(path, &Settings::default()).unwrap();
    let members = open(folder.path()).unwrap().members().unwrap();
    let names: Vec<_> = members.keys().collect();
    let expected = [
        "Old Town.v2",
        "city",
        "city.eslpk",
        "city.zip",
        "index.json.slpk",
        "plain.v2",
    ];
    assert_eq!(names, expected);
    assert_eq!(members["city"].path, Path::new("city.slpk"));
    assert!(open(&folder.path().join("plain.v2")).is_none());
}

#[test]
fn subfolders_are_taken_in_once_each_and_keep_their_names() {
    let folder = tempfile::tempdir().unwrap();
    for file in [
        "views.slpk",
        "north.slpk",
        "north/a.slpk",
        "north/views.slpk",
        "north/2026/b.eslpk/3dSceneLayer.json",
        "north/2026/b.eslpk/inner.slpk",
        "north/.hidden/a.slpk",
        "north/rest/a.slpk",
        "empty/notes.txt",
        "1/2/3/4/5/6/7/8/deepest.slpk",
        "1/2/3/4/5/6/7/8/9/too-deep.slpk",
    ] {
        let path = folder.path().join(file);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, "").unwrap();
    }
    std::os::unix::fs::symlink("..", folder.path().join("north/up")).unwrap();
    let names = |recursive| {
        let settings = Settings {
            recursive,
            ..Settings::default()
        };
        let catalog = Catalog::open(folder.path(), &settings).unwrap().unwrap();
        Vec::from_iter(catalog.members().unwrap().keys().cloned())
    };
    assert_eq!(names(false), ["north", "views"]);
    let expected = [
        "1/2/3/4/5/6/7/8/deepest",
        "north.slpk",
        "north/2026/b",
        "north/a",
        "north/views.slpk",
        "views",
    ];
    assert_eq!(names(true), expected);
}
