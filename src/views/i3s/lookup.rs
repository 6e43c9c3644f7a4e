//! From a folder to its node, and from a node to its parent, where pages do not say.
//!
//! Pages are scanned in order, only as far as a question needs, and never twice.

use foldhash::HashMap;
use parking_lot::Mutex;

use crate::format::i3s::{Node, NodeId, Paging};
use crate::limits;
use crate::scene::layers::LayerReader;
use crate::source::{Error, Optional, Result};

/// Pages that are read together.
const BATCH: usize = 16;

#[derive(Default)]
pub struct Lookup(Mutex<Scan>);

#[derive(Default)]
struct Scan {
    /// The first node of the first page not yet read.
    next: u64,
    /// The highest index that any node so far has named; pages state no count.
    highest: u64,
    links: u64,
    by_resource: HashMap<u64, u64>,
    parents: HashMap<u64, u64>,
    /// Of the first damaged page, which may be the one that holds an answer.
    fault: Option<Error>,
}

impl Lookup {
    /// The paged node whose resources are in `nodes/<resource>`.
    pub fn by_resource(&self, reader: &LayerReader, resource: u64) -> Result<Option<Node>> {
        // Most writers number a node's folder as the node, or as one less.
        for guess in [resource.saturating_add(1), resource] {
            match reader.node(&NodeId::Index(guess)) {
                Ok(node) if node.resource_id() == Some(resource) => return Ok(Some(node)),
                Ok(_) | Err(Error::NotFound | Error::Damaged(_)) => {}
                Err(passing) => return Err(passing),
            }
        }
        let index = self.scan_for(reader, |scan| scan.by_resource.get(&resource).copied())?;
        index
            .map(|index| reader.node(&NodeId::Index(index)))
            .transpose()
    }

    /// `None` for the root, and for a node that hangs on nothing.
    pub fn parent(&self, reader: &LayerReader, node: &Node) -> Result<Option<Node>> {
        let id = match (&node.parent, &node.id) {
            _ if is_root(reader, &node.id) => None,
            (Some(stated), _) => Some(stated.clone()),
            (None, NodeId::Index(index)) => {
                let found = self.scan_for(reader, |scan| scan.parents.get(index).copied())?;
                found.map(NodeId::Index)
            }
            (None, NodeId::Name(_)) => None,
        };
        id.map_or(Ok(None), |id| reader.node(&id).optional())
    }

    /// The number of steps up to the root, if they lead there.
    pub fn level(&self, reader: &LayerReader, node: &Node) -> Result<Option<u32>> {
        let mut node = node.clone();
        for level in 0..limits::NODE_LEVELS {
            match self.parent(reader, &node)? {
                Some(parent) => node = parent,
                None => return Ok(is_root(reader, &node.id).then_some(level)),
            }
        }
        Ok(None)
    }

    fn scan_for(
        &self,
        reader: &LayerReader,
        answer: impl Fn(&Scan) -> Option<u64>,
    ) -> Result<Option<u64>> {
        let document = &reader.document;
        let (Some(paging), Some(NodeId::Index(root))) = (document.paging(), document.root()) else {
            return Ok(None);
        };
        let mut scan = self.0.lock();
        scan.highest = scan.highest.max(root);
        loop {
            if let Some(found) = answer(&scan) {
                return Ok(Some(found));
            }
            if scan.next > scan.highest.min(limits::NODES) || scan.links > limits::NODES {
                return scan.fault.clone().map_or(Ok(None), Err);
            }
            scan.advance(reader, paging)?;
        }
    }
}

impl Scan {
    fn advance(&mut self, reader: &LayerReader, paging: Paging) -> Result<()> {
        let firsts = (self.next..=self.highest).step_by(paging.size as usize);
        let firsts: Vec<u64> = firsts.take(BATCH).collect();
        for page in reader.in_parallel(&firsts, |&first| reader.page(paging, first)) {
            match page {
                Ok(nodes) => (self.next..)
                    .zip(&*nodes)
                    .for_each(|(index, node)| self.note(index, node)),
                Err(fault @ Error::Damaged(_)) => drop(self.fault.get_or_insert(fault)),
                Err(passing) => return Err(passing),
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
        for child in node.children() {
            if let NodeId::Index(child) = child {
                self.links += 1;
                self.highest = self.highest.max(child);
                self.parents.entry(child).or_insert(index);
            }
        }
    }
}

fn is_root(reader: &LayerReader, id: &NodeId) -> bool {
    let roots = [reader.document.root(), reader.document.document_root()];
    roots.iter().flatten().any(|root| root == id)
}
