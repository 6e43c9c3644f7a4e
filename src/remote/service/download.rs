//! A whole layer, fetched into a store of its own so that a second run goes on where one stopped.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::inventory::{Inventory, Progress};
use super::source::ServiceSource;
use super::{ServicePath, open_layers};
use crate::source::{Error, Result, Source};
use crate::store::network::disk_cache::DiskCache;
use crate::store::network::portal;
use crate::store::{Settings, is_url};

/// A layer that is being fetched for `slpkfs pack`.
pub struct Download {
    layer: ServiceSource,
    /// The store lies beside the package, whose disk must have room anyway. `cache_size` does not
    /// apply.
    pub store: PathBuf,
}

impl Download {
    /// Opens the layer at a URL for a download to `output`. Returns `None` if `spec` is no
    /// service's URL.
    pub fn open(spec: &OsStr, settings: &Settings, output: &Path) -> Result<Option<Self>> {
        let Some(url) = spec.to_str().filter(|_| is_url(spec)) else {
            return Ok(None);
        };
        let mut server = portal::open(url, settings)?;
        let Some(place) = ServicePath::of(&server)? else {
            return Ok(None);
        };
        let mut store = output.as_os_str().to_owned();
        store.push(".download");
        let store = PathBuf::from(store);
        let is_resumed = store.exists();
        let label = server.address.label();
        server.keep_in(
            DiskCache::open(&store, None).map_err(|cause| Error::io(store.display(), cause))?,
        );
        let opened = open_layers(server, &place).and_then(|(_, mut layers)| match layers.len() {
            1 => Ok(layers.remove(0)),
            _ => Err(several_layers(&label, layers.iter().map(|(id, _)| *id))),
        });
        if opened.is_err() && !is_resumed {
            remove(&store);
        }
        let (_, layer) = opened?;
        Ok(Some(Self { layer, store }))
    }

    /// If this leaves no failures, [`Download::source`] reads from the store alone.
    pub fn fetch(&self, progress: Progress) -> Result<Arc<Inventory>> {
        self.layer.inventory(progress)
    }

    pub fn source(&self) -> &dyn Source {
        &self.layer
    }

    pub fn remove_store(&self) {
        remove(&self.store);
    }
}

/// Makes the error for a service of which only one layer can be packed.
pub fn several_layers(label: &str, ids: impl Iterator<Item = u64>) -> Error {
    let ids = Vec::from_iter(ids.map(|id| id.to_string())).join(", ");
    let cause =
        format!("a package holds one layer; add /layers/N to the URL, N being one of {ids}");
    Error::damaged(label, cause)
}

fn remove(store: &Path) {
    if let Err(cause) = DiskCache::remove(store) {
        log::warn!("cannot remove {}: {cause}", store.display());
    }
}
