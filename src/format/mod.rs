//! This folder turns bytes into values and back. Nothing here opens a file or decides a policy.

pub mod bounds;
pub mod crs;
mod cursor;
pub mod draco;
pub mod earth;
pub mod glb;
pub mod gtx;
pub mod gzip;
pub mod i3s;
pub mod json;
pub mod keys;
pub mod las;
pub mod lepcc;
pub mod media;
pub mod natural;
pub mod s3m;
pub mod scalar;
pub mod text;
pub mod texture;
pub mod truncation;
pub mod zip;

/// An error says why some bytes are not what they should be. The caller adds the file's name.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

impl Error {
    pub fn new(cause: impl Into<String>) -> Self {
        Self(cause.into())
    }
}

/// Decoders and encoders return this.
pub type Result<T> = std::result::Result<T, Error>;
