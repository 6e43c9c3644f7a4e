//! What the measurements share: data, mounts, servers and the report.

mod bare;
mod data;
mod isolated;
mod mount;
mod origin;
mod process;
pub mod report;
mod web;

use std::path::{Path, PathBuf};
use std::time::Instant;

pub use bare::BareTree;
pub use data::{Grown, Resource, evict, member_names, shared};
pub use isolated::Isolated;
pub use mount::Mount;
pub use origin::serve_slowly;
pub use process::{Running, Status, output, peak_memory, slpkfs};
use tempfile::TempDir;
pub use web::{Client, Nginx};

/// Nodes that give 100,000 entries, and a million.
pub const SMALL: u32 = 11_111;
pub const LARGE: u32 = 111_111;

pub struct Bench {
    /// The data that is made here stays for the next run.
    folder: PathBuf,
    rounds: usize,
}

impl Bench {
    pub fn new(rounds: usize) -> Self {
        let folder = std::env::var_os("SLPKFS_BENCH_DIR")
            .map_or_else(|| env!("CARGO_TARGET_TMPDIR").into(), PathBuf::from);
        std::fs::create_dir_all(&folder).unwrap();
        Self {
            folder: folder.canonicalize().unwrap(),
            rounds,
        }
    }

    pub fn join(&self, name: impl AsRef<Path>) -> PathBuf {
        self.folder.join(name)
    }

    /// A folder on the same disk as the data.
    pub fn scratch(&self) -> TempDir {
        TempDir::with_prefix_in("scratch-", &self.folder).unwrap()
    }

    /// Runs a round, in which each contestant has a turn, and gives the median of each figure.
    pub fn medians<const N: usize>(&self, mut round: impl FnMut() -> [f64; N]) -> [f64; N] {
        let rounds: Vec<_> = (0..self.rounds).map(|_| round()).collect();
        std::array::from_fn(|figure| {
            let mut values: Vec<f64> = rounds.iter().map(|round| round[figure]).collect();
            values.sort_by(f64::total_cmp);
            values[values.len() / 2]
        })
    }
}

/// The seconds that `work` takes.
pub fn timed(work: impl FnOnce()) -> f64 {
    let start = Instant::now();
    work();
    start.elapsed().as_secs_f64()
}

/// Installs loaders.gl's tile-converter if it is missing, and gives the path of one of its programs.
pub fn tile_converter(bench: &Bench, program: &str) -> PathBuf {
    let prefix = bench.join("tile-converter");
    let program = prefix.join("node_modules/.bin").join(program);
    if !program.exists() {
        let mut npm = std::process::Command::new("npm");
        npm.args([
            "install",
            "--ignore-scripts",
            "@loaders.gl/tile-converter@4.4.2",
        ]);
        output(npm.arg("--prefix").arg(&prefix));
    }
    program
}
