//! The handles that inodes keep, so that a name is resolved once.

use std::sync::OnceLock;
use std::sync::mpsc::SyncSender;

use foldhash::HashMap;
use parking_lot::RwLock;

use super::handle::Handle;

/// The handles by inode number. One that has been dropped is looked up again.
///
/// All are dropped together after an edit, which may change what a name leads to. Those of a data
/// set are retired when a catalog closes or replaces it, since they hold its index in memory.
#[derive(Default)]
pub struct KeptHandles {
    state: RwLock<State>,
    outdated: OnceLock<SyncSender<()>>,
}

#[derive(Default)]
struct State {
    generation: u64,
    kept: HashMap<u64, Handle>,
    /// These files are outdated, but some program may have them open.
    retired: HashMap<u64, Handle>,
}

impl KeptHandles {
    /// Returns a number that grows each time the handles are dropped.
    pub fn generation(&self) -> u64 {
        self.state.read().generation
    }

    /// Drops every handle, unless this generation has begun already.
    pub fn advance_to(&self, generation: u64) {
        if self.generation() < generation {
            let mut state = self.state.write();
            state.generation = generation.max(state.generation);
            state.kept = HashMap::default();
        }
    }

    pub fn get(&self, inode: u64) -> Option<Handle> {
        let state = self.state.read();
        let found = state.kept.get(&inode);
        found.or_else(|| state.retired.get(&inode)).cloned()
    }

    /// Keeps a handle, unless the generation in which its lookup began is over.
    pub fn keep(&self, inode: u64, handle: Handle, generation: u64) {
        let mut state = self.state.write();
        if state.generation == generation {
            if handle.is_outdated() {
                self.report_outdated();
            }
            let earlier = (
                state.retired.remove(&inode),
                state.kept.insert(inode, handle),
            );
            drop(state);
            drop(earlier);
        }
    }

    pub fn forget(&self, inode: u64) {
        let mut state = self.state.write();
        // Freeing the last handle of a data set takes a while, so that happens outside the lock.
        let gone = (state.kept.remove(&inode), state.retired.remove(&inode));
        drop(state);
        drop(gone);
    }

    /// Has a message sent whenever [`Self::retire_outdated`] is due.
    pub fn report_outdated_to(&self, sender: SyncSender<()>) {
        let _ = self.outdated.set(sender);
    }

    pub fn report_outdated(&self) {
        if let Some(sender) = self.outdated.get() {
            let _ = sender.try_send(());
        }
    }

    /// Drops the outdated handles and returns their inodes. With `keeps_files`, a file's handle
    /// stays until its inode is forgotten.
    pub fn retire_outdated(&self, keeps_files: bool) -> Vec<u64> {
        let mut state = self.state.write();
        let outdated = Vec::from_iter(state.kept.extract_if(|_, it| it.is_outdated()));
        let files = (outdated.iter()).filter(|(_, it)| keeps_files && it.as_directory().is_err());
        state.retired.extend(files.cloned());
        drop(state);
        outdated.iter().map(|(inode, _)| *inode).collect()
    }
}
