//! The moment at which what was written to a table is a save, and what the kernel is then told.
//!
//! A rename onto `features.csv` is a save. So are an `fsync` of a whole table, and the last close
//! by the process that opened it. An earlier close only checks the text, since more may follow.
//!
//! A save holds the table's open file and then takes `names`. No other request holds `names` while
//! it waits for a file in a table's folder.

use super::error::{Errno, Result};
use super::filesystem::Filesystem;
use super::open_file::{OpenFile, Role};
use super::processes;
use crate::format::keys;
use crate::source::{Bytes, Kind};
use crate::staging::Refusal;
use crate::tree::{TableName, Written};

/// How far a save is taken.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Save {
    /// The text is checked, since more may be written.
    Check,
    /// The text is applied if it is a whole table.
    IfWhole,
    /// The text is applied or refused.
    Final,
}

/// The content of a file that is to become a table, and how it came to be.
pub struct Text {
    pub bytes: Bytes,
    pub written: Option<Written>,
    pub is_killed: bool,
}

impl Filesystem {
    /// Serves a close by the process `pid`, of a file in a table's folder.
    pub(super) fn flush_table(&self, inode: u64, opener: u32, pid: u32) -> Result<()> {
        let how = match self.has_unsaved(inode) && processes::has_open(opener, inode) {
            true => Save::Check,
            false => Save::Final,
        };
        self.telling_kernel(|outdated| {
            self.save_table(inode, how, processes::is_killed(pid), outdated)
        })
    }

    /// Runs a save, and has the kernel forget the names that it lists by parent. That may wait for
    /// other requests, so it comes after the save has let go of its locks.
    pub(super) fn telling_kernel(
        &self,
        save: impl FnOnce(&mut Vec<(u64, String)>) -> Result<()>,
    ) -> Result<()> {
        let mut outdated = Vec::new();
        let saved = save(&mut outdated);
        for (kernel, (parent, name)) in outdated
            .iter()
            .filter_map(|it| Some((self.kernel.get()?, it)))
        {
            kernel.forget_name(*parent, name);
        }
        saved
    }

    /// Saves what was written to an open table. Other files in its folder need no saving.
    pub(super) fn save_table(
        &self,
        inode: u64,
        how: Save,
        is_killed: bool,
        outdated: &mut Vec<(u64, String)>,
    ) -> Result<()> {
        let Some(shared) = self.open_file(inode).filter(|_| self.has_unsaved(inode)) else {
            return Ok(());
        };
        let _no_commit = self.begin_edit()?;
        let mut file = shared.lock();
        let OpenFile {
            role: Role::Table(table),
            draft: Some(draft),
            refusal,
            snapshot,
            ..
        } = &mut *file
        else {
            return Ok(());
        };
        let text = Text {
            bytes: draft.bytes(),
            written: snapshot.written,
            is_killed,
        };
        let saved = match *refusal {
            Some(errno) => Err(errno),
            None if !draft.is_dirty() => return Ok(()),
            None => self.save_text(table, &text, how, outdated),
        };
        *refusal = saved.err();
        if saved == Ok(true) || how == Save::Final {
            draft.mark_saved();
            // The kernel has this text in its cache, so the layer's table needs another inode.
            let mut inodes = self.inodes.write();
            let is_named =
                |(parent, name): &(u64, String)| inodes.find(*parent, name) == Some(inode);
            if let Some((parent, name)) = inodes.link(inode).filter(is_named) {
                self.tables().iter().for_each(|it| it.restore(table));
                inodes.detach(parent, &name);
            }
        }
        saved.map(drop)
    }

    /// Says whether the layer now has the text as its table.
    pub(super) fn save_text(
        &self,
        table: &TableName,
        text: &Text,
        how: Save,
        outdated: &mut Vec<(u64, String)>,
    ) -> Result<bool> {
        let (editor, tables) = self
            .editor
            .as_ref()
            .zip(self.tables())
            .ok_or(Errno::STALE)?;
        let refuse = |refusal| Err(tables.refuse(table, &text.bytes, refusal).into());
        if text.written == Some(Written::Torn) {
            return refuse(Refusal::new(
                "a write to the file failed, so it is not whole",
            ));
        }
        if text.is_killed {
            return refuse(Refusal::new(
                "its writer was killed, so it may be half written",
            ));
        }
        let planned = tables.plan(table, &text.bytes);
        // An editor whose save fails moves the old table back, which mends no refused text.
        let is_old_table = text.written == Some(Written::No);
        match &planned.outcome {
            Err(refusal) if refusal.is_unfinished && how != Save::Final => return Ok(false),
            Err(refusal) => return refuse(refusal.clone()),
            Ok(_) if how == Save::Check => return Ok(false),
            Ok(edit)
                if edit.summary == Default::default()
                    && (is_old_table || !tables.is_refused(table)?) =>
            {
                return Ok(true);
            }
            Ok(_) => {}
        }
        // Each entry is replaced as by a rename, so a program that has it open keeps the old one.
        let names = self.lock_names();
        let replaced = tables.apply(planned)?;
        let mut inodes = self.inodes.write();
        for (name, kind) in replaced {
            for path in editor.paths_of(&name) {
                let is_it = |&(_, inode): &(u64, u64)| {
                    inodes
                        .state(inode)
                        .is_some_and(|it| it.is_directory == (kind == Kind::Folder))
                };
                if let Some((parent, _)) = inodes.find_path(&path).filter(is_it) {
                    inodes.detach(parent, keys::split(&path).1);
                    outdated.push((parent, keys::split(&path).1.to_owned()));
                }
            }
        }
        drop((inodes, names));
        editor.stage().sync()?;
        Ok(true)
    }
}
