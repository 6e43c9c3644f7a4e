//! Inode numbers, and the way back from a number to a path.
//!
//! A node that its tree can number needs no memory here, so a read-only mount of a package stays
//! at the size of its index however much is read. Any other is numbered by a hash of its parent
//! and name, the same in every mount, and is remembered until the kernel forgets it.

use std::collections::HashMap;
use std::hash::BuildHasher;

use hashbrown::HashTable;

use crate::tree::{Body, Node, Tree};

pub const ROOT: u64 = 1;
const FIRST_NUMBERED: u64 = 2;
/// Hashed numbers lie between this and twice this, so that they are exact in JavaScript.
const FIRST_HASHED: u64 = 1 << 52;

#[derive(Default)]
pub struct Inodes {
    slots: HashMap<u64, Slot, foldhash::fast::FixedState>,
    /// The slots that have a name, by parent and name.
    named: HashTable<u64>,
    /// A new version has taken a directory's name since this was last cleared.
    pub has_replaced_directory: bool,
}

struct Slot {
    parent: u64,
    name: Box<str>,
    /// It was unlinked or replaced, and lives on only for those who have it open.
    detached: bool,
    is_directory: bool,
    version: u64,
    lookups: u64,
}

/// Where an inode is.
pub struct Located {
    pub path: String,
    /// What its node's version must still be, if it can change.
    pub version: Option<u64>,
    pub detached: bool,
    /// Known only of an inode in the table.
    pub is_directory: bool,
}

fn hash(parent: u64, name: &str) -> u64 {
    foldhash::quality::FixedState::default().hash_one((parent, name))
}

/// The inode of a node that its tree has numbered.
pub fn numbered(id: Option<u64>) -> Option<u64> {
    id.map(|id| FIRST_NUMBERED + id)
}

/// The inverse of [`numbered`].
pub fn id_of(inode: u64) -> Option<u64> {
    (FIRST_NUMBERED..FIRST_HASHED)
        .contains(&inode)
        .then(|| inode - FIRST_NUMBERED)
}

impl Inodes {
    /// The number of an unnumbered node that the kernel is being told of.
    pub fn remember(&mut self, parent: u64, name: &str, node: &Node) -> u64 {
        let is_directory = matches!(node.body, Body::Directory { .. });
        if let Some(known) = self.find(parent, name) {
            match self.slots.get_mut(&known) {
                Some(slot) if (slot.version, slot.is_directory) == (node.version, is_directory) => {
                    slot.lookups += 1;
                    return known;
                }
                old => {
                    self.has_replaced_directory |= old.is_some_and(|slot| slot.is_directory);
                    self.detach(parent, name);
                }
            }
        }
        // All below a new version of a directory gets new numbers through its parent's. A file's
        // version is left out, as a listing must give its number without knowing it.
        let parent_version = self.slots.get(&parent).map_or(0, |slot| slot.version);
        let salt = if is_directory && node.version != parent_version {
            node.version
        } else {
            0
        };
        let inode = self.free_number(parent ^ salt, name);
        self.slots.insert(
            inode,
            Slot {
                parent,
                name: name.into(),
                detached: true,
                is_directory,
                version: node.version,
                lookups: 1,
            },
        );
        self.attach(inode);
        inode
    }

    /// The number for a listing, which the kernel does not hold on to.
    pub fn peek(&self, parent: u64, name: &str, id: Option<u64>) -> u64 {
        numbered(id)
            .or_else(|| self.find(parent, name))
            .unwrap_or_else(|| self.free_number(parent, name))
    }

    fn free_number(&self, parent: u64, name: &str) -> u64 {
        let mut number = hash(parent, name);
        while self
            .slots
            .contains_key(&(FIRST_HASHED | (number % FIRST_HASHED)))
        {
            number = hash(number, name);
        }
        FIRST_HASHED | (number % FIRST_HASHED)
    }

    pub fn find(&self, parent: u64, name: &str) -> Option<u64> {
        let is_it = |inode: &u64| {
            self.slots
                .get(inode)
                .is_some_and(|slot| slot.parent == parent && *slot.name == *name)
        };
        self.named.find(hash(parent, name), is_it).copied()
    }

    fn attach(&mut self, inode: u64) {
        let Some(slot) = self.slots.get_mut(&inode) else {
            return;
        };
        slot.detached = false;
        let hash_of = |inode: &u64| {
            self.slots
                .get(inode)
                .map_or(0, |slot| hash(slot.parent, &slot.name))
        };
        self.named.insert_unique(hash_of(&inode), inode, hash_of);
    }

    /// Takes a name from its inode, and gives that.
    pub fn detach(&mut self, parent: u64, name: &str) -> Option<u64> {
        let inode = self.find(parent, name)?;
        self.named
            .find_entry(hash(parent, name), |&other| other == inode)
            .ok()?
            .remove();
        self.slots.get_mut(&inode)?.detached = true;
        Some(inode)
    }

    /// Gives the inode that moved.
    pub fn rename(&mut self, from: (u64, &str), to: (u64, &str)) -> Option<u64> {
        self.detach(to.0, to.1);
        let inode = self.detach(from.0, from.1)?;
        let slot = self.slots.get_mut(&inode)?;
        (slot.parent, slot.name) = (to.0, to.1.into());
        self.attach(inode);
        Some(inode)
    }

    pub fn forget(&mut self, inode: u64, lookups: u64) {
        let Some(slot) = self.slots.get_mut(&inode) else {
            return;
        };
        slot.lookups = slot.lookups.saturating_sub(lookups);
        if slot.lookups == 0 {
            if let Ok(entry) = self
                .named
                .find_entry(hash(slot.parent, &slot.name), |&other| other == inode)
            {
                entry.remove();
            }
            self.slots.remove(&inode);
        }
    }

    pub fn locate(&self, inode: u64, tree: &dyn Tree) -> Option<Located> {
        let mut names = Vec::new();
        let mut above = inode;
        while above >= FIRST_HASHED {
            let slot = self.slots.get(&above)?;
            names.push(&*slot.name);
            above = slot.parent;
        }
        let mut path = if above == ROOT {
            String::with_capacity(96)
        } else {
            tree.path_of(id_of(above)?)?
        };
        for name in names.into_iter().rev() {
            if !path.is_empty() {
                path.push('/');
            }
            path.push_str(name);
        }
        let slot = self.slots.get(&inode);
        Some(Located {
            path,
            version: slot.map(|slot| slot.version),
            detached: slot.is_some_and(|slot| slot.detached),
            is_directory: slot.is_some_and(|slot| slot.is_directory),
        })
    }

    /// The parent of an inode in the table.
    pub fn parent(&self, inode: u64) -> Option<u64> {
        self.slots.get(&inode).map(|slot| slot.parent)
    }

    /// Every inode in the table that has a name, with its parent and that name.
    pub fn all(&self) -> Vec<(u64, u64, String)> {
        let named = self.slots.iter().filter(|(_, slot)| !slot.detached);
        named
            .map(|(&inode, slot)| (inode, slot.parent, slot.name.to_string()))
            .collect()
    }

    /// The parent and name of each inode below a directory that has lost its own name.
    pub fn orphans(&self) -> Vec<(u64, String)> {
        let is_orphan = |slot: &&Slot| {
            let above = |slot: &&Slot| self.slots.get(&slot.parent);
            std::iter::successors(above(slot), above).any(|slot| slot.detached)
        };
        let orphans = self.slots.values().filter(is_orphan);
        orphans
            .map(|slot| (slot.parent, slot.name.to_string()))
            .collect()
    }

    /// An inode and those in the table below it.
    pub fn family(&self, top: u64) -> Vec<u64> {
        if !self.slots.get(&top).is_some_and(|slot| slot.is_directory) {
            return vec![top];
        }
        let descends = |&inode: &u64| {
            std::iter::successors(Some(inode), |&inode| self.parent(inode))
                .any(|above| above == top)
        };
        self.slots.keys().copied().filter(descends).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tree::Lifetime;

    #[test]
    fn all_below_a_replaced_directory_is_orphaned_and_nothing_else() {
        let directory = |version| Node {
            version,
            ..Node::new(
                Body::Directory {
                    subdirectories: None,
                },
                std::time::UNIX_EPOCH,
                Lifetime::Brief,
            )
        };
        let mut inodes = Inodes::default();
        let old = inodes.remember(ROOT, "city", &directory(1));
        let inner = inodes.remember(old, "nodes", &directory(1));
        assert!(!inodes.has_replaced_directory && inodes.orphans().is_empty());

        let new = inodes.remember(ROOT, "city", &directory(2));
        inodes.remember(new, "nodes", &directory(2));
        inodes.remember(inner, "0", &directory(1));
        let orphans = std::collections::HashSet::from_iter(inodes.orphans());
        assert!(inodes.has_replaced_directory);
        assert!(
            orphans
                == std::collections::HashSet::<_>::from([
                    (old, "nodes".into()),
                    (inner, "0".into())
                ])
        );
    }
}
