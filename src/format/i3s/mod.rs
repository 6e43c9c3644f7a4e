//! The one model of I3S documents and buffers, for all layer types and versions.
//!
//! Keys here are relative to the layer, or to the sublayer, whose document names them.

mod document;
pub mod href;
mod layer;
mod loose;
mod material;
mod node;
mod page;
mod schema;

pub use document::{NodeDocument, SharedResource};
pub use layer::{Layer, LayerType};
pub use node::{Node, NodeId};
pub use page::Paging;
