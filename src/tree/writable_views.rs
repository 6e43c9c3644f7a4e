//! The views of a writable mount, in which the folder of a table also shows what was written there.

use std::sync::Arc;

use super::handle::{Directory, FileKind, Handle, Lifetime, Listed, Snapshot, Written};
use super::tables::{TABLE_FILE, TableName, Tables};
use crate::format::keys;
use crate::source;

/// A directory of views, with the files that programs have written over those of its tables.
pub struct WritableViews {
    pub views: Handle,
    pub path: String,
    pub tables: Arc<Tables>,
}

impl Directory for WritableViews {
    fn stat(&self) -> source::Result<Snapshot> {
        self.views.snapshot()
    }

    fn lookup(&self, name: &str) -> source::Result<Handle> {
        let (path, tables) = (keys::join(&self.path, name), self.tables.clone());
        let view = self.views.as_directory()?.lookup(name);
        let Some(name) = TableName::parse(&path) else {
            return Ok(match view? {
                views @ Handle::Directory(_) => Handle::directory(Self {
                    views,
                    path,
                    tables,
                }),
                file => file,
            });
        };
        if view.is_ok() && !name.is_table() {
            return view;
        }
        Ok(Handle::file(move || match tables.find(&name)? {
            Some(written) => written.ok_or(source::Error::NotFound),
            None => Ok(Snapshot {
                written: Some(Written::No),
                ..view.clone()?.snapshot()?
            }),
        }))
    }

    fn list(&self) -> source::Result<Vec<Listed>> {
        let mut listed = self.views.as_directory()?.list()?;
        let table = TableName::parse(&keys::join(&self.path, TABLE_FILE));
        for name in table.iter().flat_map(|it| self.tables.names_beside(it)) {
            listed.retain(|it| it.name != name.name);
            if let Some(Some(_)) = self.tables.find(&name)? {
                listed.push(Listed::new(name.name, FileKind::File));
            }
        }
        Ok(listed)
    }

    fn absence_lifetime(&self) -> Lifetime {
        Lifetime::None
    }
}
