//! A node has one shape, whether it came from a page or from a document of its own.

use std::ops::Range;

use glam::{DQuat, DVec3, dvec3};
use serde::{Deserialize, Serialize};

use super::material::{ImageLink, MaterialDefinition, Surface, TextureLink, TextureSlot};
use super::schema::{AttributeStorage, GeometryBuffer};
use super::{Layer, NodeId, href};
use crate::format::glb::Wrap;
use crate::format::keys::Role;

/// A node is one part of a layer at one level of detail.
#[derive(Debug, Clone)]
pub struct Node {
    pub id: NodeId,
    /// The parent is as the node states it. Converters leave it out.
    pub parent: Option<NodeId>,
    pub(super) children: Children,
    pub obb: Option<Obb>,
    /// These are the centre and the radius.
    pub mbs: Option<[f64; 4]>,
    pub lod_threshold: Option<f64>,
    /// A node document names the metric of its threshold. For pages, the layer does.
    pub lod_metric: Option<Box<str>>,
    /// In a point cloud, this counts the node's points.
    pub vertex_count: Option<u64>,
    pub feature_count: Option<u64>,
    pub content: Content,
    /// These are the hrefs in its document that lead out of the layer, or to no node where one
    /// belongs.
    pub bad_hrefs: Vec<String>,
}

#[derive(Debug, Clone)]
pub(super) enum Children {
    Listed(Vec<NodeId>),
    Run(Range<u64>),
}

/// An oriented bounding box has its centre in the layer's CRS.
#[derive(Debug, Clone, Copy, Default, PartialEq, Deserialize, Serialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Obb {
    pub center: [f64; 3],
    pub half_size: [f64; 3],
    pub quaternion: [f64; 4],
}

impl Obb {
    /// Returns the rotation from the axes of the box, unless its quaternion has no direction.
    pub fn rotation(&self) -> Option<DQuat> {
        let quaternion = DQuat::from_array(self.quaternion);
        (quaternion.length_squared().is_normal()).then(|| quaternion.normalize())
    }
}

/// The content says where a node's resources are.
#[derive(Debug, Clone)]
pub enum Content {
    None,
    /// This is a paged mesh or Point node.
    Mesh {
        geometry: Option<Part>,
        material: Option<Part>,
        attribute: Option<Part>,
    },
    /// This is a point cloud node, with its resource id.
    Points(u64),
    /// A node document links to these.
    Linked(Vec<Resource>),
}

/// A part names the geometry, material or attributes of a paged node.
#[derive(Debug, Clone, Copy)]
pub struct Part {
    /// This is a position in the layer's geometry or material definitions.
    pub definition: Option<usize>,
    /// This is the folder under `nodes/`.
    pub resource: Option<u64>,
}

/// A resource is one document or buffer that a node names.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Resource {
    pub role: Role,
    pub key: String,
    /// It belongs to this one of [`Node::bundles`].
    pub bundle: usize,
}

impl Node {
    /// Returns whether its page states that it has no vertices. Writers then leave its buffers out.
    pub fn is_empty(&self) -> bool {
        self.vertex_count == Some(0)
    }

    /// Up to 1.6 a node's content may be split into bundles, each with a geometry, a features
    /// document, textures and attribute buffers of its own. This gives each bundle as a node that
    /// links to nothing else and has no children. Any other node is its own one bundle.
    pub fn bundles(&self, layer: &Layer) -> Vec<Node> {
        let with = |content| Node {
            id: self.id.clone(),
            parent: self.parent.clone(),
            children: Children::Run(0..0),
            lod_metric: None,
            content,
            bad_hrefs: Vec::new(),
            ..*self
        };
        // Where there are pages, a second geometry is the first one in another encoding.
        let (Content::Linked(linked), None) = (&self.content, layer.paging()) else {
            return vec![with(self.content.clone())];
        };
        let last = linked.iter().map(|resource| resource.bundle).max();
        let (shared, own): (Vec<_>, Vec<_>) =
            (linked.iter().cloned()).partition(|resource| resource.role == Role::Shared);
        let mut bundles = vec![shared; last.unwrap_or(0) + 1];
        for resource in own {
            bundles[resource.bundle].push(resource);
        }
        bundles.into_iter().map(Content::Linked).map(with).collect()
    }

    pub fn children(&self) -> impl Iterator<Item = NodeId> {
        let (listed, run) = match &self.children {
            Children::Listed(listed) => (&listed[..], 0..0),
            Children::Run(run) => (&[][..], run.clone()),
        };
        listed.iter().cloned().chain(run.map(NodeId::Index))
    }

    /// Returns the resource id of a paged node's geometry, or failing that of its attributes.
    pub fn resource_id(&self) -> Option<u64> {
        match self.content {
            Content::Mesh {
                geometry,
                attribute,
                ..
            } => [geometry, attribute]
                .iter()
                .find_map(|part| (*part)?.resource),
            Content::Points(resource) => Some(resource),
            Content::None | Content::Linked(_) => None,
        }
    }

    /// Returns its own folder under `nodes/`.
    pub fn folder(&self) -> Option<String> {
        match &self.id {
            NodeId::Name(name) => Some(name.to_string()),
            NodeId::Index(_) => self.resource_id().map(|id| id.to_string()),
        }
    }

    /// Returns every resource that it names, each once. A shared resource names more images.
    pub fn resources(&self, layer: &Layer) -> Vec<Resource> {
        if let Content::Linked(linked) = &self.content {
            return linked.clone();
        }
        let geometries = self.geometries(layer).into_iter();
        let slots = self.material(layer).into_iter();
        let mut textures: Vec<String> = slots
            .flat_map(MaterialDefinition::texture_slots)
            .flat_map(|(_, slot)| self.texture_keys(layer, slot))
            .collect();
        textures.sort();
        textures.dedup();
        let storages = layer.attribute_storage_info.iter();
        let attributes = storages.filter_map(|storage| self.attribute_key(storage));
        (geometries.map(|(key, _)| (Role::Geometry, key)))
            .chain(textures.into_iter().map(|key| (Role::Texture, key)))
            .chain(attributes.map(|key| (Role::Attribute, key)))
            .map(|(role, key)| Resource {
                role,
                key,
                bundle: 0,
            })
            .collect()
    }

    /// Returns the keys that its document links to in one role.
    pub fn linked(&self, role: Role) -> impl Iterator<Item = &str> {
        let linked = match &self.content {
            Content::Linked(linked) => &linked[..],
            _ => &[],
        };
        let in_role = linked.iter().filter(move |resource| resource.role == role);
        in_role.map(|resource| resource.key.as_str())
    }

    /// Returns the keys of its geometry buffers, which in one bundle are encodings of the same
    /// geometry. One with no definition follows the default schema.
    pub fn geometries<'a>(&self, layer: &'a Layer) -> Vec<(String, Option<&'a GeometryBuffer>)> {
        let key = |resource: u64, at: usize| format!("nodes/{resource}/geometries/{at}");
        match self.content {
            Content::Mesh {
                geometry:
                    Some(Part {
                        definition,
                        resource: Some(resource),
                    }),
                ..
            } => match layer.geometry_definitions.get(definition.unwrap_or(0)) {
                Some(definition) => (definition.geometry_buffers.iter().enumerate())
                    .map(|(at, buffer)| (key(resource, at), Some(buffer)))
                    .collect(),
                None => vec![(key(resource, 0), None)],
            },
            Content::Points(resource) => vec![(key(resource, 0), None)],
            _ => (self
                .linked(Role::Geometry)
                .map(|key| (key.to_owned(), None)))
            .collect(),
        }
    }

    /// Returns the key of a bundle's buffer for a field, if it has one.
    pub fn attribute_key(&self, storage: &AttributeStorage) -> Option<String> {
        let field = &storage.key;
        if !storage.has_buffer() || !href::is_component(field) {
            return None;
        }
        match self.content {
            Content::Mesh { attribute, .. } => {
                let resource = attribute?.resource?;
                Some(format!("nodes/{resource}/attributes/{field}/0"))
            }
            Content::Points(resource) => Some(format!("nodes/{resource}/attributes/{field}")),
            _ => (self.linked(Role::Attribute))
                .find(|key| key.split('/').nth(3) == Some(field))
                .map(str::to_owned),
        }
    }

    /// Returns a paged node's material.
    pub fn material<'a>(&self, layer: &'a Layer) -> Option<&'a MaterialDefinition> {
        let Content::Mesh { material, .. } = self.content else {
            return None;
        };
        layer.material_definitions.get(material?.definition?)
    }

    /// Returns how a paged node looks, if it has a material.
    pub fn surface(&self, layer: &Layer) -> Option<Surface> {
        let material = self.material(layer)?;
        let textures = material.texture_slots().map(|(slot, texture)| TextureLink {
            slot,
            images: Vec::from_iter(
                self.texture_keys(layer, texture)
                    .into_iter()
                    .map(ImageLink::whole),
            ),
            wrap: [Wrap::Repeat; 2],
            uv_set: texture.tex_coord,
        });
        Some(Surface {
            material: material.appearance(),
            textures: textures.collect(),
        })
    }

    /// Returns the keys of one texture of its material, one for each format.
    pub fn texture_keys(&self, layer: &Layer, slot: &TextureSlot) -> Vec<String> {
        let Content::Mesh { material, .. } = self.content else {
            return Vec::new();
        };
        let set = (layer.texture_set_definitions).get(slot.texture_set_definition_id as usize);
        let (Some(resource), Some(set)) = (material.and_then(|part| part.resource), set) else {
            return Vec::new();
        };
        (set.formats.iter())
            .filter(|format| href::is_component(&format.name))
            .map(|format| format!("nodes/{resource}/textures/{}", format.name))
            .collect()
    }

    /// Returns the radius of a sphere about [`Node::center`] that holds it.
    pub fn radius(&self) -> Option<f64> {
        let of_box = self.obb.map(|obb| DVec3::from(obb.half_size).length());
        let radii = [self.mbs.map(|[.., radius]| radius), of_box].into_iter();
        radii
            .flatten()
            .find(|radius| radius.is_finite() && *radius >= 0.0)
    }

    /// Returns the point that its positions are relative to, in the layer's CRS.
    pub fn center(&self) -> Option<DVec3> {
        let of_sphere = self.mbs.map(|[x, y, z, _]| dvec3(x, y, z));
        [of_sphere, self.obb.map(|obb| obb.center.into())]
            .into_iter()
            .flatten()
            .find(|center| center.is_finite())
    }
}
