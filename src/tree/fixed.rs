//! A directory whose children are known when the source is opened.

use std::sync::Arc;
use std::time::SystemTime;

use super::handle::{Body, Directory, FileKind, Handle, Lifetime, Listed, Snapshot};
use crate::source::{Error, Result};

/// Its own children come first, and those of an optional other directory follow.
#[derive(Clone)]
pub struct FixedDirectory {
    /// A child that has no kind is not listed.
    children: Vec<(String, Option<FileKind>, Handle)>,
    others: Option<Arc<dyn Directory>>,
    mtime: SystemTime,
    absence_lifetime: Lifetime,
}

impl FixedDirectory {
    pub fn new(mtime: SystemTime, absence_lifetime: Lifetime) -> Self {
        Self {
            children: Vec::new(),
            others: None,
            mtime,
            absence_lifetime,
        }
    }

    /// Adds the children of another directory.
    pub fn over(self, others: Arc<dyn Directory>) -> Self {
        let others = Some(others);
        Self { others, ..self }
    }

    pub fn with(self, name: &str, child: Handle) -> Self {
        let kind = (child.as_directory()).map_or(FileKind::File, |_| FileKind::Directory);
        self.add(name, Some(kind), child)
    }

    pub fn with_unlisted(self, name: &str, child: Handle) -> Self {
        self.add(name, None, child)
    }

    pub fn with_symlink(self, name: &str, target: &str) -> Self {
        let link = Snapshot::new(Body::Symlink(target.into()), self.mtime, Lifetime::Forever);
        let link = Handle::file(move || Ok(link.clone()));
        self.add(name, Some(FileKind::Symlink), link)
    }

    /// Adds a child at the end of a path, with a directory for each component before the last.
    pub fn with_path(self, path: &str, child: Handle) -> Self {
        let Some((first, rest)) = path.split_once('/') else {
            return self.with(path, child);
        };
        let inner = Self::new(self.mtime, self.absence_lifetime).with_path(rest, child);
        self.with(first, Handle::directory(inner))
    }

    fn add(mut self, name: &str, kind: Option<FileKind>, child: Handle) -> Self {
        self.children.push((name.to_owned(), kind, child));
        self
    }
}

impl Directory for FixedDirectory {
    fn stat(&self) -> Result<Snapshot> {
        if let Some(others) = &self.others {
            return others.stat();
        }
        let kinds = self.children.iter().map(|(_, kind, _)| *kind);
        let count = kinds
            .filter(|kind| *kind == Some(FileKind::Directory))
            .count() as u32;
        Ok(Snapshot::directory(
            Some(count),
            self.mtime,
            Lifetime::Forever,
        ))
    }

    fn lookup(&self, name: &str) -> Result<Handle> {
        match self.children.iter().find(|(own, ..)| own == name) {
            Some((.., child)) => Ok(child.clone()),
            None => self.others.as_ref().ok_or(Error::NotFound)?.lookup(name),
        }
    }

    fn list(&self) -> Result<Vec<Listed>> {
        let mut listed = (self.others.as_ref()).map_or(Ok(Vec::new()), |it| it.list())?;
        let own = self.children.iter();
        listed.extend(own.filter_map(|(name, kind, _)| Some(Listed::new(name, (*kind)?))));
        Ok(listed)
    }

    fn absence_lifetime(&self) -> Lifetime {
        self.absence_lifetime
    }

    fn is_slow(&self, name: &str) -> bool {
        self.others.as_ref().is_some_and(|it| it.is_slow(name))
    }
}
