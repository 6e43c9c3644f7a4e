//! Checks the tree of nodes: its links, and what each node names.

use std::collections::BTreeSet;

use foldhash::{HashMap, HashSet};

use super::bounds::Volume;
use super::layer::LayerCheck;
use super::{buffers, definitions};
use crate::check::problems::{
    BAD_DOCUMENT, BAD_HREF, LOOSE_BOUNDS, LOOSE_DOCUMENT, MISSING_NODE, NO_LOD_THRESHOLD,
    NODE_CYCLE, UNREACHABLE_NODE, WRONG_PARENT,
};
use crate::format::i3s::{LayerType, Node, NodeId, Paging, SharedResource};
use crate::format::keys::{self, Role};
use crate::scene::i3s::I3sLayer;
use crate::scene::{Found, Graph, Step, walk};
use crate::source::{Error, Result, Source};

/// Walks the pages or the documents from their root, and returns the number of nodes.
pub fn check(layer: &LayerCheck, root: NodeId) -> Result<u64> {
    let mut count = 0;
    let mut reached = HashSet::default();
    let paging = layer.reader.document.paging();
    let paging = paging.filter(|_| matches!(root, NodeId::Index(_)));
    // These are the volumes of the parents in the level above, and in the level being walked.
    let (mut above, mut current, mut level) = (HashMap::default(), HashMap::default(), 0);
    walk(&layer.reader, vec![root], |steps| {
        if let Some(step) = steps.first().filter(|step| step.level > level) {
            (above, level) = (std::mem::take(&mut current), step.level);
        }
        layer.reader.in_parallel(&steps, |step| {
            let above = step.parent.as_ref().and_then(|id| above.get(id));
            check_step(layer, step, above);
        });
        for step in &steps {
            let Found::Node(node) = &step.found else {
                continue;
            };
            count += 1;
            reached.extend(step.id.index());
            if node.children().next().is_some()
                && let Ok(volume) = layer.space.volume(node)
            {
                current.insert(step.id.clone(), volume);
            }
        }
        layer.audit.ensure_reachable()
    })?;
    // With no root, that one finding says it all.
    if let Some(paging) = paging.filter(|_| count > 0) {
        check_pages(layer, paging, &reached);
    }
    Ok(count)
}

/// `above` is the volume of the node's parent, where that is known.
pub fn check_step(layer: &LayerCheck, step: &Step<I3sLayer>, above: Option<&Volume>) {
    let Step { id, parent, .. } = step;
    let key = layer.reader.key_of(id);
    match (&step.found, parent) {
        (Found::Node(node), _) => check_node(layer, &key, node, parent.as_ref(), above),
        (Found::Again, _) => {
            let parent = parent.as_ref().unwrap_or(id);
            let cause = format_args!("node {parent} has the child {id}, which was reached before");
            layer.add(&NODE_CYCLE, &layer.reader.key_of(parent), cause);
        }
        (Found::Unreadable(Error::NotFound), Some(parent)) => {
            let cause = format_args!("node {id}, a child of node {parent}, is not there");
            layer.add(&MISSING_NODE, &key, cause);
        }
        (Found::Unreadable(Error::NotFound), None) => {
            if !layer.may_be_empty && !is_beside_pages(layer, id) {
                let cause = format_args!("node {id}, the root, is not there");
                layer.add(&MISSING_NODE, &key, cause);
            }
        }
        (Found::Unreadable(fault), _) => layer.reject(&BAD_DOCUMENT, &key, fault),
    }
}

/// A paged layer may keep documents for older clients, or may only name their root.
fn is_beside_pages(layer: &LayerCheck, id: &NodeId) -> bool {
    matches!(id, NodeId::Name(_)) && layer.reader.document.paging().is_some()
}

fn check_node(
    layer: &LayerCheck,
    key: &str,
    node: &Node,
    parent: Option<&NodeId>,
    above: Option<&Volume>,
) {
    let id = &node.id;
    for href in &node.bad_hrefs {
        layer.add(&BAD_HREF, key, describe_href(href, node));
    }
    if let (Some(stated), Some(real)) = (&node.parent, parent)
        && stated != real
    {
        let cause = format_args!("node {id} is a child of node {real}, not of node {stated}");
        layer.add(&WRONG_PARENT, key, cause);
    }
    let is_drawn = has_content(node);
    let has_children = node.children().next().is_some();
    let is_spare = is_beside_pages(layer, id);
    match (layer.space.volume(node), parent.zip(above)) {
        // ArcGIS gives an empty leaf a box of negative size.
        (Err(_), _) if !is_drawn && !has_children && node.center().is_some() => {}
        (Err(fault), _) => layer.add(&BAD_DOCUMENT, key, format_args!("node {id} {fault}")),
        (Ok(volume), Some((parent, above))) if (is_drawn || has_children) && !is_spare => {
            if let Some(fault) = layer.space.check_child(above, &volume) {
                let cause = format_args!("node {id} {fault} of its parent, node {parent}");
                layer.add(&LOOSE_BOUNDS, key, cause);
            }
        }
        _ => {}
    }
    // A client can work out the density of a point cloud from its counts.
    let is_cloud = layer.reader.document.kind() == LayerType::PointCloud;
    if is_drawn && !is_spare && !is_cloud && !node.lod_threshold.is_some_and(f64::is_finite) {
        let add = |member| layer.add(&NO_LOD_THRESHOLD, key, format!("node {id} has no {member}"));
        match id {
            NodeId::Name(_) => add("lodSelection with a maxError"),
            NodeId::Index(_) if has_children => add("lodThreshold"),
            NodeId::Index(_) => {}
        }
    }
    let is_defined = definitions::check(layer, key, node);
    // Writers leave out the buffers of a node with nothing in it.
    let is_absent = |(key, _): &(String, _)| layer.is_absent_or_empty(key);
    let document = &layer.reader.document;
    if node.is_empty() && node.geometries(document).iter().all(is_absent) {
        return;
    }
    if is_defined && node.center().is_some() && !is_spare {
        for bundle in node.bundles(document) {
            buffers::check(layer, key, &bundle, !has_children);
        }
    }
    for resource in node.resources(document) {
        let (key, named_by) = (&resource.key, format_args!("node {id}"));
        if resource.role != Role::Shared {
            layer.require(key, named_by);
        } else if let Some(it) = layer.decode(key, named_by, &BAD_DOCUMENT, SharedResource::parse) {
            for image in it.image_keys(key) {
                layer.require(&image, key);
            }
        }
    }
}

/// Says whether a node has something to draw.
pub fn has_content(node: &Node) -> bool {
    let links = |role| node.linked(role).next().is_some();
    let has_buffers =
        node.resource_id().is_some() || links(Role::Geometry) || links(Role::Features);
    has_buffers && !node.is_empty()
}

fn describe_href(href: &str, node: &Node) -> String {
    let name = keys::split(href.trim_end_matches('/')).1;
    let named = NodeId::Name(name.into());
    if node.parent.as_ref() == Some(&named) || node.children().any(|child| child == named) {
        format!("the href \"{href}\" should be \"../{name}\"")
    } else {
        format!("the href \"{href}\" leads out of the layer, or to no node")
    }
}

/// Looks through the pages that the walk read, and all others where they can be listed.
fn check_pages(layer: &LayerCheck, paging: Paging, reached: &HashSet<u64>) {
    let mut firsts: BTreeSet<u64> = reached.iter().map(|at| paging.first_of(*at)).collect();
    if !layer.audit.is_service() {
        let listed = layer.audit.list(&layer.reader.key("nodepages"));
        let names = listed.iter().flatten().map(|page| keys::stem(&page.name));
        firsts.extend(names.filter_map(|name| paging.first_in(name)));
    }
    layer.reader.in_parallel(&Vec::from_iter(firsts), |&first| {
        let key = paging.key_of(first);
        let page = layer.reader.page(paging, first);
        let page = page.inspect_err(|fault| layer.reject(&BAD_DOCUMENT, &key, fault));
        for (index, node) in (first..=u64::MAX).zip(&*page.unwrap_or_default()) {
            // An empty node is a gap that an update left in the numbering.
            if has_content(node) && !reached.contains(&index) {
                let cause = format_args!("no node that can be reached has the child {index}");
                layer.add(&UNREACHABLE_NODE, &key, cause);
            }
        }
        let misnumbered = (layer.reader).decode(&key, |bytes| paging.misnumbered(first, bytes));
        if let Some(index) = misnumbered.iter().flatten().find(|at| reached.contains(at)) {
            let cause =
                format_args!("node {index} does not state that index, which loaders.gl goes by");
            layer.add(&LOOSE_DOCUMENT, &key, cause);
        }
    });
}
