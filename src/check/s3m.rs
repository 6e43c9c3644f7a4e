//! The checks of an S3M data set: every tile that a root leads to, and the files beside them.

use foldhash::{HashMap, HashSet};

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
use crate::format::s3m::tile::{Sections, Tile};
use crate::scene::layers::in_parallel;
use crate::scene::s3m::{self, DataSet};
use crate::source::{Error, Result, Source};

struct Checker<'a> {
    source: &'a dyn Source,
    run: &'a Run,
}

/// The tiles that each tile names, for every tile that a root leads to.
type Tree = HashMap<String, Vec<String>>;

pub fn check(data_set: &DataSet, run: &Run) -> Result<()> {
    let source = &*data_set.source;
    let checker = Checker { source, run };
    run.advance();
    let roots = checker.resolve(&data_set.description_file, &data_set.description.root_tiles);
    let tree = checker.tiles(&data_set.description_file, &roots)?;
    for tile in in_cycles(&tree) {
        run.add(
            &TILE_CYCLE,
            tile,
            "it is its own descendant, or lies below one that is",
        );
    }

    // A merged root leads to trees in other folders, each with its own index and attributes.
    let mut tops: HashSet<&String> = roots.iter().collect();
    for (parent, children) in &tree {
        tops.extend(
            children
                .iter()
                .filter(|child| keys::split(child).0 != keys::split(parent).0),
        );
    }
    let tops: Vec<_> = tops.into_iter().collect();
    checker.indexes(
        tops.iter().map(|top| names::index_tree_of(top)).collect(),
        &tree,
    )?;
    let fields = checker
        .found(&BAD_RECORDS, names::FIELDS, data_set.fields())?
        .unwrap_or_default();
    let records = |top: &&String| checker.records(&names::attribute_file_of(top), &fields);
    in_parallel(source, &tops, records)
        .into_iter()
        .collect::<Result<()>>()?;

    if !source.origin().remote {
        source.walk(&mut |name, _| {
            if names::is_tile(name) && !tree.contains_key(name) {
                run.add(
                    &UNREACHABLE_TILE,
                    name,
                    "no tile that could be read names it",
                );
            }
            Ok(())
        })?;
    }
    Ok(())
}

impl Checker<'_> {
    /// Makes a finding of damage. `None` for that, and for a file that is not there.
    fn found<T>(
        &self,
        problem: &'static Problem,
        path: &str,
        read: Result<T>,
    ) -> Result<Option<T>> {
        match read {
            Ok(value) => return Ok(Some(value)),
            Err(Error::NotFound) => {}
            Err(Error::Damaged(cause)) => self.run.add(problem, path, cause),
            Err(passing) => return Err(passing),
        }
        Ok(None)
    }

    fn resolve<'r>(
        &self,
        from: &str,
        references: impl IntoIterator<Item = &'r String>,
    ) -> Vec<String> {
        let paths = references.into_iter().filter_map(|reference| {
            let path = names::resolve(from, reference);
            if path.is_none() {
                self.run.add(
                    &MISSING_TILE,
                    from,
                    format!("{reference:?} is no path within the data set"),
                );
            }
            path
        });
        paths.collect()
    }

    fn unpack(&self, path: &str) -> Result<Unpacked> {
        let unpacked = s3m::unpack(self.source, path);
        if !matches!(unpacked, Err(Error::NotFound)) {
            self.run.advance();
        }
        for disagreement in unpacked.iter().flat_map(|it| &it.disagreements) {
            self.run.add(&SIZE_MISMATCH, path, disagreement);
        }
        unpacked
    }

    fn tiles(&self, description: &str, roots: &[String]) -> Result<Tree> {
        let mut tree = Tree::default();
        let mut missing = HashSet::default();
        s3m::explore(&self.source.origin().label, roots.to_vec(), |level| {
            let mut next = Vec::new();
            for (tile, read) in level
                .iter()
                .zip(in_parallel(self.source, level, |tile| self.tile(tile)))
            {
                if matches!(read, Err(Error::NotFound)) {
                    missing.insert(tile.clone());
                }
                let children = self.found(&BAD_TILE, tile, read)?.unwrap_or_default();
                next.extend_from_slice(&children);
                tree.insert(tile.clone(), children);
            }
            Ok(next)
        })?;
        let parents = tree
            .iter()
            .map(|(parent, children)| (&parent[..], &children[..]));
        for (parent, children) in parents.chain([(description, roots)]) {
            for child in children.iter().filter(|child| missing.contains(*child)) {
                self.run
                    .add(&MISSING_TILE, child, format!("named by {parent}"));
            }
        }
        Ok(tree)
    }

    /// Gives its children, even where the rest of it is damaged.
    fn tile(&self, path: &str) -> Result<Vec<String>> {
        let unpacked = self.unpack(path)?;
        let content = Tile::parse(&unpacked).and_then(|tile| {
            for lack in &tile.lacking {
                self.run.add(&UNCHECKED, path, lack);
            }
            let mut textures = tile
                .textures
                .iter()
                .filter(|texture| texture.is_decodable());
            textures.try_for_each(|texture| texture.decode().map(drop))
        });
        if let Err(cause) = content {
            self.run.add(&BAD_TILE, path, cause);
        }
        let sections = Sections::of(&unpacked).ok().flatten();
        let patches = sections
            .and_then(|it| it.patches().ok())
            .unwrap_or_default();
        let mut children = self.resolve(path, patches.iter().flat_map(|patch| &patch.child_tile));
        children.sort();
        children.dedup();
        Ok(children)
    }

    fn indexes(&self, tops: Vec<String>, tree: &Tree) -> Result<()> {
        s3m::explore(&self.source.origin().label, tops, |level| {
            let nested = in_parallel(self.source, level, |index| self.index(index, tree));
            Ok(nested.into_iter().collect::<Result<Vec<_>>>()?.concat())
        })
    }

    /// Gives the index files nested in it.
    fn index(&self, path: &str, tree: &Tree) -> Result<Vec<String>> {
        let read = s3m::decode_text(self.source, path, IndexTree::parse);
        let Some(index) = self.found(&BAD_INDEX, path, read)? else {
            return Ok(Vec::new());
        };
        self.run.advance();
        for tile in self.resolve(path, &index.tiles) {
            if !tree.contains_key(&tile) && !s3m::holds(self.source, &tile)? {
                self.run
                    .add(&MISSING_TILE, &tile, format!("named by {path}"));
            }
        }
        let nested = self.resolve(path, &index.nested);
        for file in &nested {
            if !s3m::holds(self.source, file)? {
                self.run.add(
                    &BAD_INDEX,
                    path,
                    format!("it names {file}, which is missing"),
                );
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

/// What is left once every tile with no parent left has been taken away.
fn in_cycles(tree: &Tree) -> Vec<&String> {
    let mut parents: HashMap<&String, usize> = HashMap::default();
    for child in tree.values().flatten() {
        *parents.entry(child).or_default() += 1;
    }
    let mut free: Vec<_> = tree
        .keys()
        .filter(|tile| !parents.contains_key(tile))
        .collect();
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
