//! Layers define materials and texture sets from 1.7 on.

use serde::Deserialize;

use crate::format::glb::{self, Alpha, Slot, Wrap};

pub(super) const ALPHA_CUTOFF: f64 = 0.25;

/// A surface says how a geometry looks, in any version.
pub struct Surface {
    /// It has no textures yet.
    pub material: glb::Material,
    pub textures: Vec<TextureLink>,
}

/// This is one texture of a material.
#[derive(PartialEq, Eq, Hash)]
pub struct TextureLink {
    pub slot: Slot,
    /// These are the same picture in each size and encoding, the best first. Some may be absent.
    pub images: Vec<ImageLink>,
    pub wrap: [Wrap; 2],
    /// This set of texture coordinates lays it on.
    pub uv_set: u64,
}

/// A link says where an image starts. Up to 1.6, one resource may hold several.
#[derive(PartialEq, Eq, Hash)]
pub struct ImageLink {
    pub key: String,
    pub offset: usize,
}

impl ImageLink {
    pub(super) fn whole(key: impl Into<String>) -> Self {
        let key = key.into();
        Self { key, offset: 0 }
    }
}

/// A definition is a material that paged nodes name by its position.
#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct MaterialDefinition {
    pbr_metallic_roughness: Pbr,
    normal_texture: Option<TextureSlot>,
    occlusion_texture: Option<TextureSlot>,
    emissive_texture: Option<TextureSlot>,
    emissive_factor: Vec<f64>,
    alpha_mode: String,
    alpha_cutoff: Option<f64>,
    double_sided: bool,
    cull_face: String,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Pbr {
    base_color_factor: Vec<f64>,
    base_color_texture: Option<TextureSlot>,
    metallic_factor: Option<f64>,
    roughness_factor: Option<f64>,
    metallic_roughness_texture: Option<TextureSlot>,
}

/// A slot names the texture set for one use in a material.
#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct TextureSlot {
    pub texture_set_definition_id: u64,
    pub(super) tex_coord: u64,
}

impl MaterialDefinition {
    pub fn texture_slots(&self) -> impl Iterator<Item = (Slot, &TextureSlot)> {
        let pbr = &self.pbr_metallic_roughness;
        let slots = [
            (Slot::Color, &pbr.base_color_texture),
            (Slot::MetallicRoughness, &pbr.metallic_roughness_texture),
            (Slot::Normal, &self.normal_texture),
            (Slot::Occlusion, &self.occlusion_texture),
            (Slot::Emissive, &self.emissive_texture),
        ];
        slots
            .into_iter()
            .filter_map(|(slot, texture)| Some((slot, texture.as_ref()?)))
    }

    /// Returns the same look in glTF's terms, less the textures.
    pub fn appearance(&self) -> glb::Material {
        let pbr = &self.pbr_metallic_roughness;
        let mut emissive = factor(&self.emissive_factor, 0.0);
        // loaders.gl writes full white for "unlit", which in glTF would hide all else.
        if emissive == [1.0; 3] && self.emissive_texture.is_none() {
            emissive = [0.0; 3];
        }
        // Writers leave the factor out for plain walls, which its default of 1 would make metal.
        let is_mapped = pbr.metallic_roughness_texture.is_some();
        glb::Material {
            color: factor(&pbr.base_color_factor, 1.0),
            emissive,
            metallic: pbr.metallic_factor.unwrap_or(is_mapped.into()),
            roughness: pbr.roughness_factor.unwrap_or(1.0),
            alpha: match self.alpha_mode.to_ascii_lowercase().as_str() {
                "mask" => Alpha::Mask(self.alpha_cutoff.unwrap_or(ALPHA_CUTOFF)),
                "blend" => Alpha::Blend,
                _ => Alpha::Opaque,
            },
            double_sided: self.double_sided || self.cull_face != "back",
            textures: Vec::new(),
        }
    }

    /// Returns whether a colour factor runs to 255 instead of 1, as loaders.gl writes them.
    pub fn has_byte_factors(&self) -> bool {
        let base = &self.pbr_metallic_roughness.base_color_factor;
        is_in_bytes(base) || is_in_bytes(&self.emissive_factor)
    }
}

/// Returns channels from 0 to 1, with `absent` for those that are not given.
pub(super) fn factor<const N: usize>(channels: &[f64], absent: f64) -> [f64; N] {
    let full = if is_in_bytes(channels) { 255.0 } else { 1.0 };
    std::array::from_fn(|at| match channels.get(at) {
        // An alpha of 1 beside colours that run to 255 means opaque.
        Some(&alpha) if at == 3 && alpha <= 1.0 => alpha,
        Some(channel) => channel / full,
        None => absent,
    })
}

fn is_in_bytes(factor: &[f64]) -> bool {
    factor.iter().any(|&channel| channel > 1.001)
}

/// A set lists the formats in which one texture is stored.
#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub struct TextureSet {
    pub formats: Vec<TextureFormat>,
}

/// A format is one encoding in a texture set.
#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub struct TextureFormat {
    /// This is the last component of the key.
    pub name: String,
    /// This is `jpg`, `png`, `dds`, `ktx-etc2` or `ktx2`.
    pub format: String,
}
