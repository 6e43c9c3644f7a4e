//! Writes `tile.json`, which says what an S3M tile holds.

use serde::Serialize;

use super::{Output, textures};
use crate::format::keys;
use crate::format::s3m::container::Version;
use crate::format::s3m::material::Material;
use crate::format::s3m::patch::Patch;
use crate::format::s3m::skeleton::Skeleton;
use crate::format::s3m::texture::Texture;
use crate::format::s3m::tile::Tile;
use crate::scene::s3m::DataSet;
use crate::source::{Error, Result};

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Document<'a> {
    version: Option<Version>,
    payload_bytes: usize,
    patches: &'a [Patch],
    skeletons: &'a [Skeleton],
    materials: &'a [Material],
    textures: Vec<TextureEntry<'a>>,
    lacking: &'a [String],
}

#[derive(Serialize)]
struct TextureEntry<'a> {
    #[serde(flatten)]
    texture: &'a Texture<'a>,
    file: String,
}

pub fn write_json(data_set: &DataSet, path: &str, out: &mut Output) -> Result<()> {
    let unpacked = data_set.unpack(path)?;
    let tile = Tile::parse(&unpacked).map_err(|cause| Error::damaged(path, cause))?;
    let textures = (0..).zip(&tile.textures).map(|(at, texture)| {
        let file = keys::join(textures::FOLDER, &textures::file_name(at, texture));
        TextureEntry { texture, file }
    });
    out.json(&Document {
        version: unpacked.version,
        payload_bytes: unpacked.payload.len(),
        patches: &tile.patches,
        skeletons: &tile.skeletons,
        materials: &tile.materials,
        textures: textures.collect(),
        lacking: &tile.lacking,
    })
}
