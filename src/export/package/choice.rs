//! Goes through the nodes that keep anything: first the finest, then those above them.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::entries::read_object;
use super::index::{Document, Kept, Tree};
use super::node::{Crop, Cropped};
use crate::export::area::Area;
use crate::export::content::Input;
use crate::export::job::Job;
use crate::export::nodes::Chosen;
use crate::export::survey::{Owner, Survey};
use crate::format::bounds::Aabb;
use crate::format::i3s::{LayerType, Node, NodeId};
use crate::format::keys::Role;
use crate::scene::Graph;
use crate::scene::i3s::I3sLayer;
use crate::source::{Optional, Result};

/// The nodes that may have something to keep, and the features that are kept.
pub struct Choice<'a> {
    pub input: &'a Input<I3sLayer>,
    pub job: &'a Job<'a>,
    pub area: Area,
    pub nodes: &'a [Chosen<I3sLayer>],
    pub survey: &'a Survey,
    pub owners: HashMap<usize, &'a [Owner]>,
}

impl Choice<'_> {
    /// Hands `take` each node that keeps anything. Returns the nodes of the new layer, and the box
    /// around its finest level.
    pub fn write_nodes(
        &self,
        layer: &Arc<I3sLayer>,
        mut take: impl FnMut(Cropped) -> Result<()>,
    ) -> Result<(Tree, Option<Aabb>)> {
        let root_document = layer.document.document_root();
        let has_documents = root_document
            .map_or(Ok(None), |id| layer.node(&id).optional())?
            .is_some();
        let (mut tree, mut bounds) = (Tree::new(), None::<Aabb>);
        let is_own =
            |at: usize| Arc::ptr_eq(&self.input.members[self.nodes[at].member].content, layer);
        let mut next =
            Vec::from_iter((0..self.nodes.len()).filter(|&at| is_own(at) && self.is_finest(at)));
        for (stage, is_finest) in [("Writing", true), ("Writing coarser levels", false)] {
            let read = |&at: &usize| self.read(layer, at, has_documents);
            self.job
                .stream(stage, self.input.is_remote, &next, read, |&at, read| {
                    let Some((kept, cropped)) =
                        read.filter(|(_, cropped)| cropped.is_some() || !is_finest)
                    else {
                        return Ok(());
                    };
                    tree.insert(at, kept);
                    let Some(cropped) = cropped else {
                        return Ok(());
                    };
                    if is_finest {
                        bounds = bounds.into_iter().chain(cropped.bounds).reduce(Aabb::union);
                    }
                    take(cropped)
                })?;
            let parent = |at: &usize| self.nodes[*at].parent;
            let above = tree
                .keys()
                .flat_map(|at| std::iter::successors(parent(at), parent));
            next = Vec::from_iter(HashSet::from_iter(
                above.filter(|at| !tree.contains_key(at)),
            ));
            next.sort_unstable();
        }
        // Clients open even an empty sublayer by its root.
        if let Some(id) = layer.document.root().filter(|_| tree.is_empty())
            && let Some(root) = layer.node(&id).optional()?
        {
            let document = document_of(layer, &root, has_documents)?;
            tree.insert(
                0,
                Kept {
                    id,
                    parent: None,
                    counts: None,
                    document,
                },
            );
        }
        Ok((tree, bounds))
    }

    /// Says whether a node has a finest part of a kept feature, or may have such points.
    fn is_finest(&self, at: usize) -> bool {
        match self.input.kind {
            LayerType::PointCloud => self.nodes[at].is_leaf && self.nodes[at].has_content,
            _ => self
                .owners
                .get(&at)
                .is_some_and(|owners| owners.iter().any(|it| self.survey.is_exported(it))),
        }
    }

    fn read(
        &self,
        layer: &I3sLayer,
        at: usize,
        has_documents: bool,
    ) -> Result<(Kept, Option<Cropped>)> {
        let chosen = &self.nodes[at];
        let node = layer.node(&chosen.id)?;
        let mut document = document_of(layer, &node, has_documents)?;
        let mut twin = None;
        if let Some(document) = document.as_mut().filter(|_| node.id.index().is_some()) {
            // A document whose buffers are not those of the page would link to what is not written.
            let (own, described) = (
                node.resources(&layer.document),
                layer.node(&NodeId::Name(document.folder[..].into()))?,
            );
            let is_own = |key: &str| own.iter().any(|it| it.key == key);
            document.has_content = described
                .linked(Role::Geometry)
                .chain(described.linked(Role::Attribute))
                .all(is_own);
            twin = document.has_content.then_some(described);
        }
        let crop = Crop {
            layer,
            node: &node,
            twin: twin.as_ref(),
            is_leaf: chosen.is_leaf,
            area: self.area,
            survey: self.survey,
            owners: self.owners.get(&at).copied().unwrap_or_default(),
        };
        let cropped = if chosen.has_content {
            crop.run()?
        } else {
            None
        };
        let counts = cropped.as_ref().map(|it| it.counts);
        Ok((
            Kept {
                id: node.id,
                parent: chosen.parent,
                counts,
                document,
            },
            cropped,
        ))
    }
}

/// A paged layer has documents only if it has that of the root, each in the folder of its node.
fn document_of(layer: &I3sLayer, node: &Node, has_documents: bool) -> Result<Option<Document>> {
    let is_root = layer.document.root().as_ref() == Some(&node.id);
    let of_root = layer.document.document_root().filter(|_| is_root);
    let Some(folder) = of_root
        .map(|id| id.to_string())
        .or(node.folder())
        .filter(|_| has_documents)
    else {
        return Ok(None);
    };
    let members = read_object(layer, &format!("nodes/{folder}"))?;
    Ok(members.map(|members| Document {
        folder,
        members,
        has_content: true,
    }))
}
