//! `SceneServer/layers/<id>/`: a service's layers under the documents that a server would add.

use std::sync::Arc;
use std::time::SystemTime;

use serde_json::{Map, Value, json};

use super::entries::Entries;
use super::fixed::FixedDirectory;
use super::handle::{Body, Handle, Lifetime, Snapshot};
use super::layout::INDEX;
use crate::format::i3s::Layer;
use crate::source::{Error, Form, Optional, Result, resources};

/// The version of ArcGIS Server whose replies these resemble. Clients only check that it is recent.
pub const CURRENT_VERSION: f64 = 10.9;

/// A service's layers with their ids. There is at least one.
pub type Layers = Arc<[(u64, Arc<Entries>)]>;

pub fn layer_path(id: u64) -> String {
    format!("SceneServer/layers/{id}")
}

/// Adds `SceneServer` to an empty root.
pub fn add_service(root: FixedDirectory, name: &str, layers: &Layers) -> FixedDirectory {
    let list = document(layers, |layers| with_layers(json!({}), layers));
    let mut directory = root.clone().with(INDEX, list);
    for (id, entries) in layers.iter() {
        directory = directory.with(&id.to_string(), Handle::Directory(entries.root()));
    }
    // Clients ask for layer 0, whatever the ids are.
    if layers.iter().all(|(id, _)| *id != 0) {
        directory = directory.with_symlink("0", &layers[0].0.to_string());
    }
    let name = name.to_owned();
    // There is no `serviceItemId`, which would send Esri's SDK to look for a portal.
    let service_document = document(layers, move |layers| {
        let service = json!({
            "serviceName": name,
            "name": name,
            "currentVersion": CURRENT_VERSION,
            "serviceVersion": Layer::i3s_version_in(&layers[0]).unwrap_or_else(|| "1.7".into()),
            "supportedBindings": ["REST"],
        });
        with_layers(service, layers)
    });
    let service = root.clone().with(INDEX, service_document);
    let service = service.with("layers", Handle::directory(directory));
    root.with("SceneServer", Handle::directory(service))
}

/// `json!` would copy the documents, which may take hundreds of megabytes.
fn with_layers(mut object: Value, layers: Vec<Value>) -> Value {
    object["layers"] = Value::Array(layers);
    object
}

/// Makes a file whose JSON wraps the documents of all the layers.
fn document(layers: &Layers, wrap: impl Fn(Vec<Value>) -> Value + Send + Sync + 'static) -> Handle {
    let layers = layers.clone();
    Handle::file(move || match layer_documents(&layers) {
        Ok((documents, mtime)) => {
            let bytes = format!("{}\n", wrap(documents)).into_bytes();
            let version = (bytes.len() as u64) << 32 | u64::from(crc32fast::hash(&bytes));
            let body = Body::synthesized(Arc::new(bytes));
            let file = Snapshot::new(body, mtime, layers[0].1.derived_lifetime());
            Ok(Snapshot { version, ..file })
        }
        Err(damage @ Error::Damaged(_)) => {
            let mtime = layers[0].1.source.origin().mtime;
            Ok(Snapshot::new(
                Body::unreadable(damage, None),
                mtime,
                Lifetime::None,
            ))
        }
        Err(other) => Err(other),
    })
}

/// Returns the documents of the layers, and when the last of them changed.
fn layer_documents(layers: &Layers) -> Result<(Vec<Value>, SystemTime)> {
    let (mut documents, mut mtime) = (Vec::new(), SystemTime::UNIX_EPOCH);
    for (id, entries) in layers.iter() {
        let name = resources::find(&*entries.source, "").optional()?;
        let name = name.ok_or_else(|| Error::damaged(INDEX, "the layer has no document"))?;
        let mut document: Map<String, Value> = resources::parse_entry(&*entries.source, &name)?;
        document.entry("id").or_insert((*id).into());
        documents.push(document.into());
        mtime = mtime.max(entries.source.read(&name, Form::Plain)?.mtime);
    }
    Ok((documents, mtime))
}
