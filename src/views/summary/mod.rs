//! What `summary.json` and `slpkfs info` say of a source. They read no geometry or attributes.

mod i3s;
mod resources;
mod s3m;

pub use i3s::{I3sSummary, LayerSummary};
pub use resources::Resources;
pub use s3m::S3mSummary;
