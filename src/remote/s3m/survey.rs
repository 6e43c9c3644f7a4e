//! Finds a remote data set's files: through index trees where there are any, or else by fetching
//! each tile for the names of its children.

use parking_lot::Mutex;

use crate::format::keys;
use crate::format::s3m::index_tree::IndexTree;
use crate::format::s3m::names;
use crate::limits;
use crate::scene::s3m;
use crate::source::{Error, Result, Source};

/// One thing to fetch.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Lead {
    /// The first tile in its folder may have an index tree and an attribute file.
    Root(String),
    /// The tile is fetched if its index tree cannot be read.
    Index {
        index: String,
        tile: String,
    },
    Tile(String),
}

/// The files that have been found so far.
struct Survey<'a> {
    source: &'a dyn Source,
    files: Mutex<Vec<String>>,
}

/// Lists the files of the trees with these roots. What a damaged tile names cannot be found.
pub fn find_files(source: &dyn Source, roots: &[String]) -> Result<Vec<String>> {
    let files = Mutex::default();
    let survey = Survey { source, files };
    let starts = roots.iter().cloned().map(Lead::Root).collect();
    s3m::follow(source, starts, |lead| match lead {
        Lead::Root(tile) => survey.root(tile),
        Lead::Index { index, tile } => survey.index(index, tile),
        Lead::Tile(tile) => survey.tile(tile),
    })?;
    Ok(survey.files.into_inner())
}

impl Survey<'_> {
    fn root(&self, tile: &str) -> Result<Vec<Lead>> {
        let attributes = names::attribute_file_of(tile);
        self.add(s3m::holds(self.source, &attributes)?.then_some(attributes))?;
        let (index, tile) = (names::index_tree_of(tile), tile.to_owned());
        Ok(vec![Lead::Index { index, tile }])
    }

    fn index(&self, path: &str, tile: &str) -> Result<Vec<Lead>> {
        let read = s3m::decode_text(self.source, path, IndexTree::parse);
        let Some(tree) = self.note(path, read)? else {
            return Ok(vec![Lead::Tile(tile.to_owned())]);
        };
        let resolve = |reference: &String| names::resolve(path, reference);
        self.add(tree.tiles.iter().filter_map(resolve))?;
        let nested = tree.nested.iter().filter_map(resolve).map(|index| {
            let tile = format!("{}.s3mb", names::without_extension(&index));
            Lead::Index { index, tile }
        });
        Ok(nested.collect())
    }

    fn tile(&self, path: &str) -> Result<Vec<Lead>> {
        let unknown = "its version is unknown, so its children are not listed";
        let read = s3m::unpack(self.source, path).and_then(|unpacked| {
            s3m::patches_of(path, &unpacked)?.ok_or_else(|| Error::damaged(path, unknown))
        });
        let patches = self.note(path, read)?.unwrap_or_default();
        let children =
            (patches.iter()).flat_map(|it| names::resolve(path, it.child_tile.as_ref()?));
        let leads = children.map(|child| match keys::split(&child).0 == keys::split(path).0 {
            true => Lead::Tile(child),
            false => Lead::Root(child),
        });
        Ok(leads.collect())
    }

    /// Counts a file as found if it is there, and returns what it holds if that can be read.
    fn note<T>(&self, path: &str, read: Result<T>) -> Result<Option<T>> {
        match &read {
            Ok(_) => {}
            Err(damage @ Error::Damaged(_)) => log::warn!("{damage}"),
            Err(Error::NotFound) => return Ok(None),
            Err(transient) => return Err(transient.clone()),
        }
        self.add([path.to_owned()])?;
        Ok(read.ok())
    }

    fn add(&self, found: impl IntoIterator<Item = String>) -> Result<()> {
        let mut files = self.files.lock();
        files.extend(found);
        if files.len() as u64 > limits::NODES {
            let cause = format!("has more than the limit of {} tiles", limits::NODES);
            return Err(Error::damaged(&self.source.origin().label, cause));
        }
        Ok(())
    }
}
