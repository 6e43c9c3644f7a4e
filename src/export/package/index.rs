//! Writes the node pages and the node documents of the nodes that are kept.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::entries::{Entry, Object, objects, required_object, update};
use super::node::Counts;
use crate::format::i3s::{LayerType, NodeId, Paging};
use crate::scene::i3s::I3sLayer;
use crate::source::{Error, Result};

/// These members of a node document name its content.
const LINKS: [&str; 5] = [
    "sharedResource",
    "featureData",
    "geometryData",
    "textureData",
    "attributeData",
];

/// The nodes that are kept, by numbers that put each parent before its children.
pub type Tree = BTreeMap<usize, Kept>;

/// A node of the new layer.
pub struct Kept {
    pub id: NodeId,
    pub parent: Option<usize>,
    /// It is `None` if the node only leads to others.
    pub counts: Option<Counts>,
    pub document: Option<Document>,
}

/// A node's 1.6 document, as the source has it.
pub struct Document {
    pub folder: String,
    pub members: Object,
    /// The resources that it links to are in the package.
    pub has_content: bool,
}

/// Lists the children of each node that passes a test, as if the others were not there.
fn children(
    tree: &Tree,
    is_present: impl Fn(&Kept) -> bool,
) -> BTreeMap<Option<usize>, Vec<usize>> {
    let mut children = BTreeMap::<_, Vec<_>>::new();
    for (&at, node) in tree.iter().filter(|(_, node)| is_present(node)) {
        let mut above = std::iter::successors(node.parent, |parent| tree[parent].parent);
        children
            .entry(above.find(|parent| is_present(&tree[parent])))
            .or_default()
            .push(at);
    }
    children
}

/// Numbers the nodes from 0, level by level, so that the children of each are consecutive.
pub fn pages(layer: &I3sLayer, paging: Paging, tree: &Tree) -> Result<Vec<Entry>> {
    let is_cloud = layer.document.kind() == LayerType::PointCloud;
    // Clients ask for the points of every node of a cloud, so only a root is ever left empty.
    let mut below = children(tree, |node| !is_cloud || node.counts.is_some());
    if below.get(&None).is_none_or(|tops| tops.len() > 1) {
        below = children(tree, |node| node.parent.is_none() || node.counts.is_some());
    }
    let mut order = Vec::from_iter(
        below
            .remove(&None)
            .into_iter()
            .flatten()
            .map(|root| (root, None)),
    );
    let (mut nodes, mut page) = (Vec::new(), (String::new(), Object::new()));
    while let Some(&(at, parent)) = order.get(nodes.len()) {
        let (index, first) = (nodes.len(), order.len());
        order.extend(
            below
                .remove(&Some(at))
                .into_iter()
                .flatten()
                .map(|child| (child, Some(index))),
        );
        let Kept { id, counts, .. } = &tree[&at];
        let (key, old) = (layer.key_of(id), id.index().unwrap_or_default());
        if page.0 != key {
            page = (key.clone(), required_object(layer, &key)?);
        }
        let found = objects(page.1.get_mut("nodes")).nth((old % paging.size) as usize);
        let mut node = found
            .ok_or_else(|| Error::damaged(layer.key(&key), format!("lacks node {old}")))?
            .clone();
        if is_cloud {
            node.entry("resourceId").or_insert(old.into());
            node.insert(
                "firstChild".into(),
                if first < order.len() { first } else { 0 }.into(),
            );
            node.insert("childCount".into(), (order.len() - first).into());
            describe_points(&mut node, counts.unwrap_or_default());
        } else {
            node.insert("index".into(), index.into());
            update(&mut node, "children", Vec::from_iter(first..order.len()));
            describe_mesh(
                &mut node,
                *counts,
                layer.document.geometry_definitions.len(),
            );
        }
        match parent {
            Some(parent) => update(&mut node, "parentIndex", parent),
            None => drop(node.shift_remove("parentIndex")),
        }
        nodes.push(node);
    }
    let pages = (0..)
        .step_by(paging.size as usize)
        .zip(nodes.chunks(paging.size as usize));
    pages
        .map(|(first, nodes)| Entry::json(layer, &paging.key_of(first), json!({"nodes": nodes})))
        .collect()
}

fn describe_points(
    node: &mut Object,
    Counts {
        vertices,
        former_vertices,
        ..
    }: Counts,
) {
    update(node, "vertexCount", vertices);
    update(node, "pointCount", vertices);
    // Clients choose a level by the points in this area, so it shrinks with their count.
    for name in ["lodThreshold", "effectiveArea"] {
        if let Some(area) = node.get(name).and_then(Value::as_f64)
            && (1..former_vertices).contains(&vertices)
        {
            update(node, name, area * vertices as f64 / former_vertices as f64);
        }
    }
}

/// A node that lacks Draco has a copy of its definition, which comes after all the `definitions`.
fn describe_mesh(node: &mut Object, counts: Option<Counts>, definitions: usize) {
    let Some(counts) = counts else {
        node.shift_remove("mesh");
        return;
    };
    for geometry in objects(node.get_mut("mesh")).flat_map(|mesh| objects(mesh.get_mut("geometry")))
    {
        if counts.vertices < counts.former_vertices {
            update(geometry, "vertexCount", counts.vertices);
        }
        // The standard has 0 for a mesh that makes no use of features.
        if counts.features > 0 && geometry.get("featureCount").is_some_and(|count| count != 0) {
            update(geometry, "featureCount", counts.features);
        }
        if counts.lacks_draco {
            let own = geometry
                .get("definition")
                .and_then(Value::as_u64)
                .unwrap_or(0);
            geometry.insert(
                "definition".into(),
                own.saturating_add(definitions as u64).into(),
            );
        }
    }
}

/// Returns the documents, each with links to only those nodes and resources that are kept.
pub fn documents<'a>(layer: &'a I3sLayer, tree: &'a Tree) -> impl Iterator<Item = Result<Entry>> {
    let below = children(tree, |node| node.document.is_some());
    let families = below.clone().into_iter();
    let nodes = families.flat_map(|(parent, all)| all.into_iter().map(move |at| (parent, at)));
    nodes.filter_map(move |(parent, at)| {
        let (document, counts) = (tree[&at].document.as_ref()?, tree[&at].counts);
        let mut members = document.members.clone();
        let link = |at: &usize| tree[at].document.as_ref().map(reference);
        match below.get(&Some(at)) {
            Some(all) => {
                drop(members.insert("children".into(), all.iter().filter_map(link).collect()))
            }
            None => drop(members.shift_remove("children")),
        }
        members.extend(
            parent
                .as_ref()
                .and_then(link)
                .map(|it| ("parentNode".into(), it)),
        );
        // These two are optional, and tell of what is gone.
        members.shift_remove("neighbors");
        members.shift_remove("features");
        match counts.filter(|_| document.has_content) {
            Some(counts) => describe_links(&mut members, counts),
            None => members.retain(|name, _| !LINKS.contains(&&**name)),
        }
        Some(Entry::json(
            layer,
            &format!("nodes/{}", document.folder),
            members,
        ))
    })
}

fn reference(
    Document {
        folder, members, ..
    }: &Document,
) -> Value {
    let copied = ["version", "mbs", "obb"].into_iter();
    let copied = copied.filter_map(|name| Some((name, members.get(name)?.clone())));
    let own = [
        ("id", folder.clone().into()),
        ("href", format!("../{folder}").into()),
    ];
    own.into_iter().chain(copied).collect()
}

fn describe_links(members: &mut Object, counts: Counts) {
    if let Some(Value::Array(geometries)) = members
        .get_mut("geometryData")
        .filter(|_| counts.lacks_draco)
    {
        geometries.truncate(1);
    }
    for name in LINKS {
        let links = Vec::from_iter(objects(members.get_mut(name)));
        let is_alone = links.len() == 1 && counts.features > 0;
        for link in links {
            match is_alone {
                true => update(link, "featureRange", [0, counts.features - 1]),
                false => drop(link.shift_remove("featureRange")),
            }
        }
    }
}
