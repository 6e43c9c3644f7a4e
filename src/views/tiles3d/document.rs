//! Writes `tileset.json`.

use serde_json::{Value, json};

use super::lod::ALWAYS_REFINED;
use super::plan::{Content, Plan};
use super::tiled::{Id, Refine, Tiled};
use super::volumes;
use crate::scene::{Graph, Volume};
use crate::source::Result;
use crate::views::Output;

pub const NAME: &str = "tileset.json";

/// The first tileset of a scene also describes it.
pub fn write<T: Tiled>(
    tiled: &T,
    plan: &Plan<Id<T>>,
    is_first: bool,
    out: &mut Output,
) -> Result<()> {
    let (setup, volumes) = (tiled.setup(), volumes::of_tiles(tiled, plan)?);
    let (mut children, mut root) = (vec![Vec::new(); plan.tiles.len()], Value::Null);
    for (at, planned) in plan.tiles.iter().enumerate().rev() {
        let uri = match planned.content {
            Content::None => None,
            Content::Model => Some(format!("{}.glb", planned.name)),
            Content::Tileset(_) => Some(format!("{}/{NAME}", planned.name)),
        };
        let mut own = std::mem::take(&mut children[at]);
        own.reverse();
        let is_leaf = own.is_empty() && matches!(planned.content, Content::Model);
        let error = if is_leaf { 0.0 } else { planned.passed.error };
        let written = tile(&volumes[at], error, uri, own);
        match planned.parent {
            Some(parent) => children[parent].push(written),
            None => root = written,
        }
    }

    let (mut extras, mut notes) = (json!({}), plan.notes.clone());
    if plan
        .tiles
        .iter()
        .all(|tile| matches!(tile.content, Content::None))
        && is_first
    {
        notes.push("it has nothing to draw".into());
    }
    let label = &tiled.scene().source().origin().label;
    match &notes[..] {
        [] => {}
        [only] => log::warn!("{label}: 3D Tiles: {only}"),
        [first, more @ ..] => log::warn!("{label}: 3D Tiles: {first}, and {} more", more.len()),
    }
    if is_first {
        extras = setup.about.clone();
        notes.splice(..0, setup.georeference.notes.iter().cloned());
        if let Some(why) = &setup.georeference.obstacle {
            log::warn!("{label}: 3D Tiles are in a local frame, and not on the earth: {why}");
        }
    }
    if is_first || !notes.is_empty() {
        extras["notes"] = notes.into();
    }
    write_tileset(root, setup.refine, extras, out)
}

pub fn write_tileset(
    mut root: Value,
    refine: Refine,
    extras: Value,
    out: &mut Output,
) -> Result<()> {
    root["refine"] = json!(refine);
    let mut document = json!({
        "asset": {"version": "1.1", "generator": "slpkfs"},
        "geometricError": ALWAYS_REFINED,
    });
    if extras != json!({}) {
        document["extras"] = extras;
    }
    document["root"] = root;
    out.compact_json(&document)?;
    out.put(b"\n")
}

pub fn tile(volume: &Volume, error: f64, uri: Option<String>, children: Vec<Value>) -> Value {
    let volume = match volume {
        Volume::Box(it) => {
            let [x, y, z] = [0, 1, 2].map(|axis| it.axes[axis] * it.half_size[axis]);
            json!({"box": ([it.center, x, y, z].map(|it| it.to_array()).concat())})
        }
        Volume::Sphere { center, radius } => {
            json!({"sphere": [center.x, center.y, center.z, radius]})
        }
    };
    let mut tile = json!({"boundingVolume": volume, "geometricError": error});
    if let Some(uri) = uri {
        tile["content"] = json!({"uri": uri});
    }
    if !children.is_empty() {
        tile["children"] = children.into();
    }
    tile
}
