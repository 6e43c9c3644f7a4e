//! A folder or a bucket of data sets, each under its name.
//!
//! A data set is a member of the catalog. Each state of a member is a version, whose files all have
//! inodes of their own. So the kernel has to ask again only about the name at the top, and can
//! cache what lies below it.

mod clock;
mod in_member;
mod index;
mod members;
#[cfg(test)]
mod tests;
mod version;

use std::collections::HashMap;
use std::sync::Arc;
use std::thread;
use std::time::{Duration, SystemTime};

use parking_lot::Mutex;

use super::handle::{Body, Directory, FileKind, Handle, Lifetime, Listed, Snapshot};
use super::kept_handles::KeptHandles;
use crate::format::keys;
use crate::open::catalog::{Catalog, DOCUMENT, PAGE};
use crate::source::{Error, Optional, Result};
use in_member::InMember;
use index::Index;
use members::{Members, OpenMember};

/// This unlisted file of the root can be opened only while the catalog follows its store.
pub const HEALTH: &str = ".health";

/// An open data set is closed after this long without a request.
const IDLE: Duration = Duration::from_secs(60);
/// A program whose working directory is in a member may send no request at all, so the folder is
/// read this often while any member is open.
const WATCH: Duration = Duration::from_secs(1);

/// The root of a catalog, or one of its folders.
#[derive(Clone)]
pub struct CatalogDirectory {
    members: Arc<Members>,
    /// The path from the root, which is empty for the root itself.
    folder: String,
    /// The index of each folder that was asked for one.
    indexes: Arc<Mutex<HashMap<String, Index>>>,
    own_files: &'static [&'static str],
    mounted: SystemTime,
}

impl CatalogDirectory {
    pub fn new(
        catalog: Catalog,
        open: OpenMember,
        handles: &Arc<KeptHandles>,
        has_page: bool,
    ) -> Self {
        let members = Arc::new(Members::new(catalog, open, Arc::downgrade(handles)));
        let watched = Arc::downgrade(&members);
        thread::spawn(move || {
            while let Some(members) = watched.upgrade() {
                if members.close_idle(IDLE) && !members.catalog.is_remote {
                    let _ = members.current();
                }
                drop(members);
                thread::sleep(WATCH);
            }
        });
        Self {
            members,
            folder: String::new(),
            indexes: Arc::default(),
            own_files: if has_page {
                &[DOCUMENT, PAGE]
            } else {
                &[DOCUMENT]
            },
            mounted: SystemTime::now(),
        }
    }

    /// Returns the document or the page, or its unlisted `.gz`, which nginx sends.
    fn own_file(&self, name: &str) -> Option<Handle> {
        let plain = keys::strip_gz(name).unwrap_or(name);
        let (is_page, is_gzip, this) = (plain == PAGE, plain != name, self.clone());
        self.own_files.contains(&plain).then(|| {
            Handle::file(move || {
                let (versions, mut indexes) = (this.members.current()?, this.indexes.lock());
                let index = indexes.entry(this.folder.clone()).or_default();
                index.update(&this.members.catalog, &versions, &this.folder);
                Ok(index.file(is_page, is_gzip))
            })
        })
    }

    fn health_file(&self) -> Handle {
        let this = self.clone();
        Handle::file(move || {
            this.members.current()?;
            this.members.catalog.ensure_current()?;
            let body = Body::synthesized(Arc::new(b"{\"status\":\"ok\"}\n".to_vec()));
            Ok(Snapshot::new(body, this.mounted, Lifetime::None))
        })
    }
}

impl Directory for CatalogDirectory {
    fn stat(&self) -> Result<Snapshot> {
        let mtime = self.members.catalog.mtime().unwrap_or(self.mounted);
        Ok(Snapshot::directory(None, mtime, Lifetime::Brief))
    }

    fn lookup(&self, name: &str) -> Result<Handle> {
        if name == HEALTH && self.folder.is_empty() {
            return Ok(self.health_file());
        }
        let path = keys::join(&self.folder, name);
        if let Some(version) = self.members.find_intact(&path).optional()? {
            // This may be the only request, while the kernel serves all below from its caches.
            version.note_use();
            return Ok(InMember::root(self.members.clone(), &path, &version));
        }
        if members::below(&self.members.known(), &path)
            .next()
            .is_some()
        {
            return Ok(Handle::directory(Self {
                folder: path,
                ..self.clone()
            }));
        }
        self.own_file(name).ok_or(Error::NotFound)
    }

    fn list(&self) -> Result<Vec<Listed>> {
        let files = (self.own_files.iter()).map(|name| Listed::new(*name, FileKind::File));
        let versions = self.members.current()?;
        let below = members::below(&versions, &self.folder);
        let mut names = Vec::from_iter(below.filter_map(|(path, _)| path.split('/').next()));
        names.dedup();
        let directories = (names.into_iter()).map(|name| Listed::new(name, FileKind::Directory));
        Ok(directories.chain(files).collect())
    }

    fn absence_lifetime(&self) -> Lifetime {
        Lifetime::Brief
    }

    fn is_slow(&self, name: &str) -> bool {
        let path = keys::join(&self.folder, name);
        !name.is_empty() && self.members.open_root(&path).is_none()
    }
}
