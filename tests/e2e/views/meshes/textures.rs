//! Textures that are compressed for graphics cards.

use basisu::{DecodeFlags, TargetFormat, Transcoder};

use super::*;

const MONTREAL: &str =
    "rest-fragments/Montreal_3DObjects_subset_1_v17_ktx2/SceneServer/layers/0/nodes/1/textures";

/// A KTX 1 file of one square level, with four bytes of key-value pairs.
fn ktx(format: u32, side: u32, blocks: &[u8]) -> Vec<u8> {
    let size = blocks.len() as u32;
    let header = [
        0x0403_0201,
        0,
        1,
        0,
        format,
        0,
        side,
        side,
        0,
        0,
        1,
        1,
        4,
        0,
        size,
    ];
    let header = header.map(u32::to_le_bytes).concat();
    [b"\xabKTX 11\xbb\r\n\x1a\n", &header[..], blocks].concat()
}

fn textured(name: &str, content: &[u8]) -> (Mount, Fixture) {
    let mut fixture = Fixture::projected();
    fixture.texture(name, content);
    (fixture.mount(), fixture)
}

fn pixels(mount: &Mount) -> image::RgbaImage {
    let (document, binary) = read_glb(view(mount, "nodes/0/mesh.glb"));
    embedded_image(&document, &binary, 0)
}

#[test]
fn real_ktx2_and_its_etc2_form_look_like_their_jpeg_twin() {
    let Some(textures) = real_data(MONTREAL) else {
        return;
    };
    let [jpeg, ktx2] = ["0", "2"].map(|name| fs::read(textures.join(name)).unwrap());
    let twin = image::load_from_memory(&jpeg).unwrap().into_rgba8();
    let transcoder = Transcoder::new(&ktx2).unwrap();
    let etc2 = transcoder.transcode(0, TargetFormat::Etc2Rgba, DecodeFlags::NONE);
    let etc2 = ktx(0x9278, 1024, &etc2.unwrap());
    for (name, content) in [("1.ktx2", &ktx2), ("0_0_2.ktx", &etc2)] {
        let (mount, _kept) = textured(name, content);
        let found = pixels(&mount);
        assert_eq!(found.dimensions(), twin.dimensions());
        let differences = found
            .iter()
            .zip(&*twin)
            .map(|(a, b)| f64::from(a.abs_diff(*b)));
        let mean = differences.sum::<f64>() / twin.len() as f64;
        assert!(mean < 4.0, "{name}: {mean}");
        validate([view(&mount, "nodes/0/mesh.glb")]);
    }

    let mut both = Fixture::projected();
    both.texture("1.ktx2", &ktx2);
    both.write("nodes/0/textures/0.jpg", &jpeg);
    both.layer["textureSetDefinitions"][0]["formats"] = json!([{"name": "1"}, {"name": "0"}]);
    assert!(pixels(&both.mount()) == twin);

    let (mount, _kept) = textured("1.ktx2", &ktx2[..ktx2.len() / 2]);
    assert_fails(
        &mount,
        "nodes/0/mesh.glb",
        "1.ktx2: not valid Basis Universal",
    );
}

#[test]
fn etc2_has_the_colours_that_its_standard_gives() {
    // The left half is red and the right half blue, and the first modifier adds 2 to each channel.
    let color = [0xf0, 0x00, 0x0f, 0, 0, 0, 0, 0];
    let with_alpha = [[77, 0, 0, 0, 0, 0, 0, 0], color].concat();
    for (format, blocks, alpha) in [(0x9274, &color[..], 255), (0x9278, &with_alpha, 77)] {
        let (mount, _kept) = textured("0_0_2.ktx", &ktx(format, 4, blocks));
        let found = pixels(&mount);
        assert_eq!(found.get_pixel(1, 3).0, [255, 2, 2, alpha]);
        assert_eq!(found.get_pixel(2, 0).0, [2, 2, 255, alpha]);
    }
}

#[test]
fn a_texture_that_is_left_out_is_noted() {
    const ASTC: u32 = 0x93b0;
    let (mount, _kept) = textured("0_0_2.ktx", &ktx(ASTC, 4, &[0; 16]));
    assert!(notes(&mount, "0").contains("encoding is not decoded"));
    validate([view(&mount, "nodes/0/mesh.glb")]);

    let mut fixture = Fixture::projected();
    fixture.texture("0.png", &png(image::RgbaImage::new(1, 1)));
    let shading = &mut fixture.layer["materialDefinitions"][0]["pbrMetallicRoughness"];
    shading["baseColorTexture"]["texCoord"] = 1.into();
    assert!(notes(&fixture.mount(), "0").contains("a second set of coordinates"));
}
