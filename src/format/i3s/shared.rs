//! Up to 1.6, a node's shared resource defines its materials and textures.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::material::{ImageLink, Surface, TextureLink};
use super::shared_material::{SharedMaterial, SharedTexture};
use super::{Layer, Node, loose};
use crate::format::glb::Slot;
use crate::format::keys::{self, Role};
use crate::format::{Result, natural};

/// A shared resource is the document at `nodes/<id>/shared`.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct SharedResource {
    material_definitions: BTreeMap<String, SharedMaterial>,
    texture_definitions: BTreeMap<String, SharedTexture>,
}

/// These are the material and the texture that a bundle's features document names for its geometry.
#[derive(Default, Deserialize)]
#[serde(default)]
pub struct SurfaceNames {
    material: String,
    texture: String,
}

impl SurfaceNames {
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        #[derive(Default, Deserialize)]
        #[serde(default, rename_all = "camelCase")]
        struct Features {
            geometry_data: Vec<GeometryData>,
        }
        #[derive(Default, Deserialize)]
        #[serde(default)]
        struct GeometryData {
            params: SurfaceNames,
        }
        let mut geometries = loose::parse::<Features>(bytes)?.geometry_data.into_iter();
        Ok(geometries.next().unwrap_or_default().params)
    }
}

impl SharedResource {
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        loose::parse(bytes)
    }

    /// Returns the keys of the images that the shared resource at `key` names.
    pub fn image_keys(&self, key: &str) -> Vec<String> {
        let textures = self.texture_definitions.values();
        let images = textures.flat_map(|texture| texture.images(key));
        images.map(|image| image.key).collect()
    }

    /// Returns the number of its materials or of its textures, whichever is greater.
    pub fn choices(&self) -> usize {
        (self.material_definitions.len()).max(self.texture_definitions.len())
    }

    /// Returns how the bundle at this place in its node looks. What its features document does not
    /// name is found by the images that it links to, or else by its place.
    pub fn surface(
        &self,
        layer: &Layer,
        bundle: &Node,
        place: usize,
        names: &SurfaceNames,
    ) -> Surface {
        let key = bundle.linked(Role::Shared).next().unwrap_or_default();
        let (materials, textures) = (&self.material_definitions, &self.texture_definitions);
        let material = (materials.get(keys::split(&names.material).1))
            .or_else(|| by_place(materials, place))
            .unwrap_or(&layer.store.default_material_definition);
        let first_link = bundle.linked(Role::Texture).next();
        let is_linked = |texture: &&SharedTexture| {
            (texture.images(key).iter()).any(|image| Some(&*image.key) == first_link)
        };
        let is_untextured = !names.material.is_empty() && first_link.is_none();
        let texture = (textures.get(keys::split(&names.texture).1))
            .or_else(|| textures.values().find(is_linked))
            .or_else(|| by_place(textures, place).filter(|_| !is_untextured));
        let mut images = texture.map_or(Vec::new(), |texture| texture.images(key));
        images.extend(bundle.linked(Role::Texture).map(ImageLink::whole));
        let texture = texture.unwrap_or(&layer.store.default_texture_definition);

        Surface {
            material: material.appearance(texture),
            textures: vec![TextureLink {
                slot: Slot::Color,
                images,
                wrap: [0, 1].map(|axis| texture.wrap(axis)),
                uv_set: 0,
            }],
        }
    }
}

/// Returns the definition at this place in the order of their names, or the last if there are
/// fewer.
fn by_place<T>(definitions: &BTreeMap<String, T>, place: usize) -> Option<&T> {
    let mut named = Vec::from_iter(definitions);
    named.sort_by(|(a, _), (b, _)| natural::compare(a, b));
    Some(named.get(place).or(named.last())?.1)
}
