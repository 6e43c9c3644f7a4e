//! Finds the node of a folder, and the parent of a node, neither of which node pages need state.
//!
//! Pages are scanned in order, only as far as a question needs, and never twice.

use super::layer::{I3sLayer, PageScan};
use crate::format::i3s::{Node, NodeId, Paging};
use crate::limits;
use crate::scene::Graph;
use crate::source::{Error, Optional, Result};

/// A scan reads this many pages together.
const BATCH: usize = 16;

impl I3sLayer {
    /// Returns the node whose folder under `nodes/` has this name. Pages come before documents, as
    /// they do for clients.
    pub fn node_in(&self, folder: &str) -> Result<Node> {
        let named = NodeId::Name(folder.into());
        let mut paged = None;
        if let Some(root @ NodeId::Index(_)) = self.document.root() {
            if self.document.document_root().as_ref() == Some(&named) {
                paged = self.node(&root).optional()?;
            } else if let Ok(resource) = folder.parse() {
                paged = self.node_with_resource(resource)?;
            }
        }
        paged.map_or_else(|| self.node(&named), Ok)
    }

    fn node_with_resource(&self, resource: u64) -> Result<Option<Node>> {
        // Most writers number a node's folder as the node, or as one less.
        for guess in [resource.saturating_add(1), resource] {
            match self.node(&NodeId::Index(guess)) {
                Ok(node) if node.resource_id() == Some(resource) => return Ok(Some(node)),
                Ok(_) | Err(Error::NotFound | Error::Damaged(_)) => {}
                Err(transient) => return Err(transient),
            }
        }
        let id = self.scan_for(|scan| scan.by_resource.get(&resource))?;
        id.map(|id| self.node(&id)).transpose()
    }

    /// Returns `None` for the root, and for a node that no other names.
    pub fn parent(&self, node: &Node) -> Result<Option<Node>> {
        let id = match (&node.parent, &node.id) {
            _ if self.is_root(&node.id) => None,
            (None, NodeId::Index(index)) => self.scan_for(|scan| scan.parents.get(index))?,
            (stated, _) => stated.clone(),
        };
        id.map_or(Ok(None), |id| self.node(&id).optional())
    }

    /// Returns the number of steps up to the root, if they lead there.
    pub fn level(&self, node: &Node) -> Result<Option<u32>> {
        let mut node = node.clone();
        for level in 0..limits::NODE_LEVELS {
            match self.parent(&node)? {
                Some(parent) => node = parent,
                None => return Ok(self.is_root(&node.id).then_some(level)),
            }
        }
        Ok(None)
    }

    fn is_root(&self, id: &NodeId) -> bool {
        let roots = [self.document.root(), self.document.document_root()];
        roots.iter().flatten().any(|root| root == id)
    }

    fn scan_for(&self, answer: impl Fn(&PageScan) -> Option<&u64>) -> Result<Option<NodeId>> {
        let (Some(paging), Some(NodeId::Index(root))) =
            (self.document.paging(), self.document.root())
        else {
            return Ok(None);
        };
        let mut scan = self.scan.lock();
        scan.highest = scan.highest.max(root);
        loop {
            if let Some(&found) = answer(&scan) {
                return Ok(Some(NodeId::Index(found)));
            }
            if scan.next > scan.highest.min(limits::NODES) || scan.links > limits::NODES {
                return scan.fault.clone().map_or(Ok(None), Err);
            }
            scan.advance(self, paging)?;
        }
    }
}

impl PageScan {
    fn advance(&mut self, layer: &I3sLayer, paging: Paging) -> Result<()> {
        let firsts = (self.next..=self.highest).step_by(paging.size as usize);
        let firsts: Vec<u64> = firsts.take(BATCH).collect();
        for page in layer.in_parallel(&firsts, |&first| layer.page(paging, first)) {
            match page {
                Ok(nodes) => (self.next..)
                    .zip(&*nodes)
                    .for_each(|(index, node)| self.note(index, node)),
                Err(fault @ Error::Damaged(_)) => drop(self.fault.get_or_insert(fault)),
                Err(transient) => return Err(transient),
            }
            self.next = self.next.saturating_add(paging.size);
        }
        Ok(())
    }

    fn note(&mut self, index: u64, node: &Node) {
        if let Some(resource) = node.resource_id() {
            self.by_resource.entry(resource).or_insert(index);
        }
        if self.links > limits::NODES {
            return;
        }
        for child in node.children().filter_map(|child| child.index()) {
            self.links += 1;
            self.highest = self.highest.max(child);
            self.parents.entry(child).or_insert(index);
        }
    }
}
