//! Summarizes an I3S source from its documents, its pages and its index of entries.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;
use serde_json::Value;

use super::resources::{Resources, count};
use crate::format::i3s::{self, AttributeStorage, Layer, LayerType};
use crate::format::keys::{self, Role};
use crate::scene::i3s::{I3sLayer, LayerSet};
use crate::scene::{Found, Graph, Scene, walk};
use crate::source::{Error, Optional, Result, Source};

/// The summary of a package, an extracted layer or a service.
#[derive(Serialize)]
pub struct I3sSummary {
    pub source: String,
    pub layers: Vec<LayerSummary>,
}

/// The summary of one layer or sublayer.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct LayerSummary {
    pub id: u64,
    pub name: String,
    pub layer_type: String,
    pub version: Option<String>,
    pub spatial_reference: Value,
    pub extent: Option<[f64; 4]>,
    /// It is `None` for a remote layer.
    pub node_count: Option<u64>,
    pub fields: Vec<Field>,
    pub texture_formats: Vec<String>,
    pub geometry_formats: Vec<String>,
    /// It is `None` for a service.
    pub resources: Option<Resources>,
    pub sublayers: Vec<LayerSummary>,
    pub elevation_info: Value,
}

/// A field as the layer declares it, with the key and type of its buffers if it has any.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Field {
    pub name: String,
    #[serde(rename = "type")]
    pub kind: Option<String>,
    pub alias: Option<String>,
    pub key: Option<String>,
    pub value_type: Option<String>,
    pub domain: Value,
}

impl I3sSummary {
    pub fn of(set: &LayerSet) -> Result<Self> {
        let layers = set.layers.iter().map(|layer| {
            let scene = layer.open()?;
            let is_listed = !layer.source.origin().is_service;
            let mut tallies = is_listed.then(|| tally(&*layer.source)).transpose()?;
            let mut summary = describe(layer.id, &scene, tallies.as_mut())?;
            let entries = scene.document.sublayers();
            let opened = scene.in_parallel(&entries, |&entry| scene.sublayer(entry));
            for (entry, sublayer) in entries.iter().zip(opened) {
                if let Some(sublayer) = sublayer.optional()? {
                    let sublayer = describe(entry.id, &sublayer, tallies.as_mut())?;
                    let counts = summary.node_count.zip(sublayer.node_count);
                    summary.node_count = counts.map(|(so_far, more)| so_far + more);
                    summary.version = summary.version.or_else(|| sublayer.version.clone());
                    summary.sublayers.push(sublayer);
                }
            }
            Ok(summary)
        });
        Ok(Self {
            source: set.label.clone(),
            layers: layers.collect::<Result<_>>()?,
        })
    }
}

/// The resources under the key of each layer or sublayer. A layer's include its sublayers'.
type Tallies = BTreeMap<String, Resources>;

fn describe(id: u64, scene: &I3sLayer, tallies: Option<&mut Tallies>) -> Result<LayerSummary> {
    let layer = &scene.document;
    let node_count = (!scene.source.origin().remote).then(|| count_nodes(scene));
    Ok(LayerSummary {
        id,
        name: layer.name.clone(),
        layer_type: layer.kind().name().unwrap_or(&layer.layer_type).to_owned(),
        version: layer.i3s_version().map(str::to_owned),
        spatial_reference: layer.spatial_reference.clone(),
        extent: layer.extent(),
        node_count: node_count.transpose()?,
        fields: fields(layer),
        texture_formats: texture_formats(layer),
        geometry_formats: geometry_formats(layer),
        resources: tallies.map(|tallies| tallies.remove(&scene.base).unwrap_or_default()),
        sublayers: Vec::new(),
        elevation_info: layer.elevation_info.clone(),
    })
}

/// Counts the nodes that can be reached and read, since a damaged layer most needs a summary.
fn count_nodes(scene: &I3sLayer) -> Result<u64> {
    let mut count = 0;
    walk(scene, scene.roots(), |steps| {
        for step in steps {
            match step.found {
                Found::Node(_) => count += 1,
                Found::Again | Found::Unreadable(Error::NotFound | Error::Damaged(_)) => {}
                Found::Unreadable(transient) => return Err(transient),
            }
        }
        Ok(())
    })?;
    Ok(count)
}

fn tally(source: &dyn Source) -> Result<Tallies> {
    let mut tallies = Tallies::new();
    source.walk(&mut |name, stored_bytes| {
        let kind = match keys::key_of(name).and_then(|key| Role::of(&key)) {
            Some(Role::Layer) => "layers",
            Some(Role::NodePage) => "nodePages",
            Some(Role::Node) => "nodeDocuments",
            Some(Role::Shared) => "shared",
            Some(Role::Features) => "features",
            Some(Role::Geometry) => "geometries",
            Some(Role::Texture) => "textures",
            Some(Role::Attribute) => "attributes",
            Some(Role::Statistics) => "statistics",
            Some(Role::Symbol) => "symbols",
            None => "other",
        };
        let sublayer = Some(keys::split_at_layer(name).0).filter(|base| !base.is_empty());
        for base in [""].into_iter().chain(sublayer) {
            let resources = tallies.entry(base.to_owned()).or_default();
            count(resources, kind, stored_bytes);
        }
        Ok(())
    })?;
    Ok(tallies)
}

/// Lists the declared fields, then any others that have buffers, as a point cloud's do.
fn fields(layer: &Layer) -> Vec<Field> {
    let field =
        |name: &str, declared: Option<&i3s::Field>, storage: Option<&AttributeStorage>| Field {
            name: name.to_owned(),
            kind: declared.map(|field| field.kind.clone()),
            alias: declared.and_then(|field| field.alias.clone()),
            key: storage.map(|storage| storage.key.clone()),
            value_type: storage.and_then(|storage| Some(storage.value_type()?.to_owned())),
            domain: declared.map_or(Value::Null, |field| field.domain.clone()),
        };
    let mut storages: Vec<_> = layer.attribute_storage_info.iter().collect();
    let mut fields = Vec::new();
    for declared in &layer.fields {
        let names = || storages.iter().map(|storage| &storage.name);
        let at = (names().position(|name| *name == declared.name))
            .or_else(|| names().position(|name| name.eq_ignore_ascii_case(&declared.name)));
        let storage = at.map(|at| storages.remove(at));
        fields.push(field(&declared.name, Some(declared), storage));
    }
    let others = storages.into_iter();
    fields.extend(others.map(|storage| field(&storage.name, None, Some(storage))));
    fields
}

fn texture_formats(layer: &Layer) -> Vec<String> {
    if layer.paging().is_some() {
        let sets = layer.texture_set_definitions.iter();
        let formats = sets.flat_map(|set| &set.formats);
        return sorted(formats.map(|format| format.format.as_str()));
    }
    let mime_types = layer.store.texture_encoding.iter();
    sorted(
        mime_types.map(|mime_type| match mime_type.trim_start_matches("image/") {
            "jpeg" => "jpg",
            "vnd-ms.dds" => "dds",
            "ktx" => "ktx-etc2",
            other => other,
        }),
    )
}

fn geometry_formats(layer: &Layer) -> Vec<String> {
    let definitions = layer.geometry_definitions.iter();
    let buffers = definitions.flat_map(|each| &each.geometry_buffers);
    match (layer.kind(), layer.paging()) {
        (LayerType::Building, _) => Vec::new(),
        (LayerType::PointCloud, _) => sorted(["lepcc"]),
        (LayerType::Point, None) => sorted(["json"]),
        (_, None) => sorted(["raw"]),
        _ => sorted(buffers.map(|buffer| if buffer.is_draco() { "draco" } else { "raw" })),
    }
}

fn sorted<'a>(names: impl IntoIterator<Item = &'a str>) -> Vec<String> {
    let names = BTreeSet::from_iter(names);
    names.into_iter().map(str::to_owned).collect()
}
