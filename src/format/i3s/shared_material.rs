//! Up to 1.6, a shared resource or the layer's defaults define materials and textures this way.

use serde::Deserialize;

use super::href;
use super::material::{ALPHA_CUTOFF, ImageLink, factor};
use crate::format::glb::{self, Alpha, Wrap};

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

/// An image is one size of a texture. Each list has a value for each encoding.
#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct SharedImage {
    href: Vec<String>,
    byte_offset: Vec<f64>,
    size: f64,
}

impl SharedMaterial {
    /// Returns the same look in glTF's terms, less the textures.
    pub fn appearance(&self, texture: &SharedTexture) -> glb::Material {
        let params = &self.params;
        let [red, green, blue] = factor(&params.diffuse, 1.0);
        let alpha = if params.transparency > 0.0 || params.use_vertex_color_alpha {
            Alpha::Blend
        } else if texture.channels == "rgba" {
            Alpha::Mask(ALPHA_CUTOFF)
        } else {
            Alpha::Opaque
        };
        glb::Material {
            color: [red, green, blue, 1.0 - params.transparency],
            alpha,
            double_sided: params.cull_face != "back",
            ..glb::Material::default()
        }
    }
}

impl SharedTexture {
    /// The largest comes first.
    pub fn images(&self, shared_key: &str) -> Vec<ImageLink> {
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

    pub fn wrap(&self, axis: usize) -> Wrap {
        let stated = self.wrap.get(axis).or(self.wrap.first());
        match stated.map(|mode| mode.to_ascii_lowercase()).as_deref() {
            Some("mirror") => Wrap::Mirror,
            // The regions of an atlas repeat, though Esri gives the atlas itself `none`.
            Some("none" | "clamp") if !self.atlas => Wrap::Clamp,
            _ => Wrap::Repeat,
        }
    }
}
