//! This file reads the textures of a payload.

use std::borrow::Cow;

use image::RgbaImage;
use serde::Serialize;

use super::cursor::Cursor;
use crate::format::texture::{self, Blocks};
use crate::format::{Error, Result};

/// A texture is one image of a tile, still in its stored encoding.
#[derive(Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Texture<'a> {
    pub name: String,
    pub width: u32,
    pub height: u32,
    pub mipmap_level: u32,
    pub encoding: Encoding,
    /// The largest level comes first.
    #[serde(skip)]
    pub data: Cow<'a, [u8]>,
}

/// An encoding says how a texture's pixels are stored.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Encoding {
    Rgb,
    Rgba,
    Dxt1,
    Dxt3,
    Dxt5,
    Etc1,
    Etc2,
    Ktx2,
    Webp,
    /// This names an encoding that is not decoded.
    Other(&'static str),
}

impl Encoding {
    /// 3.01 took OpenGL's numbers, which do not overlap the earlier ones.
    fn of(compression: u32, pixel_format: u32) -> Self {
        match (compression, pixel_format) {
            (0, 10 | 11 | 32849) => Self::Rgb,
            (0, 12..=14 | 28 | 32856) => Self::Rgba,
            (0, 24 | 25 | 34836 | 34837) => Self::Other("float"),
            (14, 10 | 11 | 17) | (33776 | 33777, _) => Self::Dxt1,
            (14, 19) | (33778, _) => Self::Dxt3,
            // The 1.0 standard calls 14 DXT3, but SuperMap writes and reads it as DXT5.
            (14 | 33779, _) => Self::Dxt5,
            (25 | 38000, _) => Self::Webp,
            (22 | 36196, _) => Self::Etc1,
            (30 | 36496 | 37496, _) => Self::Etc2,
            (24 | 35843, _) => Self::Other("pvr"),
            (26 | 27 | 38001, _) => Self::Other("crn"),
            (31 | 38002, _) => Self::Ktx2,
            _ => Self::Other("unknown"),
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Rgb => "rgb",
            Self::Rgba => "rgba",
            Self::Dxt1 => "dxt1",
            Self::Dxt3 => "dxt3",
            Self::Dxt5 => "dxt5",
            Self::Etc1 => "etc1",
            Self::Etc2 => "etc2",
            Self::Ktx2 => "ktx2",
            Self::Webp => "webp",
            Self::Other(name) => name,
        }
    }
}

impl Serialize for Encoding {
    fn serialize<S: serde::Serializer>(&self, out: S) -> std::result::Result<S::Ok, S::Error> {
        out.serialize_str(self.name())
    }
}

impl<'a> Texture<'a> {
    pub(super) fn read(stream: &mut Cursor<'a>) -> Result<Self> {
        let name = stream.name()?;
        stream.align()?;
        let (mipmap_level, width, height) = (stream.u32()?, stream.u32()?, stream.u32()?);
        let (compression, size, pixel_format) = (stream.u32()?, stream.count()?, stream.u32()?);
        Ok(Self {
            name,
            width,
            height,
            mipmap_level,
            encoding: Encoding::of(compression, pixel_format),
            data: stream.take(size)?.into(),
        })
    }

    pub(super) fn into_owned(self) -> Texture<'static> {
        Texture {
            name: self.name,
            width: self.width,
            height: self.height,
            mipmap_level: self.mipmap_level,
            encoding: self.encoding,
            data: self.data.into_owned().into(),
        }
    }

    /// Returns whether [`Self::to_png`] knows its encoding. One with no data is kept outside the
    /// tile.
    pub fn is_decodable(&self) -> bool {
        !self.data.is_empty() && !matches!(self.encoding, Encoding::Webp | Encoding::Other(_))
    }

    pub fn to_png(&self) -> Result<Vec<u8>> {
        texture::to_png(&self.decode()?)
    }

    /// Returns the largest level.
    pub fn decode(&self) -> Result<RgbaImage> {
        let blocks = |kind| texture::decode_blocks(kind, self.width, self.height, &self.data);
        // Only the size tells whether ETC2 has alpha, which takes it to a byte for each pixel.
        let has_alpha = self.data.len() as u64 >= u64::from(self.width) * u64::from(self.height);
        let image = match self.encoding {
            Encoding::Dxt1 => blocks(Blocks::Dxt1),
            Encoding::Dxt3 => blocks(Blocks::Dxt3),
            Encoding::Dxt5 => blocks(Blocks::Dxt5),
            Encoding::Etc2 if has_alpha => blocks(Blocks::Etc2Alpha),
            Encoding::Etc1 | Encoding::Etc2 => blocks(Blocks::Etc2),
            Encoding::Ktx2 => texture::decode_basis(&self.data).and_then(|image| {
                image.ok_or_else(|| Error::new("KTX2 that is neither ETC1S nor UASTC"))
            }),
            Encoding::Rgb => self.pixels(3),
            Encoding::Rgba => self.pixels(4),
            other => Err(Error::new(format!("{} is not decoded", other.name()))),
        };
        image.map_err(|cause| Error::new(format!("texture {:?}: {cause}", self.name)))
    }

    fn pixels(&self, channels: usize) -> Result<RgbaImage> {
        let (width, height) = (self.width as usize, self.height as usize);
        texture::check_size(self.width, self.height)?;
        // Rows may be padded to a word, which only the size tells.
        let padded = (width * channels).next_multiple_of(4);
        let row = if self.data.len() == padded * height {
            padded
        } else {
            width * channels
        };
        if self.data.len() < row * height {
            return Err(Error::new(format!(
                "too short for {width} by {height} pixels"
            )));
        }
        Ok(RgbaImage::from_fn(self.width, self.height, |x, y| {
            let mut pixel = [255; 4];
            let start = y as usize * row + x as usize * channels;
            pixel[..channels].copy_from_slice(&self.data[start..start + channels]);
            pixel.into()
        }))
    }
}
