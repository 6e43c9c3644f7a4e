//! Materials and texture sets, from 1.7 on.

use serde::Deserialize;

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct MaterialDefinition {
    pub pbr_metallic_roughness: Pbr,
    pub normal_texture: Option<TextureSlot>,
    pub occlusion_texture: Option<TextureSlot>,
    pub emissive_texture: Option<TextureSlot>,
    pub emissive_factor: Vec<f64>,
    pub alpha_mode: String,
    pub alpha_cutoff: Option<f64>,
    pub double_sided: bool,
    pub cull_face: String,
}

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Pbr {
    pub base_color_factor: Vec<f64>,
    pub base_color_texture: Option<TextureSlot>,
    pub metallic_factor: Option<f64>,
    pub roughness_factor: Option<f64>,
    pub metallic_roughness_texture: Option<TextureSlot>,
}

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct TextureSlot {
    pub texture_set_definition_id: u64,
}

impl MaterialDefinition {
    pub fn texture_slots(&self) -> impl Iterator<Item = &TextureSlot> {
        let pbr = &self.pbr_metallic_roughness;
        [
            &pbr.base_color_texture,
            &pbr.metallic_roughness_texture,
            &self.normal_texture,
            &self.occlusion_texture,
            &self.emissive_texture,
        ]
        .into_iter()
        .flatten()
    }

    /// Whether a colour factor runs to 255 instead of 1, as loaders.gl writes them.
    pub fn has_byte_factors(&self) -> bool {
        let base = &self.pbr_metallic_roughness.base_color_factor;
        is_in_bytes(base) || is_in_bytes(&self.emissive_factor)
    }
}

fn is_in_bytes(factor: &[f64]) -> bool {
    factor.iter().any(|&channel| channel > 1.001)
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub struct TextureSet {
    pub formats: Vec<TextureFormat>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub struct TextureFormat {
    /// The last component of the key.
    pub name: String,
    /// `jpg`, `png`, `dds`, `ktx-etc2` or `ktx2`.
    pub format: String,
}
