//! `summary.json`: what a scene holds. It reads documents and the index of entries, no payloads.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;
use serde_json::Value;

use crate::format::i3s::{self, AttributeStorage, Layer, LayerType};
use crate::format::keys::{self, Role};
use crate::scene::Scene;
use crate::scene::layers::LayerReader;
use crate::scene::walk::{Found, walk};
use crate::source::{Error, Optional, Result, Source};
use crate::views::View;

pub const JSON: View<Scene> = View {
    name: "summary.json",
    applies: |_| true,
    make: |scene, out| out.json(&Summary::of(scene)?),
};

#[derive(Serialize)]
pub struct Summary {
    pub source: String,
    pub layers: Vec<LayerSummary>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct LayerSummary {
    pub id: u64,
    pub name: String,
    pub layer_type: String,
    pub version: Option<String>,
    pub spatial_reference: Value,
    pub extent: Option<[f64; 4]>,
    /// `None` for a remote layer.
    pub node_count: Option<u64>,
    pub fields: Vec<Field>,
    pub texture_formats: Vec<String>,
    pub geometry_formats: Vec<String>,
    /// `None` for a service.
    pub resources: Option<Resources>,
    pub sublayers: Vec<LayerSummary>,
    pub elevation_info: Value,
}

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

/// By kind, for the kinds that there are.
pub type Resources = BTreeMap<&'static str, Tally>;

#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Tally {
    pub count: u64,
    pub stored_bytes: u64,
}

impl Summary {
    pub fn of(scene: &Scene) -> Result<Self> {
        let layers = scene.layers.iter().map(|layer| {
            let reader = LayerReader::open(layer.source.clone(), "")?;
            let is_listed = !layer.source.origin().is_service;
            let mut tallies = is_listed.then(|| tally(&*layer.source)).transpose()?;
            let mut summary = describe(layer.id, &reader, tallies.as_mut())?;
            let entries = reader.document.sublayers();
            for opened in
                reader.in_parallel(&entries, |entry| (entry.id, reader.sublayer(entry.id)))
            {
                if let (id, Some(sublayer)) = (opened.0, opened.1.optional()?) {
                    let sublayer = describe(id, &sublayer, tallies.as_mut())?;
                    let counts = summary.node_count.zip(sublayer.node_count);
                    summary.node_count = counts.map(|(so_far, more)| so_far + more);
                    summary.version = summary.version.or_else(|| sublayer.version.clone());
                    summary.sublayers.push(sublayer);
                }
            }
            Ok(summary)
        });
        Ok(Self {
            source: scene.label.clone(),
            layers: layers.collect::<Result<_>>()?,
        })
    }
}

/// By the key of the layer or sublayer. The layer's include its sublayers'.
type Tallies = BTreeMap<String, Resources>;

fn describe(id: u64, reader: &LayerReader, tallies: Option<&mut Tallies>) -> Result<LayerSummary> {
    let layer = &reader.document;
    let node_count = (!reader.source.origin().remote).then(|| count_nodes(reader));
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
        resources: tallies.map(|tallies| tallies.remove(&reader.base).unwrap_or_default()),
        sublayers: Vec::new(),
        elevation_info: layer.elevation_info.clone(),
    })
}

/// Those that can be reached and read: a damaged layer is the one that most needs a summary.
fn count_nodes(reader: &LayerReader) -> Result<u64> {
    let mut count = 0;
    if let Some(root) = reader.document.root() {
        walk(reader, root, |steps| {
            for step in steps {
                match step.found {
                    Found::Node(_) => count += 1,
                    Found::Again | Found::Unreadable(Error::NotFound | Error::Damaged(_)) => {}
                    Found::Unreadable(passing) => return Err(passing),
                }
            }
            Ok(())
        })?;
    }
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
        let sublayer = name[..name.len() - keys::within_layer(name).len()].strip_suffix('/');
        for base in [""].into_iter().chain(sublayer) {
            let tally = tallies
                .entry(base.to_owned())
                .or_default()
                .entry(kind)
                .or_default();
            tally.count += 1;
            tally.stored_bytes = tally.stored_bytes.saturating_add(stored_bytes);
        }
        Ok(())
    })?;
    Ok(tallies)
}

/// The declared fields, then any others that have buffers, as a point cloud's do.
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
        let formats = layer
            .texture_set_definitions
            .iter()
            .flat_map(|set| &set.formats);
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
    let buffers = layer
        .geometry_definitions
        .iter()
        .flat_map(|each| &each.geometry_buffers);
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
