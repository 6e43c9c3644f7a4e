//! The one model of I3S documents and buffers, for all layer types and versions.
//!
//! Keys here are relative to the layer, or to the sublayer, whose document names them.

mod attributes;
mod compressed;
mod document;
mod frame;
mod geometry;
pub mod href;
mod identity;
mod layer;
mod loose;
mod material;
mod node;
mod page;
mod quirk;
mod raw;
mod schema;
mod shared;
mod space;
#[cfg(test)]
mod tests;

pub use attributes::Column;
pub use document::NodeDocument;
pub use frame::Frame;
pub use geometry::Geometry;
pub use identity::{ByValues, Census, Mark};
pub use layer::{Field, Layer, LayerType, SublayerEntry};
pub use material::{Surface, TextureLink};
pub use node::{Content, Node, NodeId};
pub use page::Paging;
pub use quirk::{Quirk, QuirkKind};
pub use schema::AttributeStorage;
pub use shared::{SharedResource, SurfaceNames};
