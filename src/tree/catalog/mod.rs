//! A folder of data sets, each under its name.
//!
//! A data set is a member of the catalog. Each state of a member is a version, whose files all have
//! inodes of their own. So the kernel has to ask again only about the name at the top, and can
//! cache what lies below it.

mod clock;
mod index;
mod members;
#[cfg(test)]
mod tests;
mod version;

use std::sync::Arc;
use std::thread;
use std::time::Duration;

use parking_lot::Mutex;

use super::handle::{Directory, File, FileKind, Handle, KeptHandles, Lifetime, Listed, Snapshot};
use crate::format::{keys, natural};
use crate::open::catalog::{Catalog, DOCUMENT, PAGE};
use crate::source::Result;
use index::Index;
use members::{Members, OpenMember};
use version::MemberVersion;

/// An open data set is closed after this long without a request.
const IDLE: Duration = Duration::from_secs(60);

/// The root of a catalog.
pub struct CatalogDirectory {
    members: Arc<Members>,
    index: Arc<Mutex<Option<Index>>>,
    own_files: &'static [&'static str],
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
            while let Some(()) = watched.upgrade().map(|members| members.close_idle(IDLE)) {
                thread::sleep(IDLE / 6);
            }
        });
        Self {
            members,
            index: Arc::default(),
            own_files: if has_page {
                &[DOCUMENT, PAGE]
            } else {
                &[DOCUMENT]
            },
        }
    }

    fn own_file(&self, is_page: bool) -> Handle {
        let (members, kept) = (self.members.clone(), self.index.clone());
        Handle::file(move || {
            let (catalog, mut kept) = (&members.catalog, kept.lock());
            let mut services: Vec<_> = (members.current()?.iter())
                .filter_map(|(name, version)| Some((name.clone(), version.service(catalog)?)))
                .collect();
            services.sort_by(|(a, _), (b, _)| natural::compare(a, b));
            let index = Index::of(services, catalog.mtime(), kept.take());
            let Index { page, document, .. } = kept.insert(index);
            Ok(if is_page { page } else { document }.clone())
        })
    }
}

impl Directory for CatalogDirectory {
    fn stat(&self) -> Result<Snapshot> {
        Ok(Snapshot::directory(
            None,
            self.members.catalog.mtime(),
            Lifetime::Brief,
        ))
    }

    fn lookup(&self, name: &str) -> Result<Handle> {
        if self.own_files.contains(&name) {
            return Ok(self.own_file(name == PAGE));
        }
        self.members.find(name)?;
        Ok(Handle::directory(InMember {
            members: self.members.clone(),
            name: name.into(),
            path: String::new(),
            resolved: None,
        }))
    }

    fn list(&self) -> Result<Vec<Listed>> {
        let files = self
            .own_files
            .iter()
            .map(|name| Listed::new(*name, FileKind::File));
        let versions = self.members.current()?;
        let members = versions
            .keys()
            .map(|name| Listed::new(name, FileKind::Directory));
        Ok(members.chain(files).collect())
    }

    fn absence_lifetime(&self) -> Lifetime {
        Lifetime::Brief
    }

    fn is_slow(&self, name: &str) -> bool {
        !name.is_empty() && self.members.open_root(name).is_none()
    }
}

/// A directory or file of a member. It follows the member from one version to the next.
struct InMember {
    members: Arc<Members>,
    name: Arc<str>,
    path: String,
    /// The number of the version in which the path was looked up, and what it led to. The member's
    /// own directory has none.
    resolved: Option<(u64, Handle)>,
}

impl InMember {
    fn with_handle<T>(&self, act: impl Fn(&MemberVersion, &Handle) -> Result<T>) -> Result<T> {
        self.members
            .with_root(&self.name, |version, root| match &self.resolved {
                Some((number, handle)) if *number == version.number => act(version, handle),
                _ => act(version, &root.walk(&self.path)?),
            })
    }

    /// Returns the member's own handle for this directory, if that takes no work.
    fn ready_handle(&self) -> Option<Handle> {
        let root = self.members.open_root(&self.name)?;
        Some(
            self.resolved
                .as_ref()
                .map_or(root, |(_, handle)| handle.clone()),
        )
    }
}

impl File for InMember {
    fn open(&self) -> Result<Snapshot> {
        self.with_handle(|version, handle| Ok(version.stamp(handle.snapshot()?)))
    }
}

impl Directory for InMember {
    fn stat(&self) -> Result<Snapshot> {
        if self.resolved.is_some() {
            return self.open();
        }
        // This lets `ls -l` of the catalog open no data set.
        let version = self.members.find(&self.name)?;
        let directory = Snapshot::directory(None, version.member.mtime(), Lifetime::Brief);
        Ok(Snapshot {
            version: version.file_version(0),
            ..directory
        })
    }

    fn lookup(&self, name: &str) -> Result<Handle> {
        let (number, found) = self.with_handle(|version, handle| {
            Ok((version.number, handle.as_directory()?.lookup(name)?))
        })?;
        let is_directory = found.as_directory().is_ok();
        let child = Self {
            members: self.members.clone(),
            name: self.name.clone(),
            path: keys::join(&self.path, name),
            resolved: Some((number, found)),
        };
        Ok(if is_directory {
            Handle::directory(child)
        } else {
            Handle::file(child)
        })
    }

    fn list(&self) -> Result<Vec<Listed>> {
        let mut listed = self.with_handle(|_, handle| handle.as_directory()?.list())?;
        listed.iter_mut().for_each(|item| item.id = None);
        Ok(listed)
    }

    fn absence_lifetime(&self) -> Lifetime {
        match self.ready_handle() {
            Some(Handle::Directory(directory)) => directory.absence_lifetime(),
            _ => Lifetime::Brief,
        }
    }

    fn is_slow(&self, name: &str) -> bool {
        !matches!(self.ready_handle(), Some(Handle::Directory(it)) if !it.is_slow(name))
    }
}
