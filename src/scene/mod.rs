//! I3S layers and S3M data sets, read from any source.

mod layer_set;
pub mod layers;
pub mod s3m;
pub mod walk;

pub use layer_set::{Layer, Scene, field as metadata_field, i3s_version};
