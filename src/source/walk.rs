//! The one walk of a layer's nodes.

use foldhash::{HashSet, HashSetExt};

use super::layers::LayerReader;
use super::{Error, Result};
use crate::format::i3s::{Node, NodeId};
use crate::limits;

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
    let mut links = 1;
    let mut frontier = vec![(root, None)];
    for level in 0..limits::NODE_LEVELS {
        let mut next = Vec::new();
        for batch in frontier.chunks(BATCH) {
            let firsts: Vec<_> = (batch.iter())
                .map(|(id, _)| seen.insert(id.clone()).then_some(id))
                .collect();
            let found = layer.in_parallel(&firsts, |first| match first.map(|id| layer.node(id)) {
                Some(Ok(node)) => Found::Node(Box::new(node)),
                Some(Err(error)) => Found::Unreadable(error),
                None => Found::Again,
            });
            let mut steps = Vec::with_capacity(batch.len());
            for ((id, parent), found) in batch.iter().cloned().zip(found) {
                if let Found::Node(node) = &found {
                    links += node.children().count() as u64;
                    if links > limits::NODES {
                        return past_limit(limits::NODES, "nodes");
                    }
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
