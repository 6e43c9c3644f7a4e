//! Makes, writes, removes and renames the files in the folder of a table.

use super::attributes::Attributes;
use super::error::{Errno, Result};
use super::filesystem::Filesystem;
use super::open_file::{OpenFile, Role, bytes_of};
use super::table_saves::{Save, Text};
use crate::format::keys;
use crate::staging::{self, Draft};
use crate::tree::{TableName, Tables, Written};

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
    pub(super) fn rename_beside_table(
        &self,
        from: (u64, &str),
        to: (u64, &str),
        outdated: &mut Vec<(u64, String)>,
    ) -> Result<()> {
        let _no_commit = self.begin_edit()?;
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
            let text = Text {
                bytes: bytes_of(&file)?,
                written: file.written,
                is_killed: false,
            };
            let saved = self.save_text(&new, &text, Save::Final, outdated);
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
