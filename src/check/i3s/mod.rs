//! The checks of an I3S layer: its zip, its nodes from the root down, then all other entries.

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

use super::Run;
use super::problems::METADATA;
use crate::format::i3s::{Layer, LayerType};
use crate::format::keys;
use crate::scene;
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
        let nodes = top.check(&mut walked)?;
        // The standard does not say what a Building layer is to count.
        node_count = (top.reader.document.kind() != LayerType::Building).then_some(nodes);
        for sublayer in open_sublayers(top, |_| true) {
            sublayer.check(&mut walked)?;
        }
    }
    if !audit.is_service() {
        let document = top.as_ref().map(|top| &top.reader.document);
        check_metadata(&audit, document, node_count);
        leftovers::check(&audit, &walked)?;
    }
    audit.ensure_reachable()
}

/// Opens those sublayers of a Building layer whose keys are `wanted`.
fn open_sublayers(
    top: &LayerCheck,
    wanted: impl Fn(&str) -> bool,
) -> impl Iterator<Item = LayerCheck> {
    let sublayers = top.reader.document.sublayers().into_iter();
    sublayers.filter_map(move |sublayer| {
        let base = Some(format!("sublayers/{}", sublayer.id)).filter(|base| wanted(base))?;
        LayerCheck::open(&top.audit, &base, sublayer.is_empty)
    })
}

/// Splits a key into that of its layer or sublayer, and the rest.
fn split_at_layer(key: &str) -> (&str, &str) {
    let own = keys::within_layer(key);
    (key[..key.len() - own.len()].trim_end_matches('/'), own)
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
    if scene::metadata_field(&metadata, "I3SVersion").is_none()
        && kind != Some(LayerType::PointCloud)
    {
        warn(&format!("has no I3SVersion{need}"));
    }
    if let Some(stated) = scene::metadata_field(&metadata, "nodeCount").and_then(|n| n.as_u64())
        && let Some(counted) = node_count.filter(|counted| *counted != stated)
    {
        warn(&format!(
            "has a nodeCount of {stated}, but the root leads to {counted} nodes"
        ));
    }
}
