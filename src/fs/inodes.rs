//! Inode numbers, and the way back from a number to a name.
//!
//! A file that has an id from its tree needs no memory here, so a read-only mount of a package stays
//! at the size of its index however much is read. Any other is numbered by a hash of its parent
//! and name, which is the same in every mount, and is remembered until the kernel forgets it.

use std::collections::HashMap;
use std::hash::BuildHasher;

use hashbrown::HashTable;

use super::attributes::Attributes;
use crate::tree::{Lifetime, Snapshot};

pub const ROOT: u64 = 1;
const FIRST_NUMBERED: u64 = 2;
/// Hashed numbers lie between this and twice this, so that they are exact in JavaScript.
const FIRST_HASHED: u64 = 1 << 52;

/// The table of the inodes that have no id.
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
    state: State,
    lookups: u64,
    /// On a writable mount, a file's attributes as they were after this many edits.
    known: Option<Box<(u64, Attributes)>>,
}

/// What the table knows of an inode besides its name.
#[derive(Clone, Copy)]
pub struct State {
    /// It was unlinked or replaced, and lives on only for the programs that have it open.
    pub detached: bool,
    pub is_directory: bool,
    pub is_slow: bool,
    /// It is quick, and only an edit through the mount can change it.
    pub is_lasting: bool,
    pub version: u64,
}

/// The path that an inode has, or had before it was detached.
pub struct Located {
    pub path: String,
    pub detached: bool,
}

fn hash(parent: u64, name: &str) -> u64 {
    foldhash::quality::FixedState::default().hash_one((parent, name))
}

/// Returns the inode of a file that has an id.
pub fn numbered(id: Option<u64>) -> Option<u64> {
    id.map(|id| FIRST_NUMBERED + id)
}

/// Returns the id that [`numbered`] made an inode from.
pub fn id_of(inode: u64) -> Option<u64> {
    (FIRST_NUMBERED..FIRST_HASHED)
        .contains(&inode)
        .then(|| inode - FIRST_NUMBERED)
}

impl Inodes {
    /// Numbers a file that has no id, and counts a lookup of it.
    pub fn remember(&mut self, parent: u64, name: &str, snapshot: &Snapshot) -> u64 {
        let is_directory = snapshot.is_directory();
        if let Some(known) = self.find(parent, name) {
            match self.slots.get_mut(&known) {
                Some(slot)
                    if (slot.state.version, slot.state.is_directory)
                        == (snapshot.version, is_directory) =>
                {
                    slot.lookups += 1;
                    return known;
                }
                old => {
                    self.has_replaced_directory |= old.is_some_and(|slot| slot.state.is_directory);
                    self.detach(parent, name);
                }
            }
        }
        // A new version of a directory gets a new number, and so does all that lies below it. A
        // file's version is left out, as a listing must give its number without knowing that.
        let parent_version = self.slots.get(&parent).map_or(0, |slot| slot.state.version);
        let salt = if is_directory && snapshot.version != parent_version {
            snapshot.version
        } else {
            0
        };
        let inode = self.free_number(parent ^ salt, name);
        let state = State {
            detached: true,
            is_directory,
            is_slow: snapshot.is_slow,
            is_lasting: !snapshot.is_slow && snapshot.lifetime == Lifetime::Forever,
            version: snapshot.version,
        };
        let name = name.into();
        self.slots.insert(
            inode,
            Slot {
                parent,
                name,
                state,
                lookups: 1,
                known: None,
            },
        );
        self.attach(inode);
        inode
    }

    /// Returns the number for a listing, which the kernel does not hold on to.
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

    /// Returns the parent of a path and the path's own inode, if the kernel knows them.
    pub fn find_path(&self, path: &str) -> Option<(u64, u64)> {
        (path.split('/')).try_fold((ROOT, ROOT), |(_, above), name| {
            Some((above, self.find(above, name)?))
        })
    }

    fn attach(&mut self, inode: u64) {
        let Some(slot) = self.slots.get_mut(&inode) else {
            return;
        };
        slot.state.detached = false;
        let hash_of = |inode: &u64| {
            self.slots
                .get(inode)
                .map_or(0, |slot| hash(slot.parent, &slot.name))
        };
        self.named.insert_unique(hash_of(&inode), inode, hash_of);
    }

    /// Takes a name from its inode, and returns that inode.
    pub fn detach(&mut self, parent: u64, name: &str) -> Option<u64> {
        let inode = self.find(parent, name)?;
        self.named
            .find_entry(hash(parent, name), |&other| other == inode)
            .ok()?
            .remove();
        self.slots.get_mut(&inode)?.state.detached = true;
        Some(inode)
    }

    /// Returns the inode that moved.
    pub fn rename(&mut self, from: (u64, &str), to: (u64, &str)) -> Option<u64> {
        self.detach(to.0, to.1);
        let inode = self.detach(from.0, from.1)?;
        let slot = self.slots.get_mut(&inode)?;
        (slot.parent, slot.name) = (to.0, to.1.into());
        self.attach(inode);
        Some(inode)
    }

    /// Says whether the kernel has now forgotten the inode altogether.
    pub fn forget(&mut self, inode: u64, lookups: u64) -> bool {
        let Some(slot) = self.slots.get_mut(&inode) else {
            return false;
        };
        slot.lookups = slot.lookups.saturating_sub(lookups);
        if slot.lookups > 0 {
            return false;
        }
        let named = (self.named).find_entry(hash(slot.parent, &slot.name), |&other| other == inode);
        if let Ok(entry) = named {
            entry.remove();
        }
        self.slots.remove(&inode).is_some()
    }

    /// Only the inodes of a tree without ids have a path.
    pub fn locate(&self, inode: u64) -> Option<Located> {
        let mut names = Vec::new();
        let mut above = inode;
        while above != ROOT {
            let slot = self.slots.get(&above)?;
            names.push(&*slot.name);
            above = slot.parent;
        }
        names.reverse();
        let detached = self.state(inode).is_some_and(|state| state.detached);
        let path = names.join("/");
        Some(Located { path, detached })
    }

    pub fn state(&self, inode: u64) -> Option<State> {
        self.slots.get(&inode).map(|slot| slot.state)
    }

    /// Notes a file's attributes, so that they can be had again without inflating it.
    pub fn note_attributes(&mut self, attributes: Attributes, edits: u64) {
        if let Some(slot) = self.slots.get_mut(&attributes.inode) {
            slot.known = Some(Box::new((edits, attributes)));
        }
    }

    /// Returns the noted attributes of a file that has its name, unless there has been an edit since.
    pub fn known_attributes(&self, inode: u64, edits: u64) -> Option<Attributes> {
        let slot = self.slots.get(&inode).filter(|it| !it.state.detached)?;
        let (then, attributes) = **slot.known.as_ref()?;
        (then == edits).then_some(attributes)
    }

    /// Returns the parent and the name of an inode in the table.
    pub fn link(&self, inode: u64) -> Option<(u64, String)> {
        let slot = self.slots.get(&inode)?;
        Some((slot.parent, slot.name.to_string()))
    }

    /// Returns the parent of an inode in the table.
    pub fn parent(&self, inode: u64) -> Option<u64> {
        self.slots.get(&inode).map(|slot| slot.parent)
    }

    /// Lists every inode in the table that has a name, with its parent and that name.
    pub fn all(&self) -> Vec<(u64, u64, String)> {
        let named = self.slots.iter().filter(|(_, slot)| !slot.state.detached);
        named
            .map(|(&inode, slot)| (inode, slot.parent, slot.name.to_string()))
            .collect()
    }

    /// Lists the parent and name of each inode below a directory that has lost its own name.
    pub fn orphans(&self) -> Vec<(u64, String)> {
        let is_orphan = |slot: &&Slot| {
            let above = |slot: &&Slot| self.slots.get(&slot.parent);
            std::iter::successors(above(slot), above).any(|slot| slot.state.detached)
        };
        let orphans = self.slots.values().filter(is_orphan);
        orphans
            .map(|slot| (slot.parent, slot.name.to_string()))
            .collect()
    }

    /// Lists an inode and those in the table below it.
    pub fn with_descendants(&self, top: u64) -> Vec<u64> {
        if !self
            .slots
            .get(&top)
            .is_some_and(|slot| slot.state.is_directory)
        {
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

    #[test]
    fn all_below_a_replaced_directory_is_orphaned_and_nothing_else() {
        let directory = |version| Snapshot {
            version,
            ..Snapshot::directory(None, std::time::UNIX_EPOCH, Lifetime::Brief)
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
