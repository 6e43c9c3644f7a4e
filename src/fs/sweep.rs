//! Has the kernel drop what it keeps of a data set that a catalog has closed or replaced.
//!
//! A file's handle holds its data set open for as long as the kernel has the inode. Once its name is
//! dropped, that is just as long as some program has the file open.

use std::sync::{Arc, mpsc};
use std::thread;

use super::filesystem::Filesystem;

impl Filesystem {
    /// Starts the thread that sweeps, which must not be one that takes requests.
    pub fn start_sweeping(self: &Arc<Self>) {
        let ((sender, receiver), weak) = (mpsc::sync_channel(1), Arc::downgrade(self));
        self.tree.handles.report_outdated_to(sender);
        thread::spawn(move || {
            let due = receiver.iter().map_while(|()| weak.upgrade());
            due.for_each(|fs| fs.sweep());
        });
    }

    fn sweep(self: Arc<Self>) {
        let mut names = Vec::new();
        if std::mem::take(&mut self.inodes.write().has_replaced_directory) {
            names = self.inodes.read().orphans();
        }
        for inode in self.tree.handles.retire_outdated(self.skips_opens()) {
            let state = self.inodes.read().state(inode);
            match (state, self.kernel.get()) {
                (Some(state), Some(kernel)) if state.is_directory => kernel.forget_content(inode),
                (Some(state), _) if !state.detached && self.skips_opens() => {
                    names.extend(self.inodes.read().link(inode));
                }
                _ => {}
            }
        }
        // Dropping a name waits for the lookups beside it, and one of a view may take minutes.
        let (slow, quick): (Vec<_>, _) =
            (names.into_iter()).partition(|(parent, _)| self.has_slow_inode(*parent));
        self.drop_names(&quick);
        if !slow.is_empty() {
            let _ = thread::Builder::new().spawn(move || self.drop_names(&slow));
        }
    }

    fn drop_names(&self, names: &[(u64, String)]) {
        if let Some(kernel) = self.kernel.get() {
            (names.iter()).for_each(|(parent, name)| kernel.drop_name(*parent, name));
        }
    }
}
