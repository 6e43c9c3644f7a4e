//! Files that are synthesized from a source when they are asked for.
//!
//! A format implements [`Views`] and keeps tables of [`View`]s; a new view is one file and one
//! line in such a table.

pub mod i3s;
mod output;
pub mod s3m;
pub mod table;
pub mod viewer;

use std::sync::Arc;

pub use output::Output;

use crate::source::{Child, Content, Error, Kind, Origin, Result, Revision};

/// A folder of views.
pub trait Folder: Send + Sync {
    /// Finds a folder or a view, and makes nothing.
    fn lookup(&self, name: &str) -> Result<Item>;

    fn list(&self) -> Result<Vec<Child>>;
}

/// What a name in a [`Folder`] leads to.
pub enum Item {
    Folder(Arc<dyn Folder>),
    View(Recipe),
}

/// How one view is made.
pub struct Recipe {
    /// The last change to what the view is made from. The view is kept until this differs.
    pub revision: Revision,
    /// It must write the same bytes each time, as a view that has left the cache is made again for
    /// those who are still reading it.
    pub make: Box<Make>,
}

/// A function that writes a view.
pub type Make = dyn Fn(&mut Output) -> Result<()> + Send + Sync;

pub fn of_scene(scene: crate::scene::Scene) -> Arc<dyn Folder> {
    Arc::new(AtPath(Arc::new(i3s::SceneViews::new(scene)), String::new()))
}

pub fn of_data_set(data_set: crate::scene::s3m::DataSet) -> Arc<dyn Folder> {
    Arc::new(AtPath(
        Arc::new(s3m::DataSetViews::new(data_set)),
        String::new(),
    ))
}

struct AtPath(Arc<dyn Views>, String);

impl Folder for AtPath {
    fn lookup(&self, name: &str) -> Result<Item> {
        let (views, path) = (self.0.clone(), crate::format::keys::join(&self.1, name));
        if views.kind(&path)? == Kind::Folder {
            return Ok(Item::Folder(Arc::new(Self(views, path))));
        }
        let revision = views.input(&path)?.map_or_else(
            || views.revision(),
            |input| Revision {
                number: input.version,
                mtime: input.mtime,
            },
        );
        let make = Box::new(move |out: &mut Output| views.make(&path, out));
        Ok(Item::View(Recipe { revision, make }))
    }

    fn list(&self) -> Result<Vec<Child>> {
        self.0.list(&self.1)
    }
}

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
