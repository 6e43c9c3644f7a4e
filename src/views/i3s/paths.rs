//! What is at each path under `views/` for a scene.

use std::sync::Arc;

use foldhash::HashMap;
use parking_lot::Mutex;

use super::{LAYER_VIEWS, LayerSubject, NODE_VIEWS, NodeSubject, SCENE_VIEWS};
use crate::format::i3s::SublayerEntry;
use crate::format::keys;
use crate::scene::layers::LayerReader;
use crate::scene::{Layer, Scene};
use crate::source::{Child, Error, Kind, Optional, Origin, Result, Revision};
use crate::views::{Output, View, Views};

pub struct SceneViews {
    scene: Scene,
    /// By the ids of the layer and the sublayer.
    open: Mutex<HashMap<(u64, Option<u64>), AtRevision>>,
}

type AtRevision = (u64, Arc<LayerSubject>);

enum Folder<'a> {
    Top,
    Layers,
    Layer,
    Sublayers(&'a Layer, Arc<LayerSubject>),
    All(Arc<LayerSubject>),
    Nodes(Arc<LayerSubject>),
    Node(Arc<LayerSubject>, &'a str),
}

impl SceneViews {
    pub fn new(scene: Scene) -> Self {
        let open = Mutex::default();
        Self { scene, open }
    }

    fn subject(&self, layer: &Layer, sublayer: Option<SublayerEntry>) -> Result<Arc<LayerSubject>> {
        let revision = layer.source.revision().number;
        let key = (layer.id, sublayer.map(|entry| entry.id));
        if let Some((opened_at, subject)) = self.open.lock().get(&key)
            && *opened_at == revision
        {
            return Ok(subject.clone());
        }
        let reader = match sublayer {
            Some(entry) => self.subject(layer, None)?.reader.sublayer(entry.id)?,
            None => LayerReader::open(layer.source.clone(), "")?,
        };
        let is_empty = sublayer.is_some_and(|entry| entry.is_empty);
        let subject = Arc::new(LayerSubject::new(layer.id, reader, is_empty));
        self.open.lock().insert(key, (revision, subject.clone()));
        Ok(subject)
    }

    fn folder<'a>(&'a self, path: &'a str) -> Result<Folder<'a>> {
        let parts: Vec<&str> = path.split('/').collect();
        let (id, within) = match &parts[..] {
            [""] => return Ok(Folder::Top),
            ["layers"] => return Ok(Folder::Layers),
            ["layers", id, within @ ..] => (*id, within),
            _ => return Err(Error::NotFound),
        };
        let layers = &self.scene.layers;
        let named = layers.iter().find(|layer| layer.id.to_string() == id);
        let layer = (named.or(layers.first().filter(|_| id == "0"))).ok_or(Error::NotFound)?;
        let top = self.subject(layer, None)?;
        let sublayers = top.document().sublayers();
        let (subject, within) = match within {
            ["sublayers"] if !sublayers.is_empty() => return Ok(Folder::Sublayers(layer, top)),
            ["sublayers", id, within @ ..] => {
                let entry = sublayers.iter().find(|entry| entry.id.to_string() == *id);
                (
                    self.subject(layer, Some(*entry.ok_or(Error::NotFound)?))?,
                    within,
                )
            }
            _ => (top, within),
        };
        let has_nodes = subject.document().root().is_some();
        match *within {
            [] => Ok(Folder::Layer),
            ["all"] if has_nodes => Ok(Folder::All(subject)),
            ["nodes"] if has_nodes => Ok(Folder::Nodes(subject)),
            ["nodes", name] if has_nodes && subject.has_folder(name)? => {
                Ok(Folder::Node(subject, name))
            }
            _ => Err(Error::NotFound),
        }
    }

    /// Finds the view at a path, and makes it if there is somewhere to put it.
    fn view(&self, path: &str, out: Option<&mut Output>) -> Result<()> {
        fn of<S>(
            table: &[View<S>],
            subject: &S,
            name: &str,
            out: Option<&mut Output>,
        ) -> Result<()> {
            let view = View::find(table, subject, name)?;
            out.map_or(Ok(()), |out| (view.make)(subject, out))
        }
        let (folder, name) = keys::split(path);
        match self.folder(folder)? {
            Folder::Top => of(SCENE_VIEWS, &self.scene, name, out),
            Folder::All(layer) => of(LAYER_VIEWS, &*layer, name, out),
            // Finding the node may be work, which a shell's search for `.git` should not set off.
            Folder::Node(layer, folder) if NODE_VIEWS.iter().any(|view| view.name == name) => {
                of(NODE_VIEWS, &NodeSubject::find(layer, folder)?, name, out)
            }
            _ => Err(Error::NotFound),
        }
    }
}

impl Views for SceneViews {
    fn origin(&self) -> &Origin {
        self.scene.layers[0].source.origin()
    }

    /// Only a scene of one layer can be edited.
    fn revision(&self) -> Revision {
        self.scene.layers[0].source.revision()
    }

    fn kind(&self, path: &str) -> Result<Kind> {
        match self.folder(path).optional()? {
            Some(_) => Ok(Kind::Folder),
            None => self.view(path, None).map(|()| Kind::File),
        }
    }

    fn list(&self, folder: &str) -> Result<Vec<Child>> {
        let folder_named = |name: &dyn ToString| Child::new(name.to_string(), Kind::Folder);
        let mut children = Vec::new();
        match self.folder(folder)? {
            Folder::Top => {
                children = View::list(SCENE_VIEWS, &self.scene);
                children.push(folder_named(&"layers"));
            }
            Folder::Layers => {
                children.extend(
                    self.scene
                        .layers
                        .iter()
                        .map(|layer| folder_named(&layer.id)),
                );
            }
            Folder::Layer => {
                for name in ["all", "nodes", "sublayers"] {
                    if self.folder(&keys::join(folder, name)).optional()?.is_some() {
                        children.push(folder_named(&name));
                    }
                }
            }
            Folder::Sublayers(layer, building) => {
                for sublayer in building.document().sublayers() {
                    let opened = self.subject(layer, Some(sublayer));
                    if !matches!(opened, Err(Error::NotFound)) {
                        children.push(folder_named(&sublayer.id));
                    }
                }
            }
            Folder::All(layer) => children = View::list(LAYER_VIEWS, &*layer),
            Folder::Nodes(layer) => {
                let listed = layer.reader.source.list(&layer.reader.key("nodes"));
                children = listed.optional()?.unwrap_or_default();
                children.retain(|child| child.kind == Kind::Folder);
            }
            Folder::Node(layer, name) => {
                if let Some(node) = NodeSubject::find(layer, name).optional()? {
                    children = View::list(NODE_VIEWS, &node);
                }
            }
        }
        Ok(children)
    }

    fn make(&self, path: &str, out: &mut Output) -> Result<()> {
        self.view(path, Some(out))
    }
}
