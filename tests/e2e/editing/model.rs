//! Random operations on a mount and on a plain directory must agree, through commits and remounts.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::FileExt;

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed, TestRunner};

use super::*;

/// Keys, archive names and other names, so that each layout meets those of the others.
const NAMES: [&str; 16] = [
    "nodes",
    "nodepages",
    "0",
    "1",
    "2",
    "geometries",
    "textures",
    "shared",
    "index.json",
    "0.json",
    "0.json.gz",
    "0.jpg",
    "3dNodeIndexDocument.json.gz",
    "notes.txt",
    "a.gz",
    "notes~",
];
const FOLDERS: [&str; 8] = [
    "",
    "nodes",
    "nodepages",
    "nodes/1",
    "nodes/2",
    "nodes/1/geometries",
    "nodes/1/textures",
    "nodes/1/shared",
];
/// Starts that decide how a file is stored. The third is a whole gzip member, the fourth only looks like one.
const STARTS: [&[u8]; 6] = [
    b"",
    b"{}",
    b"\x1f\x8b\x08\0\0\0\0\0\0\x03\xab\0\0\x83\x16\xdc\x8c\x01\0\0\0",
    b"\x1f\x8b\x08",
    b"\x89PNG\r\n\x1a\n",
    b"DDS |\0\0\0",
];

#[derive(Debug, Clone)]
enum Operation {
    Replace(String, Vec<u8>),
    WriteAt(String, u64, Vec<u8>),
    Append(String, Vec<u8>),
    Truncate(String, u64),
    Rename(String, String),
    Unlink(String),
    MakeDirectory(String),
    RemoveDirectory(String),
    RemoveTree(String),
    /// The file stays open for all later operations.
    Hold(String),
    WriteHeld(Vec<u8>),
    Commit,
    Remount,
    Crash,
}

fn operation() -> impl Strategy<Value = Operation> {
    use Operation::*;
    let path = || {
        (select(&FOLDERS[..]), select(&NAMES[..]))
            .prop_map(|(folder, name)| Path::new(folder).join(name).display().to_string())
    };
    let bytes = || {
        (select(&STARTS[..]), "[a-z]{0,2}")
            .prop_map(|(start, rest)| [start, rest.as_bytes()].concat())
    };
    prop_oneof![
        8 => (path(), bytes()).prop_map(|(path, bytes)| Replace(path, bytes)),
        4 => (path(), select(&[0, 1, 5000][..]), bytes()).prop_map(|(path, offset, bytes)| WriteAt(path, offset, bytes)),
        3 => (path(), bytes()).prop_map(|(path, bytes)| Append(path, bytes)),
        3 => (path(), 0..30u64).prop_map(|(path, size)| Truncate(path, size)),
        20 => (path(), path()).prop_map(|(from, to)| Rename(from, to)),
        4 => path().prop_map(Unlink),
        5 => path().prop_map(MakeDirectory),
        3 => path().prop_map(RemoveDirectory),
        1 => path().prop_map(RemoveTree),
        4 => path().prop_map(Hold),
        3 => bytes().prop_map(WriteHeld),
        1 => select(vec![Commit, Commit, Remount, Crash]),
    ]
}

struct Side {
    root: PathBuf,
    held: Option<File>,
}

impl Side {
    fn apply(&mut self, operation: &Operation) -> io::Result<()> {
        let at = |path: &str| self.root.join(path);
        let open = |path: &str| File::options().read(true).write(true).open(at(path));
        match operation {
            Operation::Replace(path, bytes) => fs::write(at(path), bytes),
            Operation::WriteAt(path, offset, bytes) => open(path)?.write_all_at(bytes, *offset),
            Operation::Append(path, bytes) => File::options()
                .append(true)
                .create(true)
                .open(at(path))?
                .write_all(bytes),
            Operation::Truncate(path, size) => open(path)?.set_len(*size),
            Operation::Rename(from, to) => fs::rename(at(from), at(to)),
            Operation::Unlink(path) => fs::remove_file(at(path)),
            Operation::MakeDirectory(path) => fs::create_dir(at(path)),
            Operation::RemoveDirectory(path) => fs::remove_dir(at(path)),
            Operation::RemoveTree(path) => fs::remove_dir_all(at(path)),
            Operation::Hold(path) => open(path).map(|file| self.held = Some(file)),
            Operation::WriteHeld(bytes) => self
                .held
                .as_ref()
                .map_or(Ok(()), |mut file| file.write_all(bytes)),
            Operation::Commit | Operation::Remount | Operation::Crash => Ok(()),
        }
    }

    /// Every path, with a file's content. A commit keeps the node count right, which the model does not.
    fn snapshot(&self) -> BTreeMap<PathBuf, Option<String>> {
        let (mut found, mut folders) = (BTreeMap::new(), vec![self.root.clone()]);
        while let Some(folder) = folders.pop() {
            for path in fs::read_dir(folder)
                .unwrap()
                .map(|entry| entry.unwrap().path())
            {
                let content = path
                    .is_file()
                    .then(|| fs::read(&path).unwrap().escape_ascii().to_string());
                folders.extend(content.is_none().then(|| path.clone()));
                found.insert(path.strip_prefix(&self.root).unwrap().to_owned(), content);
            }
        }
        found.remove(Path::new("metadata.json")).unwrap();
        found
    }
}

/// The paths at which the two differ.
fn differences(mounted: &Side, model: &Side) -> Vec<String> {
    let (found, expected) = (mounted.snapshot(), model.snapshot());
    let differing = found
        .keys()
        .chain(expected.keys())
        .filter(|path| found.get(*path) != expected.get(*path));
    differing
        .map(|path| {
            format!(
                "{path:?}: {:.60?} for {:.60?}",
                found.get(path),
                expected.get(path)
            )
        })
        .collect()
}

fn agree(template: &Path, layout: &str, operations: &[Operation]) -> Result<(), TestCaseError> {
    let scratch = Scratch::new();
    let package = scratch.copy(template);
    let options = format!("layout={layout},noviews");
    let root = |mount: &Mount| {
        if layout == "rest" {
            mount.layer("")
        } else {
            mount.path().to_owned()
        }
    };
    let mut mount = Mount::new(&package, &options);
    let mut mounted = Side {
        root: root(&mount),
        held: None,
    };
    let mut model = Side {
        root: scratch.join("model"),
        held: None,
    };
    Command::new("cp")
        .arg("-r")
        .args([&mounted.root, &model.root])
        .succeeds();
    // Without its document a package cannot be mounted again.
    let spares_the_layer =
        |operation: &&Operation| !format!("{operation:?}").contains("\"index.json\"");

    for operation in operations
        .iter()
        .filter(spares_the_layer)
        .chain(&[Operation::Remount])
    {
        let errno = |result: io::Result<()>| result.map_err(|error| error.raw_os_error());
        prop_assert_eq!(
            errno(mounted.apply(operation)),
            errno(model.apply(operation)),
            "{:?}",
            operation
        );
        if matches!(operation, Operation::Remount | Operation::Crash) {
            (mounted.held, model.held) = (None, None);
        }
        if matches!(operation, Operation::Commit | Operation::Remount) {
            slpkfs()
                .args(["commit", "--force"])
                .arg(mount.path())
                .succeeds();
        }
        match operation {
            Operation::Commit => {}
            Operation::Crash => crash(&mount),
            Operation::Remount => {
                mount.unmount();
                shell(r#"find "$1" -type f -name '*~' -delete; find "$1" -type d -empty -delete"#)
                    .arg(&model.root)
                    .succeeds();
            }
            _ => continue,
        }
        if !matches!(operation, Operation::Commit) {
            mount = Mount::new(&package, &options);
            mounted.root = root(&mount);
        }
        prop_assert_eq!(
            differences(&mounted, &model),
            Vec::<String>::new(),
            "after {:?}",
            operation
        );
    }
    Ok(())
}

/// `SLPKFS_MODEL_CASES` sets how many sequences.
fn run_model(layout: &str, seed: u64) {
    let scratch = Scratch::new();
    let script = r#"
        cd "$1"; mkdir -p nodepages nodes/{1,2}/{geometries,textures} nodes/1/shared
        for name in 3dSceneLayer nodepages/0 nodes/{1,2}/3dNodeIndexDocument nodes/1/shared/sharedResource; do echo "[\"$name\"]" | gzip > $name.json.gz; done
        for node in 1 2; do seq 2000 | gzip > nodes/$node/geometries/0.bin.gz; printf '\xff\xd8\xff' > nodes/$node/textures/0.jpg; done
        echo '[]' > nodepages/0.json; echo '{}' > metadata.json
        zip -qrD0 template.slpk .
    "#;
    shell(script).arg(scratch.path()).succeeds();
    let cases = std::env::var("SLPKFS_MODEL_CASES").map_or(12, |cases| cases.parse().unwrap());
    let config = Config {
        cases,
        rng_seed: RngSeed::Fixed(seed),
        failure_persistence: None,
        max_shrink_time: 20_000,
        ..Config::default()
    };
    let sequences = prop::collection::vec(operation(), 0..200);
    let outcome = TestRunner::new(config).run(&sequences, |operations| {
        agree(&scratch.join("template.slpk"), layout, &operations)
    });
    outcome.unwrap_or_else(|failure| panic!("{failure}"));
}

#[test]
fn the_rest_layout_behaves_as_a_directory() {
    run_model("rest", 1);
}

#[test]
fn the_files_layout_behaves_as_a_directory() {
    run_model("files", 2);
}

#[test]
fn the_eslpk_layout_behaves_as_a_directory() {
    run_model("eslpk", 3);
}
