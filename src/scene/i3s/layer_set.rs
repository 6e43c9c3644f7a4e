//! The layers of an I3S source, which are what a SceneServer would publish.

use std::sync::Arc;

use serde_json::Value;

use super::layer::I3sLayer;
use crate::format::i3s::Layer;
use crate::format::keys;
use crate::source::{Result, Source, resources};

/// An I3S source as a whole: a package, an extracted layer or a service.
#[derive(Clone)]
pub struct LayerSet {
    /// The name of the service, which for a package is its file name less the extension.
    pub name: String,
    /// The path or URL, with no credential in it.
    pub label: String,
    /// There is at least one. Only a service has more.
    pub layers: Vec<LayerSource>,
}

/// Where the entries of one layer are.
#[derive(Clone)]
pub struct LayerSource {
    /// The name of its directory under `layers/`.
    pub id: u64,
    /// The source's root is the folder of the layer document.
    pub source: Arc<dyn Source>,
}

impl LayerSource {
    /// Reads the layer document as it is now.
    pub fn open(&self) -> Result<I3sLayer> {
        let mut layer = I3sLayer::open(self.source.clone(), "")?;
        layer.id = self.id;
        Ok(layer)
    }
}

const LAYER_TYPES: [&str; 5] = [
    "3DObject",
    "IntegratedMesh",
    "Point",
    "PointCloud",
    "Building",
];
const VERSIONS: [&str; 11] = [
    "1.2", "1.3", "1.4", "1.5", "1.6", "1.7", "1.8", "1.9", "1.10", "2.0", "2.1",
];

impl LayerSet {
    /// Takes the one layer of a package or a folder. What is odd about it is only logged, because a
    /// package with a broken layer document must be mountable in order to be mended.
    pub fn of_layer(name: String, source: Arc<dyn Source>) -> Result<Self> {
        let label = source.origin().label.clone();
        let document = match resources::read_json::<Value>(&*source, "") {
            Ok(document) => document,
            Err(error) if error.is_transient() => return Err(error),
            Err(damage) => {
                log::warn!("{label}: {damage}");
                Value::Null
            }
        };
        let metadata =
            resources::parse_entry::<Value>(&*source, keys::METADATA).unwrap_or_default();
        let expect = |what: &str, found: Option<String>, known: &[&str]| {
            let is_known = |found: &str| known.iter().any(|it| it.eq_ignore_ascii_case(found));
            if let Some(found) = found.filter(|found| !is_known(found)) {
                let effect = "its names are mapped by the general rule";
                log::warn!("{label}: unknown {what} {found:?}; {effect}");
            }
        };
        expect("layer type", text_of(&document["layerType"]), &LAYER_TYPES);
        expect("I3S version", Layer::i3s_version_in(&document), &VERSIONS);
        let pattern = metadata_field(&metadata, "folderPattern");
        expect("folder pattern", pattern.and_then(text_of), &["BASIC"]);
        let id = text_of(&document["id"]).map_or(0, |id| id.parse().unwrap_or(0));
        Ok(Self {
            name,
            label,
            layers: vec![LayerSource { id, source }],
        })
    }
}

fn text_of(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.clone()),
        Value::Number(number) => Some(number.to_string()),
        _ => None,
    }
}

/// Returns a field of `metadata.json`, whose keys vary in case.
pub fn metadata_field<'a>(metadata: &'a Value, key: &str) -> Option<&'a Value> {
    let mut fields = metadata.as_object()?.iter();
    fields.find_map(|(name, value)| name.eq_ignore_ascii_case(key).then_some(value))
}
