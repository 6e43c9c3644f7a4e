//! What an export reads of a scene. `i3s` and `s3m` implement [`Content`], and all else is written
//! once against it.

mod i3s;
mod s3m;
mod types;

pub use s3m::PlacedDataSet;
pub use types::{Content, Input, Member, Part, Space};
