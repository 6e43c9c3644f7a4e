//! Writes `points.las`, which is a point cloud's node with all its attributes.

use super::Output;
use crate::format::i3s::Node;
use crate::format::las::{Attribute, Cloud};
use crate::scene::i3s::I3sLayer;
use crate::scene::{Points, Scene};
use crate::source::{Error, Result};

/// Each step is about a tenth of a millimetre, far below the error of LEPCC as it is used.
const DEGREE_STEP: f64 = 1e-9;
const LENGTH_STEP: f64 = 1e-4;

pub fn write(layer: &I3sLayer, node: &Node, out: &mut Output) -> Result<()> {
    let Points { positions, columns } = layer.points(&node.id)?;
    let attributes = columns.iter().filter_map(|(name, column)| {
        let (scalar, components, bytes) = column.numbers()?;
        Some(Attribute {
            name,
            scalar,
            components,
            bytes,
        })
    });
    let across = if layer.crs().is_geographic {
        DEGREE_STEP
    } else {
        LENGTH_STEP
    };
    let wkt = wkt(layer);
    let cloud = Cloud {
        positions: &positions,
        precision: [across, across, LENGTH_STEP],
        wkt: wkt.as_deref(),
        attributes: attributes.collect(),
    };
    let key = format!("nodes/{}", node.folder().unwrap_or_default());
    cloud
        .write(out)
        .map_err(|cause| Error::damaged(layer.key(&key), cause))
}

/// Returns the layer's CRS, joined with its vertical one where that is known.
fn wkt(layer: &I3sLayer) -> Option<String> {
    let vertical = layer.document.vertical_crs(layer.crs());
    let vertical = vertical.unwrap_or_else(|why| {
        log::warn!("{}: points.las has no vertical CRS: {why}", layer.path());
        None
    });
    let compound = vertical.and_then(|vertical| layer.crs().compound_wkt(&vertical));
    compound.or_else(|| layer.crs().wkt.clone())
}
