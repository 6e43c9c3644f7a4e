//! A scene service as a set of layers. It has no listings, so its documents say what exists.
//!
//! `path` finds the layer on its server, and `naming` the paths of its keys there.
//! `resources` fetches by key, `survey` walks the nodes, and `layer` keeps the surveys. `links` and
//! `lookup` work out what a folder holds, and `inventory` what the whole layer does. `source` joins
//! them into a `Source`, which `download` copies.

mod download;
mod inventory;
mod layer;
mod links;
mod lookup;
mod naming;
mod path;
mod resources;
mod source;
mod survey;
mod symbols;

use std::sync::Arc;

use serde_json::Value;

use crate::format::keys;
use crate::limits;
use crate::scene::i3s::{LayerSet, LayerSource};
use crate::source::{Error, Optional, Result};
use crate::store::network::http::Expect;
use crate::store::network::resource_cache;
use crate::store::network::server::Server;
use crate::store::parallel_io;
pub use download::{Download, several_layers};
pub use inventory::Inventory;
use naming::INDEX;
pub use path::ServicePath;
use path::is_no_document;
use resources::Resources;
use source::ServiceSource;

pub fn open(server: Server, place: &ServicePath) -> Result<LayerSet> {
    let label = server.address.label();
    let (name, layers) = open_layers(server, place)?;
    let layers = layers.into_iter().map(|(id, layer)| LayerSource {
        id,
        source: Arc::new(layer),
    });
    Ok(LayerSet {
        name,
        label,
        layers: layers.collect(),
    })
}

/// Returns the service's name, and its layers by id.
fn open_layers(server: Server, place: &ServicePath) -> Result<(String, Vec<(u64, ServiceSource)>)> {
    let server = Arc::new(server);
    let absent = "not found; the server has no such scene layer";
    if let Some(document) = &place.document {
        let label = server.address.label();
        let resources = Resources::open(server, &place.root, document);
        let resources = resources.or_unavailable(&label, absent)?;
        let id = resources.cache.document.json()["id"].as_u64().unwrap_or(0);
        return Ok((
            place.name.clone(),
            vec![(id, ServiceSource::open(resources)?)],
        ));
    }
    // A folder made by a converter has no service document.
    let document = match place.layer {
        Some(_) => None,
        None => {
            let fetch = |path: &str| resource_cache::current(&server, path, Expect::Json);
            match with_index(&server, &place.root, fetch) {
                Err(folder) if folder.status() == Some(200) => None,
                found => found.optional()?,
            }
        }
    };
    let document = document.as_ref().map_or(Value::Null, |body| body.json());
    let listed = document["layers"].as_array().into_iter().flatten();
    let mut ids: Vec<u64> = (listed.zip(0..))
        .map(|(layer, place)| layer["id"].as_u64().unwrap_or(place))
        .collect();
    ids.sort_unstable();
    ids.dedup();
    if ids.is_empty() {
        ids.push(place.layer.unwrap_or(0));
    }
    if ids.len() > limits::SERVICE_LAYERS {
        let (label, limit) = (server.address.label(), limits::SERVICE_LAYERS as u64);
        return Err(Error::past_limit(&label, "more than", limit, "layers"));
    }
    let layers = parallel_io::map(&ids, |id| {
        let root = keys::join(&place.root, &format!("layers/{id}"));
        let open = |path: &str| ServiceSource::open(Resources::open(server.clone(), &root, path)?);
        let label = server.address.label_of(&root);
        let layer = with_index(&server, &root, open).or_unavailable(&label, absent)?;
        Ok((*id, layer))
    });
    let stated = ["serviceName", "name"].map(|field| document[field].as_str());
    let name = stated.into_iter().flatten().find(|name| !name.is_empty());
    let name = keys::split(name.unwrap_or(&place.name)).1.to_owned();
    Ok((name, layers.into_iter().collect::<Result<_>>()?))
}

/// Opens the document at `path`, or failing that the `index.json` below it.
fn with_index<T>(server: &Server, path: &str, open: impl Fn(&str) -> Result<T>) -> Result<T> {
    match open(path) {
        // Servers answer for a directory with a refusal, a listing or nothing at all.
        Err(first) if is_no_document(server, &first) => match open(&keys::join(path, INDEX)) {
            Err(second) if is_no_document(server, &second) => Err(first),
            second => second,
        },
        other => other,
    }
}
