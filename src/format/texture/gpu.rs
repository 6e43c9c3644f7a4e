//! This file decodes textures that are compressed for graphics cards. Only the largest mipmap level
//! is decoded.

use basisu::{DecodeFlags, SourceFormat, TargetFormat, Transcoder};
use image::RgbaImage;
use texture2ddecoder::{decode_etc2_rgb_block, decode_etc2_rgba1_block, decode_etc2_rgba8_block};

use super::size::check_size;
use crate::format::media::Media;
use crate::format::{Error, Result};

/// In these encodings each block of 4 by 4 pixels has a fixed size.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Blocks {
    Dxt1,
    Dxt3,
    Dxt5,
    /// It has no alpha, and includes ETC1.
    Etc2,
    /// It has one bit of alpha.
    Etc2Mask,
    Etc2Alpha,
}

/// A decoder turns a block into its four rows of RGBA, which lie this many bytes apart.
type DecodeBlock = fn(&[u8], &mut [u8], usize);

/// Returns the first mipmap level of bare blocks.
pub fn decode_blocks(kind: Blocks, width: u32, height: u32, blocks: &[u8]) -> Result<RgbaImage> {
    check_size(width, height)?;
    let (decode_block, block_size): (DecodeBlock, _) = match kind {
        Blocks::Dxt1 => (bcdec_rs::bc1, 8),
        Blocks::Dxt3 => (bcdec_rs::bc2, 16),
        Blocks::Dxt5 => (bcdec_rs::bc3, 16),
        Blocks::Etc2 => (
            |block, rows, pitch| etc(decode_etc2_rgb_block, block, rows, pitch),
            8,
        ),
        Blocks::Etc2Mask => (
            |block, rows, pitch| etc(decode_etc2_rgba1_block, block, rows, pitch),
            8,
        ),
        Blocks::Etc2Alpha => (
            |block, rows, pitch| etc(decode_etc2_rgba8_block, block, rows, pitch),
            16,
        ),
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

/// Runs a decoder that gives a block's sixteen pixels as BGRA words.
fn etc(decode: fn(&[u8], &mut [u32]), block: &[u8], rows: &mut [u8], pitch: usize) {
    let mut pixels = [0; 16];
    decode(block, &mut pixels);
    for (at, pixel) in pixels.into_iter().enumerate() {
        let [blue, green, red, alpha] = pixel.to_le_bytes();
        rows[at / 4 * pitch + at % 4 * 4..][..4].copy_from_slice(&[red, green, blue, alpha]);
    }
}

pub fn decode_dds(bytes: &[u8]) -> Result<RgbaImage> {
    let (header, blocks) = (bytes.split_first_chunk::<128>())
        .ok_or_else(|| Error::new("a DDS header that is cut short"))?;
    let words = header.as_chunks::<4>().0;
    let kind = match &words[21] {
        b"DXT1" => Blocks::Dxt1,
        b"DXT3" => Blocks::Dxt3,
        b"DXT5" => Blocks::Dxt5,
        _ => return Err(Error::new("DDS that is not DXT1, DXT3 or DXT5")),
    };
    let [height, width] = [words[3], words[4]].map(u32::from_le_bytes);
    decode_blocks(kind, width, height, blocks)
}

/// Decodes a KTX 1 file, or gives `None` if it holds none of [`Blocks`].
pub fn decode_ktx(bytes: &[u8]) -> Result<Option<RgbaImage>> {
    let cut_short = || Error::new("a KTX file that is cut short");
    let (header, rest) = bytes.split_first_chunk::<64>().ok_or_else(cut_short)?;
    let word = |at: usize| u32::from_le_bytes(header.as_chunks().0[at]);
    // These are OpenGL's internal formats, each with its sRGB twin.
    let kind = match word(7) {
        0x83f0 | 0x83f1 | 0x8c4c | 0x8c4d => Blocks::Dxt1,
        0x83f2 | 0x8c4e => Blocks::Dxt3,
        0x83f3 | 0x8c4f => Blocks::Dxt5,
        0x8d64 | 0x9274 | 0x9275 => Blocks::Etc2,
        0x9276 | 0x9277 => Blocks::Etc2Mask,
        0x9278 | 0x9279 => Blocks::Etc2Alpha,
        _ => return Ok(None),
    };
    // The key-value pairs and the size of the level come before its blocks.
    let blocks = rest.get(word(15) as usize + 4..).ok_or_else(cut_short)?;
    decode_blocks(kind, word(9), word(10), blocks).map(Some)
}

/// Decodes a `.basis` or KTX2 file, or gives `None` if it holds neither ETC1S nor UASTC.
pub fn decode_basis(bytes: &[u8]) -> Result<Option<RgbaImage>> {
    let is_ktx2 = Media::sniff(bytes) == Some(Media::Ktx2);
    let word = |at: usize| Some(u64::from_le_bytes(*bytes.get(at..)?.first_chunk()?));
    // A KTX2 file of Basis Universal names no Vulkan format.
    if is_ktx2 && word(12).is_some_and(|format| format as u32 != 0) {
        return Ok(None);
    }
    let invalid = || Error::new("not valid Basis Universal");
    let transcode = || {
        let texture = Transcoder::new(bytes).map_err(|_| invalid())?;
        if !matches!(
            texture.source_format(),
            SourceFormat::Etc1s | SourceFormat::UastcLdr
        ) {
            return Ok(None);
        }
        let level = texture.image_level_info(0).map_err(|_| invalid())?;
        check_size(level.width, level.height)?;
        // The transcoder allocates by the level's stated blocks and inflated size.
        let blocks = [level.width, level.height].map(|pixels| pixels.div_ceil(4));
        let size = 16 * u64::from(blocks[0]) * u64::from(blocks[1]);
        if blocks != [level.num_blocks_x, level.num_blocks_y] || is_ktx2 && word(96) > Some(size) {
            return Err(invalid());
        }
        let pixels = texture
            .transcode(0, TargetFormat::Rgba32, DecodeFlags::NONE)
            .ok();
        let image =
            pixels.and_then(|pixels| RgbaImage::from_raw(level.width, level.height, pixels));
        image.map(Some).ok_or_else(invalid)
    };
    // The transcoder does not promise that no damaged file makes it panic.
    std::panic::catch_unwind(transcode).unwrap_or_else(|_| Err(invalid()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_are_cropped_to_the_image() {
        let red = [0x00, 0xf8, 0, 0, 0, 0, 0, 0];
        let blue = [0x1f, 0x00, 0, 0, 0, 0, 0, 0];
        let image = decode_blocks(Blocks::Dxt1, 5, 2, &[red, blue].concat()).unwrap();
        assert_eq!(image.get_pixel(3, 1).0, [255, 0, 0, 255]);
        assert_eq!(image.get_pixel(4, 1).0, [0, 0, 255, 255]);
        assert!(decode_blocks(Blocks::Dxt5, 5, 2, &[red, blue].concat()).is_err());
        assert!(decode_blocks(Blocks::Dxt1, u32::MAX, u32::MAX, &red).is_err());
    }
}
