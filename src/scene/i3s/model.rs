//! Turns a node into a model, with one mesh for each of its bundles.

use foldhash::HashMap;
use serde_json::json;

use super::layer::I3sLayer;
use crate::format::glb::{Builder, Mesh, Mode, Model, NO_FEATURE, Placement, Primitive, Texture};
use crate::format::i3s::{Frame, Geometry, Node, SharedResource, SurfaceNames, TextureLink};
use crate::format::keys::Role;
use crate::format::{self, texture};
use crate::source::{Error, Optional, Result};

pub fn build(layer: &I3sLayer, node: &Node) -> Result<Model> {
    let (document, crs) = (&layer.document, layer.crs());
    let center = (node.center()).ok_or_else(|| layer.damaged_node(node, "has no centre"))?;
    let frame = Frame::new(document, crs, center);
    let mut builder = Builder::default();
    let model = &mut builder.model;
    (model.center, model.scale) = (Some(center), frame.scale);
    model.extras = json!({
        "center": model.center,
        "spatialReference": document.spatial_reference,
        "metersPerUnit": model.scale,
        "notes": [],
    });
    if !crs.is_geographic && crs.unit.is_none() {
        builder.note("the unit of x and y is not known: it is taken to be that of z");
    }
    let shared = read_linked(layer, node, Role::Shared, SharedResource::parse)?;
    let mut bundles = node.bundles(document);
    bundles.retain(|bundle| layer.has_geometry(bundle));
    if shared.choices() > bundles.len() {
        builder.note("some materials or textures are left out: a geometry is drawn with only one");
    }
    // A features document can be large, so it is read only where there is a choice.
    let has_choice = shared.choices().max(bundles.len()) > 1 && shared.choices() > 0;
    let name = layer.folder_key(node);
    let mut textures = HashMap::default();
    for (at, bundle) in bundles.iter().enumerate() {
        let geometry = layer.bundle_geometry(bundle)?;
        let names =
            has_choice.then(|| read_linked(layer, bundle, Role::Features, SurfaceNames::parse));
        let names = names.transpose()?.unwrap_or_default();
        let of_shared = || shared.surface(document, bundle, at, &names);
        let surface = bundle.surface(document).unwrap_or_else(of_shared);
        let mut material = surface.material;
        for link in surface.textures {
            if !link.images.is_empty() && !geometry.positions.is_empty() {
                let (slot, known) = (link.slot, textures.get(&link).copied());
                let added = known.map_or_else(|| add_texture(layer, &mut builder, &link), Ok)?;
                material.textures.extend(Some(slot).zip(added));
                textures.insert(link, added);
            }
        }
        let material = builder.add_material(material);
        add_geometry(&mut builder, &frame, geometry, material, &name)
            .map_err(|cause| layer.damaged(&name, cause))?;
    }
    Ok(builder.model)
}

/// Reads the document that a node links to in a role. An absent one is taken to be empty.
fn read_linked<T: Default>(
    layer: &I3sLayer,
    node: &Node,
    role: Role,
    parse: fn(&[u8]) -> format::Result<T>,
) -> Result<T> {
    let key = node.linked(role).next().ok_or(Error::NotFound);
    let document = key.and_then(|key| layer.decode(key, parse));
    Ok(document.optional()?.unwrap_or_default())
}

fn add_geometry(
    builder: &mut Builder,
    frame: &Frame,
    geometry: Geometry,
    material: usize,
    name: &str,
) -> format::Result<()> {
    let positions = frame.positions(&geometry);
    let (normals, fault) = frame.normals(&geometry, &positions);
    if let Some(fault) = fault {
        let why = fault.cause;
        builder.note(&format!(
            "normals are replaced by those of the faces: {why}"
        ));
    }
    let mut features = Vec::new();
    for feature in &geometry.features {
        let [start, end] =
            [feature.elements.start, feature.elements.end].map(|at| at * geometry.corners());
        builder.reserve((end - start) / 4)?;
        features.resize(positions.len(), NO_FEATURE);
        features[start..end].fill(builder.model.feature_ids.len() as u32);
        builder.model.feature_ids.push(feature.id);
    }
    let mesh = Mesh {
        primitives: vec![Primitive {
            mode: match geometry.is_points {
                true => Mode::Points,
                false => Mode::Triangles,
            },
            indices: (0..positions.len() as u32).collect(),
            material: Some(material),
        }],
        positions,
        normals,
        uvs: geometry.uvs,
        colors: geometry.colors,
        features,
    };
    let mesh = builder.add_mesh(mesh, &geometry.regions)?;
    builder.place(Placement {
        name: name.to_owned(),
        mesh: Some(mesh),
        ..Placement::default()
    })
}

/// Adds the first of a texture's images that is there, or notes why none can be used.
fn add_texture(
    layer: &I3sLayer,
    builder: &mut Builder,
    link: &TextureLink,
) -> Result<Option<usize>> {
    if link.uv_set != 0 {
        builder.note("a texture is left out: it uses a second set of coordinates");
        return Ok(None);
    }
    let mut any_is_there = false;
    // KTX and Basis have lost the most and take the longest, so they wait for the second round.
    let round = |is_last| link.images.iter().map(move |image| (is_last, image));
    for (is_last_round, image) in round(false).chain(round(true)) {
        let convert = |bytes: &[u8]| match bytes.get(image.offset..).unwrap_or_default() {
            bytes if texture::is_ktx_or_basis(bytes) && !is_last_round => Ok(None),
            bytes => texture::to_portable(bytes),
        };
        let converted = layer.decode(&image.key, convert).optional()?;
        any_is_there |= converted.is_some();
        let damaged = |cause| layer.damaged(&image.key, cause);
        if let Some(image) = converted.flatten() {
            let wrap = link.wrap;
            let added = builder.add_texture(Texture { image, wrap });
            return added.map(Some).map_err(damaged);
        }
    }
    builder.note("a texture is left out: its KTX or Basis encoding is not decoded");
    let absence = any_is_there.then_some(None).ok_or(Error::NotFound);
    layer.required(&link.images[0].key, absence)
}
