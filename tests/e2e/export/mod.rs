//! `slpkfs export` and `views/…/export/`, as GDAL, assimp, laspy and the glTF validator read them.

mod areas;
mod clouds;
mod failures;
mod features;
mod real;

use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

use crate::support::*;

/// `slpkfs export`, run in the scratch folder. `line` is OUT and the flags.
fn export(scratch: &Scratch, source: impl AsRef<OsStr>, line: &str) -> Command {
    let mut command = slpkfs();
    command
        .current_dir(scratch.path())
        .env("XDG_CACHE_HOME", scratch.join(".cache"));
    command.arg("export").arg(source).args(line.split(' '));
    command
}

/// Exports, and returns what GDAL or assimp reads.
#[track_caller]
fn exported(scratch: &Scratch, source: impl AsRef<OsStr>, line: &str) -> Value {
    export(scratch, source, line).arg("--force").succeeds();
    read(&[scratch.join(line.split(' ').next().unwrap())]).remove(0)
}

#[track_caller]
fn read(files: &[PathBuf]) -> Vec<Value> {
    // GDAL's bindings belong to the system's Python.
    let mut command = Command::new("/usr/bin/python3");
    json_lines(
        &command
            .arg("-B")
            .arg(test_file("export/read.py"))
            .args(files)
            .succeeds(),
    )
}

fn json_lines(text: &str) -> Vec<Value> {
    text.lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect()
}

/// The layer that `grid.py` describes. `line` is its arguments.
fn grid(scratch: &Scratch, line: &str) -> PathBuf {
    python("export/grid.py")
        .current_dir(scratch.path())
        .args(line.split(' '))
        .succeeds();
    scratch.join(line.split(' ').next().unwrap())
}

fn rows<'a>(geopackage: &'a Value, table: &str) -> &'a [Value] {
    geopackage[table]["rows"].as_array().unwrap()
}

/// The id and the number of triangles of each shape, by id.
fn shapes(geopackage: &Value) -> Vec<[u64; 2]> {
    let rows = rows(geopackage, "shapes").iter();
    let mut shapes =
        Vec::from_iter(rows.map(|row| ["_id", "parts"].map(|it| row[it].as_u64().unwrap())));
    shapes.sort();
    shapes
}

fn gltf(path: impl AsRef<Path>) -> Value {
    let file = fs::read(path).unwrap();
    let end = 20 + u32::from_le_bytes(file[12..16].try_into().unwrap()) as usize;
    serde_json::from_slice(&file[20..end]).unwrap()
}

fn numbers(array: &Value) -> Vec<f64> {
    serde_json::from_value(array.clone()).unwrap()
}

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64], tolerance: f64) {
    let is_near = found
        .iter()
        .zip(expected)
        .all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(
        is_near && found.len() == expected.len(),
        "{found:?} is not {expected:?}"
    );
}

#[track_caller]
fn assert_says(message: &str, part: &str) {
    assert!(message.contains(part), "no {part:?} in:\n{message}");
}
