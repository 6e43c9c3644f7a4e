//! Checks an I3S layer: its zip, its nodes from the root down, then all other entries.
//!
//! `archive` and `hash_index` check the zip, and `layer` the layer document. `nodes` walks the tree,
//! and `definitions`, `bounds` and `buffers` check each node. `leftovers` takes the entries that the
//! walk missed. All read through an `audit`, which applies the rules of `content` to each entry once.
//! `edits` checks only what a commit has changed.

mod archive;
mod audit;
mod bounds;
mod buffers;
mod content;
mod definitions;
mod edits;
mod hash_index;
mod layer;
mod leftovers;
mod nodes;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use audit::Audit;
pub use edits::check as check_edits;
use layer::LayerCheck;
use leftovers::Walked;

use super::problems::{METADATA, REPEATED_ID};
use super::run::Run;
use crate::format::i3s::{Layer, LayerType};
use crate::format::keys;
use crate::scene::i3s::metadata_field;
use crate::source::{Error, Result, Source, resources};

pub fn check(source: &Arc<dyn Source>, run: &Run) -> Result<()> {
    if let Some(package) = source.as_package() {
        run.expect(archive::check(package, run)?);
    }
    let audit = Arc::new(Audit::new(source.clone(), run));
    let mut walked = Walked::new();
    let mut node_count = None;
    let top = LayerCheck::open(&audit, "", false);
    if let Some(top) = &top {
        let nodes = check_layer(top, &mut walked)?;
        // The standard does not say what a Building layer is to count.
        node_count = (top.reader.document.kind() != LayerType::Building).then_some(nodes);
        for sublayer in top.sublayers(|_| true) {
            check_layer(&sublayer, &mut walked)?;
        }
    }
    if !audit.is_service() {
        let document = top.as_ref().map(|top| &top.reader.document);
        check_metadata(&audit, document, node_count);
        leftovers::check(&audit, &walked)?;
    }
    audit.ensure_reachable()
}

/// Checks a layer or sublayer, and returns the number of nodes that its root leads to.
fn check_layer(layer: &LayerCheck, walked: &mut Walked) -> Result<u64> {
    layer.check_document();
    let document = &layer.reader.document;
    let Some(root) = document.root() else {
        return Ok(0);
    };
    let count = nodes::check(layer, root)?;
    let is_paged = document.paging().is_some();
    // Up to 1.6, a layer with no object id field may number each node afresh.
    let has_layer_ids = document.object_id_field().is_some() || is_paged;
    if let Some(id) = layer.census.lock().reused_id().filter(|_| has_layer_ids) {
        let cause = format_args!("more than one feature has the id {id}");
        layer.add(&REPEATED_ID, "", cause);
    }
    if is_paged && let Some(root) = document.document_root() {
        nodes::check(layer, root)?;
    }
    walked.insert(layer.reader.base.clone(), is_paged);
    Ok(count)
}

fn check_metadata(audit: &Audit, layer: Option<&Layer>, node_count: Option<u64>) {
    let kind = layer.map(Layer::kind);
    // QGIS reads only meshes, and only those that have node pages.
    let is_mesh = matches!(kind, Some(LayerType::Object | LayerType::IntegratedMesh));
    let need = match is_mesh && layer.and_then(Layer::paging).is_some() {
        true => ", and QGIS needs it",
        false => "",
    };
    let warn = |cause: &str| audit.run.add(&METADATA, keys::METADATA, cause);
    let metadata = match resources::parse_entry(audit, keys::METADATA) {
        Ok(metadata) => metadata,
        Err(Error::NotFound) => return warn(&format!("is missing{need}")),
        Err(_reported) => return,
    };
    // Esri's own point clouds state no version here.
    if metadata_field(&metadata, "I3SVersion").is_none() && kind != Some(LayerType::PointCloud) {
        warn(&format!("has no I3SVersion{need}"));
    }
    if let Some(stated) = metadata_field(&metadata, "nodeCount").and_then(|n| n.as_u64())
        && let Some(counted) = node_count.filter(|counted| *counted != stated)
    {
        let cause = format!("has a nodeCount of {stated}, but the root leads to {counted} nodes");
        warn(&cause);
    }
}
