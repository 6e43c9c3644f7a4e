//! Commit and discard under a live mount.

use super::filesystem::Filesystem;
use super::open_file::OpenFile;
use crate::pack::Progress;
use crate::staging::{self, CommitOptions, Committed, Stage};
use crate::tree::{Editor, TableName};

impl Filesystem {
    pub fn stage(&self) -> Option<&Stage> {
        self.editor.as_ref().map(|editor| &**editor.stage())
    }

    /// Commits the staged edits. Reads go on meanwhile, and edits wait.
    pub fn commit(
        &self,
        options: &CommitOptions,
        progress: Progress<'_>,
    ) -> staging::Result<Option<Committed>> {
        let Some(editor) = &self.editor else {
            return Ok(None);
        };
        let _no_commit = self.accepts_edits.write();
        self.save_all(editor)?;
        let committed = editor.stage().commit(options, progress)?;
        self.reopen_all();
        Ok(committed)
    }

    pub fn discard(&self) -> staging::Result<()> {
        let Some(editor) = &self.editor else {
            return Ok(());
        };
        let _no_commit = self.accepts_edits.write();
        self.complete_deferred_opens();
        editor.stage().discard()?;
        self.reopen_all();
        Ok(())
    }

    /// Refuses all edits from now on, so that none is accepted after the last commit.
    pub fn stop_edits(&self) {
        *self.accepts_edits.write() = false;
        for path in self.tables().iter().flat_map(|it| it.strays()) {
            log::warn!("{path} is not kept; only features.csv is saved in that folder");
        }
    }

    /// Finds a file that has been changed and is still open for writing, so that it may be
    /// half written. Scratch files do not count.
    pub fn unfinished_file(&self) -> Option<String> {
        let writing: Vec<_> = (self.open_files.lock().iter())
            .filter(|(_, count)| count.writers > 0)
            .map(|(&inode, count)| (inode, count.file.clone()))
            .collect();
        let changed = writing
            .into_iter()
            .filter(|(_, file)| file.lock().draft.is_some());
        let mut located = changed.filter_map(|(inode, _)| self.locate(inode).ok());
        Some(
            located
                .find(|it| !it.detached && !staging::is_scratch(&it.path))?
                .path,
        )
    }

    /// Stages all that has been written, closed or not.
    pub fn save_open_files(&self) -> staging::Result<()> {
        let _no_commit = self.accepts_edits.write();
        self.editor
            .iter()
            .try_for_each(|editor| self.save_all(editor))
    }

    fn save_all(&self, editor: &Editor) -> staging::Result<()> {
        self.open_inodes()
            .into_iter()
            .try_for_each(|inode| self.save_draft(editor, inode))
    }

    fn open_inodes(&self) -> Vec<u64> {
        self.open_files.lock().keys().copied().collect()
    }

    /// The drafts are no longer staged, so the next write to an open file starts another.
    fn reopen_all(&self) {
        self.tables().iter().for_each(|it| it.restore_removed());
        let _names = self.lock_names();
        for inode in self.open_inodes() {
            let Some(file) = self.open_file(inode) else {
                continue;
            };
            // A view keeps its bytes while it is open, and making one must not hold up edits.
            if self
                .locate(inode)
                .is_ok_and(|it| TableName::parse(&it.path).is_some())
            {
                continue;
            }
            match self.snapshot(inode) {
                Ok(snapshot) => *file.lock() = OpenFile::new(snapshot),
                Err(_) if self.is_unlinked(inode) => {}
                Err(_) => {
                    let mut inodes = self.inodes.write();
                    if let Some((parent, name)) = inodes.link(inode) {
                        inodes.detach(parent, &name);
                    }
                }
            }
        }
    }

    /// Has the kernel ask again for all that it knows, after a commit or a discard. It may write
    /// pages back meanwhile, so no lock is held.
    pub fn refresh_kernel(&self) {
        let Some(kernel) = self.kernel.get() else {
            return;
        };
        let known = self.inodes.read().all();
        for (inode, parent, name) in known {
            kernel.forget_name(parent, &name);
            kernel.forget_content(inode);
        }
        kernel.forget_content(super::inodes::ROOT);
    }
}
