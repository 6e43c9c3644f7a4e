//! The directories and files below a member's name.

use std::sync::{Arc, OnceLock};

use super::members::Members;
use super::version::{MemberVersion, Opening};
use crate::format::keys;
use crate::source::Result;
use crate::tree::handle::{Directory, File, Handle, Lifetime, Listed, Snapshot};

/// A directory or file of a member. A directory follows the member from one version to the next. So
/// does a file in a bucket, but a local file stays with the version that first answered for it.
pub struct InMember {
    members: Arc<Members>,
    name: Arc<str>,
    path: Box<str>,
    /// The member was in this state when the path was looked up.
    opening: Opening,
    /// The member's own directory has none.
    resolved: Option<Handle>,
    /// This is set once a file stays with its version, which may be a later one than `opening`'s.
    settled: OnceLock<Option<Box<(Opening, Handle)>>>,
}

impl InMember {
    /// Returns the member's own directory.
    pub fn root(members: Arc<Members>, name: &str, version: &Arc<MemberVersion>) -> Handle {
        Handle::directory(Self {
            members,
            name: name.into(),
            path: Box::default(),
            opening: version.opening(),
            resolved: None,
            settled: OnceLock::new(),
        })
    }

    /// Runs `act` on what the path leads to in the current version.
    fn with_handle<T>(&self, act: impl Fn(&Opening, &Handle) -> Result<T>) -> Result<T> {
        self.members
            .with_root(&self.name, |opening, root| match &self.resolved {
                Some(handle) if *opening == self.opening => act(opening, handle),
                _ => act(opening, &root.walk(&self.path)?),
            })
    }

    /// Returns the member's own handle for this directory, if that takes no work.
    fn ready_handle(&self) -> Option<Handle> {
        let root = self.members.open_root(&self.name)?;
        Some(self.resolved.clone().unwrap_or(root))
    }

    /// Returns the version that a file stays with, and its handle there.
    fn settled(&self) -> Option<(&Opening, &Handle)> {
        match self.settled.get()? {
            Some(later) => Some((&later.0, &later.1)),
            None => Some((&self.opening, self.resolved.as_ref()?)),
        }
    }
}

impl File for InMember {
    fn open(&self) -> Result<Snapshot> {
        if let Some((Opening { version, .. }, handle)) = self.settled() {
            version.note_use();
            return Ok(version.stamp(handle.snapshot()?));
        }
        self.with_handle(|opening, handle| {
            let snapshot = opening.version.stamp(handle.snapshot()?);
            if !self.members.catalog.is_remote {
                let later = || Box::new((opening.clone(), handle.clone()));
                let _ = self.settled.set((*opening != self.opening).then(later));
            }
            Ok(snapshot)
        })
    }

    fn is_outdated(&self) -> bool {
        let settled = self.settled().map(|(opening, _)| opening);
        settled.unwrap_or(&self.opening).is_over()
    }
}

impl Directory for InMember {
    fn stat(&self) -> Result<Snapshot> {
        if self.resolved.is_some() {
            return self.with_handle(|it, handle| Ok(it.version.stamp(handle.snapshot()?)));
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
        let (opening, found) = self.with_handle(|opening, handle| {
            Ok((opening.clone(), handle.as_directory()?.lookup(name)?))
        })?;
        let is_directory = found.as_directory().is_ok();
        let child = Self {
            members: self.members.clone(),
            name: self.name.clone(),
            path: keys::join(&self.path, name).into(),
            opening,
            resolved: Some(found),
            settled: OnceLock::new(),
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

    fn is_outdated(&self) -> bool {
        self.opening.is_over()
    }
}
