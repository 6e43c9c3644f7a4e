//! Adds each of a tile's materials and textures to the model when it is first used.

use foldhash::HashMap;

use super::Contents;
use crate::format::Result;
use crate::format::glb::{self, Alpha, Builder, Slot, Wrap};
use crate::format::s3m::material::{AlphaMode, TextureUse};

/// A tile's materials and textures by name, and the indices of those that have been added.
pub struct Materials<'a> {
    tile: &'a Contents,
    adds_textures: bool,
    added_materials: HashMap<(&'a str, bool), usize>,
    added_textures: HashMap<(&'a str, [Wrap; 2]), usize>,
}

impl<'a> Materials<'a> {
    pub fn new(tile: &'a Contents, adds_textures: bool) -> Self {
        Self {
            tile,
            adds_textures,
            added_materials: HashMap::default(),
            added_textures: HashMap::default(),
        }
    }

    /// Returns the material's index in the model, or `None` if the tile has no such material.
    pub fn add(
        &mut self,
        builder: &mut Builder,
        name: Option<&str>,
        is_textured: bool,
    ) -> Result<Option<usize>> {
        let Some(material) = name.and_then(|name| self.tile.materials.get(name)) else {
            return Ok(None);
        };
        let key = (&*material.name, is_textured);
        if let Some(&added) = self.added_materials.get(&key) {
            return Ok(Some(added));
        }
        let texture = match &material.base_texture {
            Some(used) if is_textured && self.adds_textures => self.add_texture(builder, used)?,
            _ => None,
        };
        let added = builder.add_material(glb::Material {
            color: material.color.map(f64::from),
            alpha: match material.alpha_mode {
                AlphaMode::Opaque => Alpha::Opaque,
                AlphaMode::Mask => Alpha::Mask(material.alpha_cutoff.map_or(0.5, f64::from)),
                AlphaMode::Blend => Alpha::Blend,
            },
            double_sided: material.double_sided,
            textures: texture.map(|at| (Slot::Color, at)).into_iter().collect(),
            ..glb::Material::default()
        });
        self.added_materials.insert(key, added);
        Ok(Some(added))
    }

    fn add_texture(
        &mut self,
        builder: &mut Builder,
        used: &'a TextureUse,
    ) -> Result<Option<usize>> {
        let Some(texture) = self.tile.textures.get(&*used.name) else {
            return Ok(None);
        };
        let key = (&*used.name, used.wrap);
        if let Some(&added) = self.added_textures.get(&key) {
            return Ok(Some(added));
        }
        let added = builder.add_texture(glb::Texture {
            image: texture.to_png()?,
            wrap: used.wrap,
        })?;
        self.added_textures.insert(key, added);
        Ok(Some(added))
    }
}
