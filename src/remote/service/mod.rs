//! A scene service as a set of layers. It has no listings, so its documents say what exists.
//!
//! `resources` fetches by key, `survey` walks the nodes, and `layer` keeps the surveys. `links` and
//! `lookup` work out what a folder holds, and `inventory` what the whole layer does. `source` joins
//! them into a `Source`, which `download` copies.

mod download;
mod inventory;
mod layer;
mod links;
mod lookup;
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
pub use download::Download;
pub use inventory::Inventory;
use resources::{INDEX, Resources};
use source::ServiceSource;

/// The place in a service that a URL's path names.
#[derive(Debug, PartialEq, Eq)]
pub struct ServicePath {
    /// This is the path of the service's root.
    root: String,
    layer: Option<u64>,
}

impl ServicePath {
    /// Returns `None` if the path is no service's. Whatever follows the layer's id is ignored.
    pub fn parse(path: &str) -> Option<Self> {
        let mut parts: Vec<&str> = path.split('/').filter(|part| !part.is_empty()).collect();
        parts.pop_if(|last| *last == INDEX);
        if parts.last()?.contains('.') {
            return None;
        }
        let layer_at = |at: usize| match parts.get(at..at + 2)? {
            ["layers", id] => id.parse().ok(),
            _ => None,
        };
        let is_server = |part: &&str| part.eq_ignore_ascii_case("SceneServer");
        let end = match parts.iter().rposition(is_server) {
            Some(at) if matches!(parts[at + 1..], [] | ["layers"]) => at + 1,
            _ => (0..parts.len()).rfind(|at| layer_at(*at).is_some())?,
        };
        Some(Self {
            root: parts[..end].join("/"),
            layer: layer_at(end),
        })
    }

    /// Returns the folder that the service is published under.
    fn name(&self) -> &str {
        let mut parts = self.root.rsplit('/');
        let name = parts.find(|part| !part.eq_ignore_ascii_case("SceneServer"));
        name.filter(|name| !name.is_empty()).unwrap_or("service")
    }
}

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
    // A folder made by a converter has no service document.
    let document = match place.layer {
        Some(_) => None,
        None => with_index(&server, &place.root, |path| {
            resource_cache::current(&server, path, Expect::Json)
        })
        .optional()?,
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
        let absent = "not found; the server has no such scene layer";
        let layer = with_index(&server, &root, open).or_unavailable(&label, absent)?;
        Ok((*id, layer))
    });
    let stated = ["serviceName", "name"].map(|field| document[field].as_str());
    let name = stated.into_iter().flatten().find(|name| !name.is_empty());
    let name = keys::split(name.unwrap_or(place.name())).1.to_owned();
    Ok((name, layers.into_iter().collect::<Result<_>>()?))
}

/// Opens the document at `path`, or failing that the `index.json` below it.
fn with_index<T>(server: &Server, path: &str, open: impl Fn(&str) -> Result<T>) -> Result<T> {
    match open(path) {
        // Web servers answer 403 for a directory that they will not list.
        Err(first) if server.offline || matches!(first, Error::NotFound | Error::Denied(_)) => {
            open(&keys::join(path, INDEX)).map_err(|_| first)
        }
        other => other,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_service_is_known_in_any_of_its_urls() {
        for (path, root, layer) in [
            ("a/City/SceneServer", "a/City/SceneServer", None),
            ("City/sceneserver/layers", "City/sceneserver", None),
            ("City/SceneServer/index.json", "City/SceneServer", None),
            ("City/SceneServer//layers/2", "City/SceneServer", Some(2)),
            (
                "City/SceneServer/layers/0/sublayers/3",
                "City/SceneServer",
                Some(0),
            ),
            ("converted/City/layers/0", "converted/City", Some(0)),
        ] {
            let place = ServicePath::parse(path).unwrap();
            assert_eq!((place.root.as_str(), place.layer), (root, layer));
            assert_eq!(place.name(), "City");
        }
        for path in [
            "",
            "city.slpk",
            "SceneServer/city.slpk",
            "layers/1/a.slpk",
            "items/1/data",
        ] {
            assert_eq!(ServicePath::parse(path), None, "{path}");
        }
    }
}
