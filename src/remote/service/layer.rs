//! One layer of a service, with the documents and surveys of its sublayers.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::RwLock;

use super::resources::Resources;
use super::survey::Part;
use crate::format::i3s::{Layer, LayerType};
use crate::format::keys;
use crate::source::{Error, Optional, Result};

/// What is known of a layer's structure, which grows as its folders are visited.
pub struct ServiceLayer {
    pub resources: Arc<Resources>,
    /// The layer itself is at `""`. The others are sublayers that its document declares.
    parts: RwLock<HashMap<String, Arc<Part>>>,
}

impl ServiceLayer {
    pub fn open(resources: Resources) -> Result<Self> {
        let (resources, parts) = (Arc::new(resources), RwLock::default());
        let layer = Self { resources, parts };
        let document = &layer.part("")?.document;
        if document.kind() == LayerType::Unknown && document.i3s_version().is_none() {
            let label = &layer.resources.origin.label;
            return Err(Error::damaged(label, "not an I3S scene layer"));
        }
        Ok(layer)
    }

    /// Returns whether the server has a key of a part that no document names.
    pub fn has_guessed(&self, part: &Part, key: &str) -> Result<bool> {
        // A server that refuses the layer's geometry is not saying that anything is absent.
        let gives_geometry = || {
            let surveyed = part.surveyed().into_iter();
            let known: Vec<_> = surveyed.flat_map(|it| it.geometries().take(3)).collect();
            let is_answered = |key: &String| self.resources.get(&part.key(key)).optional().is_ok();
            known.is_empty() || known.iter().any(is_answered)
        };
        let found = self.resources.guess(&part.key(key), gives_geometry)?;
        Ok(found.is_some())
    }

    /// Returns the layer or sublayer that a path lies in, and the path within it.
    pub fn locate<'a>(&self, path: &'a str) -> Result<(Arc<Part>, &'a str)> {
        let within = keys::within_layer(path);
        let base = path[..path.len() - within.len()].trim_end_matches('/');
        Ok((self.part(base)?, within))
    }

    pub fn part(&self, base: &str) -> Result<Arc<Part>> {
        if let Some(part) = self.parts.read().get(base) {
            return Ok(part.clone());
        }
        if !base.is_empty() && !self.part("")?.sublayer_keys().any(|(key, _)| key == base) {
            return Err(Error::NotFound);
        }
        let parse = |bytes: &[u8]| Layer::parse_in(bytes, self.resources.origin.charset);
        let part = Arc::new(Part::new(base, self.resources.decode(base, parse)?));
        let mut parts = self.parts.write();
        Ok(parts.entry(base.to_owned()).or_insert(part).clone())
    }
}
