//! Mounts I3S scene layers and S3M data sets as directory trees.
//!
//! The product is the `slpkfs` command; this library is its implementation and exposes only
//! [`run`]. Each module uses only those declared after it.

#[cfg(fuzzing)]
pub mod fuzz;
#[cfg(all(test, not(fuzzing)))]
mod fuzz;

mod cli;

mod demo;

mod serve;

mod fuse;

mod fs;

mod tree;

mod table;

mod views;

mod export;

mod check;

mod staging;

mod pack;

mod open;

mod remote;

mod scene;

mod source;

mod store;

mod format;

mod limits;

#[cfg(test)]
mod testing;

/// Runs the command line of this process and gives its exit code.
pub fn run() -> std::process::ExitCode {
    cli::run()
}
