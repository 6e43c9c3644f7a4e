//! The views of an S3M data set.

mod attributes;
mod paths;
pub mod summary;
mod textures;
mod tile;

use std::sync::Arc;

pub use paths::DataSetViews;

use super::View;
use crate::format;
use crate::format::s3m::container::Unpacked;
use crate::format::s3m::names;
use crate::scene::s3m::{self, DataSet};
use crate::source::{Error, Form, Result};
use crate::store::decode::Key;
use crate::store::recent::Recent;

/// In `views/`.
const DATA_SET_VIEWS: &[View<DataSet>] = &[summary::JSON];

/// In `views/tiles/<path>/`, beside a tile's `textures/`.
const FILE_VIEWS: &[View<Subject>] = &[
    tile::JSON,
    tile::PAYLOAD,
    tile::GLB,
    attributes::JSON,
    attributes::CSV,
];

/// A tile or an attribute file.
struct Subject {
    data_set: DataSet,
    /// Tells the data set from others in the cache.
    owner: Key,
    path: String,
}

impl Subject {
    fn is_tile(&self) -> bool {
        names::is_tile(&self.path)
    }

    /// Its views are mostly asked for together, and each starts from this.
    fn unpack(&self) -> Result<Arc<Unpacked>> {
        static UNPACKED: Recent<Key, Unpacked> = Recent::new(32 << 20);
        let source = &*self.data_set.source;
        let version = source.read(&self.path, Form::Stored)?.version;
        let key = Key::of((self.owner, &self.path, version));
        if let Some(unpacked) = UNPACKED.get(&key) {
            return Ok(unpacked);
        }
        let unpacked = Arc::new(s3m::unpack(source, &self.path)?);
        UNPACKED.insert(key, unpacked.clone(), unpacked.payload.len() as u64);
        Ok(unpacked)
    }

    /// Names the file in a fault.
    fn named<T>(&self, outcome: format::Result<T>) -> Result<T> {
        outcome.map_err(|cause| Error::damaged(&self.path, cause))
    }
}
