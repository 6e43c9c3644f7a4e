//! Writes an area of an I3S layer as a package of its own, for `slpkfs pack --bbox`.
//!
//! The package holds the features or points that an export of the area would, at every level. The
//! nodes that have their finest parts are written first, then the nodes above those, and last the
//! documents that describe them all. Nodes keep their folders and their bounds.
//!
//! | Module | Job |
//! |---|---|
//! | `writer`, `choice` | The order of the work, and the nodes that are kept |
//! | `node`, `content`, `resources` | What a node keeps, and its new resources |
//! | `entries` | Reading a resource, and making an entry of it |
//! | `index` | The node pages and node documents |
//! | `layer`, `statistics` | The layer document, and its statistics |

mod choice;
mod content;
mod entries;
mod index;
mod layer;
mod node;
mod resources;
mod statistics;
mod writer;

pub use writer::write;
