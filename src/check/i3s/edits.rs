//! Checks only those entries that were edited, and the nodes that they belong to.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::audit::Audit;
use super::layer::LayerCheck;
use super::nodes;
use crate::check::run::Run;
use crate::format::i3s::{Content, Node, NodeId};
use crate::format::keys::{self, Role};
use crate::scene::i3s::I3sLayer;
use crate::scene::{Found, Graph, Step, in_parallel, walk};
use crate::source::{Form, Result, Source};

/// `touched` are the names of the entries that were added, changed or removed.
pub fn check(source: &Arc<dyn Source>, touched: &[String], run: &Run) -> Result<()> {
    let audit = Arc::new(Audit::new(source.clone(), run));
    let mut by_layer: BTreeMap<String, BTreeSet<String>> = BTreeMap::new();
    for key in touched.iter().filter_map(|name| keys::key_of(name)) {
        let (base, own) = keys::split_at_layer(&key);
        let own_keys = by_layer.entry(base.to_owned()).or_default();
        own_keys.insert(own.to_owned());
    }
    if let Some(top) = LayerCheck::open(&audit, "", false) {
        let sublayers = top.sublayers(|base| by_layer.contains_key(base));
        for layer in sublayers.chain(LayerCheck::open(&audit, "", false)) {
            if let Some(keys) = by_layer.get(&layer.reader.base) {
                check_layer(&layer, keys)?;
            }
        }
    }
    let resources = touched.iter().filter(|name| keys::key_of(name).is_some());
    let unread = Vec::from_iter(resources.filter(|name| !audit.has_read(name)));
    // The audit reports what is wrong with an entry.
    in_parallel(&**source, &unread, |name| {
        drop(audit.read(name, Form::Plain))
    });
    audit.ensure_reachable()
}

fn check_layer(layer: &LayerCheck, keys: &BTreeSet<String>) -> Result<()> {
    let mut ids = BTreeSet::new();
    // These are the keys whose nodes can be found only by following the tree from its root.
    let mut sought = BTreeSet::new();
    for key in keys {
        match (Role::of(key), folder_of(key)) {
            (Some(Role::Layer), _) => {
                layer.check_document();
                ids.extend(first_branch(layer));
            }
            (Some(Role::NodePage), _) => drop(sought.insert(key.clone())),
            (Some(Role::Node), Some(folder)) if layer.has(key) => {
                ids.insert(NodeId::Name(folder.into()));
            }
            (Some(Role::Node), _) => drop(sought.insert(key.clone())),
            (Some(_), Some(folder)) => match owner_of(layer, folder) {
                Some(id) => drop(ids.insert(id)),
                None => drop(sought.insert(format!("nodes/{folder}/"))),
            },
            _ => {}
        }
    }
    if (keys.iter()).any(|key| Role::of(key) == Some(Role::Statistics)) {
        layer.check_statistics();
    }
    let document = &layer.reader.document;
    let seeks_document = sought.iter().any(|key| NodeId::of_key(key).is_some());
    let paged_root = document.root().filter(|root| root.index().is_some());
    let roots = [
        paged_root.filter(|_| !sought.is_empty()),
        document.document_root().filter(|_| seeks_document),
    ];
    for root in roots.into_iter().flatten() {
        walk(&layer.reader, vec![root], |mut steps| {
            steps.retain(|step| is_sought(layer, step, &sought));
            for step in &steps {
                ids.remove(&step.id);
            }
            (layer.reader).in_parallel(&steps, |step| nodes::check_step(layer, step, None));
            Ok(())
        })?;
    }
    let ids = Vec::from_iter(ids);
    layer.reader.in_parallel(&ids, |id| check_node(layer, id));
    Ok(())
}

/// Returns the folder under `nodes/` that a key lies in.
fn folder_of(key: &str) -> Option<&str> {
    key.strip_prefix("nodes/")?.split('/').next()
}

/// Returns the node of a folder, if it is where writers put it: at the folder's number
/// or the one after it in the pages, or else in the folder's own document.
fn owner_of(layer: &LayerCheck, folder: &str) -> Option<NodeId> {
    if layer.reader.document.paging().is_none() {
        let id = NodeId::Name(folder.into());
        return layer.has(&layer.reader.key_of(&id)).then_some(id);
    }
    let resource: u64 = folder.parse().ok()?;
    let draws_on_it = |node: Node| folders(&node).contains(&resource);
    let mut nearby = (resource..=resource.checked_add(1)?).map(NodeId::Index);
    nearby.find(|id| layer.reader.node(id).is_ok_and(draws_on_it))
}

/// Returns the folders under `nodes/` that a paged node draws on.
fn folders(node: &Node) -> Vec<u64> {
    match node.content {
        Content::Mesh {
            geometry,
            material,
            attribute,
        } => [geometry, material, attribute]
            .iter()
            .filter_map(|part| (*part)?.resource)
            .collect(),
        _ => Vec::from_iter(node.resource_id()),
    }
}

fn is_sought(layer: &LayerCheck, step: &Step<I3sLayer>, sought: &BTreeSet<String>) -> bool {
    let is_described_there = |id| sought.contains(&layer.reader.key_of(id));
    is_described_there(&step.id)
        || match &step.found {
            Found::Node(node) => {
                (folders(node).iter()).any(|folder| sought.contains(&format!("nodes/{folder}/")))
            }
            _ => step.parent.as_ref().is_some_and(is_described_there),
        }
}

/// Returns the nodes from the root down to the first that has content. An edit of the layer's
/// document bears on every node, and these stand for the rest.
fn first_branch(layer: &LayerCheck) -> BTreeSet<NodeId> {
    let mut branch = BTreeSet::new();
    let mut next = layer.reader.document.root();
    while let Some(id) = next.filter(|id| branch.insert(id.clone())) {
        let node = layer.reader.node(&id).ok();
        let empty = node.filter(|node| !nodes::has_content(node));
        next = empty.and_then(|node| node.children().next());
    }
    branch
}

/// Checks a node, and that its children are there.
fn check_node(layer: &LayerCheck, id: &NodeId) {
    let step = |id: &NodeId, parent: Option<&NodeId>| Step {
        id: id.clone(),
        parent: parent.cloned(),
        level: 0,
        found: match layer.reader.node(id) {
            Ok(node) => Found::Node(Box::new(node)),
            Err(fault) => Found::Unreadable(fault),
        },
    };
    let own = step(id, None);
    nodes::check_step(layer, &own, None);
    if let Found::Node(node) = &own.found {
        let children = node.children().map(|child| step(&child, Some(id)));
        for lost in children.filter(|child| matches!(child.found, Found::Unreadable(_))) {
            nodes::check_step(layer, &lost, None);
        }
    }
}
