//! `SceneServer/layers/<id>/`: a scene's layers under the documents that a server would add.

use std::sync::Arc;
use std::time::SystemTime;

use serde_json::{Value, json};

use super::entries::{Entries, unreadable};
use super::layout::INDEX;
use super::{Body, Lifetime, Listed, Node, NodeKind, Tree, below};
use crate::scene;
use crate::source::{Error, Form, Result, resources};

const SERVICE: &str = "SceneServer";
const LAYERS: &str = "SceneServer/layers";

/// The version of ArcGIS Server whose replies these resemble. Clients only check that it is recent.
pub const CURRENT_VERSION: f64 = 10.9;

pub struct Rest {
    name: String,
    /// Never empty.
    layers: Vec<(String, Arc<Entries>)>,
}

impl Rest {
    pub fn new(name: &str, layers: impl IntoIterator<Item = (u64, Arc<Entries>)>) -> Self {
        Self {
            name: name.to_owned(),
            layers: layers
                .into_iter()
                .map(|(id, entries)| (id.to_string(), entries))
                .collect(),
        }
    }

    /// The directory of the first layer.
    pub fn layer_path(&self) -> String {
        format!("{LAYERS}/{}", self.layers[0].0)
    }

    fn first(&self) -> &Entries {
        &self.layers[0].1
    }

    /// Clients ask for layer 0, whatever the ids are.
    fn needs_alias(&self) -> bool {
        self.layers.iter().all(|(id, _)| id != "0")
    }

    fn in_layer<'a>(&self, path: &'a str) -> Option<(usize, &'a str)> {
        let within = below(LAYERS, path)?;
        self.layers
            .iter()
            .enumerate()
            .find_map(|(position, (id, _))| Some((position, below(id, within)?)))
    }

    /// Only the first layer's nodes keep their ids, which would clash with those of another.
    fn own_id(position: usize, id: Option<u64>) -> Option<u64> {
        id.filter(|_| position == 0)
    }

    /// The layer documents, and when the last of them changed.
    fn documents(&self) -> Result<(Vec<Value>, SystemTime)> {
        let (mut documents, mut mtime) = (Vec::new(), SystemTime::UNIX_EPOCH);
        for (id, entries) in &self.layers {
            let name = resources::find(&*entries.source, "").map_err(|error| match error {
                Error::NotFound => Error::damaged(INDEX, "the layer has no document"),
                other => other,
            })?;
            let mut document: serde_json::Map<String, Value> =
                resources::parse_entry(&*entries.source, &name)?;
            document
                .entry("id")
                .or_insert_with(|| id.parse::<u64>().unwrap_or(0).into());
            documents.push(document.into());
            mtime = mtime.max(entries.source.read(&name, Form::Plain)?.mtime);
        }
        Ok((documents, mtime))
    }

    fn synthesized(&self, wrap: impl FnOnce(Vec<Value>) -> Value) -> Result<Node> {
        match self.documents() {
            Ok((documents, mtime)) => {
                let bytes = format!("{}\n", wrap(documents)).into_bytes();
                let version = (bytes.len() as u64) << 32 | u64::from(crc32fast::hash(&bytes));
                let body = Body::File {
                    bytes: Arc::new(bytes),
                    entry: None,
                };
                Ok(Node {
                    version,
                    ..Node::new(body, mtime, self.first().derived_lifetime())
                })
            }
            Err(damage @ Error::Damaged(_)) => {
                Ok(unreadable(damage, None, self.first().source.origin().mtime))
            }
            Err(other) => Err(other),
        }
    }

    /// There is no `serviceItemId`, which would send Esri's SDK to look for a portal.
    fn service_document(&self, layers: Vec<Value>) -> Value {
        json!({
            "serviceName": self.name,
            "name": self.name,
            "currentVersion": CURRENT_VERSION,
            "serviceVersion": scene::i3s_version(&layers[0]).unwrap_or_else(|| "1.7".into()),
            "supportedBindings": ["REST"],
            "layers": layers,
        })
    }
}

impl Tree for Rest {
    fn node(&self, path: &str) -> Result<Node> {
        if let Some((position, within)) = self.in_layer(path) {
            let node = self.layers[position].1.node(within)?;
            return Ok(Node {
                id: Self::own_id(position, node.id),
                ..node
            });
        }
        let body = match (path, crate::format::keys::split(path)) {
            ("" | SERVICE, _) => Body::Directory {
                subdirectories: Some(1),
            },
            (LAYERS, _) => Body::Directory {
                subdirectories: Some(self.layers.len() as u32),
            },
            (_, (SERVICE, INDEX)) => {
                return self.synthesized(|layers| self.service_document(layers));
            }
            (_, (LAYERS, INDEX)) => return self.synthesized(|layers| json!({ "layers": layers })),
            (_, (LAYERS, "0")) => Body::Symlink(self.layers[0].0.clone()),
            _ => return Err(Error::NotFound),
        };
        Ok(Node::new(
            body,
            self.first().source.origin().mtime,
            Lifetime::Forever,
        ))
    }

    fn list(&self, path: &str) -> Result<Vec<Listed>> {
        if let Some((position, within)) = self.in_layer(path) {
            let mut listed = self.layers[position].1.list(within)?;
            listed
                .iter_mut()
                .for_each(|item| item.id = Self::own_id(position, item.id));
            return Ok(listed);
        }
        let index = Listed::new(INDEX, NodeKind::File);
        Ok(match path {
            "" => vec![Listed::new(SERVICE, NodeKind::Directory)],
            SERVICE => vec![index, Listed::new("layers", NodeKind::Directory)],
            LAYERS => (self
                .layers
                .iter()
                .map(|(id, _)| Listed::new(id, NodeKind::Directory)))
            .chain(
                self.needs_alias()
                    .then(|| Listed::new("0", NodeKind::Symlink)),
            )
            .chain([index])
            .collect(),
            _ => return Err(Error::NotFound),
        })
    }

    fn is_slow(&self, path: &str) -> bool {
        self.first().is_slow(path)
    }

    fn absence_lifetime(&self, directory: &str) -> Lifetime {
        self.first().absence_lifetime(directory)
    }

    fn is_fixed(&self) -> bool {
        self.first().is_fixed()
    }

    fn path_of(&self, id: u64) -> Option<String> {
        Some(
            [
                LAYERS,
                "/",
                &self.layers[0].0,
                "/",
                &self.first().path_of(id)?,
            ]
            .concat(),
        )
    }

    fn parent_of(&self, id: u64) -> Option<u64> {
        self.first().parent_of(id)
    }
}
