//! The folders of views that hold a `features.csv`, on a writable mount.
//!
//! Programs save a file by way of others: temporary files, backups and locks. So such a folder takes
//! any file, and keeps it only until the unmount. What reaches the name of the table is applied.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{SystemTime, UNIX_EPOCH};

use parking_lot::Mutex;

use super::handle::{Body, Lifetime, Snapshot, Written};
use super::views::HIDDEN;
use crate::format::keys;
use crate::source::{self, Bytes};
use crate::staging::{REFUSED_FILE, Result, Stage, TableNote};
use crate::views::Folder;

pub const TABLE_FILE: &str = "features.csv";
/// The versions of other files start here, far above those of views.
const FIRST_VERSION: u64 = 1 << 63;

/// A name in the folder of a table.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct TableName {
    /// This is the source's key of the layer, which is empty or `sublayers/<id>`.
    pub(super) layer: String,
    pub(super) name: String,
}

impl TableName {
    /// Takes a path of the mount that has the right shape, whether or not its folder exists.
    pub fn parse(path: &str) -> Option<Self> {
        let within = path.strip_prefix(HIDDEN)?.strip_prefix("/layers/")?;
        let (layer, name) = match Vec::from_iter(within.split('/'))[..] {
            [_, "all", name] => (String::new(), name),
            [_, "sublayers", id, "all", name] => (format!("sublayers/{id}"), name),
            _ => return None,
        };
        Some(Self {
            layer,
            name: name.to_owned(),
        })
    }

    pub fn is_table(&self) -> bool {
        self.name == TABLE_FILE
    }

    pub(super) fn beside(&self, name: &str) -> Self {
        Self {
            layer: self.layer.clone(),
            name: name.to_owned(),
        }
    }
}

/// The tables of one mount.
pub struct Tables {
    pub(super) stage: Arc<Stage>,
    pub(super) layer_id: u64,
    views: Arc<dyn Folder>,
    /// These are the files that programs have written. `None` hides a name that was removed.
    files: Mutex<BTreeMap<TableName, Option<Snapshot>>>,
    next_version: AtomicU64,
}

impl Tables {
    pub(super) fn new(stage: Arc<Stage>, layer_id: u64, views: Arc<dyn Folder>) -> Self {
        Self {
            stage,
            layer_id,
            views,
            files: Mutex::default(),
            next_version: FIRST_VERSION.into(),
        }
    }

    /// Returns the path by which users know a table.
    pub(super) fn path_of(&self, name: &TableName) -> String {
        let layer = keys::join(&format!("views/layers/{}", self.layer_id), &name.layer);
        format!("{layer}/all/{TABLE_FILE}")
    }

    /// Says whether a program may write under a name: its folder has a table, and it is no other view.
    pub fn takes(&self, name: &TableName) -> bool {
        let is_view = |name: &TableName| {
            let path = self.path_of(name);
            let mut folders = keys::split(&path).0.split('/').skip(1);
            let folder =
                folders.try_fold(self.views.clone(), |above, name| match above.lookup(name) {
                    Ok(crate::views::Item::Folder(folder)) => Some(folder),
                    _ => None,
                });
            folder.is_some_and(|folder| folder.lookup(&name.name).is_ok())
        };
        is_view(&name.beside(TABLE_FILE)) && (name.is_table() || !is_view(name))
    }

    /// Makes a file, which has an inode of its own.
    pub fn create(&self, name: &TableName, bytes: Bytes) {
        let version = self.next_version.fetch_add(1, Ordering::Relaxed);
        self.show(name, writable(bytes, SystemTime::now(), version));
    }

    pub fn show(&self, name: &TableName, file: Snapshot) {
        self.files.lock().insert(name.clone(), Some(file));
    }

    /// Takes a name away. The layer stays as it is even if the name is its table's.
    pub fn hide(&self, name: &TableName) {
        match [TABLE_FILE, REFUSED_FILE].contains(&&*name.name) {
            true => self.files.lock().insert(name.clone(), None),
            false => self.files.lock().remove(name),
        };
    }

    /// Removes a file. To remove the text of a refused save is to give that save up.
    pub fn unlink(&self, name: &TableName) -> Result<()> {
        let note = self.stage.table_note(&self.path_of(name))?;
        if name.name == REFUSED_FILE && note.refused.is_some() {
            let mut batch = self.stage.batch()?;
            batch.put_table_note(
                &TableNote {
                    refused: None,
                    ..note
                },
                None,
            )?;
            batch.apply()?;
            self.stage.sync()?;
        }
        self.hide(name);
        Ok(())
    }

    /// Shows the layer's own table under its name again.
    pub fn restore(&self, table: &TableName) {
        self.files.lock().remove(table);
    }

    /// Brings back the tables that were removed, after a commit or a discard.
    pub fn restore_removed(&self) {
        self.files
            .lock()
            .retain(|name, file| file.is_some() && name.name != REFUSED_FILE);
    }

    /// Lists the files that were written beside a table and never became it.
    pub fn strays(&self) -> Vec<String> {
        let files = self.files.lock();
        let written = files.iter().filter(|(_, file)| file.is_some());
        let paths =
            written.map(|(name, _)| keys::join(keys::split(&self.path_of(name)).0, &name.name));
        paths
            .filter(|path| !crate::staging::is_scratch(path))
            .collect()
    }

    /// Returns what a program has made of a name, or else the refused text if the name is that.
    /// The outer `None` leaves the name to the views.
    pub(super) fn find(&self, name: &TableName) -> source::Result<Option<Option<Snapshot>>> {
        match self.files.lock().get(name) {
            None if name.name == REFUSED_FILE => {}
            other => return Ok(other.cloned()),
        }
        let text = self.stage.refused_text(&self.path_of(name))?;
        Ok(Some(text.map(|(bytes, mtime)| {
            let seconds = mtime
                .duration_since(UNIX_EPOCH)
                .unwrap_or_default()
                .as_secs();
            writable(bytes, mtime, !seconds)
        })))
    }

    /// Lists the names that [`Self::find`] may know in the folder of a table.
    pub(super) fn names_beside(&self, table: &TableName) -> Vec<TableName> {
        let files = self.files.lock();
        let own = files
            .keys()
            .filter(|it| it.layer == table.layer && it.name != REFUSED_FILE);
        own.cloned().chain([table.beside(REFUSED_FILE)]).collect()
    }
}

fn writable(bytes: Bytes, mtime: SystemTime, version: u64) -> Snapshot {
    Snapshot {
        version,
        is_slow: true,
        written: Some(Written::Whole),
        ..Snapshot::new(Body::synthesized(bytes), mtime, Lifetime::None)
    }
}
