//! The rows of the table, a file for each kind of work.

pub mod cheap_commits;
pub mod checking;
pub mod download;
pub mod editing;
pub mod exporting;
pub mod large;
pub mod listing;
pub mod misses;
pub mod mounting;
pub mod reading;
pub mod scaling;
pub mod serving;
pub mod table;
pub mod tiles;
pub mod walking;
pub mod writing;
