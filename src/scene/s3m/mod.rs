//! The scene of an S3M data set.
//!
//! A tile holds patches, and each patch gives way to one child tile by itself. So both are nodes:
//! a tile's children are its patches, and a patch's child is the tile that refines it. Only patches
//! have bounds and a level of detail. A tile's model is that of all its patches together.

mod data_set;
mod files;

use std::iter::once;
use std::sync::Arc;

use foldhash::HashMap;
use serde_json::{Value, json};

pub use data_set::DataSet;
pub use files::{decode_text, descriptions, follow, holds, patches_of, unpack};

use super::bounds::OrientedBox;
use super::{Bounds, Graph, Lod, Metric, Scene, Table, distinct_names};
use crate::format::bounds::Aabb;
use crate::format::glb::Model;
use crate::format::keys;
use crate::format::s3m::attributes::Attributes;
use crate::format::s3m::patch::{Patch, RangeMode};
use crate::format::s3m::{model, names};
use crate::source::{Error, Optional, Result, Source};
use crate::store::cache::{self, Weighted};

/// The first column of the attributes has this name.
const FEATURE_ID: &str = "featureId";

/// Names a tile by its path in the data set, or one of its patches.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TileId {
    pub path: Arc<str>,
    pub patch: Option<usize>,
}

impl TileId {
    pub fn whole(path: impl Into<Arc<str>>) -> Self {
        let path = path.into();
        Self { path, patch: None }
    }
}

/// A tile or a patch, as a node of the scene.
pub struct TileNode {
    pub id: TileId,
    /// These are all the patches of the tile, without their geodes.
    pub patches: Arc<[Patch]>,
}

impl TileNode {
    /// Returns `None` for a whole tile.
    pub fn patch(&self) -> Option<&Patch> {
        self.patches.get(self.id.patch?)
    }
}

/// The attributes of all the features below one root tile.
#[derive(Default)]
pub struct Records {
    /// The first column is the feature's id.
    pub names: Vec<String>,
    pub by_id: HashMap<u64, Vec<Value>>,
}

impl Weighted for Arc<Records> {
    fn weight(&self) -> u64 {
        (self.by_id.len() * (self.names.len() + 1) * (size_of::<Value>() + 16)) as u64
    }
}

impl DataSet {
    /// Reads the attributes below a root tile, once for all its nodes.
    pub fn records(&self, root: &TileId) -> Result<Arc<Records>> {
        let Some(key) = self
            .key_of(&names::attribute_file_of(&root.path))
            .optional()?
        else {
            let names = vec![FEATURE_ID.to_owned()];
            return Ok(Arc::new(Records {
                names,
                ..Records::default()
            }));
        };
        cache::get_or_make(key, || {
            let Table { names, rows } = self.attributes(root)?;
            let id = |value: &Value| {
                value
                    .as_u64()
                    .or_else(|| value.as_str()?.trim().parse().ok())
            };
            let by_id = rows
                .filter_map(|row| Some((id(row.first()?)?, row)))
                .collect();
            Ok(Arc::new(Records { names, by_id }))
        })
    }

    /// Returns the boxes that the description gives its root tiles, by their paths.
    pub fn root_boxes(&self) -> HashMap<Arc<str>, Aabb> {
        let boxes = self
            .description
            .root_boxes
            .iter()
            .filter_map(|&(at, stated)| {
                let path =
                    names::resolve(&self.description_file, &self.description.root_tiles[at])?;
                (stated.min != stated.max).then(|| (path.into(), stated))
            });
        boxes.collect()
    }

    /// Decodes the meshes of a patch or a tile, and spares the work of its textures.
    pub fn untextured_model(&self, id: &TileId) -> Result<Model> {
        let damaged = |cause| Error::damaged(&id.path, cause);
        let tile = self.contents(&id.path)?;
        let patch = id.patch.and_then(|at| tile.patches.get(at..=at));
        model::build(&tile, patch.unwrap_or(&tile.patches), "", false).map_err(damaged)
    }
}

impl Graph for DataSet {
    type Id = TileId;
    type Node = TileNode;

    const NOUN: &'static str = "tiles";
    /// Reading a tile inflates it, so a small batch is still in the cache when it is visited.
    const BATCH: usize = 16;
    const STEPS_PER_LEVEL: u32 = 2;

    fn source(&self) -> &dyn Source {
        &*self.source
    }

    fn node(&self, id: &TileId) -> Result<TileNode> {
        let (id, patches) = (id.clone(), self.patches(&id.path)?);
        if id.patch.is_some_and(|at| at >= patches.len()) {
            return Err(Error::NotFound);
        }
        Ok(TileNode { id, patches })
    }

    fn children(&self, node: &TileNode) -> impl Iterator<Item = TileId> {
        let patches = (0..node.patches.len()).filter(|_| node.id.patch.is_none());
        let patches = patches.map(|at| TileId {
            patch: Some(at),
            ..node.id.clone()
        });
        let child = node.patch().and_then(|patch| patch.child_tile.as_ref());
        let child = child.and_then(|reference| names::resolve(&node.id.path, reference));
        patches.chain(child.map(TileId::whole))
    }
}

impl Scene for DataSet {
    fn roots(&self) -> Vec<TileId> {
        let references = self.description.root_tiles.iter();
        let paths = references.filter_map(|it| names::resolve(&self.description_file, it));
        paths.map(TileId::whole).collect()
    }

    fn file_of(&self, id: &TileId) -> String {
        id.path.to_string()
    }

    fn bounds(&self, node: &TileNode) -> Option<Bounds> {
        let patch = node.patch()?;
        Some(Bounds {
            center: patch.bounding_sphere.center.into(),
            radius: patch.bounding_sphere.radius,
            oriented: patch.bounding_box.as_ref().and_then(OrientedBox::of_s3m),
        })
    }

    fn lod(&self, node: &TileNode) -> Option<Lod> {
        let patch = node.patch().filter(|it| it.range_value.is_finite())?;
        let metric = Some(match patch.range_mode {
            RangeMode::DistanceFromEyePoint => Metric::Distance,
            RangeMode::PixelSizeOnScreen => Metric::ScreenRadius,
            RangeMode::GeometricError => Metric::GeometricError,
        });
        let threshold = patch.range_value.into();
        Some(Lod { metric, threshold })
    }

    fn model(&self, id: &TileId) -> Result<Model> {
        let damaged = |cause| Error::damaged(&id.path, cause);
        let tile = self.contents(&id.path)?;
        let patches = match id.patch {
            Some(at) => tile.patches.get(at..=at).ok_or(Error::NotFound)?,
            None => &tile.patches,
        };
        let name = keys::split(&id.path).1;
        let mut model = model::build(&tile, patches, name, true).map_err(damaged)?;
        model.center = self.description.position.map(Into::into);
        let crs = &self.description.crs;
        model.extras = json!({"position": model.center, "crs": crs, "lacking": tile.lacking});
        Ok(model)
    }

    /// The path of an attribute file may stand for that of its tile.
    fn attributes(&self, id: &TileId) -> Result<Table<'_>> {
        let path = match names::is_attribute_file(&id.path) {
            true => id.path.to_string(),
            false => names::attribute_file_of(&id.path),
        };
        let damaged = |cause| Error::damaged(&path, cause);
        let records = Attributes::unpacked(&*self.unpack(&path)?).map_err(damaged)?;
        let table = records.into_table(&self.fields()?).map_err(damaged)?;
        let names = table.fields.into_iter().map(|field| field.name);
        let rows = table.rows.into_iter();
        Ok(Table {
            names: distinct_names(once(FEATURE_ID.to_owned()).chain(names)),
            rows: Box::new(rows.map(|(id, values)| once(id).chain(values).collect())),
        })
    }
}
