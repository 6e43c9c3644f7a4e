//! The files under `views/`, and `slpkfs info`.

mod attributes;
mod edits;
mod fields;
pub mod fixture;
mod layers;
mod meshes;
mod nodes;
mod sources;
mod systems;
mod tables;

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::support::*;

/// A path under `views/layers/0`.
fn view(mount: &Mount, path: &str) -> PathBuf {
    mount.join("views/layers/0").join(path)
}

fn view_json(mount: &Mount, path: &str) -> Value {
    read_json(view(mount, path))
}

/// Copies of the real packages, and the generated samples.
fn all_packages(scratch: &Scratch) -> Vec<PathBuf> {
    let real = real_packages("packages").into_iter();
    let real = real.map(|package| scratch.copy(package));
    real.chain(SAMPLES.map(|kind| scratch.sample(kind)))
        .collect()
}

/// The JSON chunk of a glTF file, and its binary chunk.
fn read_glb(path: impl AsRef<Path>) -> (Value, Vec<u8>) {
    let file = fs::read(path).unwrap();
    let end = 20 + u32::from_le_bytes(file[12..16].try_into().unwrap()) as usize;
    let binary = file.get(end + 8..).unwrap_or_default();
    (
        serde_json::from_slice(&file[20..end]).unwrap(),
        binary.to_vec(),
    )
}

fn numbers(array: &Value) -> Vec<f64> {
    serde_json::from_value(array.clone()).unwrap()
}

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64], tolerance: f64) {
    let is_near = (found.iter().zip(expected)).all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(
        is_near && found.len() == expected.len(),
        "{found:?} is not {expected:?}"
    );
}

/// The view fails with EIO, and the log says why.
#[track_caller]
fn assert_fails(mount: &Mount, path: &str, why: &str) {
    let error = fs::read(view(mount, path)).unwrap_err();
    assert_eq!(error.raw_os_error(), Some(libc::EIO), "{path}");
    assert!(mount.log().contains(why), "{}", mount.log());
}
