//! The decoded model that every format gives, and its form as binary glTF 2.0.
//!
//! A format fills a [`Model`] through a [`Builder`], which cuts repeated regions out of atlases and
//! adds missing normals. [`Model::write`] then gives a valid file whatever numbers the model holds:
//! it mends normals, and leaves out faces whose corners are not finite and all that is unused.
//!
//! For 3D Tiles, [`Model::take_parts`] gives welded meshes that stand alone. A [`TileContent`] writes
//! those with a [`PropertyTable`] of their features' attributes.

mod atlas;
mod buffer;
mod builder;
mod model;
mod normals;
mod parts;
mod properties;
mod tile;
mod weld;
mod write;

pub use builder::Builder;
pub use model::*;
pub use normals::face_normal;
pub use parts::{Part, Y_UP_TO_Z_UP};
pub use properties::{PropertyTable, Values, property_ids};
pub use tile::TileContent;
