//! Writing in the folder of a table, and the moment at which what was written is a save.
//!
//! A rename onto `features.csv` is a save. So are an `fsync` of a whole table, and the last close
//! by the process that opened it. An earlier close only checks the text, since more may follow.

use super::attributes::Attributes;
use super::error::{Errno, Result};
use super::filesystem::Filesystem;
use super::open_file::{OpenFile, Role, bytes_of};
use super::writers;
use crate::format::keys;
use crate::staging::{self, Draft, Refusal};
use crate::tree::{Save, TableName, Tables, Written};

const TORN: &str = "a write to the file failed, so it is not whole";

impl Filesystem {
    pub(super) fn tables(&self) -> Option<&Tables> {
        self.editor.as_ref()?.tables()
    }

    /// Returns the name in a table's folder that a path is, if programs may write there.
    pub(super) fn table_name(&self, path: &str) -> Option<(&Tables, TableName)> {
        let (tables, name) = (self.tables()?, TableName::parse(path)?);
        tables.takes(&name).then_some((tables, name))
    }

    /// Notes that an open file is written in a table's folder, and under which name.
    pub(super) fn set_role(&self, inode: u64, name: Option<&TableName>) {
        if let Some(file) = self.open_file(inode) {
            file.lock().role = match name {
                Some(name) if name.is_table() => Role::Table(name.clone()),
                _ => Role::BesideTable,
            };
        }
    }

    /// Notes which process has opened a file for writing.
    pub fn note_opener(&self, inode: u64, pid: u32) {
        self.open_file(inode)
            .iter()
            .for_each(|file| file.lock().opener = pid);
    }

    /// Returns the process that opened a file, if the file is being written in a table's folder.
    pub(super) fn opener_beside_table(&self, inode: u64) -> Option<u32> {
        let file = self.open_file(inode)?;
        let file = file.lock();
        (file.role != Role::Entry).then_some(file.opener)
    }

    pub(super) fn create_beside_table(
        &self,
        tables: &Tables,
        name: &TableName,
        parent: u64,
        leaf: &str,
    ) -> Result<Attributes> {
        let draft = Draft::unlinked(&Vec::new(), std::time::SystemTime::now())?;
        tables.create(name, draft.bytes());
        let (attributes, snapshot) = self.enter(parent, leaf)?;
        self.hold(attributes.inode, snapshot, true).lock().draft = Some(draft);
        self.set_role(attributes.inode, Some(name));
        Ok(attributes)
    }

    /// Changes a file in a table's folder, of which the first `kept` bytes are needed.
    pub(super) fn change_beside_table(
        &self,
        inode: u64,
        file: &mut OpenFile,
        kept: u64,
        change: impl FnOnce(&mut Draft) -> staging::Result<()>,
    ) -> Result<()> {
        let draft = match file.draft.take() {
            Some(draft) => draft,
            None if kept > 0 => Draft::unlinked(&*file.bytes()?, std::time::SystemTime::now())?,
            None => Draft::unlinked(&Vec::new(), std::time::SystemTime::now())?,
        };
        let draft = file.draft.insert(draft);
        let changed = change(draft);
        file.snapshot.written = Some(if draft.is_torn() {
            Written::Torn
        } else {
            Written::Whole
        });
        file.refusal = None;
        let located = self.locate(inode)?;
        if let (Some(tables), Some(name), false) = (
            self.tables(),
            TableName::parse(&located.path),
            located.detached,
        ) {
            tables.show(&name, file.current());
        }
        Ok(changed?)
    }

    /// Serves a close by the process `pid`, of a file in a table's folder.
    pub(super) fn flush_table(&self, inode: u64, opener: u32, pid: u32) -> Result<()> {
        let how = match self.has_unsaved(inode) && writers::has_open(opener, inode) {
            true => Save::Check,
            false => Save::Final,
        };
        self.save_table(inode, how, writers::is_killed(pid))
    }

    /// Saves what was written to an open table. Other files in its folder need no saving.
    pub(super) fn save_table(&self, inode: u64, how: Save, is_killed: bool) -> Result<()> {
        let Some(shared) = self.open_file(inode).filter(|_| self.has_unsaved(inode)) else {
            return Ok(());
        };
        let (_, _no_commit) = self.begin_edit()?;
        let mut file = shared.lock();
        let OpenFile {
            role: Role::Table(table),
            draft: Some(draft),
            refusal,
            ..
        } = &mut *file
        else {
            return Ok(());
        };
        let (tables, text) = (self.tables().ok_or(Errno::STALE)?, draft.bytes());
        let refuse = |cause| Err(tables.refuse(table, &text, Refusal::new(cause)).into());
        let saved = match *refusal {
            Some(errno) => Err(errno),
            None if !draft.is_dirty() => return Ok(()),
            None if draft.is_torn() => refuse(TORN),
            None if is_killed => refuse("its writer was killed, so it may be half written"),
            None => tables.save(table, &text, how, false).map_err(Errno::from),
        };
        *refusal = saved.err();
        if saved == Ok(true) || how == Save::Final {
            draft.mark_saved();
            // The kernel has this text in its cache, so the layer's table needs another inode.
            let mut inodes = self.inodes.write();
            if let Some((parent, name)) = inodes
                .link(inode)
                .filter(|(parent, name)| inodes.find(*parent, name) == Some(inode))
            {
                tables.restore(table);
                inodes.detach(parent, &name);
            }
        }
        saved.map(drop)
    }

    pub(super) fn unlink_beside_table(
        &self,
        tables: &Tables,
        name: &TableName,
        parent: u64,
        leaf: &str,
    ) -> Result<()> {
        tables.unlink(name)?;
        let removed = self.inodes.write().detach(parent, leaf);
        removed
            .into_iter()
            .for_each(|inode| self.set_role(inode, None));
        Ok(())
    }

    /// Renames within a table's folder. Between that and any other, `mv` is told to copy.
    pub(super) fn rename_beside_table(&self, from: (u64, &str), to: (u64, &str)) -> Result<()> {
        let [from_path, to_path] = [from, to].map(|(parent, name)| self.child_path(parent, name));
        let (from_path, to_path) = (from_path?, to_path?);
        let may_write = |path: &str| {
            self.table_name(path).is_some()
                || self.editor.as_ref().is_some_and(|it| it.covers(path))
        };
        if !may_write(&from_path) || !may_write(&to_path) {
            return Err(staging::Error::Synthesized.into());
        }
        let names = self.table_name(&from_path).zip(self.table_name(&to_path));
        let is_within = keys::split(&from_path).0 == keys::split(&to_path).0;
        let ((tables, old), (_, new)) = names.filter(|_| is_within).ok_or(Errno(libc::EXDEV))?;

        let file = self.handle(from.0)?.walk(from.1)?.snapshot()?;
        let open = self
            .inodes
            .read()
            .find(from.0, from.1)
            .and_then(|it| self.open_file(it));
        if new.is_table() {
            let text = bytes_of(&file)?;
            let saved = match file.written == Some(Written::Torn) {
                true => Err(tables.refuse(&new, &text, Refusal::new(TORN))),
                false => tables.save(&new, &text, Save::Final, file.written == Some(Written::No)),
            };
            tables.restore(&new);
            saved?;
            open.iter()
                .for_each(|it| it.lock().draft.iter_mut().for_each(Draft::mark_saved));
        } else {
            tables.show(&new, file);
        }
        tables.hide(&old);
        let mut inodes = self.inodes.write();
        let (replaced, moved) = (inodes.find(to.0, to.1), inodes.rename(from, to));
        if new.is_table() {
            inodes.detach(to.0, to.1);
        }
        drop(inodes);
        replaced
            .into_iter()
            .for_each(|inode| self.set_role(inode, None));
        if let Some(inode) = moved {
            self.tree.handles.forget(inode);
            self.set_role(inode, Some(&new));
        }
        Ok(())
    }
}
