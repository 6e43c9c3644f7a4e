//! Materials and textures up to 1.6, which a node's shared resource defines.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::material::{ALPHA_CUTOFF, ImageLink, Surface, TextureLink, factor};
use super::{Layer, Node, href, loose};
use crate::format::glb::{self, Alpha, Slot, Wrap};
use crate::format::keys::{self, Role};
use crate::format::{Result, natural};

/// The document at `nodes/<id>/shared`.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct SharedResource {
    material_definitions: BTreeMap<String, SharedMaterial>,
    texture_definitions: BTreeMap<String, SharedTexture>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub(super) struct SharedMaterial {
    params: MaterialParams,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct MaterialParams {
    diffuse: Vec<f64>,
    transparency: f64,
    cull_face: String,
    use_vertex_color_alpha: bool,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub(super) struct SharedTexture {
    channels: String,
    wrap: Vec<String>,
    atlas: bool,
    images: Vec<SharedImage>,
}

/// One size of a texture. Each list has a value for each encoding.
#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct SharedImage {
    href: Vec<String>,
    byte_offset: Vec<f64>,
    size: f64,
}

/// The material and the texture that a bundle's features document names for its geometry.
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

    /// The keys of the images that the shared resource at `key` names.
    pub fn image_keys(&self, key: &str) -> Vec<String> {
        let textures = self.texture_definitions.values();
        let images = textures.flat_map(|texture| texture.images(key));
        images.map(|image| image.key).collect()
    }

    /// The number of its materials or of its textures, whichever is greater.
    pub fn choices(&self) -> usize {
        (self.material_definitions.len()).max(self.texture_definitions.len())
    }

    /// How the bundle at this place in its node looks. What its features document does not name
    /// is found by the images that it links to, or else by its place.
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

        let params = &material.params;
        let [red, green, blue] = factor(&params.diffuse, 1.0);
        let alpha = if params.transparency > 0.0 || params.use_vertex_color_alpha {
            Alpha::Blend
        } else if texture.channels == "rgba" {
            Alpha::Mask(ALPHA_CUTOFF)
        } else {
            Alpha::Opaque
        };
        Surface {
            material: glb::Material {
                color: [red, green, blue, 1.0 - params.transparency],
                alpha,
                double_sided: params.cull_face != "back",
                ..glb::Material::default()
            },
            textures: vec![TextureLink {
                slot: Slot::Color,
                images,
                wrap: [0, 1].map(|axis| texture.wrap(axis)),
                uv_set: 0,
            }],
        }
    }
}

/// The definition at this place in the order of their names, or the last if there are fewer.
fn by_place<T>(definitions: &BTreeMap<String, T>, place: usize) -> Option<&T> {
    let mut named = Vec::from_iter(definitions);
    named.sort_by(|(a, _), (b, _)| natural::compare(a, b));
    Some(named.get(place).or(named.last())?.1)
}

impl SharedTexture {
    /// The largest comes first.
    fn images(&self, shared_key: &str) -> Vec<ImageLink> {
        let mut images = Vec::from_iter(&self.images);
        images.sort_by(|a, b| b.size.total_cmp(&a.size));
        let links = images.into_iter().flat_map(|image| {
            image.href.iter().enumerate().filter_map(|(at, href)| {
                Some(ImageLink {
                    key: href::resolve(shared_key, href)?,
                    offset: image.byte_offset.get(at).map_or(0, |&start| start as usize),
                })
            })
        });
        links.collect()
    }

    fn wrap(&self, axis: usize) -> Wrap {
        let stated = self.wrap.get(axis).or(self.wrap.first());
        match stated.map(|mode| mode.to_ascii_lowercase()).as_deref() {
            Some("mirror") => Wrap::Mirror,
            // The regions of an atlas repeat, though Esri gives the atlas itself `none`.
            Some("none" | "clamp") if !self.atlas => Wrap::Clamp,
            _ => Wrap::Repeat,
        }
    }
}
