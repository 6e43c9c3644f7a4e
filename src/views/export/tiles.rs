//! Copies `3dtiles/` out, file by file.

use std::sync::Arc;

use glam::DVec3;
use serde_json::json;

use crate::export::{Area, Job, Selection};
use crate::format::bounds::Aabb;
use crate::format::crs::Crs;
use crate::format::glb::Model;
use crate::format::{earth, keys};
use crate::scene::{OrientedBox, Volume};
use crate::source::{Bytes, Error, Optional, Result};
use crate::views::tiles3d::Filter;
use crate::views::{Folder, Item, Output, Recipe};

/// The corners of a box up to this size show the ground below it.
const FLAT_METRES: f64 = 50_000.0;
/// The centre of a larger volume may lie deep underground, and says little about its ground.
const WORLD_METRES: f64 = 500_000.0;

/// The tiles that an export holds.
pub struct TileFilter {
    sublayer: Option<u64>,
    level: Option<u32>,
    area: Option<Area>,
    degrees: Crs,
}

impl TileFilter {
    pub fn new(sublayer: Option<u64>, Selection { level, area, .. }: Selection) -> Arc<Self> {
        let degrees = Crs::new(&[4326], None);
        Arc::new(Self {
            sublayer,
            level,
            area,
            degrees,
        })
    }
}

impl Filter for TileFilter {
    fn only_sublayer(&self) -> Option<u64> {
        self.sublayer
    }

    fn wants_level(&self, level: u32) -> bool {
        self.level.is_none_or(|last| level <= last)
    }

    fn wants_volume(&self, volume: &Volume) -> bool {
        let Some(area) = self.area else { return true };
        let (Volume::Box(OrientedBox { center, .. }) | Volume::Sphere { center, .. }) = *volume;
        let (offsets, metres) = match volume {
            Volume::Box(it) if volume.size() < FLAT_METRES => (it.corners(), 0.0),
            _ => ([DVec3::ZERO; 8], volume.to_sphere().size()),
        };
        let middle = earth::below(center)[0];
        let corners = offsets.map(|offset| earth::to_geodetic(center + offset));
        let ground = Aabb::of(corners.map(|it| it.with_x(earth::unwrap_longitude(it.x, middle))));
        metres > WORLD_METRES
            || ground.is_none_or(|it| area.overlaps(&Area::around(&self.degrees, it, metres)))
    }
}

/// Hands over the path and the bytes of each file, always in the same order. An empty file of the
/// same kind stands for one that is skipped, so that every link leads somewhere.
pub fn copy_tiles(
    top: Arc<dyn Folder>,
    job: &Job,
    is_remote: bool,
    mut take: impl FnMut(&str, Bytes) -> Result<()>,
) -> Result<()> {
    let (mut folders, mut files) = (vec![(String::new(), top)], Vec::new());
    while !folders.is_empty() {
        let (level, list) = (
            std::mem::take(&mut folders),
            |(_, folder): &(String, Arc<dyn Folder>)| {
                let found = folder
                    .list()?
                    .into_iter()
                    .map(|it| Ok((folder.lookup(&it.name)?, it.name)));
                found.collect::<Result<Vec<_>>>()
            },
        );
        job.stream(
            "Finding tiles",
            is_remote,
            &level,
            list,
            |(path, _), items| {
                for (item, name) in items.into_iter().flatten() {
                    match item {
                        Item::Folder(folder) => folders.push((keys::join(path, &name), folder)),
                        Item::View(recipe) => files.push((keys::join(path, &name), recipe)),
                    }
                }
                Ok(())
            },
        )?;
    }
    let make = |(path, recipe): &(String, Recipe)| {
        let mut out = Output::new(path);
        let made = (recipe.make)(&mut out).optional()?;
        made.ok_or_else(|| Error::damaged(path, "a resource that it needs is missing"))?;
        out.finish()
    };
    job.stream("Writing", is_remote, &files, make, |(path, _), bytes| {
        take(path, bytes.unwrap_or_else(|| Arc::new(empty(path))))
    })
}

fn empty(path: &str) -> Vec<u8> {
    if path.ends_with(".glb") {
        let model = Model {
            extras: json!({}),
            ..Model::default()
        };
        return model.write().unwrap_or_default();
    }
    let volume = json!({"sphere": DVec3::ZERO.extend(Volume::EVERYWHERE.size())});
    let root = json!({"boundingVolume": volume, "geometricError": 0, "refine": "REPLACE"});
    json!({"asset": {"version": "1.1"}, "geometricError": 0, "root": root})
        .to_string()
        .into_bytes()
}
