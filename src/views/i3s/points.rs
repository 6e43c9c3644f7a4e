//! `points.las`: a point cloud's node with all its attributes.

use super::{LayerSubject, NodeSubject};
use crate::format::i3s::LayerType;
use crate::format::las::{Attribute, Cloud};
use crate::source::Result;
use crate::views::{Output, View};

pub const LAS: View<NodeSubject> = View {
    name: "points.las",
    applies: |NodeSubject { layer, node }| {
        layer.document().kind() == LayerType::PointCloud && layer.has_geometry(node)
    },
    make,
};

/// Each is about a tenth of a millimetre, far below the error of LEPCC as it is used.
const DEGREE_STEP: f64 = 1e-9;
const LENGTH_STEP: f64 = 1e-4;

fn make(subject: &NodeSubject, out: &mut Output) -> Result<()> {
    let layer = &subject.layer;
    let (geometry, attributes) = (subject.geometry()?, subject.attributes()?);
    let named = layer.field_names.iter().zip(&attributes.columns);
    let attributes = named.filter_map(|(name, column)| {
        let (scalar, components, bytes) = column.as_ref()?.numbers()?;
        Some(Attribute {
            name,
            scalar,
            components,
            bytes,
        })
    });
    let across = if layer.crs.is_geographic {
        DEGREE_STEP
    } else {
        LENGTH_STEP
    };
    let wkt = wkt(layer);
    let cloud = Cloud {
        positions: &geometry.positions,
        precision: [across, across, LENGTH_STEP],
        wkt: wkt.as_deref(),
        attributes: attributes.collect(),
    };
    let key = format!("nodes/{}", subject.node.folder().unwrap_or_default());
    cloud.write(out).map_err(|cause| layer.damaged(&key, cause))
}

/// The layer's CRS, joined with its vertical one where that is known.
fn wkt(layer: &LayerSubject) -> Option<String> {
    let vertical = layer.document().vertical_crs(&layer.crs);
    let vertical = vertical.unwrap_or_else(|why| {
        log::warn!("{}: points.las has no vertical CRS: {why}", layer.path);
        None
    });
    let compound = vertical.and_then(|vertical| layer.crs.compound_wkt(&vertical));
    compound.or_else(|| layer.crs.wkt.clone())
}
