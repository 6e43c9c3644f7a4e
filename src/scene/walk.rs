//! The one walk of a layer's nodes.

use foldhash::{HashMap, HashMapExt, HashSet, HashSetExt};

use super::layers::LayerReader;
use crate::format::i3s::{Node, NodeId};
use crate::limits;
use crate::source::{Error, Result};

/// Nodes that are read together and handed over together.
const BATCH: usize = 1024;

/// One link that the walk followed.
pub struct Step {
    pub id: NodeId,
    /// The node that names it as a child.
    pub parent: Option<NodeId>,
    /// The root's is 0.
    pub level: u32,
    pub found: Found,
}

pub enum Found {
    Node(Box<Node>),
    /// It was reached before: there is a cycle, or it has two parents.
    Again,
    /// [`Error::NotFound`] if it is missing. The walk goes on without what lies below it.
    Unreadable(Error),
}

/// Walks from `root` level by level, reading in parallel, and gives `visit` the steps in batches,
/// always in the same order. [`LayerReader::in_parallel`] spreads the work on a batch.
///
/// It fails only if `visit` does, or at a limit.
pub fn walk(
    layer: &LayerReader,
    root: NodeId,
    mut visit: impl FnMut(Vec<Step>) -> Result<()>,
) -> Result<()> {
    let past_limit = |limit: u64, what: &str| {
        let cause = format!("has more than the limit of {limit} {what}");
        Err(Error::damaged(&layer.source.origin().label, cause))
    };
    let mut seen = HashSet::new();
    let mut failed_pages = HashMap::new();
    let mut links = 1;
    let mut frontier = vec![(root, None)];
    for level in 0..limits::NODE_LEVELS {
        let mut next = Vec::new();
        for batch in frontier.chunks(BATCH) {
            let firsts: Vec<_> = (batch.iter())
                .map(|(id, _)| seen.insert(id.clone()).then_some(id))
                .collect();
            read_pages(layer, firsts.iter().flatten().copied(), &mut failed_pages);
            let node = |id: &NodeId| match page_of(layer, id).and_then(|p| failed_pages.get(&p)) {
                Some(error) => Err(error.clone()),
                None => layer.node(id),
            };
            let found = layer.in_parallel(&firsts, |first| match first.map(node) {
                Some(Ok(node)) => Found::Node(Box::new(node)),
                Some(Err(error)) => Found::Unreadable(error),
                None => Found::Again,
            });
            // Counted before any is kept, as a few bytes can claim a long run of children.
            for found in &found {
                if let Found::Node(node) = found {
                    links += node.children().count() as u64;
                }
                if links > limits::NODES {
                    return past_limit(limits::NODES, "nodes");
                }
            }
            let mut steps = Vec::with_capacity(batch.len());
            for ((id, parent), found) in batch.iter().cloned().zip(found) {
                if let Found::Node(node) = &found {
                    next.extend(node.children().map(|child| (child, Some(id.clone()))));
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
        if next.is_empty() {
            return Ok(());
        }
        // In the order of their pages, so that each page is parsed once for a level.
        next.sort_by_key(|(id, _)| match id {
            NodeId::Index(index) => *index,
            NodeId::Name(_) => 0,
        });
        frontier = next;
    }
    past_limit(limits::NODE_LEVELS.into(), "levels of nodes")
}

/// The index of the first node in a paged node's page.
fn page_of(layer: &LayerReader, id: &NodeId) -> Option<u64> {
    match id {
        NodeId::Index(index) => Some(layer.document.paging()?.first_of(*index)),
        NodeId::Name(_) => None,
    }
}

/// Reads each page once. Were one that fails tried again for each of its nodes, a server's stall
/// would cost as many timeouts.
fn read_pages<'a>(
    layer: &LayerReader,
    nodes: impl Iterator<Item = &'a NodeId>,
    failed: &mut HashMap<u64, Error>,
) {
    let Some(paging) = layer.document.paging() else {
        return;
    };
    let mut pages: Vec<u64> = nodes.filter_map(|id| page_of(layer, id)).collect();
    pages.dedup();
    pages.retain(|first| !failed.contains_key(first));
    let errors = layer.in_parallel(&pages, |first| {
        Some((*first, layer.page(paging, *first).err()?))
    });
    failed.extend(errors.into_iter().flatten());
}
