//! The tree of nodes: its links, and what each node names.

use std::collections::BTreeSet;

use foldhash::HashSet;

use super::buffers;
use super::layer::LayerCheck;
use crate::check::problems::{
    BAD_DOCUMENT, BAD_HREF, MISSING_NODE, NODE_CYCLE, UNREACHABLE_NODE, WRONG_PARENT,
};
use crate::format::i3s::{Content, Node, NodeId, Paging, SharedResource};
use crate::format::keys::{self, Role};
use crate::source::walk::{Found, Step, walk};
use crate::source::{Error, Result, Source};

/// Walks the pages or the documents from their root, and gives the number of nodes.
pub fn check(layer: &LayerCheck, root: NodeId) -> Result<u64> {
    let mut count = 0;
    let mut reached = HashSet::default();
    let paging = layer.reader.document.paging();
    let paging = paging.filter(|_| matches!(root, NodeId::Index(_)));
    walk(&layer.reader, root, |steps| {
        layer
            .reader
            .in_parallel(&steps, |step| check_step(layer, step));
        for step in steps
            .iter()
            .filter(|step| matches!(step.found, Found::Node(_)))
        {
            count += 1;
            if let NodeId::Index(index) = step.id {
                reached.insert(index);
            }
        }
        layer.audit.ensure_reachable()
    })?;
    // With no root, that one finding says it all.
    if let Some(paging) = paging.filter(|_| count > 0) {
        check_unreached(layer, paging, &reached);
    }
    Ok(count)
}

fn check_step(layer: &LayerCheck, step: &Step) {
    let Step { id, parent, .. } = step;
    let key = layer.reader.key_of(id);
    match (&step.found, parent) {
        (Found::Node(node), _) => check_node(layer, &key, node, parent.as_ref()),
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
                layer.add(
                    &MISSING_NODE,
                    &key,
                    format_args!("node {id}, the root, is not there"),
                );
            }
        }
        (Found::Unreadable(fault), _) => {
            layer
                .audit
                .reject(&BAD_DOCUMENT, &layer.path_of(&key), fault);
        }
    }
}

/// A paged layer may keep documents for older clients, or may only name their root.
fn is_beside_pages(layer: &LayerCheck, id: &NodeId) -> bool {
    matches!(id, NodeId::Name(_)) && layer.reader.document.paging().is_some()
}

fn check_node(layer: &LayerCheck, key: &str, node: &Node, parent: Option<&NodeId>) {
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
    if node.center().is_none() {
        layer.add(&BAD_DOCUMENT, key, format_args!("node {id} has no bounds"));
    }
    let is_defined = check_definitions(layer, key, node);
    // Writers leave out the buffers of a node with nothing in it.
    let is_absent = |(key, _): &(String, _)| !layer.has(key);
    let document = &layer.reader.document;
    if node.vertex_count == Some(0) && node.geometries(document).iter().all(is_absent) {
        return;
    }
    if is_defined && node.center().is_some() && !is_beside_pages(layer, id) {
        buffers::check(layer, key, node);
    }
    for resource in node.resources(document) {
        let named_by = format_args!("node {id}");
        if resource.role != Role::Shared {
            layer.require(&resource.key, named_by);
        } else if let Some(shared) = layer.decode(
            &resource.key,
            named_by,
            &BAD_DOCUMENT,
            SharedResource::parse,
        ) {
            for image in shared.image_keys(&resource.key) {
                layer.require(&image, &resource.key);
            }
        }
    }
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

/// Whether the layer defines the geometry and the material that a paged node names.
fn check_definitions(layer: &LayerCheck, key: &str, node: &Node) -> bool {
    let Content::Mesh {
        geometry, material, ..
    } = node.content
    else {
        return true;
    };
    let document = &layer.reader.document;
    let mut all_defined = true;
    for (what, part, defined) in [
        ("geometry", geometry, document.geometry_definitions.len()),
        ("material", material, document.material_definitions.len()),
    ] {
        if let Some(at) = part
            .and_then(|part| part.definition)
            .filter(|at| *at >= defined)
        {
            let id = &node.id;
            let cause =
                format_args!("node {id} names {what} {at}, but the layer defines {defined}");
            layer.add(&BAD_DOCUMENT, key, cause);
            all_defined = false;
        }
    }
    all_defined
}

/// Looks through the pages that the walk read, and all others where they can be listed.
fn check_unreached(layer: &LayerCheck, paging: Paging, reached: &HashSet<u64>) {
    let mut firsts: BTreeSet<u64> = reached.iter().map(|at| paging.first_of(*at)).collect();
    if !layer.audit.is_service() {
        let listed = layer.audit.list(&layer.reader.key("nodepages"));
        let names = listed.iter().flatten().map(|page| keys::stem(&page.name));
        firsts.extend(names.filter_map(|name| paging.first_in(name)));
    }
    layer.reader.in_parallel(&Vec::from_iter(firsts), |&first| {
        let key = paging.key_of(first);
        let page = layer.reader.page(paging, first);
        let reject = |fault: &Error| {
            layer
                .audit
                .reject(&BAD_DOCUMENT, &layer.path_of(&key), fault)
        };
        for (index, node) in (first..=u64::MAX).zip(&*page.inspect_err(reject).unwrap_or_default())
        {
            // An empty node is a gap that an update left in the numbering.
            let has_content = node.resource_id().is_some() && node.vertex_count != Some(0);
            if has_content && !reached.contains(&index) {
                let cause = format_args!("no node that can be reached has the child {index}");
                layer.add(&UNREACHABLE_NODE, &key, cause);
            }
        }
    });
}
