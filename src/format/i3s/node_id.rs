//! A node is named by its index in the pages or by its folder.

use std::fmt;

use crate::format::keys;

/// An id names one node of a layer.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum NodeId {
    /// This is its place in the node pages, which is not the name of its folder.
    Index(u64),
    /// This is the folder under `nodes/` that holds its document.
    Name(Box<str>),
}

impl NodeId {
    pub fn index(&self) -> Option<u64> {
        match self {
            Self::Index(index) => Some(*index),
            Self::Name(_) => None,
        }
    }

    /// Returns the node whose document has this key.
    pub fn of_key(key: &str) -> Option<Self> {
        let (folder, name) = keys::split(key);
        (folder == "nodes").then(|| Self::Name(name.into()))
    }
}

impl fmt::Display for NodeId {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Index(index) => index.fmt(out),
            Self::Name(name) => name.fmt(out),
        }
    }
}
