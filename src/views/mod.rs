//! Files that are synthesized from a source when they are asked for.
//!
//! A format implements [`Views`] and keeps tables of [`View`]s; a new view is one file and one
//! line in such a table.

pub mod cache;
pub mod i3s;
mod output;
pub mod s3m;
pub mod table;
pub mod viewer;

pub use output::Output;

use crate::source::{Child, Content, Error, Kind, Origin, Result, Revision};

/// The folders and views of one source. Paths are relative to `views/`.
pub trait Views: Send + Sync {
    fn origin(&self) -> &Origin;

    /// Views are kept until this moves on.
    fn revision(&self) -> Revision;

    /// The one entry that a view is made from, where others may change it and there is just one.
    fn input(&self, _path: &str) -> Result<Option<Content>> {
        Ok(None)
    }

    /// What is at a path, without making it.
    fn kind(&self, path: &str) -> Result<Kind>;

    fn list(&self, folder: &str) -> Result<Vec<Child>>;

    /// Writes a view. It must give the same bytes each time, as one that has left the cache is
    /// made again for those who are still reading it.
    fn make(&self, path: &str, out: &mut Output) -> Result<()>;
}

/// A file that describes a subject: a scene, a layer, a node, a tile.
pub struct View<Subject> {
    pub name: &'static str,
    /// Whether the subject has this view. It reads nothing.
    pub applies: fn(&Subject) -> bool,
    pub make: fn(&Subject, &mut Output) -> Result<()>,
}

impl<Subject> View<Subject> {
    /// The views in a table that a subject has.
    pub fn list(table: &[Self], subject: &Subject) -> Vec<Child> {
        let applying = table.iter().filter(|view| (view.applies)(subject));
        applying
            .map(|view| Child::new(view.name, Kind::File))
            .collect()
    }

    pub fn find<'a>(table: &'a [Self], subject: &Subject, name: &str) -> Result<&'a Self> {
        let mut named = table.iter().filter(|view| view.name == name);
        named
            .find(|view| (view.applies)(subject))
            .ok_or(Error::NotFound)
    }
}
