//! The directories and files below a member's name.

use std::sync::Arc;

use super::members::Members;
use super::version::MemberVersion;
use crate::format::keys;
use crate::source::Result;
use crate::tree::handle::{Directory, File, Handle, Lifetime, Listed, Snapshot};

/// A directory or file of a member. It follows the member from one version to the next.
pub struct InMember {
    members: Arc<Members>,
    name: Arc<str>,
    path: String,
    /// The number of the version in which the path was looked up, and what it led to. The member's
    /// own directory has none.
    resolved: Option<(u64, Handle)>,
}

impl InMember {
    /// Returns the member's own directory.
    pub fn root(members: Arc<Members>, name: &str) -> Handle {
        Handle::directory(Self {
            members,
            name: name.into(),
            path: String::new(),
            resolved: None,
        })
    }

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
