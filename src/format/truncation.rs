//! This file finds images that are cut short, by their structure and without decoding a pixel.

use super::media::Media;
use super::{Error, Result};

/// Fails if `bytes` end before the image that they start does.
pub fn ensure_whole(media: Media, bytes: &[u8]) -> Result<()> {
    let (name, end) = match media {
        Media::Jpeg => ("JPEG", jpeg_end(bytes)),
        Media::Png => ("PNG", png_end(bytes)),
        Media::Dds => ("DDS", dds_end(bytes)),
        Media::Ktx => ("KTX", ktx_end(bytes)),
        Media::Ktx2 => ("KTX2", ktx2_end(bytes)),
        // The header has 77 bytes, and states the size of the rest.
        Media::Basis => ("Basis", u32_at(bytes, 8).map(|size| 77 + size)),
        Media::LepccXyz | Media::LepccRgb | Media::LepccIntensity => return Ok(()),
    };
    let size = bytes.len() as u64;
    let cause = match end {
        Some(end) if end <= size => return Ok(()),
        Some(end) => format!("it has {size} of {end} bytes"),
        None => format!("its {size} bytes do not reach its end"),
    };
    Err(Error::new(format!("the {name} is cut short: {cause}")))
}

fn array_at<const N: usize>(bytes: &[u8], at: u64) -> Option<[u8; N]> {
    bytes.get(at as usize..)?.first_chunk().copied()
}

fn u32_at(bytes: &[u8], at: u64) -> Option<u64> {
    Some(u32::from_le_bytes(array_at(bytes, at)?).into())
}

/// The segments before the first scan are skipped, as a thumbnail in them has its own end marker.
fn jpeg_end(bytes: &[u8]) -> Option<u64> {
    const START_OF_SCAN: u8 = 0xda;
    let mut at = 2;
    while let [0xff, marker, high, low] = array_at(bytes, at)?
        && marker != START_OF_SCAN
    {
        let is_padding = marker == 0xff;
        let length = u64::from(u16::from_be_bytes([high, low]));
        at += if is_padding { 1 } else { 2 + length };
    }
    Some(at + memchr::memmem::find(&bytes[at as usize..], b"\xff\xd9")? as u64 + 2)
}

fn png_end(bytes: &[u8]) -> Option<u64> {
    let mut at = 8;
    loop {
        let length = u32::from_be_bytes(array_at(bytes, at)?);
        let kind = array_at(bytes, at + 4)?;
        at += 12 + u64::from(length);
        if kind == *b"IEND" {
            return Some(at);
        }
    }
}

fn dds_end(bytes: &[u8]) -> Option<u64> {
    const HEADER_BYTES: u64 = 128;
    const HAS_MIPMAPS: u64 = 0x2_0000;
    let block_bytes = match &array_at(bytes, 84)? {
        b"DXT1" => 8,
        b"DXT3" | b"DXT5" => 16,
        _ => return Some(HEADER_BYTES),
    };
    let (height, width) = (u32_at(bytes, 12)?, u32_at(bytes, 16)?);
    let levels = match u32_at(bytes, 8)? & HAS_MIPMAPS {
        0 => 1,
        _ => u32_at(bytes, 28)?.clamp(1, 32),
    };
    (0..levels).try_fold(HEADER_BYTES, |end, level| {
        let blocks = |side: u64| (side >> level).max(1).div_ceil(4);
        end.checked_add((blocks(width) * blocks(height)).checked_mul(block_bytes)?)
    })
}

/// Each level starts with its size, in the byte order that the header states.
fn ktx_end(bytes: &[u8]) -> Option<u64> {
    let is_swapped = u32_at(bytes, 12)? != 0x0403_0201;
    let word = |at| {
        let value = u32_at(bytes, at)? as u32;
        Some(u64::from(if is_swapped {
            value.swap_bytes()
        } else {
            value
        }))
    };
    (0..word(56)?.clamp(1, 32)).try_fold(64 + word(60)?, |end: u64, _| {
        let start = end.next_multiple_of(4);
        Some(start + 4 + word(start)?)
    })
}

/// An index after the header gives the offset and the length of each level.
fn ktx2_end(bytes: &[u8]) -> Option<u64> {
    let long = |at| array_at(bytes, at).map(u64::from_le_bytes);
    (0..u32_at(bytes, 40)?.clamp(1, 32)).try_fold(0, |end: u64, level| {
        let entry = 80 + 24 * level;
        Some(end.max(long(entry)?.checked_add(long(entry + 8)?)?))
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::format::texture;

    /// Returns an image of `size` bytes that has only its signature and some little-endian words.
    fn image(signature: &[u8], size: usize, words: &[(usize, u32)]) -> Vec<u8> {
        let mut bytes = signature.to_vec();
        bytes.resize(size, 0);
        for (at, word) in words {
            bytes[*at..][..4].copy_from_slice(&word.to_le_bytes());
        }
        bytes
    }

    #[test]
    fn a_cut_at_any_byte_is_found_and_bytes_after_the_end_are_allowed() {
        let mut jpeg = Vec::new();
        let mut encoder = image::codecs::jpeg::JpegEncoder::new(&mut jpeg);
        encoder.encode_image(&image::RgbImage::new(9, 9)).unwrap();
        let thumbnail = b"\xff\xff\xe1\0\x06\xff\xd8\xff\xd9";
        let dxt5 = u32::from_le_bytes(*b"DXT5");
        for whole in [
            [&jpeg[..2], thumbnail, &jpeg[2..]].concat(),
            texture::to_png(&image::RgbaImage::new(9, 9)).unwrap(),
            // Its levels of 8, 4, 2 and 1 pixels a side have seven blocks.
            image(
                b"DDS \x7c",
                128 + 7 * 16,
                &[(8, 0x2_0000), (12, 8), (16, 8), (28, 4), (84, dxt5)],
            ),
            image(
                b"\xabKTX 11\xbb",
                112,
                &[(12, 0x0403_0201), (56, 2), (64, 32), (100, 8)],
            ),
            image(
                b"\xabKTX 20\xbb",
                168,
                &[(40, 2), (80, 136), (88, 32), (104, 128), (112, 8)],
            ),
            image(b"sB\x13\0\x4d\0", 100, &[(8, 23)]),
        ] {
            let media = Media::sniff(&whole).unwrap();
            assert_eq!(ensure_whole(media, &whole), Ok(()));
            assert_eq!(ensure_whole(media, &[&whole[..], &[7; 9]].concat()), Ok(()));
            for size in 0..whole.len() {
                let cut = ensure_whole(media, &whole[..size]);
                assert!(cut.is_err(), "{media:?} cut at {size}");
            }
        }
    }
}
