//! Finds bounding volumes that hold a tileset's content, although stated bounds often do not.

use glam::DVec3;

use super::plan::{Content, Plan};
use super::tiled::{Id, Tiled};
use crate::scene::{Graph, Volume};
use crate::source::Result;

/// ArcGIS's vertices leave their boxes by 0.3 m, and a centre in `f32` degrees is up to 0.95 m off.
/// So each volume grows by these metres and by this share of its size.
const MARGIN: f64 = 1.0;
const MARGIN_SHARE: f64 = 0.005;
/// A vertex moves by less than this many metres when it is written.
const ROUNDING: f64 = 0.05;
/// The vertices of this many nodes are in memory at once.
const BATCH: usize = 16;

pub fn with_margin(volume: Volume) -> Volume {
    volume.padded(MARGIN + MARGIN_SHARE * volume.size())
}

/// Returns the volume of each tile.
///
/// Reading all content would cost too much, so only the first and the last tile's is compared with
/// its bounds. If either leaves them, the writer's boxes cannot be trusted: all content is then
/// measured, and a link gets the sphere around its box, which holds however the box should be turned.
pub fn of_tiles<T: Tiled>(tiled: &T, plan: &Plan<Id<T>>) -> Result<Vec<Volume>> {
    let tiles = &plan.tiles;
    let mut own = Vec::from_iter(tiles.iter().map(|tile| match tile.content {
        Content::Model => tile.passed.volume.map(with_margin),
        _ => tile.stated.map(with_margin),
    }));
    let drawn = (0..tiles.len()).filter(|&at| matches!(tiles[at].content, Content::Model));
    let drawn = Vec::from_iter(drawn);
    let measure = |&at: &usize| {
        tiles[at]
            .id
            .as_ref()
            .map_or(Ok(Vec::new()), |id| vertices(tiled, id))
    };
    let mut samples = Vec::from_iter(drawn.first().into_iter().chain(drawn.last()).copied());
    samples.dedup();
    let mut is_trusted = true;
    for (&at, points) in samples
        .iter()
        .zip(tiled.scene().in_parallel(&samples, measure))
    {
        let inner = own[at].map(|it| it.padded(-ROUNDING));
        is_trusted &= (points?.iter()).all(|&point| inner.is_some_and(|it| it.holds(point)));
    }
    if !is_trusted {
        for (volume, tile) in own.iter_mut().zip(tiles) {
            if let Content::Tileset(_) = tile.content {
                *volume = volume.map(Volume::to_sphere);
            }
        }
        for batch in drawn.chunks(BATCH) {
            for (&at, points) in batch.iter().zip(tiled.scene().in_parallel(batch, measure)) {
                for center in points? {
                    let first = Volume::Sphere {
                        center,
                        radius: 0.0,
                    };
                    own[at].get_or_insert(first).include(center, ROUNDING);
                }
            }
        }
    }

    // Each tile takes in the tiles below it as they were, since corners would add up level by level.
    let mut grown = own.clone();
    for (at, below) in own.iter().enumerate() {
        for (above, below) in plan.upwards(at).skip(1).zip(std::iter::repeat(*below)) {
            grown[above] = [grown[above], below]
                .into_iter()
                .flatten()
                .reduce(Volume::union);
        }
    }
    let mut volumes: Vec<Volume> = Vec::with_capacity(tiles.len());
    for (tile, grown) in tiles.iter().zip(grown) {
        let from_start = || plan.start.above.volume.map(with_margin);
        let outer = tile.parent.map(|at| volumes[at]).or_else(from_start);
        let fills_gap = matches!(tile.content, Content::None) && tile.passed.has_content;
        let choices = [outer.filter(|_| fills_gap), grown].into_iter().flatten();
        volumes.push(
            choices
                .reduce(Volume::union)
                .or(outer)
                .unwrap_or(Volume::EVERYWHERE),
        );
    }
    Ok(volumes)
}

/// A damaged node gives none, since its own file will say what is wrong.
fn vertices<T: Tiled>(tiled: &T, id: &Id<T>) -> Result<Vec<DVec3>> {
    let georeference = &tiled.setup().georeference;
    let in_scene = match tiled.vertices(id) {
        Err(error) if !error.is_transient() => Vec::new(),
        other => other?,
    };
    let in_world = in_scene
        .into_iter()
        .flat_map(|at| georeference.to_world(at));
    Ok(in_world
        .filter(|at| at.abs().cmplt(DVec3::splat(1e12)).all())
        .collect())
}
