//! `mesh.glb`: a node's triangles in metres, upright, about its centre.

use serde_json::json;

use super::{LayerSubject, NodeSubject};
use crate::format::earth::{self, Horizon};
use crate::format::glb::{self, Material, Mesh, Mode, Model, Primitive, Slot, Texture, Wrap};
use crate::format::i3s::{LayerType, MaterialDefinition, SharedResource};
use crate::format::keys::Role;
use crate::format::texture;
use crate::format::vector::{self, Vector};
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

fn make(subject: &NodeSubject, out: &mut Output) -> Result<()> {
    let NodeSubject { layer, node } = subject;
    let key = format!("nodes/{}", layer.folder_of(node).unwrap_or_default());
    let mut geometry = subject.geometry()?;
    let center = (node.center()).ok_or_else(|| layer.damaged(&key, "has no centre"))?;
    let mut notes = Vec::new();
    let frame = Frame::new(layer, center, &mut notes);

    let (mut material, slots) = appearance(subject)?;
    let mut model = Model::default();
    for (slot, keys) in slots.into_iter().filter(|(_, keys)| !keys.is_empty()) {
        let Some(image) = image(layer, &keys)? else {
            notes.push("a texture is left out: it is only there as KTX2, Basis or ETC2");
            continue;
        };
        material.textures.push((slot, model.textures.len()));
        let wrap = [Wrap::Repeat; 2];
        model.textures.push(Texture { image, wrap });
    }
    model.materials.push(material);
    let positions = geometry.positions.iter().map(|&at| frame.position(at));
    let positions: Vec<_> = positions.collect();
    let normal_frame = &layer.document().store.normal_reference_frame;
    model.meshes.push(Mesh {
        normals: frame.normals(normal_frame, &geometry.normals, &positions),
        positions,
        uvs: std::mem::take(&mut geometry.uvs),
        colors: std::mem::take(&mut geometry.colors),
        primitives: vec![Primitive {
            mode: Mode::Triangles,
            indices: (0..geometry.positions.len() as u32).collect(),
            material: Some(0),
        }],
    });
    model.nodes.push(glb::Node {
        name: key.clone(),
        mesh: Some(0),
        ..glb::Node::default()
    });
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
    let file = glb::unpack_regions(&mut model, 0, &geometry.regions).and_then(|()| model.write());
    out.put(&file.map_err(|cause| layer.damaged(&key, cause))?)
}

/// From the layer's CRS to glTF's axes at a node's centre.
struct Frame {
    center: Vector,
    horizon: Horizon,
    /// Metres in a unit of x and y; `None` for degrees.
    across: Option<f64>,
    /// Metres in a unit of z.
    up: f64,
}

impl Frame {
    fn new(layer: &LayerSubject, center: Vector, notes: &mut Vec<&str>) -> Self {
        let (crs, height_unit) = (&layer.crs, layer.document().height_unit());
        let unit = (!crs.is_geographic).then(|| {
            crs.unit.unwrap_or_else(|| {
                notes.push("the unit of x and y is not known: it is taken to be that of z");
                height_unit.unwrap_or(1.0)
            })
        });
        Self {
            center,
            horizon: Horizon::at(center),
            across: unit.map(|unit| unit * crs.ground_scale([center[0], center[1]])),
            up: height_unit.or(unit).unwrap_or(1.0),
        }
    }

    fn position(&self, at: Vector) -> [f32; 3] {
        glb::y_up(match self.across {
            Some(across) => {
                let [x, y, z] = vector::sub(at, self.center);
                [x * across, y * across, z * self.up]
            }
            None => {
                let centered = |[x, y, z]: Vector| earth::to_centered([x, y, z * self.up]);
                self.horizon
                    .local(vector::sub(centered(at), centered(self.center)))
            }
        })
    }

    /// Zero, which the writer replaces by the face's own, where they are absent or of no known
    /// frame: the standard advises that for a global layer that names none.
    fn normals(&self, stated: &str, stored: &[[f32; 3]], positions: &[[f32; 3]]) -> Vec<[f32; 3]> {
        let stored = stored.iter().map(|normal| normal.map(f64::from));
        let local = || stored.clone().map(glb::y_up).collect::<Vec<_>>();
        let centered = || {
            stored
                .clone()
                .map(|n| glb::y_up(self.horizon.local(n)))
                .collect::<Vec<_>>()
        };
        // loaders.gl writes earth-centered normals and calls them east-north-up.
        let truer = |stated: Vec<[f32; 3]>, other: Vec<[f32; 3]>| {
            let is_misnamed =
                agreement(&other, positions) > 0.9 && agreement(&stated, positions) < 0.8;
            if is_misnamed { other } else { stated }
        };
        let mut normals = match (stated, self.across) {
            ("earth-centered", Some(_)) | ("", None) => Vec::new(),
            ("earth-centered", None) => centered(),
            (_, None) => truer(local(), centered()),
            (_, Some(_)) => local(),
        };
        normals.resize(positions.len(), [0.0; 3]);
        normals
    }
}

/// The share of a mesh's area whose normals are within 25 degrees of square to it.
fn agreement(normals: &[[f32; 3]], positions: &[[f32; 3]]) -> f64 {
    let (mut agreeing, mut whole) = (0.0, 0.0);
    for (corners, normal) in positions
        .as_chunks::<3>()
        .0
        .iter()
        .zip(normals.iter().step_by(3))
    {
        let (face, normal) = (vector::face_normal(*corners), normal.map(f64::from));
        let area = vector::length(face);
        if vector::dot(face, normal).abs() > 0.9 * area * vector::length(normal) {
            agreeing += area;
        }
        whole += area;
    }
    agreeing / whole
}

/// Each texture of a material, by the keys of its formats.
type Slots = Vec<(Slot, Vec<String>)>;

fn appearance(NodeSubject { layer, node }: &NodeSubject) -> Result<(Material, Slots)> {
    let document = layer.document();
    if let Some(material) = node.material(document) {
        let slots = material.texture_slots();
        let slots = slots.map(|(slot, texture)| (slot, node.texture_keys(document, texture)));
        return Ok((material.appearance(), slots.collect()));
    }
    let mut material = MaterialDefinition::default().appearance();
    let mut keys = Vec::new();
    if let Some(key) = node.linked(Role::Shared).next()
        && let Some(shared) = layer.reader.decode(key, SharedResource::parse).optional()?
    {
        (material, keys) = (shared.appearance(), shared.image_keys(key));
    }
    keys.extend(node.linked(Role::Texture).map(str::to_owned));
    Ok((material, vec![(Slot::Color, keys)]))
}

/// The first of a texture's formats that is there and can be JPEG or PNG.
fn image(layer: &LayerSubject, keys: &[String]) -> Result<Option<Vec<u8>>> {
    let mut any_is_there = false;
    for key in keys {
        match layer.reader.decode(key, texture::to_portable).optional()? {
            Some(Some(image)) => return Ok(Some(image)),
            Some(None) => any_is_there = true,
            None => {}
        }
    }
    if any_is_there {
        return Ok(None);
    }
    layer.required(&keys[0], Err(Error::NotFound))
}
