//! Paging finds the page that holds a node.

/// Paging says how a layer divides its nodes into pages, and how it names those.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Paging {
    /// A page has this many nodes, and never 0.
    pub size: u64,
    /// The pages are 0, 64, 128 instead of 0, 1, 2, as in early point clouds.
    pub(super) named_by_first_node: bool,
    pub(super) root: u64,
    pub(super) is_cloud: bool,
}

impl Paging {
    /// Returns the index of the first node in the page that holds this one.
    pub fn first_of(&self, index: u64) -> u64 {
        index - index % self.size
    }

    /// Returns the key of the page that holds a node.
    pub fn key_of(&self, index: u64) -> String {
        let name = if self.named_by_first_node {
            self.first_of(index)
        } else {
            index / self.size
        };
        format!("nodepages/{name}")
    }

    /// Returns the index of the first node in the page of this name.
    pub fn first_in(&self, name: &str) -> Option<u64> {
        let step = if self.named_by_first_node {
            1
        } else {
            self.size
        };
        Some(self.first_of(name.parse::<u64>().ok()?.checked_mul(step)?))
    }
}
