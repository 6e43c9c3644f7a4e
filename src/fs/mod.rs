//! Inodes and POSIX behaviour over a [`Tree`](crate::tree::Tree). This folder knows nothing of
//! FUSE, and is tested with no mount.
//!
//! [`Filesystem`] has a method for each request. `inodes` numbers the files, `handles` goes from a
//! number to the tree's handle, `stat`, `files` and `listing` read, and `editing` and `commit` write.
//! `tables` and `table_saves` write a `features.csv`, and ask `processes` whether a close is the last.
//! `walks` and `backward_reads` fill the kernel's caches ahead of a program, and `sweep` empties them.

mod attributes;
mod backward_reads;
mod commit;
mod editing;
mod error;
mod files;
mod filesystem;
mod handles;
mod inodes;
mod listing;
mod listing_history;
mod open_file;
pub mod processes;
mod stat;
mod sweep;
mod table_saves;
mod tables;
#[cfg(test)]
mod tests;
mod walker;
mod walks;

pub use attributes::{Attributes, BLOCK_BYTES, MountAttributes, Usage};
pub use error::{Errno, Result};
pub use filesystem::{Filesystem, Kernel, Lookup};
pub use listing::DirectoryEntry;
