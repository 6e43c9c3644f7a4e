//! What the tiler needs to know of a scene, and of which parts of it are wanted.

use std::sync::Arc;

use glam::DVec3;
use serde::Serialize;
use serde_json::{Value, json};

use crate::format::glb::{TileContent, property_ids};
use crate::scene::{Bounds, Georeference, Scene, Volume};
use crate::source::{Result, Revision};
use crate::store::cache::Key;

/// The name of the column that holds the id which the geometry gives a feature.
pub const FEATURE_ID: &str = "featureId";

/// A scene, with what its format must add for 3D Tiles.
pub trait Tiled: Send + Sync + 'static {
    type Scene: Scene<Id: 'static>;

    fn scene(&self) -> &Self::Scene;

    fn setup(&self) -> &Setup;

    fn has_content(&self, node: &Node<Self>) -> bool;

    /// Says how a tileset is to treat a node that one of its tiles names as a child.
    fn reach(&self, _id: &Id<Self>) -> Result<Reach> {
        Ok(Reach::Read)
    }

    /// Returns the bounds of a root, if they can be had without reading it as a node.
    fn root_bounds(&self, _id: &Id<Self>) -> Result<Option<Bounds>> {
        Ok(None)
    }

    /// Returns the name of a node's file or folder, if its id makes a short one.
    fn name_of(&self, id: &Id<Self>) -> Option<String>;

    /// Returns how many points a node of a point cloud has.
    fn point_count(&self, _node: &Node<Self>) -> Option<u64> {
        None
    }

    /// Returns the vertices of a node in the scene's coordinates, and decodes no texture.
    fn vertices(&self, id: &Id<Self>) -> Result<Vec<DVec3>>;

    /// Decodes what a node draws and places it. `root` is the root above that node.
    fn content(&self, id: &Id<Self>, root: &Id<Self>) -> Result<TileContent>;

    /// Returns the last change that bears on a node's content.
    fn content_revision(&self, id: &Id<Self>, root: &Id<Self>) -> Result<Revision>;

    /// Returns the last change that bears on the tileset which starts at a node, or at the roots.
    fn tileset_revision(&self, id: Option<&Id<Self>>) -> Result<Revision>;
}

pub type Id<T> = <<T as Tiled>::Scene as crate::scene::Graph>::Id;
pub type Node<T> = <<T as Tiled>::Scene as crate::scene::Graph>::Node;

/// How a tileset treats a child.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    Read,
    /// Reading it costs much, so it starts a tileset of its own.
    Link,
    /// It is known not to be there.
    Absent,
}

/// What holds for all the tilesets of one scene.
pub struct Setup {
    pub georeference: Georeference,
    pub filter: Arc<dyn Filter>,
    pub refine: Refine,
    /// These are the `extras` of its first tileset, from which the viewer builds its page.
    pub about: Value,
    /// It tells this scene's tilesets from those of others in the cache.
    pub key: Key,
}

/// Whether a tile's children are drawn in its place, or together with it.
#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "UPPERCASE")]
pub enum Refine {
    Replace,
    Add,
}

impl Setup {
    pub fn new(
        georeference: Georeference,
        filter: Arc<dyn Filter>,
        [name, kind]: [&str; 2],
        fields: &[String],
    ) -> Self {
        let ids = property_ids(fields.iter().map(String::as_str)).into_iter();
        let fields = ids
            .zip(fields)
            .map(|(id, name)| json!({"id": id, "name": name}));
        let about = json!({
            "name": name,
            "type": kind,
            "notPlaced": georeference.obstacle,
            "geoid": georeference.geoid.name(),
            "fields": Vec::from_iter(fields),
        });
        Self {
            georeference,
            filter,
            refine: Refine::Replace,
            about,
            key: Key::unique(),
        }
    }
}

/// Chooses the part of a source that the tilesets hold. It must always give the same answers.
pub trait Filter: Send + Sync {
    /// Returns the one sublayer that is wanted of a Building, in place of its full model.
    fn only_sublayer(&self) -> Option<u64> {
        None
    }

    /// A root's level is 0. The tiles of the last level that is wanted are leaves.
    fn wants_level(&self, _level: u32) -> bool {
        true
    }

    /// A node that is not wanted is left out with all below it. The volume is earth-centred, unless
    /// the scene cannot be placed.
    fn wants_volume(&self, _volume: &Volume) -> bool {
        true
    }

    /// Removes what is not wanted from a tile's content, which has been placed.
    fn trim(&self, _content: &mut TileContent) {}
}

/// The filter of a mount.
pub struct Everything;

impl Filter for Everything {}
