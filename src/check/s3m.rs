//! Checks an S3M data set: every tile that a root leads to, and the files beside them.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use parking_lot::Mutex;

use super::problems::{
    BAD_INDEX, BAD_RECORDS, BAD_TILE, MISSING_TILE, SIZE_MISMATCH, TILE_CYCLE, UNCHECKED,
    UNREACHABLE_TILE,
};
use super::report::Problem;
use super::run::Run;
use crate::format::keys;
use crate::format::s3m::attributes::Attributes;
use crate::format::s3m::container::Unpacked;
use crate::format::s3m::index_tree::IndexTree;
use crate::format::s3m::names;
use crate::format::s3m::tile::Tile;
use crate::scene::Graph;
use crate::scene::s3m::{self, DataSet, TileId};
use crate::source::{Error, Result};

struct Checker<'a> {
    data_set: &'a DataSet,
    run: &'a Run,
}

/// The tiles that each tile names, for every tile that a root leads to.
type Tree = HashMap<String, Vec<String>>;

pub fn check(data_set: &DataSet, run: &Run) -> Result<()> {
    let (source, checker) = (data_set.source(), Checker { data_set, run });
    run.advance();
    let roots = checker.resolve(&data_set.description_file, &data_set.description.root_tiles);
    let tree = checker.tiles(&roots)?;
    for tile in in_cycles(&tree) {
        let cause = "it is its own descendant, or lies below one that is";
        run.add(&TILE_CYCLE, tile, cause);
    }

    // A merged root leads to trees in other folders, each with its own index and attributes.
    let mut tops: HashSet<&String> = roots.iter().collect();
    for (parent, children) in &tree {
        let is_elsewhere = |child: &&String| keys::split(child).0 != keys::split(parent).0;
        tops.extend(children.iter().filter(is_elsewhere));
    }
    let tops = Vec::from_iter(tops);
    let indexes = tops.iter().map(|top| names::index_tree_of(top)).collect();
    s3m::follow(source, indexes, |index| checker.index(index, &tree))?;
    let fields = checker.found(&BAD_RECORDS, names::FIELDS, data_set.fields())?;
    let fields = fields.unwrap_or_default();
    let records = |top: &&String| checker.records(&names::attribute_file_of(top), &fields);
    Result::<()>::from_iter(data_set.in_parallel(&tops, records))?;

    if source.origin().remote {
        return Ok(());
    }
    source.walk(&mut |name, _| {
        if names::is_tile(name) && !tree.contains_key(name) {
            let cause = "no tile that could be read names it";
            run.add(&UNREACHABLE_TILE, name, cause);
        }
        Ok(())
    })
}

impl Checker<'_> {
    /// Reports damage as `kind`. It returns `None` for that, and for a file that is not there.
    fn found<T>(&self, kind: &'static Problem, path: &str, read: Result<T>) -> Result<Option<T>> {
        match read {
            Ok(value) => return Ok(Some(value)),
            Err(Error::NotFound) => {}
            Err(damage @ Error::Damaged(_)) => self.run.add(kind, path, damage),
            Err(transient) => return Err(transient),
        }
        Ok(None)
    }

    /// Turns a file's references into paths, and reports those that lead out of the data set.
    fn resolve<'r>(&self, from: &str, named: impl IntoIterator<Item = &'r String>) -> Vec<String> {
        let paths = named.into_iter().filter_map(|reference| {
            let path = names::resolve(from, reference);
            if path.is_none() {
                let cause = format_args!("{reference:?} is no path within the data set");
                self.run.add(&MISSING_TILE, from, cause);
            }
            path
        });
        paths.collect()
    }

    fn missing(&self, tile: &str, named_by: &str) {
        let cause = format_args!("named by {named_by}");
        self.run.add(&MISSING_TILE, tile, cause);
    }

    fn unpack(&self, path: &str) -> Result<Arc<Unpacked>> {
        let unpacked = self.data_set.unpack(path);
        if !matches!(unpacked, Err(Error::NotFound)) {
            self.run.advance();
        }
        for disagreement in unpacked.iter().flat_map(|it| &it.disagreements) {
            self.run.add(&SIZE_MISMATCH, path, disagreement);
        }
        unpacked
    }

    /// Checks each tile as the walk comes to it, so that it is inflated only once.
    fn tiles(&self, roots: &[String]) -> Result<Tree> {
        let (tree, missing) = (Mutex::new(Tree::default()), Mutex::new(HashSet::default()));
        s3m::follow(self.data_set.source(), roots.to_vec(), |path| {
            let read = self.tile(path);
            if read == Err(Error::NotFound) {
                missing.lock().insert(path.clone());
            }
            let children = self.found(&BAD_TILE, path, read)?.unwrap_or_default();
            tree.lock().insert(path.clone(), children.clone());
            Ok(children)
        })?;
        let (tree, missing) = (tree.into_inner(), missing.into_inner());
        let description = (&self.data_set.description_file, &roots.to_vec());
        for (parent, children) in tree.iter().chain([description]) {
            let lost = children.iter().filter(|child| missing.contains(*child));
            lost.for_each(|child| self.missing(child, parent));
        }
        Ok(tree)
    }

    /// Checks a tile and returns its children, even where the rest of it is damaged.
    fn tile(&self, path: &str) -> Result<Vec<String>> {
        let unpacked = self.unpack(path)?;
        let node = self.data_set.node(&TileId::whole(path));
        let content = Tile::parse(&unpacked).and_then(|tile| {
            for lack in &tile.lacking {
                self.run.add(&UNCHECKED, path, lack);
            }
            let mut textures = tile.textures.iter().filter(|it| it.is_decodable());
            textures.try_for_each(|texture| texture.decode().map(drop))
        });
        if let Err(cause) = content {
            self.run.add(&BAD_TILE, path, cause);
        }
        let patches = match node {
            Err(Error::Damaged(_)) => return Ok(Vec::new()),
            node => node?.patches,
        };
        let mut children = self.resolve(path, patches.iter().flat_map(|patch| &patch.child_tile));
        children.sort();
        children.dedup();
        Ok(children)
    }

    /// Checks an index tree, and returns the index files that are nested in it.
    fn index(&self, path: &str, tree: &Tree) -> Result<Vec<String>> {
        let source = self.data_set.source();
        let read = s3m::decode_text(source, path, IndexTree::parse);
        let Some(index) = self.found(&BAD_INDEX, path, read)? else {
            return Ok(Vec::new());
        };
        self.run.advance();
        for tile in self.resolve(path, &index.tiles) {
            if !tree.contains_key(&tile) && !s3m::holds(source, &tile)? {
                self.missing(&tile, path);
            }
        }
        let nested = self.resolve(path, &index.nested);
        for file in &nested {
            if !s3m::holds(source, file)? {
                let cause = format_args!("it names {file}, which is missing");
                self.run.add(&BAD_INDEX, path, cause);
            }
        }
        Ok(nested)
    }

    fn records(&self, path: &str, fields: &Attributes) -> Result<()> {
        let table = self.unpack(path).and_then(|unpacked| {
            let table = Attributes::unpacked(&unpacked).and_then(|it| it.into_table(fields));
            table.map_err(|cause| Error::damaged(path, cause))
        });
        self.found(&BAD_RECORDS, path, table).map(drop)
    }
}

/// Returns what is left once every tile with no parent left has been taken away.
fn in_cycles(tree: &Tree) -> Vec<&String> {
    let mut parents: HashMap<&String, usize> = HashMap::default();
    for child in tree.values().flatten() {
        *parents.entry(child).or_default() += 1;
    }
    let mut free = Vec::from_iter(tree.keys().filter(|tile| !parents.contains_key(tile)));
    while let Some(tile) = free.pop() {
        for child in &tree[tile] {
            let count = parents.entry(child).or_default();
            *count -= 1;
            free.extend((*count == 0).then_some(child));
        }
    }
    parents.retain(|_, count| *count > 0);
    parents.into_keys().collect()
}
