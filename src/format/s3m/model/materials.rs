//! A tile's materials and textures, each put into the model when it is first used.

use foldhash::HashMap;

use crate::format::Result;
use crate::format::glb::{self, Alpha, Model, Slot, Wrap};
use crate::format::s3m::material::{AlphaMode, Material, TextureUse};
use crate::format::s3m::texture::Texture;
use crate::format::s3m::tile::Tile;

pub struct Materials<'a> {
    materials: HashMap<&'a str, &'a Material>,
    textures: HashMap<&'a str, &'a Texture<'a>>,
    added_materials: HashMap<(&'a str, bool), usize>,
    added_textures: HashMap<(&'a str, [u32; 2]), usize>,
}

impl<'a> Materials<'a> {
    pub fn new(tile: &'a Tile) -> Self {
        let decodable = tile.textures.iter().filter(|it| it.is_decodable());
        Self {
            materials: tile.materials.iter().map(|it| (&*it.name, it)).collect(),
            textures: decodable.map(|it| (&*it.name, it)).collect(),
            added_materials: HashMap::default(),
            added_textures: HashMap::default(),
        }
    }

    /// The material's place in the model, or `None` if the tile has no such material.
    pub fn add(
        &mut self,
        model: &mut Model,
        name: Option<&str>,
        is_textured: bool,
    ) -> Result<Option<usize>> {
        let Some(&material) = name.and_then(|name| self.materials.get(name)) else {
            return Ok(None);
        };
        let key = (&*material.name, is_textured);
        if let Some(&added) = self.added_materials.get(&key) {
            return Ok(Some(added));
        }
        let texture = match &material.base_texture {
            Some(used) if is_textured => self.add_texture(model, used)?,
            _ => None,
        };
        model.materials.push(glb::Material {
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
        self.added_materials.insert(key, model.materials.len() - 1);
        Ok(Some(model.materials.len() - 1))
    }

    fn add_texture(&mut self, model: &mut Model, used: &'a TextureUse) -> Result<Option<usize>> {
        let Some(texture) = self.textures.get(&*used.name) else {
            return Ok(None);
        };
        let key = (&*used.name, used.wrap.map(|wrap: Wrap| wrap as u32));
        if let Some(&added) = self.added_textures.get(&key) {
            return Ok(Some(added));
        }
        model.textures.push(glb::Texture {
            image: texture.to_png()?,
            wrap: used.wrap,
        });
        self.added_textures.insert(key, model.textures.len() - 1);
        Ok(Some(model.textures.len() - 1))
    }
}
