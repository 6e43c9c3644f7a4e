//! A source's content as a tree of nodes, in one form for I3S and S3M.
//!
//! [`Scene`] is that form. Code that is written against it, such as a view or a rule of `check`,
//! serves both formats. It can go from a root or from any node's id to that node's children and
//! content, from any thread and with no walk of the rest.
//!
//! | Module | Job |
//! |---|---|
//! | `walk` | The level-by-level walk of a scene, or of any other [`Graph`] |
//! | `bounds` | The volume that holds a node, in the scene's coordinates |
//! | [`footprint`] | The ground below that volume |
//! | `georeference`, `geoid`, `volume` | The way from those coordinates to the earth |
//! | [`i3s`] | [`i3s::I3sLayer`], the scene of one I3S layer or sublayer |
//! | [`s3m`] | [`s3m::DataSet`], the scene of an S3M data set |

mod bounds;
pub mod footprint;
mod geoid;
mod georeference;
pub mod i3s;
pub mod s3m;
mod volume;
mod walk;

use foldhash::HashSet;
use glam::DVec3;
use serde::Serialize;
use serde_json::Value;

pub use bounds::{Bounds, OrientedBox};
pub use geoid::Geoid;
pub use georeference::Georeference;
pub use volume::Volume;
pub use walk::{Found, Graph, Step, in_parallel, walk, walk_where};

use crate::format::glb::Model;
use crate::format::i3s::Column;
use crate::source::Result;

/// A tree of nodes, each of which is a coarser picture of what its children show.
///
/// Reading a node costs one page, document or tile. Its content is read only when asked for.
pub trait Scene: Graph {
    /// An I3S layer has one root or none. An S3M data set has one for each root tile.
    fn roots(&self) -> Vec<Self::Id>;

    /// Returns the source's key of the page, document or tile that describes a node.
    fn file_of(&self, id: &Self::Id) -> String;

    fn bounds(&self, node: &Self::Node) -> Option<Bounds>;

    fn lod(&self, node: &Self::Node) -> Option<Lod>;

    /// Decodes the meshes that a node draws, with their materials, textures and features.
    fn model(&self, id: &Self::Id) -> Result<Model>;

    /// Decodes a node of an I3S point cloud or Point layer. S3M has its points in the model.
    fn points(&self, _id: &Self::Id) -> Result<Points> {
        Ok(Points::default())
    }

    /// Decodes the attributes that are stored with a node. In I3S they are those of its own
    /// features, in their order. In S3M they are those of a whole tree of tiles, are stored with
    /// its top tile, and have the feature's id in their first column.
    fn attributes(&self, id: &Self::Id) -> Result<Table<'_>>;
}

/// The level of detail of a node: the point at which a client draws its children instead.
#[derive(Debug, Clone, Copy)]
pub struct Lod {
    /// It is `None` if the layer names no metric, or an unknown one.
    pub metric: Option<Metric>,
    pub threshold: f64,
}

/// What the threshold of a [`Lod`] measures.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "camelCase")]
pub enum Metric {
    /// The diameter of the node's bounds on the screen, in pixels.
    ScreenDiameter,
    /// The radius of its bounds on the screen, in pixels.
    ScreenRadius,
    /// The area of its bounds on the screen, in square pixels.
    ScreenArea,
    /// The metres that one pixel covers.
    PixelSize,
    /// Its distance from the camera.
    Distance,
    /// The area of ground that its points cover.
    PointArea,
    /// The metres by which it differs from the finest level.
    GeometricError,
}

/// The points of a node, in the scene's CRS, and a named column of values for each attribute.
#[derive(Default)]
pub struct Points {
    pub positions: Vec<DVec3>,
    pub columns: Vec<(String, Column)>,
}

/// Rows of attributes, each of which is made when it is asked for. No two names are alike.
pub struct Table<'a> {
    pub names: Vec<String>,
    pub rows: Box<dyn Iterator<Item = Vec<Value>> + 'a>,
}

/// Returns the same names, with `_2` and so on after any that has come before.
pub fn distinct_names(names: impl IntoIterator<Item = impl Into<String>>) -> Vec<String> {
    let (mut taken, mut numbers) = (HashSet::default(), foldhash::HashMap::default());
    let distinct = names.into_iter().map(Into::into).map(|name: String| {
        let mut candidate = name.clone();
        while !taken.insert(candidate.clone()) {
            let number: &mut u64 = numbers.entry(name.clone()).or_insert(1);
            *number += 1;
            candidate = format!("{name}_{number}");
        }
        candidate
    });
    distinct.collect()
}
