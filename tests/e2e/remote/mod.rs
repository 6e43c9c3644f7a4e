//! Scene services and packages on web servers and in S3.

mod bucket;
mod bucket_catalog;
mod cache;
mod credentials;
mod download;
mod faults;
mod freshness;
mod guesses;
mod interrupts;
mod layers;
mod pasted;
mod ranges;
mod renewal;
mod s3;
mod server;
mod services;
mod sites;
mod static_hosts;

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::process::Command;

use crate::support::*;

/// Plain bytes by REST key.
type Keys = BTreeMap<String, Vec<u8>>;

/// A user with a home of their own, and no proxy, token or AWS variable.
struct User {
    home: Scratch,
}

impl User {
    fn new() -> Self {
        Self {
            home: Scratch::new(),
        }
    }

    fn slpkfs(&self) -> Command {
        let mut command = slpkfs();
        command
            .env_clear()
            .env("PATH", std::env::var_os("PATH").unwrap())
            .env("HOME", self.home.path())
            .env("XDG_CACHE_HOME", self.home.join("cache"));
        command
    }

    #[track_caller]
    fn mount(&self, url: &str, options: &str) -> Mount {
        Mount::with(self.slpkfs(), url, options)
    }

    #[track_caller]
    fn refusal(&self, url: &str, options: &str) -> String {
        refusal(self.slpkfs(), url, options)
    }

    fn pack(&self, url: &str, output: &Path) -> Command {
        let mut command = self.slpkfs();
        command.args(["pack", url]).arg(output);
        command
    }
}

#[track_caller]
fn refusal(command: Command, url: &str, options: &str) -> String {
    let mount = Mount::empty();
    let message = mount.command(command, url, options).fails();
    assert!(!is_mounted(mount.path()), "refused, yet mounted: {message}");
    message
}

/// Every file below a folder, by its path from there.
fn files_in(root: &Path) -> BTreeMap<String, Vec<u8>> {
    let (mut files, mut folders) = (BTreeMap::new(), vec![root.to_owned()]);
    while let Some(folder) = folders.pop() {
        let listing = fs::read_dir(&folder).unwrap_or_else(|e| panic!("{folder:?}: {e}"));
        for path in listing.map(|entry| entry.unwrap().path()) {
            let metadata = fs::metadata(&path).unwrap_or_else(|e| panic!("{path:?}: {e}"));
            if metadata.is_dir() {
                folders.push(path);
                continue;
            }
            let bytes = fs::read(&path).unwrap_or_else(|e| panic!("{path:?}: {e}"));
            assert_eq!(metadata.len(), bytes.len() as u64, "the size of {path:?}");
            let name = path.strip_prefix(root).unwrap().to_str().unwrap();
            files.insert(name.to_owned(), bytes);
        }
    }
    files
}

/// The resources of a mounted layer.
fn keys_in(layer: &Path) -> Keys {
    let files = files_in(layer).into_iter();
    files
        .filter(|(path, _)| path != "metadata.json")
        .map(|(path, bytes)| {
            let key = path.trim_end_matches("index.json").trim_end_matches('/');
            (key.to_owned(), bytes)
        })
        .collect()
}

#[track_caller]
fn assert_same(found: &Keys, expected: &Keys, what: &str) {
    let keys = found.keys().chain(expected.keys());
    let differing: Vec<_> = keys.filter(|k| found.get(*k) != expected.get(*k)).collect();
    assert!(differing.is_empty(), "{what} differs at {differing:?}");
}

#[track_caller]
fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "no {part:?} in:\n{text}");
}

/// The error number with which a read fails.
#[track_caller]
fn errno_of(path: impl AsRef<Path>) -> i32 {
    match fs::read(path.as_ref()) {
        Ok(bytes) => panic!("{:?} gave {} bytes", path.as_ref(), bytes.len()),
        Err(error) => error.raw_os_error().unwrap(),
    }
}
