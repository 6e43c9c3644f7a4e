//! Folders whose files are named by REST keys: copies of mounts, and what tile-converter writes.

use super::*;

/// Moves each resource `KEY` to `KEY/index.EXT`, as tile-converter lays them out.
const AS_CONVERTER: &str = r#"
    cd "$1/SceneServer/layers/0"
    find . -type f ! -name '*.*' | while read -r key; do
        case $key in
            */textures/*) ending=jpg ;;
            */geometries/* | */attributes/*) ending=bin ;;
            *) ending=json ;;
        esac
        mv "$key" moved && mkdir "$key" && mv moved "$key/index.$ending"
    done
"#;

/// What a source shows, and what a package that `pack` makes of it shows. It must pass `check`.
fn shown_and_packed(source: &Path) -> [BTreeMap<PathBuf, Vec<u8>>; 2] {
    let scratch = Scratch::new();
    let packed = scratch.join("packed.slpk");
    slpkfs().arg("pack").args([source, &packed]).succeeds();
    [source, &packed].map(|source| {
        slpkfs().arg("check").arg(source).succeeds();
        let mut files = snapshot(&Mount::new(source, "ro").layer(""));
        files.remove(Path::new("metadata.json"));
        files
    })
}

#[test]
fn a_copy_of_a_mount_mounts_checks_and_packs_in_either_shape() {
    for kind in SAMPLES {
        let scratch = Scratch::new();
        let (mount, copy) = (Mount::new(scratch.sample(kind), "ro"), scratch.join("copy"));
        let mut expected = snapshot(&mount.layer(""));
        expected.remove(Path::new("metadata.json"));
        let is_right = |source: &Path| {
            for files in shown_and_packed(source) {
                assert_eq!(differences(&expected, &files), [] as [PathBuf; 0], "{kind}");
            }
        };
        shell(r#"cp -r "$1" "$2""#)
            .args([mount.path(), &copy])
            .succeeds();
        is_right(&copy);
        shell(AS_CONVERTER).arg(&copy).succeeds();
        let within = ["SceneServer", "SceneServer/layers/0"][kind.len() % 2];
        is_right(&copy.join(within));
    }
}

#[test]
fn a_real_converter_folder_mounts_checks_and_packs() {
    let Some(folder) = real_data("faults/converter_folder") else {
        return;
    };
    let written = snapshot(&folder.join("SceneServer/layers/0")).into_iter();
    let by_key = |(path, bytes): (PathBuf, _)| match path.parent().unwrap() {
        key if key.as_os_str().is_empty() => (path, bytes),
        key => (key.to_owned(), bytes),
    };
    let expected: BTreeMap<_, _> = written.map(by_key).collect();
    assert_eq!(expected.len(), 17);
    for files in shown_and_packed(&folder) {
        assert_eq!(differences(&expected, &files), [] as [PathBuf; 0]);
    }
}
