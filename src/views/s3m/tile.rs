//! `payload.bin`, `tile.json` and `mesh.glb`.

use serde::Serialize;
use serde_json::json;

use super::{Subject, textures};
use crate::format::keys;
use crate::format::s3m::container::Version;
use crate::format::s3m::material::Material;
use crate::format::s3m::model;
use crate::format::s3m::patch::Patch;
use crate::format::s3m::skeleton::Skeleton;
use crate::format::s3m::texture::Texture;
use crate::format::s3m::tile::Tile;
use crate::source::Result;
use crate::views::{Output, View};

pub const PAYLOAD: View<Subject> = View {
    name: "payload.bin",
    applies: Subject::is_tile,
    make: |subject, out| out.put(&subject.unpack()?.payload),
};

pub const JSON: View<Subject> = View {
    name: "tile.json",
    applies: Subject::is_tile,
    make: make_json,
};

pub const GLB: View<Subject> = View {
    name: "mesh.glb",
    applies: Subject::is_tile,
    make: make_glb,
};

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

fn make_json(subject: &Subject, out: &mut Output) -> Result<()> {
    let unpacked = subject.unpack()?;
    let tile = subject.named(Tile::parse(&unpacked))?;
    let textures = tile
        .textures
        .iter()
        .enumerate()
        .map(|(place, texture)| TextureEntry {
            texture,
            file: keys::join(textures::FOLDER, &textures::file_name(place, texture)),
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

fn make_glb(subject: &Subject, out: &mut Output) -> Result<()> {
    let unpacked = subject.unpack()?;
    let tile = subject.named(Tile::parse(&unpacked))?;
    let mut model = subject.named(model::build(&tile, keys::split(&subject.path).1))?;
    let description = &subject.data_set.description;
    model.extras.extend([
        ("position".to_owned(), json!(description.position)),
        ("crs".to_owned(), json!(description.crs)),
        ("lacking".to_owned(), json!(tile.lacking)),
    ]);
    out.put(&subject.named(model.write())?)
}
