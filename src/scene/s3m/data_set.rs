//! An open data set: its description, and its inflated files.

use std::sync::Arc;

use super::files::{self, decode_text, patches_of};
use crate::format::s3m::attributes::Attributes;
use crate::format::s3m::container::Unpacked;
use crate::format::s3m::description::Description;
use crate::format::s3m::model::Contents;
use crate::format::s3m::names;
use crate::format::s3m::patch::Patch;
use crate::format::s3m::tile::Tile;
use crate::limits;
use crate::source::{Error, Form, Optional, Result, Source};
use crate::store::cache::{self, Key, Priority, Weighted};

/// An S3M data set, in any source that holds its folder.
#[derive(Clone)]
pub struct DataSet {
    /// Its name in a REST URL, which is that of the `.scp` file, or else of the folder or zip.
    pub name: String,
    /// Its path or URL, with no credential in it.
    pub label: String,
    /// The source's root is the folder of the description.
    pub source: Arc<dyn Source>,
    pub description_file: String,
    pub description: Arc<Description>,
    /// It tells this data set's files from those of others in the cache.
    pub key: Key,
}

impl Weighted for Arc<Unpacked> {
    fn weight(&self) -> u64 {
        // Tiles are large and seldom read twice, so they may fill only a quarter of the budget.
        4 * self.payload.len() as u64
    }
}

impl Weighted for Arc<Contents> {
    fn weight(&self) -> u64 {
        4 * self.size() as u64
    }
}

impl DataSet {
    /// `name` is used if the description's file gives the data set none.
    pub fn open(source: Arc<dyn Source>, description_file: &str, name: String) -> Result<Self> {
        let label = source.origin().label.clone();
        let description = decode_text(&*source, description_file, Description::parse);
        let description = description.map_err(|error| match error {
            Error::NotFound => Error::unavailable(&label, format!("no {description_file}")),
            Error::Damaged(cause) => Error::damaged(&label, cause),
            other => other,
        })?;
        let own_name = Some(names::without_extension(description_file))
            .filter(|own| names::is_scp(description_file) && !own.trim_matches('.').is_empty());
        Ok(Self {
            name: own_name.map_or(name, str::to_owned),
            label,
            source,
            description_file: description_file.to_owned(),
            description: Arc::new(description),
            key: Key::unique(),
        })
    }

    /// Reads `attribute.json`. A data set without one has no fields.
    pub fn fields(&self) -> Result<Attributes> {
        let fields = decode_text(&*self.source, names::FIELDS, Attributes::parse);
        Ok(fields.optional()?.unwrap_or_default())
    }

    /// Inflates a tile or an attribute file and keeps it, since its views are asked for together.
    pub fn unpack(&self, path: &str) -> Result<Arc<Unpacked>> {
        let unpack = || files::unpack(&*self.source, path).map(Arc::new);
        cache::get_or_make(self.key_of(path)?, unpack)
    }

    /// Returns a tile's patches without their geodes. They are small, so the cache can keep them
    /// long after the tile.
    pub(super) fn patches(&self, tile: &str) -> Result<Arc<[Patch]>> {
        cache::get_or_make_with_priority(self.key_of(tile)?, || {
            let mut patches = patches_of(tile, &*self.unpack(tile)?)?.unwrap_or_default();
            // Each patch is a child of its tile.
            if patches.len() > limits::NODE_CHILDREN {
                let cause = format!("more than the limit of {} patches", limits::NODE_CHILDREN);
                return Err(Error::damaged(tile, cause));
            }
            patches.iter_mut().for_each(|it| it.geodes = Vec::new());
            Ok((patches.into(), Some(Priority::Low)))
        })
    }

    /// Decodes a tile. It is kept if it has several patches, since each has a model of its own.
    pub(super) fn contents(&self, path: &str) -> Result<Arc<Contents>> {
        cache::get_or_make_with_priority(self.key_of(path)?, || {
            let unpacked = self.unpack(path)?;
            let tile = Tile::parse(&unpacked).map_err(|cause| Error::damaged(path, cause))?;
            let priority = (tile.patches.len() > 1).then_some(Priority::Normal);
            Ok((Arc::new(Contents::of(tile)), priority))
        })
    }

    pub(super) fn key_of(&self, path: &str) -> Result<Key> {
        let version = self.source.read(path, Form::Stored)?.version;
        Ok(Key::of((self.key, path, version)))
    }
}
