//! Scene services and S3M data sets on a server, as sources.

pub mod s3m;
pub mod service;

pub use service::{Download, Inventory};
