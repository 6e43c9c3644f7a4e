//! What a mount shows, as directories and files.
//!
//! [`build`] makes the [`Tree`] of a source. Its root is a [`Directory`], and each lookup gives the
//! [`Handle`] of a child, which the inode keeps. So a name is resolved once, however often it is read.
//!
//! | Module | Shows |
//! |---|---|
//! | `entries` | A source's entries, under the names that `layout` gives them |
//! | `rest`, `realspace` | The directories and documents that an I3S or an S3M server adds |
//! | `views` | The files that are made from a layer |
//! | `writable_views`, `tables`, `table_saves` | The same on a writable mount, where a table can be saved |
//! | `catalog` | A folder of data sets, each with a tree of its own |
//! | `http` | All of it again, read-only, with the names, times and failures that suit nginx |
//!
//! The [`Editor`] goes the other way: it turns a change to a path into changes to entries.

mod build;
mod catalog;
mod editor;
mod entries;
mod fixed;
mod handle;
pub mod http;
mod kept_handles;
mod layout;
mod naming;
pub mod realspace;
mod rest;
mod table_saves;
mod tables;
pub mod texture_aliases;
mod views;
mod writable_views;

pub use build::{Options, Tree, build, build_editable};
pub use catalog::HEALTH;
pub use editor::Editor;
#[cfg(test)]
pub use handle::Directory;
pub use handle::{Body, FileKind, Handle, Lifetime, Listed, Snapshot, Written};
pub use layout::Layout;
pub use tables::{TableName, Tables};
