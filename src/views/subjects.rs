//! Defines what views describe, and which edits make the views of each subject outdated.

use std::sync::Arc;

use foldhash::HashMap;
use parking_lot::Mutex;

use super::router::Subject;
use crate::format::i3s::{Node, SharedResource};
use crate::format::keys::Role;
use crate::scene::i3s::{I3sLayer, LayerSet, LayerSource};
use crate::scene::s3m::DataSet;
use crate::source::{Error, Form, Result, Revision, Scope};

/// The layers of an I3S source, and those of them that are open.
#[derive(Clone)]
pub struct SetSubject {
    pub set: Arc<LayerSet>,
    pub open: Arc<Mutex<HashMap<u64, LayerSubject>>>,
}

/// A layer or sublayer, as it was at one revision of its documents and pages.
#[derive(Clone)]
pub struct LayerSubject {
    pub layer: Arc<I3sLayer>,
    pub opened_at: Revision,
}

/// One node of a layer.
#[derive(Clone)]
pub struct NodeSubject {
    pub layer: Arc<I3sLayer>,
    pub opened_at: Revision,
    pub node: Arc<Node>,
}

/// A file or folder of an S3M data set. The path of the whole data set is empty.
#[derive(Clone)]
pub struct PathSubject {
    pub data_set: Arc<DataSet>,
    pub path: String,
}

/// Returns the later of a layer's opening and the last edit of a resource that a view reads. It
/// keeps both numbers, so that a view of an outdated layer can never pass for a current one.
fn since(opened_at: Revision, layer: &I3sLayer, read: Scope) -> Revision {
    let content = layer.source.revision_of(read);
    Revision {
        number: opened_at.number.rotate_left(32) ^ content.number,
        mtime: opened_at.mtime.max(content.mtime),
    }
}

impl SetSubject {
    /// Opens a layer, unless it is open and none of its documents or pages has been edited since.
    pub fn layer(&self, of: &LayerSource) -> Result<LayerSubject> {
        let structure = [Role::Layer, Role::NodePage, Role::Node];
        let opened_at = of.source.revision_of(Scope::Roles("", &structure));
        let known = self.open.lock().get(&of.id).cloned();
        if let Some(current) = known.filter(|known| known.opened_at == opened_at) {
            return Ok(current);
        }
        let layer = Arc::new(of.open()?);
        let subject = LayerSubject { layer, opened_at };
        self.open.lock().insert(of.id, subject.clone());
        Ok(subject)
    }
}

impl Subject for SetSubject {
    /// The summary counts every entry, so any edit bears on a view that reads anything. Only a
    /// source of one layer can be edited.
    fn revision(&self, reads: &[Role]) -> Result<Revision> {
        Ok(self.set.layers[0].source.revision_of(match reads {
            [] => Scope::Keys(&[]),
            _ => Scope::All,
        }))
    }
}

impl LayerSubject {
    pub fn node_in(&self, folder: &str) -> Result<NodeSubject> {
        Ok(NodeSubject {
            node: Arc::new(self.layer.node_in(folder)?),
            layer: self.layer.clone(),
            opened_at: self.opened_at,
        })
    }
}

impl Subject for LayerSubject {
    fn revision(&self, reads: &[Role]) -> Result<Revision> {
        let folder = self.layer.base.clone() + "/";
        let read = Scope::Roles(folder.trim_start_matches('/'), reads);
        Ok(since(self.opened_at, &self.layer, read))
    }
}

impl Subject for NodeSubject {
    fn revision(&self, reads: &[Role]) -> Result<Revision> {
        let (layer, mut read) = (&self.layer, Vec::new());
        if layer.source.origin().is_immutable {
            return Ok(self.opened_at);
        }
        let resources = self.node.resources(&layer.document);
        for resource in resources.iter().filter(|it| reads.contains(&it.role)) {
            read.push(layer.key(&resource.key));
            // A shared resource may name images in any folder.
            if resource.role == Role::Shared {
                let images = match layer.decode(&resource.key, SharedResource::parse) {
                    Err(Error::NotFound | Error::Damaged(_)) => Vec::new(),
                    shared => shared?.image_keys(&resource.key),
                };
                read.extend(images.iter().map(|key| layer.key(key)));
            }
        }
        Ok(since(self.opened_at, layer, Scope::Keys(&read)))
    }
}

impl Subject for PathSubject {
    /// A data set is never edited through the mount, but others may replace a file in its folder.
    fn revision(&self, _reads: &[Role]) -> Result<Revision> {
        let source = &self.data_set.source;
        if self.path.is_empty() || source.origin().is_immutable {
            return Ok(source.revision());
        }
        let file = source.read(&self.path, Form::Stored)?;
        Ok(Revision {
            number: file.version,
            mtime: file.mtime,
        })
    }
}
