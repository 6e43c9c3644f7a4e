//! One layer of a service as a [`Source`], under the names that its package would have.

use std::sync::{Arc, OnceLock};

use serde_json::json;

use super::inventory::{Inventory, Progress};
use super::layer::ServiceLayer;
use super::resources::{Resources, stored};
use crate::format::keys;
use crate::source::{
    Bytes, Child, Content, Form, Gzip, Optional, Origin, Result, Source, Streamed,
};
use crate::store::network::GONE;
use crate::store::parallel_io;

/// A layer of a service that can be looked into, listed and copied whole.
pub struct ServiceSource {
    layer: ServiceLayer,
    inventory: OnceLock<Arc<Inventory>>,
}

impl ServiceSource {
    pub fn open(resources: Resources) -> Result<Self> {
        let (layer, inventory) = (ServiceLayer::open(resources)?, OnceLock::new());
        Ok(Self { layer, inventory })
    }

    /// A service has no `metadata.json`, and clients of packages need one. Counting the nodes
    /// would take a walk, so that is left to the writer of a package.
    fn metadata(&self) -> Result<Bytes> {
        let metadata = json!({
            "folderPattern": "BASIC",
            "archiveCompressionType": "STORE",
            "resourceCompressionType": "GZIP",
            "I3SVersion": self.layer.part("")?.document.i3s_version().unwrap_or("1.6"),
        });
        Ok(Arc::new(metadata.to_string().into_bytes()))
    }

    /// Fetches the whole layer, unless that has been done with no failures.
    pub fn inventory(&self, progress: Progress) -> Result<Arc<Inventory>> {
        if let Some(inventory) = self.inventory.get() {
            return Ok(inventory.clone());
        }
        let inventory = Arc::new(Inventory::take(&self.layer, progress)?);
        if inventory.failures.is_empty() {
            self.layer.resources.cache.confirm()?;
            self.inventory.get_or_init(|| inventory.clone());
        }
        Ok(inventory)
    }

    /// Returns all that the server has of the layer, or the first reason why that is not known.
    fn complete_inventory(&self) -> Result<Arc<Inventory>> {
        let inventory = self.inventory(&|_, _, _| ())?;
        match inventory.failures.first() {
            Some(failure) => Err(failure.clone()),
            None => Ok(inventory),
        }
    }
}

impl Source for ServiceSource {
    fn origin(&self) -> &Origin {
        &self.layer.resources.origin
    }

    fn list(&self, folder: &str) -> Result<Vec<Child>> {
        self.layer.children(folder)
    }

    fn with_stem(&self, folder: &str, stem: &str) -> Result<Vec<Child>> {
        Ok(self
            .layer
            .look_up(folder, stem)
            .optional()?
            .unwrap_or_default())
    }

    fn read(&self, name: &str, form: Form) -> Result<Content> {
        match name {
            keys::METADATA => Ok(self.origin().content(self.metadata()?, Gzip::No)),
            _ => self.layer.resources.read(name, form),
        }
    }

    fn walk(&self, visit: &mut dyn FnMut(&str, u64) -> Result<()>) -> Result<()> {
        for entry in &self.complete_inventory()?.entries {
            visit(&entry.name, entry.size)?;
        }
        visit(keys::METADATA, self.metadata()?.size())
    }

    fn stream(&self, visit: &mut dyn FnMut(&str, Result<Streamed>) -> Result<()>) -> Result<()> {
        let resources = &self.layer.resources;
        // What the cache has dropped since the inventory is fetched again, in parallel.
        for batch in self
            .complete_inventory()?
            .entries
            .chunks(4 * parallel_io::THREADS)
        {
            let fetched = parallel_io::map(batch, |entry| {
                let label = resources.label_of(&entry.key);
                let body = resources.get(&entry.key).or_unavailable(&label, GONE)?;
                stored(&entry.name, body)
            });
            for (entry, bytes) in batch.iter().zip(fetched) {
                visit(&entry.name, bytes.map(Streamed::from))?;
            }
        }
        visit(keys::METADATA, self.metadata().map(Streamed::from))
    }
}
