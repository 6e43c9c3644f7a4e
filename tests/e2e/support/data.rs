//! Where test inputs are.

use std::path::{Path, PathBuf};

use super::skip;

/// The kinds of `slpkfs demo --sample` that are small: one for each shape that a layer can have.
pub const SAMPLES: [&str; 8] = [
    "objects",
    "objects-1.6",
    "mesh",
    "points",
    "points-1.6",
    "cloud",
    "cloud-blocks",
    "building",
];

/// A file under `tests/e2e/`.
pub fn test_file(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests/e2e")
        .join(name)
}

/// A path in the real data (`packages/DA12_subset.slpk`). Where there is none, says that the test
/// is skipped and gives `None`. Mount a copy: a plain mount is writable.
#[track_caller]
pub fn real_data(name: &str) -> Option<PathBuf> {
    let beside = || Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared");
    let root = std::env::var_os("SLPKFS_TEST_DATA").map_or_else(beside, PathBuf::from);
    let data = root.join("data");
    if !data.is_dir() {
        skip("no real data at ../shared or $SLPKFS_TEST_DATA");
        return None;
    }
    let path = data.join(name);
    Some(
        path.canonicalize()
            .unwrap_or_else(|e| panic!("{}: {e}", path.display())),
    )
}

/// The `.slpk` files in a folder of the real data, `packages` or `variants`; none on a skip.
/// Those in `projected` count among `packages`.
#[track_caller]
pub fn real_packages(folder: &str) -> Vec<PathBuf> {
    let projected = (folder == "packages").then(|| real_packages("projected"));
    let Some(folder) = real_data(folder) else {
        return Vec::new();
    };
    let mut packages: Vec<_> = std::fs::read_dir(&folder)
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.extension().is_some_and(|e| e == "slpk"))
        .collect();
    assert!(!packages.is_empty(), "no package in {}", folder.display());
    packages.sort();
    packages.extend(projected.unwrap_or_default());
    packages
}
