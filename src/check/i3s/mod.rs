//! The checks of an I3S layer: its zip, its nodes from the root down, then all other entries.

mod archive;
mod audit;
mod buffers;
mod content;
mod hash_index;
mod layer;
mod leftovers;
mod nodes;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use audit::Audit;
use layer::LayerCheck;
use leftovers::Walked;

use super::Run;
use super::problems::METADATA;
use crate::format::i3s::LayerType;
use crate::format::keys;
use crate::source::{self, Error, Result, Source, resources};

pub fn check(source: &Arc<dyn Source>, run: &Run) -> Result<()> {
    if let Some(package) = source.as_package() {
        run.expect(archive::check(package, run)?);
    }
    let audit = Arc::new(Audit::new(source.clone(), run));
    let mut walked = Walked::new();
    let mut node_count = None;
    if let Some(top) = LayerCheck::open(&audit, "", false) {
        let nodes = top.check(&mut walked)?;
        // The standard does not say what a Building layer is to count.
        node_count = (top.reader.document.kind() != LayerType::Building).then_some(nodes);
        for sublayer in top.reader.document.sublayers() {
            let base = format!("sublayers/{}", sublayer.id);
            if let Some(sublayer) = LayerCheck::open(&audit, &base, sublayer.is_empty) {
                sublayer.check(&mut walked)?;
            }
        }
    }
    if !audit.is_service() {
        check_metadata(&audit, node_count);
        leftovers::check(&audit, &walked)?;
    }
    audit.ensure_reachable()
}

fn check_metadata(audit: &Audit, node_count: Option<u64>) {
    let warn = |cause: &str| audit.run.add(&METADATA, keys::METADATA, cause);
    let metadata = match resources::parse_entry(audit, keys::METADATA) {
        Ok(metadata) => metadata,
        Err(Error::NotFound) => return warn("is missing, and QGIS needs it"),
        Err(_reported) => return,
    };
    if source::metadata_field(&metadata, "I3SVersion").is_none() {
        warn("has no I3SVersion, and QGIS needs it");
    }
    if let Some(stated) = source::metadata_field(&metadata, "nodeCount").and_then(|n| n.as_u64())
        && let Some(counted) = node_count.filter(|counted| *counted != stated)
    {
        warn(&format!(
            "has a nodeCount of {stated}, but the root leads to {counted} nodes"
        ));
    }
}
