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

/// The layer's CRS, joined with its vertical one where it gives both the code and the unit.
fn wkt(layer: &LayerSubject) -> Option<String> {
    const FIRST_ESRI_CODE: u64 = 100_000;
    let horizontal = layer.crs.wkt.as_deref()?;
    let reference = &layer.document().spatial_reference;
    let code = ["latestVcsWkid", "vcsWkid"]
        .iter()
        .find_map(|name| reference[name].as_u64());
    let is_plain = ["GEOGCS[", "PROJCS["]
        .iter()
        .any(|kind| horizontal.starts_with(kind))
        && !horizontal.contains("VERTCS[");
    let (Some(code), Some(metres), true) = (code, layer.document().height_unit(), is_plain) else {
        return Some(horizontal.to_owned());
    };
    let authority = if code < FIRST_ESRI_CODE {
        "EPSG"
    } else {
        "ESRI"
    };
    let unit = if metres == 1.0 { "metre" } else { "unknown" };
    let name = horizontal.split('"').nth(1).unwrap_or_default();
    Some(format!(
        "COMPD_CS[\"{name} + {authority}:{code}\",{horizontal},VERT_CS[\"{authority}:{code}\",\
         VERT_DATUM[\"unknown\",2005],UNIT[\"{unit}\",{metres}],AXIS[\"Up\",UP],\
         AUTHORITY[\"{authority}\",\"{code}\"]]]"
    ))
}
