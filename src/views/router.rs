//! Turns tables of routes into folders of views.

use std::sync::Arc;

use super::Output;
use crate::format::keys::Role;
use crate::source::{Child, Error, Kind, Optional, Result, Revision};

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
    /// It must write the same bytes each time, because a view that has left the cache is made again
    /// for those who are still reading it.
    pub make: Box<Make>,
}

type Make = dyn Fn(&mut Output) -> Result<()> + Send + Sync;

/// What the views in one folder describe, such as a layer, a node or a tile.
pub trait Subject: Clone + Send + Sync + 'static {
    /// Returns the last change that bears on a view which reads the resources of these roles.
    fn revision(&self, reads: &[Role]) -> Result<Revision>;

    /// Makes a view of this subject.
    fn view(
        &self,
        reads: &[Role],
        write: impl Fn(&Self, &mut Output) -> Result<()> + Send + Sync + 'static,
    ) -> Result<Item> {
        let subject = self.clone();
        Ok(Item::View(Recipe {
            revision: self.revision(reads)?,
            make: Box::new(move |out| write(&subject, out)),
        }))
    }

    /// Makes a folder whose names are those of a table.
    fn table(&self, routes: &'static [Route<Self>]) -> Arc<dyn Folder> {
        Arc::new(TableFolder(self.clone(), routes))
    }

    /// Makes a folder whose names depend on the source.
    fn folder(
        &self,
        list: impl Fn(&Self) -> Result<Vec<Child>> + Send + Sync + 'static,
        lookup: impl Fn(&Self, &str) -> Result<Item> + Send + Sync + 'static,
    ) -> Arc<dyn Folder> {
        Arc::new(ListedFolder(self.clone(), list, lookup))
    }
}

/// One row of a table. It starts with a name, and a test of whether a subject has that name.
pub enum Route<S> {
    /// The roles are those of the resources that the view reads, so that other edits keep it.
    View(&'static str, fn(&S) -> bool, &'static [Role], Writer<S>),
    Folder(&'static str, fn(&S) -> bool, fn(&S) -> Arc<dyn Folder>),
}

type Writer<S> = fn(&S, &mut Output) -> Result<()>;

impl<S> Route<S> {
    pub fn name(&self) -> &'static str {
        let (Self::View(name, ..) | Self::Folder(name, ..)) = self;
        name
    }

    fn applies_to(&self, subject: &S) -> bool {
        let (Self::View(_, applies, ..) | Self::Folder(_, applies, _)) = self;
        applies(subject)
    }
}

struct TableFolder<S: 'static>(S, &'static [Route<S>]);

impl<S: Subject> Folder for TableFolder<S> {
    fn lookup(&self, name: &str) -> Result<Item> {
        let Self(subject, routes) = self;
        let route = (routes.iter()).find(|route| route.name() == name && route.applies_to(subject));
        match *route.ok_or(Error::NotFound)? {
            Route::View(_, _, reads, write) => subject.view(reads, write),
            Route::Folder(_, _, open) => Ok(Item::Folder(open(subject))),
        }
    }

    fn list(&self) -> Result<Vec<Child>> {
        let routes = self.1.iter().filter(|route| route.applies_to(&self.0));
        let children = routes.map(|route| match *route {
            Route::View(name, ..) => Child::new(name, Kind::File),
            Route::Folder(name, ..) => Child::new(name, Kind::Folder),
        });
        Ok(children.collect())
    }
}

struct ListedFolder<S, List, Lookup>(S, List, Lookup);

impl<S: Subject, List, Lookup> Folder for ListedFolder<S, List, Lookup>
where
    List: Fn(&S) -> Result<Vec<Child>> + Send + Sync,
    Lookup: Fn(&S, &str) -> Result<Item> + Send + Sync,
{
    fn lookup(&self, name: &str) -> Result<Item> {
        (self.2)(&self.0, name)
    }

    /// The folder itself was found, so it is empty if what it lists is absent.
    fn list(&self) -> Result<Vec<Child>> {
        Ok((self.1)(&self.0).optional()?.unwrap_or_default())
    }
}

/// Returns a folder with one more folder in it. Unlike those of a table, that one is opened only
/// once, so it can keep what it has found out.
pub fn with_folder(
    base: Arc<dyn Folder>,
    name: &'static str,
    added: Arc<dyn Folder>,
) -> Arc<dyn Folder> {
    Arc::new(Extended(base, name, added))
}

struct Extended(Arc<dyn Folder>, &'static str, Arc<dyn Folder>);

impl Folder for Extended {
    fn lookup(&self, name: &str) -> Result<Item> {
        match name == self.1 {
            true => Ok(Item::Folder(self.2.clone())),
            false => self.0.lookup(name),
        }
    }

    fn list(&self) -> Result<Vec<Child>> {
        Ok([vec![Child::new(self.1, Kind::Folder)], self.0.list()?].concat())
    }
}
