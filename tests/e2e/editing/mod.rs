//! Edits through real mounts, read back with readers that are not ours.

mod cheap_commits;
mod commits;
mod failures;
mod faults;
mod in_place;
mod model;
mod operations;
mod packing;
mod sharing;

use std::path::{Path, PathBuf};
use std::process::Command;

use serde::Deserialize;

use crate::support::*;

/// An entry as Python's `zipfile` and `gzip` see it.
#[derive(Debug, Clone, PartialEq, Deserialize)]
struct Entry {
    name: String,
    gzip: bool,
    /// Digests.
    stored: String,
    plain: String,
    /// The first plain bytes.
    start: String,
}

/// The entries of a package that must keep every rule for a written one.
#[track_caller]
fn written_entries(package: &Path) -> Vec<Entry> {
    Command::new("unzip").arg("-tq").arg(package).succeeds();
    serde_json::from_str(&python("editing/package.py").arg(package).succeeds()).unwrap()
}

/// The entries of any package.
#[track_caller]
fn entries(package: &Path) -> Vec<Entry> {
    serde_json::from_str(
        &python("editing/package.py")
            .arg("--any")
            .arg(package)
            .succeeds(),
    )
    .unwrap()
}

#[track_caller]
fn entry(package: &Path, name: &str) -> Option<Entry> {
    written_entries(package)
        .into_iter()
        .find(|entry| entry.name == name)
}

/// A writable mount of a small textured layer.
struct Editing {
    mount: Mount,
    package: PathBuf,
    scratch: Scratch,
}

impl Editing {
    fn new(options: &str) -> Self {
        let scratch = Scratch::new();
        let package = scratch.sample("objects");
        Self {
            mount: Mount::new(&package, options),
            package,
            scratch,
        }
    }

    /// A script that starts in the layer's directory, with `$MOUNT` and `$PACKAGE` set.
    fn shell(&self, script: &str) -> Command {
        let mut command = shell(&format!(
            "cd \"$MOUNT\"; [ ! -d SceneServer ] || cd SceneServer/layers/0\n{script}"
        ));
        command
            .env("MOUNT", self.mount.path())
            .env("PACKAGE", &self.package);
        command
    }

    /// The key of a node that has a texture.
    fn node(&self) -> String {
        let texture = entries(&self.package)
            .into_iter()
            .find(|entry| entry.name.ends_with("/textures/0.jpg"));
        texture.unwrap().name.replace("/textures/0.jpg", "")
    }

    /// The names in the package's folder.
    fn beside(&self) -> Vec<String> {
        names_in(self.scratch.path())
    }
}

fn status(subject: &Path) -> serde_json::Value {
    serde_json::from_str(&slpkfs().args(["status", "--json"]).arg(subject).succeeds()).unwrap()
}

/// Kills the daemon, and clears its mount point.
fn crash(mount: &Mount) {
    kill_and_wait(mount.daemon().unwrap());
    mount.unmount();
}
