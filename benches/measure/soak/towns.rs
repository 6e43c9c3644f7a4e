//! Versions of the demo's town, which differ in one cell of the table.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use tempfile::TempDir;

use super::tiles::Tiles;
use crate::tools::{Bench, Client, Mount, output, slpkfs};

const TABLE: &str = "views/layers/0/all/features.csv";
const NAMES: [&str; 3] = ["Mill", "Town hall", "Old customs house"];

pub struct Towns {
    folder: TempDir,
    tables: [String; 3],
    pub tiles: [Tiles; 3],
}

impl Towns {
    pub fn new(bench: &Bench) -> Self {
        let folder = bench.scratch();
        let package = |version: usize| folder.path().join(format!("{version}.slpk"));
        let tables = std::array::from_fn(|version| {
            output(slpkfs().args(["demo", "--save"]).arg(package(version)));
            let mount = Mount::slpkfs(&package(version), "rw");
            let table = fs::read_to_string(mount.path().join(TABLE)).unwrap();
            let table = table.replace(",1 Meadow Lane,", &format!(",{},", NAMES[version]));
            fs::write(mount.path().join(TABLE), &table).unwrap();
            output(slpkfs().arg("unmount").arg(mount.path()));
            table
        });
        let tiles = std::array::from_fn(|version| Tiles::of(bench, &package(version)));
        assert!(tiles[0] != tiles[1], "a tile holds the name");
        Self {
            folder,
            tables,
            tiles,
        }
    }

    /// The package that a step leaves. Step 0 is the start.
    pub fn package(&self, step: usize) -> PathBuf {
        (self.folder.path()).join(format!("{}.slpk", step % NAMES.len()))
    }

    /// Saves the next table, which the table and every tile must show at once.
    pub fn save(&self, mount: &Mount, client: &Client, step: usize) {
        let (path, version) = (mount.path().join(TABLE), step % NAMES.len());
        fs::write(&path, &self.tables[version]).unwrap();
        let shown = fs::read_to_string(&path).unwrap();
        assert!(shown == self.tables[version], "the table is not as saved");
        assert!(self.tiles[version].are_served(client), "a tile is stale");
    }

    /// Puts the next package in the place of a catalog's member, which must soon show it.
    pub fn replace(&self, member: &Path, client: &Client, step: usize) {
        let temporary = member.with_extension("tmp");
        fs::copy(self.package(step), &temporary).unwrap();
        fs::rename(temporary, member).unwrap();
        let is_shown = |_| {
            std::thread::sleep(Duration::from_secs(1));
            self.tiles[step % NAMES.len()].are_served(client)
        };
        assert!((0..60).any(is_shown), "the catalog shows an old package");
    }
}
