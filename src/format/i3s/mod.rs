//! This folder models I3S documents and buffers, for all layer types and versions.
//!
//! A [`Layer`] is the layer document. A [`Node`] comes from a page or from a document of its own,
//! and gives the keys of its resources. Those decode to a [`Geometry`], a [`Surface`] and a
//! [`Column`] for each field. What a decoder tolerates, it reports as a [`Quirk`].
//!
//! Keys here are relative to the layer, or to the sublayer, whose document names them.

mod attribute_encoding;
mod attributes;
mod building;
mod compressed;
mod distribution;
mod document;
mod frame;
mod geometry;
mod geometry_decoding;
pub mod href;
mod identity;
mod layer;
mod loose;
mod material;
mod node;
mod node_id;
mod page;
mod paging;
mod quirk;
mod raw;
mod schema;
mod shared;
mod shared_material;
mod space;
pub mod statistics;
mod subset;
#[cfg(test)]
mod tests;

pub use attributes::Column;
pub use building::ShownSublayer;
pub use distribution::Distribution;
pub use document::NodeDocument;
pub use frame::Frame;
pub use geometry::{Detail, Geometry};
pub use identity::{ByValues, Census, Identity, Mark};
pub use layer::{Field, Layer, LayerType, SublayerEntry};
pub use material::TextureLink;
pub use node::{Content, Node, Obb};
pub use node_id::NodeId;
pub use paging::Paging;
pub use quirk::{Quirk, QuirkKind};
pub use schema::AttributeStorage;
pub use shared::{SharedResource, SurfaceNames};
pub use subset::Subset;
