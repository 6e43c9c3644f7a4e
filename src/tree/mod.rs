//! The layouts and the catalog: paths to resources.

mod build;
mod catalog;
mod editor;
mod entries;
mod layout;
mod naming;
pub mod realspace;
mod rest;
pub mod typed;
pub mod views;
mod with_views;

use std::time::SystemTime;

pub use build::{Options, build, build_editable};
pub use editor::Editor;
pub use layout::Layout;
pub use with_views::WithViews;

use crate::source::{Bytes, Result};

/// What a mount shows. Paths are relative to its root (`""`), with `/` between components.
///
/// Trees nest by handing on the rest of a path. They keep no state for a path: inodes are the
/// business of the layer above.
pub trait Tree: Send + Sync {
    /// What is at a path. This is both `stat` and `open`, so that a size and its bytes always agree.
    fn node(&self, path: &str) -> Result<Node>;

    /// All that a directory lists, in any order.
    fn list(&self, path: &str) -> Result<Vec<Listed>>;

    /// Whether `node` or `list` of this path may wait on the network or do long work. Such calls
    /// get a thread of their own, and are never made on the chance that the answer is wanted.
    fn is_slow(&self, path: &str) -> bool;

    /// For how long a name that this directory lacks may be taken to stay absent.
    fn absence_lifetime(&self, directory: &str) -> Lifetime;

    /// Whether every node lives [`Lifetime::Forever`], so that the kernel need not tell us of opens.
    fn is_fixed(&self) -> bool;

    /// The path of the node that has this [`Node::id`].
    fn path_of(&self, _id: u64) -> Option<String> {
        None
    }

    /// The id of the directory that holds the directory of this id, if that has one.
    fn parent_of(&self, _id: u64) -> Option<u64> {
        None
    }
}

#[derive(Clone)]
pub struct Node {
    pub body: Body,
    pub mtime: SystemTime,
    /// A node of another version is another file, with another inode; who has the old one open
    /// keeps reading it.
    pub version: u64,
    pub lifetime: Lifetime,
    /// A number below 2^48 that [`Tree::path_of`] knows, which saves the inode a table entry.
    /// A tree that does not hand on `path_of` must clear it.
    pub id: Option<u64>,
}

#[derive(Clone)]
pub enum Body {
    Directory {
        /// `None` where counting would be work.
        subdirectories: Option<u32>,
    },
    File {
        bytes: Bytes,
        /// The archive name, unless the file is synthesized.
        entry: Option<String>,
    },
    Symlink(String),
}

impl Node {
    /// A node of version 0 with no id.
    pub fn new(body: Body, mtime: SystemTime, lifetime: Lifetime) -> Self {
        Self {
            body,
            mtime,
            version: 0,
            lifetime,
            id: None,
        }
    }
}

/// For how long the kernel may keep a node without asking again.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Lifetime {
    /// It follows edits at once.
    None,
    /// About a second: it may be changed behind our back.
    Brief,
    Forever,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum NodeKind {
    Directory,
    File,
    Symlink,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Listed {
    pub name: String,
    pub kind: NodeKind,
    /// As [`Node::id`].
    pub id: Option<u64>,
}

impl Listed {
    pub fn new(name: impl Into<String>, kind: NodeKind) -> Self {
        Self {
            name: name.into(),
            kind,
            id: None,
        }
    }
}

/// The rest of `path` if it is `prefix` or lies below it.
pub fn below<'a>(prefix: &str, path: &'a str) -> Option<&'a str> {
    match path.strip_prefix(prefix)? {
        rest if rest.is_empty() || prefix.is_empty() => Some(rest),
        rest => rest.strip_prefix('/'),
    }
}
