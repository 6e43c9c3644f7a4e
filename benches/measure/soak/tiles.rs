//! The 3D Tiles that a package must show, according to an export of it.

use std::fs;
use std::path::Path;
use std::process::Command;

use crate::tools::{Bench, Client, output, slpkfs};

/// The path and the CRC of each file, in the order of the paths.
#[derive(PartialEq)]
pub struct Tiles(Vec<(String, u32)>);

impl Tiles {
    pub fn of(bench: &Bench, package: &Path) -> Self {
        let scratch = bench.scratch();
        let folder = scratch.path().join("tiles/");
        output(slpkfs().arg("export").args([package, &folder]));
        let mut find = Command::new("find");
        let paths = output(find.arg(&folder).args(["-type", "f", "-printf", "%P\n"]));
        let crc = |path: &str| crc32fast::hash(&fs::read(folder.join(path)).unwrap());
        let mut files = Vec::from_iter(paths.lines().map(|path| (path.to_owned(), crc(path))));
        files.sort();
        Self(files)
    }

    /// Fetches one file, which must be whole and of one of these versions.
    pub fn check(versions: &[Self], client: &Client, step: usize) {
        let at = step % versions[0].0.len();
        let path = &versions[0].0[at].0;
        let found = crc32fast::hash(&client.get(path));
        let is_known = versions.iter().any(|it| it.0[at].1 == found);
        assert!(is_known, "wrong bytes at {path}");
    }

    /// Fetches all files, and says whether they are of this version.
    pub fn are_served(&self, client: &Client) -> bool {
        (self.0.iter()).all(|(path, crc)| crc32fast::hash(&client.get(path)) == *crc)
    }
}
