//! A folder or a bucket of data sets: which they are, what each is called, and whether one has
//! changed.
//!
//! A [`Store`] finds the members and opens them: `folder` on a disk, and `bucket` in an object
//! store, whose keys `bucket_keys` reads. `names` decides which subfolders are read, and gives
//! each member its name.

mod bucket;
mod bucket_keys;
mod folder;
mod member;
mod names;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;
use std::time::SystemTime;

use parking_lot::Mutex;

use super::{Opened, url};
use crate::source::{Error, Result};
use crate::store::Settings;
use crate::store::network::server::Server;
use bucket::BucketStore;
use folder::FolderStore;
pub(super) use folder::is_own_mount;
use member::Shape;
pub use member::{Member, Service};
pub use names::{DOCUMENT, PAGE, ROUTED};

/// The members by name. The name of one in a subfolder is a path.
pub type Listing = Arc<BTreeMap<String, Member>>;

/// The place where a catalog's members are kept.
trait Store: Send + Sync {
    /// Returns the members, in the same order each time. It does not wait for a server.
    fn list(&self) -> Result<Arc<[Member]>>;

    fn open(&self, member: &Member) -> Result<Opened>;

    /// Returns whether the member has been written to, replaced or removed.
    fn has_changed(&self, member: &Member) -> bool;

    /// Returns whether the bytes that were opened of the member are gone.
    fn is_overwritten(&self, member: &Member) -> bool;

    /// Returns false for a package that is still being written.
    fn is_whole(&self, _package: &Member) -> bool {
        true
    }

    /// Returns when a member was last added or removed, if the store records that.
    fn mtime(&self) -> Option<SystemTime> {
        None
    }

    /// Fails if [`Store::list`] has fallen behind the store.
    fn ensure_current(&self) -> Result<()> {
        Ok(())
    }
}

/// A folder or a bucket whose packages and data sets are served side by side.
pub struct Catalog {
    pub label: String,
    pub is_remote: bool,
    store: Arc<dyn Store>,
    /// The members that were listed last, and their names.
    named: Mutex<(Arc<[Member]>, Listing)>,
}

impl Catalog {
    fn new(label: String, is_remote: bool, store: Arc<dyn Store>) -> Self {
        Self {
            label,
            is_remote,
            store,
            named: Mutex::default(),
        }
    }

    /// Returns `None` if the folder holds other things only. An empty one may be filled later.
    pub fn open(folder: &Path, settings: &Settings) -> Result<Option<Self>> {
        let store = FolderStore::new(folder, settings)?;
        Ok(store.map(|store| Self::new(folder.display().to_string(), false, Arc::new(store))))
    }

    /// Returns the same `Arc` for as long as nothing changes.
    pub fn members(&self) -> Result<Listing> {
        let (found, mut named) = (self.store.list()?, self.named.lock());
        if !Arc::ptr_eq(&found, &named.0) && found != named.0 {
            named.1 = Arc::new(names::assign(&found));
        }
        named.0 = found;
        Ok(named.1.clone())
    }

    pub fn mtime(&self) -> Option<SystemTime> {
        self.store.mtime()
    }

    /// Fails if changes in the store are no longer being noticed.
    pub fn ensure_current(&self) -> Result<()> {
        self.store.ensure_current()
    }

    /// Returns whether a member has been written to, replaced or removed.
    pub fn has_changed(&self, member: &Member) -> bool {
        self.store.has_changed(member)
    }

    /// Returns whether a member has other bytes now, which spoils what was opened of it.
    pub fn is_overwritten(&self, member: &Member) -> bool {
        self.store.is_overwritten(member)
    }

    /// Opens a member just as it was found, or fails.
    pub fn open_member(&self, name: &str, member: &Member) -> Result<Opened> {
        let mut opened = self.store.open(member)?;
        if self.has_changed(member) || matches!(opened, Opened::Catalog(_)) {
            let cause = "changed while it was being opened";
            return Err(Error::unavailable(&member.label, cause));
        }
        if let Opened::I3s(scene) = &mut opened {
            scene.name = name.rsplit('/').next().unwrap_or(name).to_owned();
        }
        Ok(opened)
    }

    /// Returns `None` for what is no data set, or only a part of one. A package is not opened.
    pub fn service(&self, member: &Member) -> Option<Service> {
        match member.shape {
            Shape::Package => self.store.is_whole(member).then_some(Service::Scene),
            Shape::Extracted => Some(Service::Scene),
            Shape::Unknown | Shape::S3mFolder => match self.open_member("", member).ok()? {
                Opened::I3s(_) => Some(Service::Scene),
                Opened::S3m(data_set) => Some(Service::S3m(data_set.name)),
                Opened::Catalog(_) => None,
            },
        }
    }
}

/// Opens an `s3://` URL as the one source that it names, or else as a catalog. A prefix that has
/// no members yet is a catalog only if it ends in a slash, since it may be a slip.
pub(super) fn open_in_bucket(spec: &str, settings: &Settings) -> Result<Opened> {
    let server = Server::open(spec, settings)?;
    let (label, path) = (server.address.label(), server.address.path.clone());
    let is_folder = path.is_empty() || spec.trim_end().ends_with('/');
    let mut not_a_source = None;
    if !path.is_empty() {
        match url::open_on(server.at(&path)) {
            Err(cause) if !bucket_keys::names_a_source(&path) => not_a_source = Some(cause),
            outcome => return outcome,
        }
    }
    let store = BucketStore::start(server, settings);
    let has_members = |store: &Arc<BucketStore>| store.list().is_ok_and(|it| !it.is_empty());
    match not_a_source {
        Some(cause) if !is_folder && !store.as_ref().is_ok_and(has_members) => {
            // A refusal to read the key says nothing of the prefix, so the listing's own counts.
            store.and(Err(cause))
        }
        _ => Ok(Opened::Catalog(Catalog::new(label, true, store?))),
    }
}
