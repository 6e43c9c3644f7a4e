//! The one walk of linked nodes, level by level.

use std::hash::Hash;

use foldhash::{HashMap, HashSet};
use rayon::prelude::*;

use crate::limits;
use crate::source::{Error, Result, Source};
use crate::store::cancel::Token;
use crate::store::parallel_io;

/// Nodes that are read from a source by their ids, and that name further nodes. A damaged source
/// may link them in any way, so they need not form a tree.
pub trait Graph: Sync {
    type Id: Clone + Ord + Hash + Send + Sync;
    type Node: Send + Sync;

    /// Messages call the nodes this.
    const NOUN: &'static str = "nodes";
    /// A walk reads this many nodes together, and hands them over together.
    const BATCH: usize = 1024;
    /// A walk takes this many steps for each level that counts against the limit.
    const STEPS_PER_LEVEL: u32 = 1;

    fn source(&self) -> &dyn Source;

    /// Fails with [`Error::NotFound`] if there is no such node.
    fn node(&self, id: &Self::Id) -> Result<Self::Node>;

    fn children(&self, node: &Self::Node) -> impl Iterator<Item = Self::Id>;

    /// Returns the number of a node's page, if it is read together with its neighbours.
    fn page_of(&self, _id: &Self::Id) -> Option<u64> {
        None
    }

    /// Runs [`in_parallel`] for this graph's source.
    fn in_parallel<T: Sync, U: Send>(&self, items: &[T], work: impl Fn(&T) -> U + Sync) -> Vec<U> {
        in_parallel(self.source(), items, work)
    }
}

/// One link that a walk followed.
pub struct Step<G: Graph> {
    pub id: G::Id,
    /// The node that names this one as a child.
    pub parent: Option<G::Id>,
    /// A root's level is 0.
    pub level: u32,
    pub found: Found<G::Node>,
}

/// What a walk found at the end of a link.
pub enum Found<Node> {
    Node(Box<Node>),
    /// The node was reached before, so there is a cycle or it has two parents.
    Again,
    /// The error is [`Error::NotFound`] for a missing node. The walk goes on without its children.
    Unreadable(Error),
}

/// Walks from `roots` level by level and reads the nodes in parallel. `visit` gets the steps in
/// batches, always in the same order. The walk fails only if `visit` does, or at a limit.
pub fn walk<G: Graph>(
    graph: &G,
    roots: Vec<G::Id>,
    visit: impl FnMut(Vec<Step<G>>) -> Result<()>,
) -> Result<()> {
    walk_where(graph, roots, |_, _| true, visit)
}

/// Walks as [`walk`] does, but goes below a node only if `descends` says so for it and its level.
pub fn walk_where<G: Graph>(
    graph: &G,
    roots: Vec<G::Id>,
    descends: impl Fn(&G::Node, u32) -> bool,
    mut visit: impl FnMut(Vec<Step<G>>) -> Result<()>,
) -> Result<()> {
    let past_limit = |limit: u64, unit: &str| {
        let cause = format!("has more than the limit of {limit} {unit}{}", G::NOUN);
        Err(Error::damaged(&graph.source().origin().label, cause))
    };
    let (mut seen, mut failed_pages) = (HashSet::default(), HashMap::default());
    let mut links = roots.len() as u64;
    let mut frontier = Vec::from_iter(roots.into_iter().map(|root| (root, None)));
    for level in 0..limits::NODE_LEVELS * G::STEPS_PER_LEVEL {
        let mut next = Vec::new();
        for batch in frontier.chunks(G::BATCH) {
            let ids = batch
                .iter()
                .map(|(id, _)| seen.insert(id.clone()).then_some(id));
            let found = read(graph, &Vec::from_iter(ids), &mut failed_pages);
            // A few bytes can claim long runs of children, so all are counted before any is kept.
            for found in &found {
                if let Found::Node(node) = found {
                    links += graph.children(node).count() as u64;
                }
                if links > limits::NODES {
                    return past_limit(limits::NODES, "");
                }
            }
            let mut steps: Vec<Step<G>> = Vec::with_capacity(batch.len());
            for ((id, parent), found) in batch.iter().cloned().zip(found) {
                if let Found::Node(node) = &found
                    && descends(node, level)
                {
                    next.extend(graph.children(node).map(|child| (child, Some(id.clone()))));
                }
                steps.push(Step {
                    id,
                    parent,
                    level,
                    found,
                });
            }
            visit(steps)?;
        }
        match next.first() {
            None => return Ok(()),
            // In this order each page is parsed once for a level.
            Some((id, _)) if graph.page_of(id).is_some() => next.sort_by(|a, b| a.0.cmp(&b.0)),
            Some(_) => {}
        }
        frontier = next;
    }
    past_limit(limits::NODE_LEVELS.into(), "levels of ")
}

/// Reads a batch, in which `None` stands for a node that was reached before.
fn read<G: Graph>(
    graph: &G,
    ids: &[Option<&G::Id>],
    failed_pages: &mut HashMap<u64, Error>,
) -> Vec<Found<G::Node>> {
    // One node of each page goes first. If a failed page were tried again for each of its nodes,
    // a server's stall would cost as many timeouts.
    let paged = ids
        .iter()
        .flatten()
        .filter_map(|&id| Some((graph.page_of(id)?, id)));
    let mut firsts = Vec::from_iter(paged.filter(|(page, _)| !failed_pages.contains_key(page)));
    firsts.dedup_by_key(|(page, _)| *page);
    let errors = graph.in_parallel(&firsts, |&(page, id)| {
        let error = graph.node(id).err().filter(|it| *it != Error::NotFound);
        Some((page, error?))
    });
    failed_pages.extend(errors.into_iter().flatten());
    graph.in_parallel(ids, |id| {
        let Some(id) = id else { return Found::Again };
        let failure = graph.page_of(id).and_then(|page| failed_pages.get(&page));
        match failure.cloned().map_or_else(|| graph.node(id), Err) {
            Ok(node) => Found::Node(Box::new(node)),
            Err(error) => Found::Unreadable(error),
        }
    })
}

/// Maps items in parallel and keeps their order. The work runs on every core, or on more threads
/// than that if it will wait on the network.
pub fn in_parallel<T: Sync, U: Send>(
    source: &dyn Source,
    items: &[T],
    work: impl Fn(&T) -> U + Sync,
) -> Vec<U> {
    if source.origin().remote {
        return parallel_io::map(items, work);
    }
    let token = Token::current();
    let work = |item| token.run(|| work(item));
    items.par_iter().map(work).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::source::folder::Folder;

    /// Each number has the next as its child, up to a last one that leads back to 0.
    struct Ring(Folder, u32);

    impl Graph for Ring {
        type Id = u32;
        type Node = u32;

        fn source(&self) -> &dyn Source {
            &self.0
        }

        fn node(&self, id: &u32) -> Result<u32> {
            Ok((id + 1) % self.1)
        }

        fn children(&self, next: &u32) -> impl Iterator<Item = u32> {
            std::iter::once(*next)
        }
    }

    #[test]
    fn a_cycle_is_walked_once_and_an_endless_chain_refused() {
        let folder = tempfile::tempdir().unwrap();
        let ring = |size| Ring(Folder::open(folder.path()).unwrap(), size);
        let mut visited = Vec::new();
        let note = |steps: Vec<Step<Ring>>| {
            for step in steps {
                visited.push((step.id, matches!(step.found, Found::Again)));
            }
            Ok(())
        };
        walk(&ring(3), vec![0, 0], note).unwrap();
        let expected = [(0, false), (0, true), (1, false), (2, false), (0, true)];
        assert_eq!(visited, expected);

        let error = walk(&ring(u32::MAX), vec![0], |_| Ok(())).unwrap_err();
        assert!((error.to_string()).ends_with("more than the limit of 1024 levels of nodes"));
    }
}
