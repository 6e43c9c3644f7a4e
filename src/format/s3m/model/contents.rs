//! A decoded tile, with its parts by name.

use foldhash::HashMap;

use crate::format::s3m::material::Material;
use crate::format::s3m::patch::{Geode, Patch};
use crate::format::s3m::skeleton::Skeleton;
use crate::format::s3m::texture::Texture;
use crate::format::s3m::tile::Tile;

/// All that the models of a tile's patches are built from. It is made once for a tile, so that a
/// model costs only what it draws.
pub struct Contents {
    pub patches: Vec<Patch>,
    pub lacking: Vec<String>,
    pub(super) skeletons: HashMap<String, Skeleton>,
    pub(super) materials: HashMap<String, Material>,
    /// These are the textures that can be decoded.
    pub(super) textures: HashMap<String, Texture<'static>>,
    /// Some material has a texture that does not give its colour.
    pub(super) has_other_textures: bool,
}

impl Contents {
    pub fn of(tile: Tile) -> Self {
        let has_others = |it: &Material| it.textures.len() > usize::from(it.base_texture.is_some());
        let decodable = tile.textures.into_iter().filter(Texture::is_decodable);
        Self {
            patches: tile.patches,
            lacking: tile.lacking,
            has_other_textures: tile.materials.iter().any(has_others),
            skeletons: by_name(tile.skeletons, |it| &it.name),
            materials: by_name(tile.materials, |it| &it.name),
            textures: by_name(decodable.map(Texture::into_owned), |it| &it.name),
        }
    }

    /// Returns about how many bytes of memory it takes.
    pub fn size(&self) -> usize {
        let geodes = self.patches.iter().flat_map(|patch| &patch.geodes);
        let geodes = geodes.map(|it| size_of::<Geode>() + 64 * it.skeletons.len());
        let skeletons = (self.skeletons.values())
            .map(|it| 1024 + 40 * it.vertex_count + 4 * it.index_count + 160 * it.instance_count);
        let textures = self.textures.values().map(|it| 256 + it.data.len());
        let others = size_of_val(&*self.patches) + 512 * self.materials.len();
        others + geodes.chain(skeletons).chain(textures).sum::<usize>()
    }
}

fn by_name<T>(
    parts: impl IntoIterator<Item = T>,
    name: impl Fn(&T) -> &String,
) -> HashMap<String, T> {
    HashMap::from_iter(parts.into_iter().map(|it| (name(&it).clone(), it)))
}
