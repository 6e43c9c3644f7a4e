//! From an inode number to the tree's handle, and from a name to an inode number.

use std::time::Duration;

use parking_lot::RwLockWriteGuard;

use super::attributes::Attributes;
use super::error::{Errno, Result};
use super::filesystem::Filesystem;
use super::inodes::{self, Located, ROOT};
use crate::source::Optional;
use crate::store::cache::{self, Priority};
use crate::tree::{Body, Handle, Lifetime, Snapshot, Written};

impl Filesystem {
    /// Returns the generation of the kept handles. Each edit begins a new one.
    pub(super) fn generation(&self) -> u64 {
        if let Some(stage) = self.stage() {
            self.tree.handles.advance_to(stage.edit_count());
        }
        self.tree.handles.generation()
    }

    pub(super) fn kept_handle(&self, inode: u64) -> Option<Handle> {
        match (inode, inodes::id_of(inode)) {
            (ROOT, _) => Some(self.tree.root.clone()),
            (_, Some(id)) => self.tree.numbered.as_ref()?.by_id(id),
            _ => self.tree.handles.get(inode),
        }
    }

    /// Returns the handle that an inode keeps. If that was dropped, its name is looked up again.
    pub(super) fn handle(&self, inode: u64) -> Result<Handle> {
        let generation = self.generation();
        if let Some(handle) = self.kept_handle(inode) {
            return Ok(handle);
        }
        let (parent, name) = self.inodes.read().link(inode).ok_or(Errno::STALE)?;
        let found = self.handle(parent)?.walk(&name).optional()?;
        let handle = found.ok_or(Errno::STALE)?;
        self.tree.handles.keep(inode, handle.clone(), generation);
        Ok(handle)
    }

    /// Fails with ESTALE if the inode stands for a file that is gone or has another version now.
    pub(super) fn snapshot(&self, inode: u64) -> Result<Snapshot> {
        if self.is_unlinked(inode) {
            return Err(Errno::STALE);
        }
        let snapshot = self.handle(inode)?.snapshot().optional()?;
        let state = self.inodes.read().state(inode);
        let is_same = |now: &Snapshot| {
            // A walk may go on in a directory that was replaced, and meets the new files there.
            state.is_none_or(|then| {
                then.version == now.version || (then.is_directory && now.is_directory())
            })
        };
        snapshot.filter(is_same).ok_or(Errno::STALE)
    }

    /// Looks up a name for the kernel, which holds on to the inode until it sends a `forget`.
    pub(super) fn enter(&self, parent: u64, name: &str) -> Result<(Attributes, Snapshot)> {
        let generation = self.generation();
        let handle = self.handle(parent)?.as_directory()?.lookup(name)?;
        let snapshot = handle.snapshot()?;
        let inode = inodes::numbered(snapshot.id).unwrap_or_else(|| {
            let mut inodes = self.inodes.write();
            let inode = inodes.remember(parent, name, &snapshot);
            if inodes.has_replaced_directory {
                self.tree.handles.report_outdated();
            }
            drop(inodes);
            self.tree.handles.keep(inode, handle, generation);
            self.note_snapshot(inode, &snapshot, generation);
            inode
        });
        let open = self.editor.as_ref().and_then(|_| self.open_file(inode));
        let edited = open.map(|file| file.lock().current());
        Ok((
            self.describe(inode, edited.as_ref().unwrap_or(&snapshot)),
            snapshot,
        ))
    }

    /// Keeps as much of a file's snapshot as the requests that follow can use.
    pub(super) fn note_snapshot(&self, inode: u64, snapshot: &Snapshot, generation: u64) {
        let Body::File { bytes, .. } = &snapshot.body else {
            return;
        };
        let is_lasting = snapshot.lifetime == Lifetime::Forever;
        // A file that has versions can change with no change of names, so its opens cannot be deferred.
        let is_plain = snapshot.version == 0 && !snapshot.is_slow && !self.tree.is_remote;
        if self.is_writable() && is_lasting && is_plain {
            let attributes = self.describe(inode, snapshot);
            self.inodes.write().note_attributes(attributes, generation);
            return;
        }
        let is_kept = match self.is_writable() {
            // Edits may come faster than a view is made, so an open takes the one of its lookup.
            true => snapshot.is_slow && snapshot.lifetime == Lifetime::None,
            false => self.keeps_snapshots() && (!is_lasting || bytes.as_slice().is_some()),
        };
        let key = self.cache_key.part(inode);
        if matches!(snapshot.written, Some(Written::Whole | Written::Torn)) {
            cache::remove::<Snapshot>(key);
        } else if is_kept {
            cache::insert_with_priority(key, snapshot.clone(), Priority::Low);
        }
    }

    /// Returns the snapshot that an inode's last lookup has left, if the cache still has it.
    pub(super) fn kept_snapshot(&self, inode: u64) -> Option<Snapshot> {
        (self.may_keep_snapshot(inode)).then(|| cache::get(self.cache_key.part(inode)))?
    }

    /// Spares the cache's lock for the inodes that never have a snapshot there.
    pub(super) fn may_keep_snapshot(&self, inode: u64) -> bool {
        self.keeps_snapshots() || self.is_writable() && self.has_slow_inode(inode)
    }

    /// Says whether a request about an inode, or about a name in it, may take long.
    pub fn is_slow(&self, inode: u64, name: Option<&str>) -> bool {
        if self.tree.is_remote || inodes::id_of(inode).is_some() {
            return self.tree.is_remote;
        }
        self.has_slow_inode(inode)
            || match self.kept_handle(inode) {
                Some(Handle::Directory(directory)) => directory.is_slow(name.unwrap_or("")),
                Some(Handle::File(_)) => false,
                // A catalog may have to open the data set again.
                None => self.editor.is_none(),
            }
    }

    pub(super) fn has_slow_inode(&self, inode: u64) -> bool {
        self.inodes.read().state(inode).is_some_and(|it| it.is_slow)
    }

    /// A directory that has versions is only ever replaced, and a walk goes on in it.
    pub(super) fn is_unlinked(&self, inode: u64) -> bool {
        self.editor.is_some()
            && self
                .inodes
                .read()
                .state(inode)
                .is_some_and(|it| it.detached && !(it.is_directory && it.version != 0))
    }

    /// Returns the path by which the editor knows an inode.
    pub(super) fn locate(&self, inode: u64) -> Result<Located> {
        self.inodes.read().locate(inode).ok_or(Errno::STALE)
    }

    /// Runs `act` while no rename or unlink can change what an inode's name leads to. Views take no
    /// lock, as no rename moves them and making one must not hold up edits.
    pub(super) fn with_stable_names<T>(
        &self,
        inode: u64,
        act: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        let _names = match &self.editor {
            Some(editor)
                if !self.has_slow_inode(inode) || editor.covers(&self.locate(inode)?.path) =>
            {
                Some(self.names.read())
            }
            _ => None,
        };
        act()
    }

    /// Takes the lock on names for writing. A request that waits for a server holds up an edit, and
    /// that edit must not hold up other reads in turn, as a writer in the lock's queue would.
    pub(super) fn lock_names(&self) -> RwLockWriteGuard<'_, ()> {
        if !self.tree.is_remote {
            let names = self.names.write();
            self.complete_deferred_opens();
            return names;
        }
        loop {
            match self.names.try_write() {
                Some(names) => return names,
                None => std::thread::sleep(Duration::from_millis(2)),
            }
        }
    }
}
