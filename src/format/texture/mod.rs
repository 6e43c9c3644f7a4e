//! This folder turns textures into the JPEG or PNG that glTF and image viewers take.

mod gpu;
mod size;

pub use gpu::{Blocks, decode_basis, decode_blocks};
pub use size::check_size;

use std::io::{Cursor, Read};

use image::codecs::png::PngEncoder;
use image::{ImageEncoder, ImageReader, RgbaImage};

use super::media::Media;
use super::{Error, Result};

/// Returns a JPEG or PNG as it is, and any other texture, or a JPEG with Esri's alpha channel, as
/// PNG. It returns `None` for a KTX or Basis file in an encoding that is not decoded.
pub fn to_portable(bytes: &[u8]) -> Result<Option<Vec<u8>>> {
    Ok(Some(match Media::sniff(bytes) {
        Some(Media::Dds) => to_png(&gpu::decode_dds(bytes)?)?,
        Some(Media::Ktx) => return gpu::decode_ktx(bytes)?.as_ref().map(to_png).transpose(),
        Some(Media::Ktx2 | Media::Basis) => {
            return decode_basis(bytes)?.as_ref().map(to_png).transpose();
        }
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

pub fn is_ktx_or_basis(bytes: &[u8]) -> bool {
    matches!(
        Media::sniff(bytes),
        Some(Media::Ktx | Media::Ktx2 | Media::Basis)
    )
}

/// Returns the pixels of a JPEG or PNG.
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

fn unreadable(cause: impl std::fmt::Display) -> Error {
    Error::new(format!("not a readable image: {cause}"))
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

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
