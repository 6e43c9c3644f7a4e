//! The operations that change something.
//!
//! Locks are taken in this order: `accepts_edits`, `names`, an open file, the stage.

use parking_lot::RwLockReadGuard;

use super::attributes::Attributes;
use super::error::{Errno, Result};
use super::filesystem::Filesystem;
use super::open_file::{OpenFile, Role};
use super::table_saves::Save;
use crate::format::keys;
use crate::staging::{self, Draft};
use crate::tree::{Editor, TableName};

const READ_ONLY: Errno = Errno(libc::EROFS);

impl Filesystem {
    /// Waits until no commit runs, and keeps one from starting while the guard lives.
    pub(super) fn begin_edit(&self) -> Result<(&Editor, RwLockReadGuard<'_, bool>)> {
        let editor = self.editor.as_ref().ok_or(READ_ONLY)?;
        let is_open = self.accepts_edits.read();
        if *is_open {
            Ok((editor, is_open))
        } else {
            Err(READ_ONLY)
        }
    }

    /// Says whether an edit of an inode, or in it, would have to wait or take long just now.
    pub fn edits_wait(&self, inode: u64) -> bool {
        self.accepts_edits.is_locked_exclusive()
            || self.tree.is_remote
            || self.has_slow_inode(inode)
    }

    pub(super) fn child_path(&self, parent: u64, name: &str) -> Result<String> {
        let parent = self.locate(parent)?;
        if parent.detached {
            Err(Errno::NOT_FOUND)
        } else {
            Ok(keys::join(&parent.path, name))
        }
    }

    /// Opens as [`Self::open`] does, but refuses to write a synthesized file before the first write.
    pub fn open_with(&self, inode: u64, writes: bool, truncates: bool) -> Result<bool> {
        let mut beside_table = None;
        if writes || truncates {
            let (editor, path) = (
                self.editor.as_ref().ok_or(READ_ONLY)?,
                self.locate(inode)?.path,
            );
            if !editor.covers(&path) {
                beside_table = Some(self.table_name(&path).ok_or(staging::Error::Synthesized)?.1);
            }
        }
        let keeps_pages = self.open(inode, writes)?;
        if beside_table.is_some() {
            self.set_role(inode, beside_table.as_ref());
        }
        if let Some(Err(errno)) = truncates.then(|| self.truncate_open(inode, 0)) {
            let _ = self.close(inode, writes);
            return Err(errno);
        }
        Ok(keeps_pages)
    }

    /// Makes an empty file, and leaves it open for writing.
    pub fn create(&self, parent: u64, name: &str) -> Result<Attributes> {
        let (editor, _no_commit) = self.begin_edit()?;
        if let Some((tables, beside)) = self.table_name(&self.child_path(parent, name)?) {
            return self.create_beside_table(tables, &beside, parent, name);
        }
        let _names = self.lock_names();
        let path = self.child_path(parent, name)?;
        let draft = editor.create(&path)?;
        let (attributes, snapshot) = self.enter(parent, name)?;
        self.hold(attributes.inode, snapshot, true).lock().draft = Some(draft);
        Ok(attributes)
    }

    pub fn write(&self, inode: u64, offset: u64, bytes: &[u8]) -> Result<()> {
        self.with_draft(inode, offset, u64::MAX, |draft| {
            draft.write_at(offset, bytes)
        })
    }

    /// Truncates a file that is open. It is saved when that is closed.
    pub fn truncate_open(&self, inode: u64, size: u64) -> Result<()> {
        self.with_draft(inode, size, size, |draft| draft.set_size(size))
    }

    pub fn truncate(&self, inode: u64, size: u64) -> Result<()> {
        self.open_with(inode, true, false)?;
        let truncated = self
            .truncate_open(inode, size)
            .and_then(|()| self.flush(inode, 0));
        truncated.and(self.close(inode, true))
    }

    /// Runs a change that leaves the bytes before `offset` as they are, and needs none after the
    /// first `kept`. Saved bytes are never overwritten, so a crash cannot tear a saved version.
    fn with_draft(
        &self,
        inode: u64,
        offset: u64,
        kept: u64,
        change: impl FnOnce(&mut Draft) -> staging::Result<()>,
    ) -> Result<()> {
        let (editor, _no_commit) = self.begin_edit()?;
        let file = self.open_file(inode).ok_or(Errno(libc::EBADF))?;
        if let mut file = file.lock()
            && file.role != Role::Entry
        {
            return self.change_beside_table(inode, &mut file, kept, change);
        }
        let _names = self.names.read();
        let mut file = file.lock();
        let draft = match file.draft.take() {
            Some(draft) => draft,
            None => match self.locate(inode)? {
                located if !located.detached => editor.draft(&located.path, kept > 0)?,
                _ if kept > 0 => Draft::unlinked(&*file.bytes()?, file.snapshot.mtime)?,
                _ => Draft::unlinked(&Vec::new(), file.snapshot.mtime)?,
            },
        };
        let draft = file.draft.insert(draft);
        if editor.stage().is_saved_at(draft, offset) {
            let located = self.locate(inode)?;
            if located.detached {
                *draft = Draft::unlinked(&*draft.bytes(), draft.observe_mtime())?;
            } else {
                (editor.copy_draft(&located.path, draft, kept))
                    .inspect_err(|_| draft.mark_torn(offset))?;
            }
        }
        Ok(change(draft)?)
    }

    /// Serves any close of a descriptor. A shell's `>` closes one between emptying a file and filling it,
    /// so a file that was only emptied keeps its old content staged until its last close.
    pub fn flush(&self, inode: u64, pid: u32) -> Result<()> {
        if let Some(opener) = self.opener_beside_table(inode) {
            return self.flush_table(inode, opener, pid);
        }
        let is_emptied = self
            .open_file(inode)
            .is_some_and(|file| file.lock().is_emptied());
        if is_emptied { Ok(()) } else { self.save(inode) }
    }

    /// Makes what was written to a file durable.
    pub fn save(&self, inode: u64) -> Result<()> {
        self.save_as(inode, Save::IfWhole)
    }

    /// `how` matters only for a table.
    pub(super) fn save_as(&self, inode: u64, how: Save) -> Result<()> {
        if self.opener_beside_table(inode).is_some() {
            return self.telling_kernel(|outdated| self.save_table(inode, how, false, outdated));
        }
        if !self.has_unsaved(inode) {
            return Ok(());
        }
        let (editor, _no_commit) = self.begin_edit()?;
        self.save_draft(editor, inode)?;
        self.kernel_forgets_attributes(inode);
        Ok(())
    }

    pub fn has_unsaved(&self, inode: u64) -> bool {
        let is_dirty = |file: &OpenFile| file.draft.as_ref().is_some_and(Draft::is_dirty);
        self.editor.is_some()
            && self
                .open_file(inode)
                .is_some_and(|file| is_dirty(&file.lock()))
    }

    pub(super) fn save_draft(&self, editor: &Editor, inode: u64) -> staging::Result<()> {
        let Some(file) = self
            .open_file(inode)
            .filter(|it| it.lock().role == Role::Entry)
        else {
            return Ok(());
        };
        // The slow part comes first, while lookups go on.
        match &mut file.lock().draft {
            Some(draft) if draft.is_dirty() => draft.sync()?,
            _ => return Ok(()),
        }
        let names = self.lock_names();
        let mut file = file.lock();
        if let (Some(draft), Ok(located)) = (&mut file.draft, self.locate(inode)) {
            if !located.detached {
                editor.save(&located.path, draft)?;
            }
            draft.mark_saved();
            file.snapshot = file.current();
        }
        drop((file, names));
        editor.stage().sync()
    }

    /// Serves `fsync` of a directory, which makes every change of names durable.
    pub fn sync(&self) -> Result<()> {
        Ok(self
            .editor
            .as_ref()
            .map_or(Ok(()), |editor| editor.stage().sync())?)
    }

    pub fn make_directory(&self, parent: u64, name: &str) -> Result<Attributes> {
        let (editor, _no_commit) = self.begin_edit()?;
        let _names = self.lock_names();
        let path = self.child_path(parent, name)?;
        editor.make_directory(&path)?;
        Ok(self.enter(parent, name)?.0)
    }

    pub fn unlink(&self, parent: u64, name: &str) -> Result<()> {
        if let Some((tables, beside)) = self.table_name(&self.child_path(parent, name)?) {
            let _no_commit = self.begin_edit()?;
            return self.unlink_beside_table(tables, &beside, parent, name);
        }
        self.remove(parent, name, Editor::unlink)
    }

    pub fn remove_directory(&self, parent: u64, name: &str) -> Result<()> {
        self.remove(parent, name, Editor::remove_directory)
    }

    fn remove(
        &self,
        parent: u64,
        name: &str,
        remove: impl FnOnce(&Editor, &str) -> staging::Result<()>,
    ) -> Result<()> {
        let (editor, _no_commit) = self.begin_edit()?;
        let names = self.lock_names();
        remove(editor, &self.child_path(parent, name)?)?;
        self.inodes.write().detach(parent, name);
        drop(names);
        Ok(editor.stage().reclaim()?)
    }

    pub fn rename(&self, from: (u64, &str), to: (u64, &str)) -> Result<()> {
        for (parent, name) in [from, to] {
            if TableName::parse(&self.child_path(parent, name)?).is_some()
                && self.tables().is_some()
            {
                return self
                    .telling_kernel(|outdated| self.rename_beside_table(from, to, outdated));
            }
        }
        let (editor, _no_commit) = self.begin_edit()?;
        let names = self.lock_names();
        let to_path = self.child_path(to.0, to.1)?;
        editor.rename(&self.child_path(from.0, from.1)?, &to_path)?;
        let mut inodes = self.inodes.write();
        let moved = inodes
            .rename(from, to)
            .map_or_else(Vec::new, |inode| inodes.with_descendants(inode));
        drop(inodes);
        // A file that moves gets a new mtime.
        for &inode in &moved {
            if let Some(file) = self.open_file(inode)
                && let Ok(snapshot) = self.snapshot(inode)
            {
                let mut file = file.lock();
                file.draft
                    .iter_mut()
                    .for_each(|draft| draft.advance_mtime(snapshot.mtime));
                file.snapshot = snapshot;
            }
        }
        drop(names);
        moved
            .into_iter()
            .for_each(|inode| self.kernel_forgets_attributes(inode));
        Ok(editor.stage().sync()?)
    }
}
