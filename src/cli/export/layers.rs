//! Finds the layer or the sublayer that `--layer` names.

use std::str::FromStr;
use std::sync::Arc;

use crate::cli::failure::{Failure, Outcome};
use crate::scene::i3s::{I3sLayer, LayerSet};

/// The value of `--layer`, which is `ID` or `LAYER/SUBLAYER`.
#[derive(Debug, Clone, Copy)]
pub struct LayerName(u64, Option<u64>);

impl FromStr for LayerName {
    type Err = std::num::ParseIntError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        Ok(match text.split_once('/') {
            Some((layer, sublayer)) => Self(layer.parse()?, Some(sublayer.parse()?)),
            None => Self(text.parse()?, None),
        })
    }
}

/// The id of a layer, and that of its sublayer.
pub type Ids = (u64, Option<u64>);

/// Returns a layer and its ids. Where the source is one Building, a lone
/// id names a sublayer if there is such a one.
pub fn find(set: &LayerSet, name: Option<LayerName>) -> Outcome<(Arc<I3sLayer>, Ids)> {
    let list = |ids: Vec<u64>| Vec::from_iter(ids.iter().map(u64::to_string)).join(", ");
    let layers = || list(set.layers.iter().map(|it| it.id).collect());
    let refuse = |cause: String| Failure::at(&set.label, cause);
    let source = match (&set.layers[..], name) {
        ([only], None | Some(LayerName(_, None))) => only,
        (_, None) => {
            return Err(refuse(format!(
                "has the layers {}; choose one with --layer",
                layers()
            )));
        }
        (all, Some(LayerName(id, _))) => (all.iter().find(|it| it.id == id))
            .ok_or_else(|| refuse(format!("has no layer {id}, but only {}", layers())))?,
    };
    let layer = source.open()?;
    let sublayers = layer.document.sublayers();
    let wanted = match name {
        Some(LayerName(_, Some(id))) => id,
        Some(LayerName(id, None))
            if set.layers.len() == 1
                && (id != layer.id || sublayers.iter().any(|it| it.id == id)) =>
        {
            id
        }
        _ => return Ok((Arc::new(layer), (source.id, None))),
    };
    match sublayers.iter().find(|it| it.id == wanted) {
        Some(entry) if entry.is_empty => Err(refuse(format!("the sublayer {wanted} is empty"))),
        Some(&entry) => Ok((layer.sublayer(entry)?, (source.id, Some(wanted)))),
        None if sublayers.is_empty() => Err(refuse(format!(
            "has no layer or sublayer {wanted}, but only the layer {}",
            layers()
        ))),
        None => Err(refuse(format!(
            "has no sublayer {wanted}, but only {}",
            list(sublayers.iter().map(|it| it.id).collect())
        ))),
    }
}
