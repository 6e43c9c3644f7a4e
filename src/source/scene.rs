//! An I3S source as a whole: what a SceneServer would publish.

use std::sync::Arc;

use super::Source;

#[derive(Clone)]
pub struct Scene {
    /// The service's name: a package's file name less its extension.
    pub name: String,
    /// The path or URL, with no credential in it.
    pub label: String,
    /// Never empty. Only a service has more than one.
    pub layers: Vec<Layer>,
}

#[derive(Clone)]
pub struct Layer {
    /// The name of its directory under `layers/`.
    pub id: u64,
    /// Rooted at the layer document.
    pub source: Arc<dyn Source>,
}
