//! S3M data sets: the three real samples, and generated ones for all that they lack.

mod checks;
mod damage;
mod faces;
mod meshes;
mod remote;
mod sources;
mod views;

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use crate::support::*;

/// The generated data set of several levels: its folder, name and description, and two of its tiles.
const CAMPUS: &str = "园区";
const CAMPUS_NAME: &str = "园区@一期";
const DESCRIPTION: &str = "园区@一期.scp";
const INDEXED_ROOT: &str = "楼_+001/楼_+001.s3mb";
const PLAIN_ROOT: &str = "Tile_-002/Tile_-002.s3mb";

/// The data sets that `generate.mjs` describes, each in its folder.
fn generated() -> Scratch {
    let scratch = Scratch::new();
    node("s3m/generate.mjs").arg(scratch.path()).succeeds();
    scratch
}

/// Every file below a folder, with its content.
fn files_of(root: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let mut files = BTreeMap::new();
    let mut folders = vec![root.to_owned()];
    while let Some(folder) = folders.pop() {
        for entry in fs::read_dir(folder).unwrap() {
            let (kind, path) = entry
                .map(|it| (it.file_type().unwrap(), it.path()))
                .unwrap();
            if kind.is_dir() {
                folders.push(path);
            } else if kind.is_file() {
                let content = fs::read(&path).unwrap_or_else(|cause| panic!("{path:?}: {cause}"));
                files.insert(path.strip_prefix(root).unwrap().to_owned(), content);
            }
        }
    }
    files
}

#[track_caller]
fn assert_same_files(found: &Path, expected: &Path) {
    let (found, expected) = (files_of(found), files_of(expected));
    assert_eq!(
        Vec::from_iter(found.keys()),
        Vec::from_iter(expected.keys())
    );
    assert!(found == expected, "the contents differ");
}

/// Zips a folder, with the folder itself as the top of every name.
fn zipped(folder: &Path) -> PathBuf {
    shell(r#"cd "$1/.." && zip -qr "$1.zip" "${1##*/}""#)
        .arg(folder)
        .succeeds();
    folder.with_added_extension("zip")
}

fn web_server(folder: &Path) -> Nginx {
    Nginx::with_servers(|address| format!("server {{ listen {address}; root {folder:?}; }}"))
}

fn mount_url(url: &str, scratch: &Scratch, options: &str) -> Mount {
    let cache = tempfile::tempdir_in(scratch.folder(".caches"))
        .unwrap()
        .keep();
    Mount::new(url, &format!("cache_dir={},{options}", cache.display()))
}

fn data_path(mount: &Mount, name: &str) -> PathBuf {
    mount.join(format!("rest/realspace/datas/{name}/data/path"))
}

fn view(mount: &Mount, tile: &str, name: &str) -> PathBuf {
    mount.join("views/tiles").join(tile).join(name)
}

fn validate(mount: &Mount, tiles: &[String]) {
    let files = tiles.iter().map(|tile| view(mount, tile, "mesh.glb"));
    node("views/validate.mjs").args(files).succeeds();
}

fn encoded(path: &str) -> String {
    let byte = |byte: u8| match byte {
        b'/' | b'.' | b'_' | b'-' | b'0'..=b'9' | b'A'..=b'Z' | b'a'..=b'z' => {
            char::from(byte).to_string()
        }
        other => format!("%{other:02X}"),
    };
    path.bytes().map(byte).collect()
}

fn get(url: &str) -> Vec<u8> {
    let mut reply = ureq::get(url)
        .call()
        .unwrap_or_else(|cause| panic!("{url}: {cause}"));
    reply.body_mut().read_to_vec().unwrap()
}
