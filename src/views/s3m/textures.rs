//! `textures/`: a tile's textures as images. They go by number, since their names are no file names.

use super::Subject;
use crate::format::s3m::container::Unpacked;
use crate::format::s3m::texture::{Encoding, Texture};
use crate::format::s3m::tile::Sections;
use crate::source::{Child, Error, Kind, Result};
use crate::views::Output;

pub const FOLDER: &str = "textures";

#[derive(Clone, Copy)]
enum Form {
    Png,
    Webp,
    /// Says why there is no image.
    Note,
}

impl Form {
    fn of(texture: &Texture) -> Self {
        match texture.encoding {
            _ if texture.is_decodable() => Self::Png,
            Encoding::Webp if !texture.data.is_empty() => Self::Webp,
            _ => Self::Note,
        }
    }
}

pub fn file_name(place: usize, texture: &Texture) -> String {
    match Form::of(texture) {
        Form::Png => format!("{place}.png"),
        Form::Webp => format!("{place}.webp"),
        Form::Note => format!("{place}.txt"),
    }
}

pub fn list(subject: &Subject) -> Result<Vec<Child>> {
    let unpacked = subject.unpack()?;
    let textures = read(subject, &unpacked)?.into_iter().enumerate();
    Ok(textures
        .map(|(place, texture)| Child::new(file_name(place, &texture), Kind::File))
        .collect())
}

pub fn make(subject: &Subject, name: &str, out: &mut Output) -> Result<()> {
    let unpacked = subject.unpack()?;
    let mut textures = read(subject, &unpacked)?.into_iter().enumerate();
    let found = textures.find(|(place, texture)| file_name(*place, texture) == name);
    let (_, texture) = found.ok_or(Error::NotFound)?;
    match Form::of(&texture) {
        Form::Png => out.put(&subject.named(texture.to_png())?),
        Form::Webp => out.put(texture.data),
        Form::Note if texture.data.is_empty() => {
            writeln!(out, "This texture is kept outside the tile.")
        }
        Form::Note => writeln!(
            out,
            "slpkfs does not decode {} textures. This one's bytes are in payload.bin.",
            texture.encoding.name()
        ),
    }
}

fn read<'a>(subject: &Subject, unpacked: &'a Unpacked) -> Result<Vec<Texture<'a>>> {
    let sections = subject.named(Sections::of(unpacked))?;
    sections.map_or(Ok(Vec::new()), |sections| {
        subject.named(sections.textures())
    })
}
