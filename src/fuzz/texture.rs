//! Textures: JPEG, PNG, DDS, KTX, KTX2 and Basis Universal.

use std::io::Cursor;

use image::{ImageFormat, ImageReader, RgbImage};

use super::Target;
use crate::format::media::Media;
use crate::format::{texture, truncation};

pub const TEXTURE: Target = Target {
    name: "texture",
    run,
    seeds,
};

/// What is given out is a JPEG or a PNG, and what was converted is whole and can be decoded.
fn run(input: &[u8]) {
    let _ = Media::sniff(input).map(|media| truncation::ensure_whole(media, input));
    // A large image within the limit would take the time of thousands of other inputs.
    let reader = ImageReader::new(Cursor::new(input)).with_guessed_format();
    let size = reader.unwrap().into_dimensions();
    if size.is_ok_and(|(width, height)| width.max(height) > 512) {
        return;
    }
    let Ok(Some(portable)) = texture::to_portable(input) else {
        return;
    };
    let decoded = texture::decode(&portable);
    if portable == input {
        assert!(matches!(
            Media::sniff(input),
            Some(Media::Jpeg | Media::Png)
        ));
    } else {
        truncation::ensure_whole(Media::Png, &portable).unwrap();
        decoded.unwrap();
    }
}

pub fn small_image(format: ImageFormat) -> Vec<u8> {
    let mut file = Cursor::new(Vec::new());
    let image = RgbImage::from_fn(8, 8, |x, y| [x as u8 * 30, y as u8 * 30, 0].into());
    image.write_to(&mut file, format).unwrap();
    file.into_inner()
}

/// Each has 8 by 8 pixels.
fn seeds() -> Vec<Vec<u8>> {
    let file = |magic: &[u8], words: &[u32]| {
        let header = words.iter().flat_map(|word| word.to_le_bytes());
        Vec::from_iter(magic.iter().copied().chain(header).chain(1..=64))
    };
    let dds = [b"DXT1", b"DXT3", b"DXT5"].map(|kind| {
        let mut words = [0; 31];
        (words[0], words[2], words[3], words[20]) = (124, 8, 8, u32::from_le_bytes(*kind));
        file(b"DDS ", &words)
    });
    let ktx = [0x83f0, 0x9274, 0x9276, 0x9278].map(|format| {
        let words = [0x0403_0201, 0, 1, 0, format, 0, 8, 8, 0, 0, 1, 1, 0, 64];
        file(b"\xabKTX 11\xbb\r\n\x1a\n", &words)
    });
    let header = [0, 1, 8, 8, 0, 0, 1, 1, 0, 104, 44, 0, 0, 0, 0, 0, 0];
    let level = [148, 0, 64, 0, 64, 0];
    let uastc = [
        44,
        0,
        0x28_0002,
        0x2_01a6,
        0x303,
        16,
        0,
        0x7f_0000,
        0,
        0,
        u32::MAX,
    ];
    let ktx2 = file(
        b"\xabKTX 20\xbb\r\n\x1a\n",
        &[&header[..], &level, &uastc].concat(),
    );

    let jpeg = small_image(ImageFormat::Jpeg);
    let mut with_alpha = flate2::write::ZlibEncoder::new(jpeg.clone(), Default::default());
    std::io::Write::write_all(&mut with_alpha, &[7; 64]).unwrap();
    let offset = (jpeg.len() as u32).to_le_bytes();
    let with_alpha = [&with_alpha.finish().unwrap()[..], &offset].concat();
    let others = [ktx2, jpeg, with_alpha, small_image(ImageFormat::Png)];
    [&dds[..], &ktx, &others].concat()
}
