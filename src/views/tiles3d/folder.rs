//! The folder of one tileset.

use std::sync::Arc;

use super::document;
use super::plan::{self, Content, Plan, Start, Tile, Top};
use super::tiled::{Id, Tiled};
use crate::scene::Scene;
use crate::source::{Child, Error, Kind, Result, Revision};
use crate::store::cache::{self, Key, Weighted};
use crate::views::{Folder, Item, Output, Recipe};

/// It reads nothing until it is listed or searched.
pub struct TilesetFolder<T: Tiled> {
    tiled: Arc<T>,
    start: Start<Id<T>>,
    /// This stands for its path, and for the revision of each tileset on the way.
    key: Key,
}

impl<Id: Send + Sync + 'static> Weighted for Arc<Plan<Id>> {
    fn weight(&self) -> u64 {
        (self.tiles.len() * (size_of::<Tile<Id>>() + 128) + self.start.ancestors.len() * 64) as u64
    }
}

impl<T: Tiled> TilesetFolder<T> {
    /// Returns the folder of a scene's first tileset.
    pub fn first(tiled: T) -> Arc<dyn Folder> {
        let (start, key) = (Start::at_roots(tiled.scene().roots()), tiled.setup().key);
        let tiled = Arc::new(tiled);
        Arc::new(Self { tiled, start, key })
    }

    fn revision(&self) -> Result<Revision> {
        self.tiled.tileset_revision(match &self.start.top {
            Top::Node(id) => Some(id),
            Top::Run(_) => self.start.ancestors.last(),
        })
    }

    fn plan(&self, revision: Revision) -> Result<Arc<Plan<Id<T>>>> {
        let make = || plan::plan(&*self.tiled, self.start.clone()).map(Arc::new);
        cache::get_or_make(self.key.part(revision.number), make)
    }

    /// A tileset that cannot be planned links nothing, and reading it says why.
    fn sound_plan(&self, revision: Revision) -> Result<Option<Arc<Plan<Id<T>>>>> {
        match self.plan(revision) {
            Err(error) if !error.is_transient() => Ok(None),
            other => other.map(Some),
        }
    }

    fn document(&self, revision: Revision) -> Item {
        let (tiled, start) = (self.tiled.clone(), self.start.clone());
        let folder = Self {
            tiled,
            start,
            key: self.key,
        };
        let make = Box::new(move |out: &mut Output| {
            let is_first = folder.key == folder.tiled.setup().key;
            document::write(&*folder.tiled, &*folder.plan(revision)?, is_first, out)
        });
        Item::View(Recipe { revision, make })
    }

    fn model(&self, id: Id<T>, root: Id<T>) -> Result<Item> {
        let (revision, tiled) = (self.tiled.content_revision(&id, &root)?, self.tiled.clone());
        let make = Box::new(move |out: &mut Output| {
            let mut content = tiled.content(&id, &root)?;
            tiled.setup().filter.trim(&mut content);
            let damaged = |cause| Error::damaged(tiled.scene().file_of(&id), cause);
            out.put(&content.write().map_err(damaged)?)
        });
        Ok(Item::View(Recipe { revision, make }))
    }
}

impl<T: Tiled> Folder for TilesetFolder<T> {
    fn lookup(&self, name: &str) -> Result<Item> {
        let revision = self.revision()?;
        if name == document::NAME {
            return Ok(self.document(revision));
        }
        let stem = name.strip_suffix(".glb");
        // Shells and editors look for names such as `.git`, which must not set off any reading.
        if stem.is_none() && name.contains('.') {
            return Err(Error::NotFound);
        }
        let plan = self.sound_plan(revision)?.ok_or(Error::NotFound)?;
        let at = plan
            .tiles
            .iter()
            .position(|tile| tile.name == stem.unwrap_or(name));
        let at = at.ok_or(Error::NotFound)?;
        let (tile, ancestors) = (&plan.tiles[at], plan.ancestors(at));
        match (&tile.content, &tile.id, stem) {
            (Content::Model, Some(id), Some(_)) => {
                self.model(id.clone(), ancestors.first().unwrap_or(id).clone())
            }
            (Content::Tileset(top), _, None) => Ok(Item::Folder(Arc::new(Self {
                tiled: self.tiled.clone(),
                start: Start {
                    top: top.clone(),
                    ancestors,
                    above: plan.above(tile.parent),
                },
                key: Key::of((self.key, revision.number, name)),
            }))),
            _ => Err(Error::NotFound),
        }
    }

    fn list(&self) -> Result<Vec<Child>> {
        let plan = self.sound_plan(self.revision()?)?;
        let tiles = plan.iter().flat_map(|plan| &plan.tiles);
        let linked = tiles.filter_map(|tile| match tile.content {
            Content::None => None,
            Content::Model => Some(Child::new(format!("{}.glb", tile.name), Kind::File)),
            Content::Tileset(_) => Some(Child::new(&tile.name, Kind::Folder)),
        });
        Ok(std::iter::once(Child::new(document::NAME, Kind::File))
            .chain(linked)
            .collect())
    }
}
