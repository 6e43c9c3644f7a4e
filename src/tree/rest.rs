//! `SceneServer/layers/<id>/`: a service's layers under the documents that a server would add.

use std::sync::Arc;
use std::time::SystemTime;

use serde_json::{Map, Value, json};

use super::entries::Entries;
use super::fixed::FixedDirectory;
use super::handle::{Body, Handle, Lifetime, Snapshot};
use super::layout::INDEX;
use crate::format::i3s::Layer;
use crate::format::keys::Role;
use crate::source::{Error, Form, Optional, Result, Scope, resources};
use crate::store::cache::{self, Key};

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
    let (layers, key) = (layers.clone(), Key::unique());
    Handle::file(move || match wrapped(&layers, key, &wrap) {
        Err(damage @ Error::Damaged(_)) => {
            let mtime = layers[0].1.source.origin().mtime;
            Ok(Snapshot::new(
                Body::unreadable(damage, None),
                mtime,
                Lifetime::None,
            ))
        }
        other => other,
    })
}

/// The file is kept until a document changes, since it is opened again for each piece that is read.
fn wrapped(layers: &Layers, key: Key, wrap: impl Fn(Vec<Value>) -> Value) -> Result<Snapshot> {
    let (mut names, mut states, mut mtime) = (Vec::new(), Vec::new(), SystemTime::UNIX_EPOCH);
    for (_, entries) in layers.iter() {
        let name = resources::find(&*entries.source, "").optional()?;
        let name = name.ok_or_else(|| Error::damaged(INDEX, "the layer has no document"))?;
        let revision = entries.source.revision_of(Scope::Roles("", &[Role::Layer]));
        let content = entries.source.read(&name, Form::Plain)?;
        states.push((revision.number, content.version, content.mtime));
        mtime = mtime.max(content.mtime);
        names.push(name);
    }
    cache::get_or_make(Key::of((key, states)), || {
        let mut documents = Vec::new();
        for ((id, entries), name) in layers.iter().zip(&names) {
            let mut document: Map<String, Value> = resources::parse_entry(&*entries.source, name)?;
            document.entry("id").or_insert((*id).into());
            documents.push(document.into());
        }
        let bytes = format!("{}\n", wrap(documents)).into_bytes();
        let version = (bytes.len() as u64) << 32 | u64::from(crc32fast::hash(&bytes));
        let body = Body::synthesized(Arc::new(bytes));
        let file = Snapshot::new(body, mtime, layers[0].1.derived_lifetime());
        Ok(Snapshot { version, ..file })
    })
}
