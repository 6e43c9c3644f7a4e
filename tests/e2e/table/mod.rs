//! Editing attributes by saving `features.csv`.

mod layers;
mod saving;

use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

use crate::support::*;

/// A writable mount, and a copy of its table as it was at first.
struct Table {
    mount: Mount,
    package: PathBuf,
    /// The table's folder, below `views/layers/0`.
    folder: &'static str,
    scratch: Scratch,
}

impl Table {
    fn of_sample(kind: &str) -> Self {
        let scratch = Scratch::new();
        let folder = if kind == "building" {
            "sublayers/1/all"
        } else {
            "all"
        };
        Self::new(scratch.sample(kind), scratch, folder, "")
    }

    fn new(package: PathBuf, scratch: Scratch, folder: &'static str, options: &str) -> Self {
        let mount = Mount::new(&package, options);
        let table = Self {
            mount,
            package,
            folder,
            scratch,
        };
        table.shell(r#"cp features.csv "$OLD""#).succeeds();
        table
    }

    fn path(&self, name: &str) -> PathBuf {
        self.mount
            .join("views/layers/0")
            .join(self.folder)
            .join(name)
    }

    /// Runs in the table's folder. `$OLD` is the first table, and `$NEW` a file outside the mount.
    fn shell(&self, script: &str) -> Command {
        let mut command = shell(&format!("cd \"$FOLDER\"\n{script}"));
        command
            .env("FOLDER", self.path(""))
            .env("OLD", self.scratch.join("old.csv"))
            .env("NEW", self.scratch.join("new.csv"));
        command
    }

    fn text(&self) -> String {
        std::fs::read_to_string(self.path("features.csv")).unwrap()
    }

    fn status(&self) -> String {
        slpkfs().arg("status").arg(self.mount.path()).succeeds()
    }

    /// Kills the daemon, and mounts the package again.
    fn crash(&mut self) {
        kill_and_wait(self.mount.daemon().unwrap());
        self.mount = Mount::new(&self.package, "");
    }
}

/// Lists the kinds of problem that `check` finds, with their counts.
fn findings(package: &Path) -> Vec<(Value, Value)> {
    let report = slpkfs().args(["check", "--json"]).arg(package).run().stdout;
    let report: Value = serde_json::from_str(&report).unwrap();
    let groups = report["reports"][0]["findings"].as_array().unwrap().iter();
    groups
        .map(|it| (it["kind"].clone(), it["count"].clone()))
        .collect()
}
