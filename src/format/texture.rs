//! Textures as the JPEG or PNG that glTF and image viewers take.

use std::io::{Cursor, Read};

use image::codecs::png::PngEncoder;
use image::{ImageEncoder, ImageReader, RgbaImage};

use super::media::Media;
use super::{Error, Result};
use crate::limits;

/// S3TC's kinds of block, also called BC1 to BC3.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Dxt {
    One,
    Three,
    Five,
}

/// From a block to its four rows of RGBA, which lie this many bytes apart.
type DecodeBlock = fn(&[u8], &mut [u8], usize);

/// A JPEG or PNG as it is, and DDS or a JPEG with Esri's alpha channel as PNG.
/// `None` for the formats that only a GPU transcoder reads.
pub fn to_portable(bytes: &[u8]) -> Result<Option<Vec<u8>>> {
    Ok(Some(match Media::sniff(bytes) {
        Some(Media::Dds) => to_png(&decode_dds(bytes)?)?,
        Some(Media::Ktx | Media::Ktx2 | Media::Basis) => return Ok(None),
        Some(Media::Jpeg | Media::Png) => {
            let pixels = pixel_count(bytes)?;
            match appended_alpha(bytes, pixels) {
                None => bytes.to_vec(),
                Some(alpha) => {
                    let mut image = decode(bytes)?;
                    for (pixel, alpha) in image.pixels_mut().zip(alpha) {
                        pixel[3] = alpha;
                    }
                    to_png(&image)?
                }
            }
        }
        _ => return Err(Error::new("not an image of a known format")),
    }))
}

/// The pixels of a JPEG or PNG.
pub fn decode(bytes: &[u8]) -> Result<RgbaImage> {
    pixel_count(bytes)?;
    Ok(reader(bytes)?.decode().map_err(unreadable)?.into_rgba8())
}

pub fn to_png(image: &RgbaImage) -> Result<Vec<u8>> {
    let mut png = Vec::new();
    let color = image::ExtendedColorType::Rgba8;
    PngEncoder::new(&mut png)
        .write_image(image, image.width(), image.height(), color)
        .map_err(unreadable)?;
    Ok(png)
}

/// The first mipmap level of bare blocks.
pub fn decode_dxt(kind: Dxt, width: u32, height: u32, blocks: &[u8]) -> Result<RgbaImage> {
    check_size(width, height)?;
    let (decode_block, block_size): (DecodeBlock, _) = match kind {
        Dxt::One => (bcdec_rs::bc1, 8),
        Dxt::Three => (bcdec_rs::bc2, 16),
        Dxt::Five => (bcdec_rs::bc3, 16),
    };
    let (columns, rows) = (width.div_ceil(4) as usize, height.div_ceil(4) as usize);
    let blocks = (blocks.get(..columns * rows * block_size))
        .ok_or_else(|| Error::new(format!("too short for {width} by {height} pixels")))?;
    let mut image = RgbaImage::new(width, height);
    let row_bytes = width as usize * 4;
    let mut strip = vec![0; columns * 64];
    let strips = image.chunks_mut(row_bytes * 4);
    for (blocks, rows) in blocks.chunks(columns * block_size).zip(strips) {
        for (column, block) in blocks.chunks(block_size).enumerate() {
            decode_block(block, &mut strip[column * 16..], columns * 16);
        }
        for (row, padded) in rows.chunks_mut(row_bytes).zip(strip.chunks(columns * 16)) {
            row.copy_from_slice(&padded[..row_bytes]);
        }
    }
    Ok(image)
}

fn decode_dds(bytes: &[u8]) -> Result<RgbaImage> {
    let (header, blocks) = (bytes.split_first_chunk::<128>())
        .ok_or_else(|| Error::new("a DDS header that is cut short"))?;
    let words = header.as_chunks::<4>().0;
    let kind = match &words[21] {
        b"DXT1" => Dxt::One,
        b"DXT3" => Dxt::Three,
        b"DXT5" => Dxt::Five,
        _ => return Err(Error::new("DDS that is not DXT1, DXT3 or DXT5")),
    };
    let [height, width] = [words[3], words[4]].map(u32::from_le_bytes);
    decode_dxt(kind, width, height, blocks)
}

/// I3S lets a zlib stream of alpha follow a JPEG, and after it the offset of that stream.
fn appended_alpha(bytes: &[u8], pixels: u64) -> Option<Vec<u8>> {
    let (rest, offset) = bytes.split_last_chunk::<4>()?;
    let stream = rest.get(u32::from_le_bytes(*offset) as usize..)?;
    let mut alpha = Vec::new();
    let mut inflated = flate2::read::ZlibDecoder::new(stream).take(pixels + 1);
    (inflated.read_to_end(&mut alpha).ok()? as u64 == pixels).then_some(alpha)
}

fn reader(bytes: &[u8]) -> Result<ImageReader<Cursor<&[u8]>>> {
    let reader = ImageReader::new(Cursor::new(bytes));
    reader.with_guessed_format().map_err(unreadable)
}

fn pixel_count(bytes: &[u8]) -> Result<u64> {
    let (width, height) = reader(bytes)?.into_dimensions().map_err(unreadable)?;
    check_size(width, height)
}

/// The number of pixels, if it is within the limit.
pub fn check_size(width: u32, height: u32) -> Result<u64> {
    match u64::from(width) * u64::from(height) {
        pixels @ 1..=limits::TEXTURE_PIXELS => Ok(pixels),
        _ => Err(Error::new(format!(
            "an image of {width} by {height}, where the limit is 1 to {} pixels",
            limits::TEXTURE_PIXELS
        ))),
    }
}

fn unreadable(cause: impl std::fmt::Display) -> Error {
    Error::new(format!("not a readable image: {cause}"))
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn blocks_are_cropped_to_the_image() {
        let red = [0x00, 0xf8, 0, 0, 0, 0, 0, 0];
        let blue = [0x1f, 0x00, 0, 0, 0, 0, 0, 0];
        let image = decode_dxt(Dxt::One, 5, 2, &[red, blue].concat()).unwrap();
        assert_eq!(image.get_pixel(3, 1).0, [255, 0, 0, 255]);
        assert_eq!(image.get_pixel(4, 1).0, [0, 0, 255, 255]);
        assert!(decode_dxt(Dxt::Five, 5, 2, &[red, blue].concat()).is_err());
        assert!(decode_dxt(Dxt::One, u32::MAX, u32::MAX, &red).is_err());
    }

    #[test]
    fn alpha_after_a_jpeg_is_kept() {
        let mut jpeg = Vec::new();
        let mut encoder = image::codecs::jpeg::JpegEncoder::new(&mut jpeg);
        encoder.encode_image(&image::RgbImage::new(2, 1)).unwrap();
        assert_eq!(to_portable(&jpeg).unwrap().unwrap(), jpeg);

        let offset = (jpeg.len() as u32).to_le_bytes();
        let mut stream = flate2::write::ZlibEncoder::new(jpeg, flate2::Compression::fast());
        stream.write_all(&[7, 200]).unwrap();
        let both = [&stream.finish().unwrap()[..], &offset].concat();
        let image = decode(&to_portable(&both).unwrap().unwrap()).unwrap();
        assert_eq!(image.into_raw(), [0, 0, 0, 7, 0, 0, 0, 200]);
    }
}
