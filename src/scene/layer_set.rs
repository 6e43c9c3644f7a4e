//! An I3S source as a whole: what a SceneServer would publish.

use std::sync::Arc;

use serde_json::Value;

use crate::format::keys;
use crate::source::{Result, Source, resources};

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

impl Scene {
    /// The one layer of a package or a folder. What is odd about it is logged, and does not stop
    /// it: a package with a broken layer document must be mountable in order to be mended.
    pub fn of_layer(name: String, source: Arc<dyn Source>) -> Result<Self> {
        let label = source.origin().label.clone();
        let warn = |warning: &dyn std::fmt::Display| log::warn!("{label}: {warning}");
        let document = match resources::read_json::<Value>(&*source, "") {
            Ok(document) => document,
            Err(error) if error.is_transient() => return Err(error),
            Err(damage) => {
                warn(&damage);
                Value::Null
            }
        };
        let metadata =
            resources::parse_entry::<Value>(&*source, keys::METADATA).unwrap_or_default();
        for (what, found, known) in [
            (
                "layer type",
                text_of(&document["layerType"]),
                &LAYER_TYPES[..],
            ),
            ("I3S version", i3s_version(&document), &VERSIONS[..]),
            (
                "folder pattern",
                field(&metadata, "folderPattern").and_then(text_of),
                &["BASIC"][..],
            ),
        ] {
            if let Some(found) =
                found.filter(|found| !known.iter().any(|known| known.eq_ignore_ascii_case(found)))
            {
                warn(&format_args!(
                    "unknown {what} {found:?}; its names are mapped by the general rule"
                ));
            }
        }
        let id = text_of(&document["id"])
            .and_then(|id| id.parse().ok())
            .unwrap_or(0);
        Ok(Self {
            name,
            label,
            layers: vec![Layer { id, source }],
        })
    }
}

/// The version of the standard that a layer document follows. A Building has no store, and its
/// `version` is that or else, as in other layers, the id of its last update.
pub fn i3s_version(document: &Value) -> Option<String> {
    text_of(&document["store"]["version"])
        .or_else(|| text_of(&document["version"]).filter(|text| VERSIONS.contains(&&**text)))
}

fn text_of(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.clone()),
        Value::Number(number) => Some(number.to_string()),
        _ => None,
    }
}

/// A field of `metadata.json`, whose keys vary in case.
pub fn field<'a>(metadata: &'a Value, key: &str) -> Option<&'a Value> {
    Some(
        metadata
            .as_object()?
            .iter()
            .find(|(found, _)| found.eq_ignore_ascii_case(key))?
            .1,
    )
}
