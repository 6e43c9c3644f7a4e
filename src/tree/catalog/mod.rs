//! A folder of data sets, each under its name.
//!
//! Each state of a data set is an edition, and all of an edition's nodes are files of their own.
//! So only the name at the top has to be asked about again; what lies below it can be cached.

mod clock;
mod edition;
mod index;
mod shelf;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::{Body, Layout, Lifetime, Listed, Node, NodeKind, Options, Tree};
use crate::format::natural;
use crate::open::catalog::{Catalog, DOCUMENT, PAGE};
use crate::source::{Error, Result};
use edition::Edition;
use index::Index;
use shelf::Shelf;

/// An open data set is closed after this long without a request.
const IDLE: Duration = Duration::from_secs(60);
/// A file that fails and was written to this lately is taken to be still arriving. Requests wait
/// as long for it, once, which carries them over a quick `cp`.
const ARRIVING: Duration = Duration::from_secs(2);
const POLL: Duration = Duration::from_millis(10);

pub struct CatalogTree {
    shelf: Arc<Shelf>,
    index: Mutex<Option<Index>>,
}

impl CatalogTree {
    pub fn new(catalog: Catalog, options: &Options) -> Self {
        let shelf = Arc::new(Shelf::new(catalog, *options));
        let watched = Arc::downgrade(&shelf);
        thread::spawn(move || {
            while let Some(()) = watched.upgrade().map(|shelf| shelf.close_idle(IDLE)) {
                thread::sleep(IDLE / 6);
            }
        });
        Self {
            shelf,
            index: Mutex::new(None),
        }
    }

    /// The page leads to the viewers, so it needs them.
    fn own_files(&self) -> &'static [&'static str] {
        match self.shelf.options {
            Options {
                layout: Layout::Rest,
                views: true,
            } => &[DOCUMENT, PAGE],
            _ => &[DOCUMENT],
        }
    }

    fn own_file(&self, name: &str) -> Result<Node> {
        let catalog = &self.shelf.catalog;
        let mut kept = self.index.lock();
        let editions = self.shelf.current()?;
        let mut services: Vec<_> = (editions.iter())
            .filter_map(|(name, edition)| Some((name.clone(), edition.service(catalog)?)))
            .collect();
        services.sort_by(|(a, _), (b, _)| natural::compare(a, b));
        let index = Index::of(services, catalog.mtime(), kept.take());
        let index = kept.insert(index);
        Ok(if name == PAGE {
            &index.page
        } else {
            &index.document
        }
        .clone())
    }

    /// Puts a question to a data set's tree. A failure may come of the file being written to, and
    /// then the question goes to its next edition.
    fn ask<T>(&self, name: &str, question: impl Fn(&Edition, &dyn Tree) -> Result<T>) -> Result<T> {
        let start = Instant::now();
        loop {
            let mut edition = self.shelf.find(name)?;
            if edition.member.is_overwritten() {
                self.shelf.supersede(name, &edition);
                edition = self.shelf.find(name)?;
            }
            let opened = self.shelf.open(name, &edition);
            let was_opened = opened.is_ok();
            let error = match opened.and_then(|tree| question(&edition, &*tree)) {
                Err(error) if error != Error::NotFound => error,
                answer => return answer,
            };
            if edition.member.has_changed() {
                self.shelf.supersede(name, &edition);
                if was_opened && start.elapsed() < ARRIVING {
                    continue;
                }
            } else if was_opened || !edition.member.is_younger_than(ARRIVING) {
                *edition.lineage.unfinished_since.lock() = None;
                return Err(error);
            }
            let since = *edition.lineage.unfinished_since.lock().get_or_insert(start);
            if since.min(start).elapsed() > ARRIVING + 10 * POLL {
                return Err(Error::NotFound);
            }
            thread::sleep(POLL);
        }
    }

    /// The tree that a path lies in and the rest of the path, if that tree is open.
    fn open_tree<'a>(&self, path: &'a str) -> Option<(Arc<dyn Tree>, &'a str)> {
        let (name, rest) = split_name(path);
        Some((self.shelf.known().get(name)?.open_tree()?, rest))
    }
}

fn split_name(path: &str) -> (&str, &str) {
    path.split_once('/').unwrap_or((path, ""))
}

impl Tree for CatalogTree {
    fn node(&self, path: &str) -> Result<Node> {
        let directory = |subdirectories, mtime| {
            Node::new(Body::Directory { subdirectories }, mtime, Lifetime::Brief)
        };
        match split_name(path) {
            ("", _) => Ok(directory(None, self.shelf.catalog.mtime())),
            (name, "") if self.own_files().contains(&name) => self.own_file(name),
            // `ls -l` of the catalog opens nothing.
            (name, "") => self.shelf.find(name).map(|edition| Node {
                version: edition.version(0),
                ..directory(None, edition.member.mtime())
            }),
            (name, rest) => self.ask(name, |edition, tree| Ok(edition.adopt(tree.node(rest)?))),
        }
    }

    fn list(&self, path: &str) -> Result<Vec<Listed>> {
        let (name, rest) = split_name(path);
        if name.is_empty() {
            let files = self.own_files().iter();
            let editions = self.shelf.current()?;
            return Ok(editions
                .keys()
                .map(|name| Listed::new(name, NodeKind::Directory))
                .chain(files.map(|name| Listed::new(*name, NodeKind::File)))
                .collect());
        }
        let listed = self.ask(name, |_, tree| tree.list(rest))?;
        let without_id = |listed| Listed { id: None, ..listed };
        Ok(listed.into_iter().map(without_id).collect())
    }

    fn is_slow(&self, path: &str) -> bool {
        !path.is_empty()
            && self
                .open_tree(path)
                .is_none_or(|(tree, rest)| tree.is_slow(rest))
    }

    fn absence_lifetime(&self, directory: &str) -> Lifetime {
        self.open_tree(directory)
            .map_or(Lifetime::Brief, |(tree, rest)| tree.absence_lifetime(rest))
    }

    fn is_fixed(&self) -> bool {
        false
    }
}
