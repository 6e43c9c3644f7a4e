//! `mesh.glb`: a node's triangles in metres, upright, about its centre.

use foldhash::HashMap;
use serde_json::json;

use super::{LayerSubject, NodeSubject};
use crate::format::glb::{self, Cutter, Mesh, Mode, Model, Primitive, Texture};
use crate::format::i3s::{
    Frame, LayerType, Node, SharedResource, Surface, SurfaceNames, TextureLink,
};
use crate::format::keys::Role;
use crate::format::{self, texture};
use crate::limits;
use crate::source::{Error, Optional, Result};
use crate::views::{Output, View};

pub const GLB: View<NodeSubject> = View {
    name: "mesh.glb",
    applies: |NodeSubject { layer, node }| {
        let is_points = matches!(
            layer.document().kind(),
            LayerType::Point | LayerType::PointCloud
        );
        !is_points && layer.has_geometry(node)
    },
    make,
};

fn make(NodeSubject { layer, node }: &NodeSubject, out: &mut Output) -> Result<()> {
    let key = format!("nodes/{}", layer.folder_of(node).unwrap_or_default());
    let center = (node.center()).ok_or_else(|| layer.damaged(&key, "has no centre"))?;
    let mut builder = Builder {
        layer,
        key,
        frame: Frame::new(layer.document(), &layer.crs, center),
        model: Model::default(),
        notes: Vec::new(),
        cutter: Cutter::default(),
        textures: HashMap::default(),
        bytes: 0,
    };
    if !layer.crs.is_geographic && layer.crs.unit.is_none() {
        builder.note("the unit of x and y is not known: it is taken to be that of z");
    }
    builder.add_bundles(node)?;
    let Builder {
        key,
        frame,
        mut model,
        notes,
        ..
    } = builder;
    let extras = [
        ("center", json!(center)),
        (
            "spatialReference",
            layer.document().spatial_reference.clone(),
        ),
        (
            "metersPerUnit",
            json!({"horizontal": frame.across, "vertical": frame.up}),
        ),
        ("notes", json!(notes)),
    ];
    model
        .extras
        .extend(extras.map(|(name, value)| (name.to_owned(), value)));
    out.put(&model.write().map_err(|cause| layer.damaged(&key, cause))?)
}

/// Makes a model with one mesh for each bundle of a node.
struct Builder<'a> {
    layer: &'a LayerSubject,
    /// The node's folder, which names it in the model and in errors.
    key: String,
    frame: Frame<'a>,
    model: Model,
    notes: Vec<String>,
    cutter: Cutter,
    /// The place of each texture in the model, or `None` if it is left out.
    textures: HashMap<TextureLink, Option<usize>>,
    bytes: u64,
}

impl Builder<'_> {
    fn add_bundles(&mut self, node: &Node) -> Result<()> {
        let (reader, document) = (&self.layer.reader, self.layer.document());
        let shared = node.linked(Role::Shared).next();
        let shared = shared.map(|key| reader.decode(key, SharedResource::parse).optional());
        let shared = shared.transpose()?.flatten().unwrap_or_default();
        let mut bundles = node.bundles(document);
        bundles.retain(|bundle| self.layer.has_geometry(bundle));
        if shared.choices() > bundles.len() {
            self.note("some materials or textures are left out: a geometry is drawn with only one");
        }
        for (place, bundle) in bundles.iter().enumerate() {
            // A features document can be large, so it is read only where there is a choice.
            let has_choice = shared.choices().max(bundles.len()) > 1 && shared.choices() > 0;
            let features = bundle.linked(Role::Features).next().filter(|_| has_choice);
            let names = features.map(|key| reader.decode(key, SurfaceNames::parse).optional());
            let names = names.transpose()?.flatten().unwrap_or_default();
            let surface = (bundle.surface(document))
                .unwrap_or_else(|| shared.surface(document, bundle, place, &names));
            self.add_bundle(bundle, surface)?;
        }
        Ok(())
    }

    fn add_bundle(&mut self, bundle: &Node, surface: Surface) -> Result<()> {
        let geometry = self.layer.geometry(bundle)?;
        let positions = self.frame.positions(&geometry);
        self.spend(positions.len() * VERTEX_BYTES)?;
        let (normals, fault) = self.frame.normals(&geometry, &positions);
        if let Some(fault) = fault {
            self.note(&format!(
                "normals are replaced by those of the faces: {}",
                fault.cause
            ));
        }
        let Surface {
            mut material,
            textures,
        } = surface;
        for link in textures {
            if !link.images.is_empty() && !positions.is_empty() {
                material
                    .textures
                    .extend(Some(link.slot).zip(self.add_texture(link)?));
            }
        }
        let model = &mut self.model;
        model.meshes.push(Mesh {
            primitives: vec![Primitive {
                mode: Mode::Triangles,
                indices: (0..positions.len() as u32).collect(),
                material: Some(model.materials.len()),
            }],
            positions,
            normals,
            uvs: geometry.uvs,
            colors: geometry.colors,
        });
        model.materials.push(material);
        let mesh = model.meshes.len() - 1;
        model.nodes.push(glb::Node {
            name: self.key.clone(),
            mesh: Some(mesh),
            ..glb::Node::default()
        });
        (self.cutter.unpack_regions(model, mesh, &geometry.regions))
            .map_err(|cause| self.layer.damaged(&self.key, cause))
    }

    fn add_texture(&mut self, link: TextureLink) -> Result<Option<usize>> {
        if let Some(&added) = self.textures.get(&link) {
            return Ok(added);
        }
        let mut added = None;
        if link.uv_set != 0 {
            self.note("a texture is left out: it uses a second set of coordinates");
        } else if let Some(image) = self.image(&link)? {
            self.spend(image.len())?;
            added = Some(self.model.textures.len());
            let wrap = link.wrap;
            self.model.textures.push(Texture { image, wrap });
        } else {
            self.note("a texture is left out: its KTX or Basis encoding is not decoded");
        }
        self.textures.insert(link, added);
        Ok(added)
    }

    /// The first of a texture's images that is there. One that was compressed for a graphics card
    /// has lost the most and takes the longest, so it is decoded only if there is no other.
    fn image(&self, link: &TextureLink) -> Result<Option<Vec<u8>>> {
        let mut any_is_there = false;
        for takes_any in [false, true] {
            for image in &link.images {
                let convert = |bytes: &[u8]| -> format::Result<_> {
                    let bytes = bytes.get(image.offset..).unwrap_or_default();
                    let is_taken = takes_any || !texture::is_ktx_or_basis(bytes);
                    Ok(is_taken
                        .then(|| texture::to_portable(bytes))
                        .transpose()?
                        .flatten())
                };
                match self.layer.reader.decode(&image.key, convert).optional()? {
                    Some(Some(image)) => return Ok(Some(image)),
                    Some(None) => any_is_there = true,
                    None => {}
                }
            }
        }
        if any_is_there {
            return Ok(None);
        }
        self.layer
            .required(&link.images[0].key, Err(Error::NotFound))
    }

    fn note(&mut self, note: &str) {
        if !self.notes.iter().any(|known| known == note) {
            self.notes.push(note.to_owned());
        }
    }

    /// Each bundle keeps within the limits, but a node may have many.
    fn spend(&mut self, bytes: usize) -> Result<()> {
        self.bytes += bytes as u64;
        if self.bytes > limits::BUFFER_BYTES {
            let limit = limits::BUFFER_BYTES >> 20;
            let cause = format!("a model of more than the limit of {limit} MiB");
            return Err(self.layer.damaged(&self.key, cause));
        }
        Ok(())
    }
}

/// A position, a normal, texture coordinates, a colour and an index.
const VERTEX_BYTES: usize = 40;
