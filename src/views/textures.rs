//! Writes an S3M tile's `textures/`. They go by number, since their names are not file names.

use super::Output;
use super::router::{Item, Subject};
use super::subjects::PathSubject;
use crate::format;
use crate::format::s3m::texture::{Encoding, Texture};
use crate::format::s3m::tile::Sections;
use crate::source::{Child, Error, Kind, Result};

pub const FOLDER: &str = "textures";

pub fn file_name(index: usize, texture: &Texture) -> String {
    match texture.encoding {
        _ if texture.is_decodable() => format!("{index}.png"),
        Encoding::Webp if !texture.data.is_empty() => format!("{index}.webp"),
        _ => format!("{index}.txt"),
    }
}

pub fn list(tile: &PathSubject) -> Result<Vec<Child>> {
    with_textures(tile, |textures| {
        let names = (0..).zip(textures).map(|(at, it)| file_name(at, it));
        Ok(names.map(|name| Child::new(name, Kind::File)).collect())
    })
}

pub fn find(tile: &PathSubject, name: &str) -> Result<Item> {
    let index = list(tile)?.iter().position(|child| child.name == name);
    let index = index.ok_or(Error::NotFound)?;
    tile.view(&[], move |tile, out| write(tile, index, out))
}

fn write(tile: &PathSubject, index: usize, out: &mut Output) -> Result<()> {
    let file = with_textures(tile, |textures| {
        textures.get(index).map(content).transpose()
    })?;
    out.put(&file.ok_or(Error::NotFound)?)
}

/// Returns an image, or else a text that says why there is none.
fn content(texture: &Texture) -> format::Result<Vec<u8>> {
    Ok(match texture.encoding {
        _ if texture.is_decodable() => texture.to_png()?,
        _ if texture.data.is_empty() => "This texture is kept outside the tile.\n".into(),
        Encoding::Webp => texture.data.to_vec(),
        other => format!(
            "slpkfs does not decode {} textures. This one's bytes are in payload.bin.\n",
            other.name()
        )
        .into(),
    })
}

fn with_textures<T>(
    tile: &PathSubject,
    work: impl FnOnce(&[Texture]) -> format::Result<T>,
) -> Result<T> {
    let unpacked = tile.data_set.unpack(&tile.path)?;
    let textures = Sections::of(&unpacked).and_then(|it| it.map(|it| it.textures()).transpose());
    (textures.and_then(|textures| work(&textures.unwrap_or_default())))
        .map_err(|cause| Error::damaged(&tile.path, cause))
}
