//! This folder writes a node's resources again with only some of their features, faces or points.
//! What is kept keeps its bits.

mod choice;
mod compressed;
mod features;
mod raw;

pub use choice::Subset;
