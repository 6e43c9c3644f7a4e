//! Finds a remote data set's files: through index trees where there are any, or else by fetching
//! each tile for the names of its children.

use crate::format::keys;
use crate::format::s3m::index_tree::IndexTree;
use crate::format::s3m::names;
use crate::format::s3m::tile::Sections;
use crate::limits;
use crate::scene::s3m;
use crate::source::{Error, Result, Source};
use crate::store::parallel_io;

/// Tiles that are inflated at once, which bounds the memory that a survey takes.
const BATCH: usize = 16;

#[derive(Clone, PartialEq, Eq, Hash)]
enum Step {
    /// The first tile in its folder, which may have an index tree and an attribute file.
    Root(String),
    Index {
        index: String,
        tile: String,
    },
    Tile(String),
}

#[derive(Default)]
struct Outcome {
    files: Vec<String>,
    next: Vec<Step>,
}

/// The files of the trees with these roots. What a damaged tile names cannot be found.
pub fn find_files(source: &dyn Source, roots: &[String]) -> Result<Vec<String>> {
    let mut files = Vec::new();
    let starts = roots.iter().cloned().map(Step::Root).collect();
    s3m::explore(&source.origin().label, starts, |level| {
        let mut next = Vec::new();
        for batch in level.chunks(BATCH) {
            for outcome in parallel_io::map(batch, |step| take(source, step)) {
                let outcome = outcome?;
                files.extend(outcome.files);
                next.extend(outcome.next);
            }
            if (files.len() + next.len()) as u64 > limits::NODES {
                let cause = format!("has more than the limit of {} tiles", limits::NODES);
                return Err(Error::damaged(&source.origin().label, cause));
            }
        }
        Ok(next)
    })?;
    Ok(files)
}

fn take(source: &dyn Source, step: &Step) -> Result<Outcome> {
    let mut outcome = Outcome::default();
    match step {
        Step::Root(tile) => {
            let attributes = names::attribute_file_of(tile);
            outcome
                .files
                .extend(s3m::holds(source, &attributes)?.then_some(attributes));
            let (index, tile) = (names::index_tree_of(tile), tile.clone());
            outcome.next.push(Step::Index { index, tile });
        }
        Step::Index { index, tile } => {
            let tree = s3m::decode_text(source, index, IndexTree::parse);
            match outcome.note(index, tree)? {
                Some(tree) => outcome.follow_index(index, &tree),
                None => outcome.next.push(Step::Tile(tile.clone())),
            }
        }
        Step::Tile(tile) => {
            for child in outcome
                .note(tile, children(source, tile))?
                .unwrap_or_default()
            {
                let is_beside = keys::split(&child).0 == keys::split(tile).0;
                outcome.next.push(if is_beside {
                    Step::Tile(child)
                } else {
                    Step::Root(child)
                });
            }
        }
    }
    Ok(outcome)
}

impl Outcome {
    /// Counts a file as found if it is there, and gives what it holds if that can be read.
    fn note<T>(&mut self, path: &str, read: Result<T>) -> Result<Option<T>> {
        match &read {
            Ok(_) => {}
            Err(Error::Damaged(cause)) => log::warn!("{cause}"),
            Err(Error::NotFound) => return Ok(None),
            Err(passing) => return Err(passing.clone()),
        }
        self.files.push(path.to_owned());
        Ok(read.ok())
    }

    fn follow_index(&mut self, index: &str, tree: &IndexTree) {
        let resolve = |reference: &String| names::resolve(index, reference);
        self.files.extend(tree.tiles.iter().filter_map(resolve));
        for index in tree.nested.iter().filter_map(resolve) {
            let tile = format!("{}.s3mb", names::without_extension(&index));
            self.next.push(Step::Index { index, tile });
        }
    }
}

fn children(source: &dyn Source, tile: &str) -> Result<Vec<String>> {
    let unpacked = s3m::unpack(source, tile)?;
    let patches = match Sections::of(&unpacked) {
        Ok(Some(sections)) => sections.patches(),
        Ok(None) => {
            return Err(Error::damaged(
                tile,
                "its version is unknown, so its children are not listed",
            ));
        }
        Err(cause) => Err(cause),
    };
    let patches = patches.map_err(|cause| Error::damaged(tile, cause))?;
    let references = patches.iter().filter_map(|patch| patch.child_tile.as_ref());
    Ok(references
        .filter_map(|child| names::resolve(tile, child))
        .collect())
}
