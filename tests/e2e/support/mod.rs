//! What the end-to-end tests share.

mod command;
mod data;
mod mount;
mod nginx;
mod sandbox;
mod scratch;

use std::io::Write;
use std::time::{Duration, Instant};

pub use command::{
    Background, Outcome, Run, SLPKFS, installed_tool, node, node_modules, python, shell, slpkfs,
};
pub use data::{SAMPLES, real_data, real_packages, test_file};
pub use mount::{Mount, is_mounted, kill_and_wait};
pub use nginx::Nginx;
pub use sandbox::Sandbox;
pub use scratch::Scratch;

/// Long enough for any one step on a loaded machine. Only a hang reaches it.
pub const TIMEOUT: Duration = Duration::from_secs(300);

/// Polls until `done` holds, and fails the test if it never does.
#[track_caller]
pub fn wait_until(what: &str, done: impl FnMut() -> bool) {
    assert!(holds_soon(done), "timed out waiting until {what}");
}

fn holds_soon(mut done: impl FnMut() -> bool) -> bool {
    let start = Instant::now();
    while !done() {
        if start.elapsed() > TIMEOUT {
            return false;
        }
        std::thread::sleep((start.elapsed() / 10).min(Duration::from_millis(50)));
    }
    true
}

/// Says that the running test is skipped, past the harness's capture. In CI it fails instead.
#[track_caller]
pub fn skip(why: &str) {
    assert!(std::env::var_os("CI").is_none(), "CI may not skip: {why}");
    let thread = std::thread::current();
    let test = thread.name().unwrap_or("a test");
    let line = format!("SKIPPED {test}: {why}\n");
    std::io::stderr().write_all(line.as_bytes()).unwrap();
}

#[track_caller]
pub fn read_json(path: impl AsRef<std::path::Path>) -> serde_json::Value {
    let path = path.as_ref();
    let bytes = std::fs::read(path).unwrap_or_else(|e| panic!("{}: {e}", path.display()));
    serde_json::from_slice(&bytes).unwrap_or_else(|e| panic!("{}: {e}", path.display()))
}

/// The names in a folder, sorted.
#[track_caller]
pub fn names_in(folder: impl AsRef<std::path::Path>) -> Vec<String> {
    let entries = std::fs::read_dir(folder).unwrap();
    let mut names =
        Vec::from_iter(entries.map(|it| it.unwrap().file_name().into_string().unwrap()));
    names.sort();
    names
}
