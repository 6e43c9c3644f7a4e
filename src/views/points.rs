//! Writes `points.las`, which is a point cloud's node with all its attributes.

use super::Output;
use crate::format::i3s::Node;
use crate::format::las::{Cloud, Layout, Survey};
use crate::scene::i3s::I3sLayer;
use crate::scene::{Points, Scene};
use crate::source::{Error, Result};

pub fn write(layer: &I3sLayer, node: &Node, out: &mut Output) -> Result<()> {
    let Points { positions, columns } = layer.points(&node.id)?;
    let (cloud, wkt) = (
        Cloud::of(&positions, &columns),
        layer.full_wkt("points.las"),
    );
    let layout = Layout::new(
        &cloud,
        Survey::of(&cloud),
        layer.crs().is_geographic,
        wkt.as_deref(),
        false,
    );
    let file = layout.and_then(|layout| {
        let (records, tally) = layout.encode(&cloud, None)?;
        Ok([layout.header(&tally)?, records])
    });
    let key = format!("nodes/{}", node.folder().unwrap_or_default());
    let file = file.map_err(|cause| Error::damaged(layer.key(&key), cause))?;
    file.iter().try_for_each(|part| out.put(part))
}
