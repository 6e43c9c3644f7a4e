//! Esri's own library, through `lepcc-ffi`, is the oracle.

use lepcc_ffi::Context;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use super::*;

/// Clouds range from many points in a cell to one point in a row.
fn clouds() -> impl Strategy<Value = Vec<[f64; 3]>> {
    select(&[0.01, 1.0, 300.0, 5e4]).prop_flat_map(|span| {
        let point = (0.0..span, 0.0..span, -span..span);
        vec(point.prop_map(|(x, y, z)| [x + 6e5, y - 4e6, z]), 1..700)
    })
}

/// Few points are stored raw, one colour as a constant, more in an exact or a clustered palette.
fn paintings() -> impl Strategy<Value = Vec<[u8; 3]>> {
    (select(&[1usize, 2, 200, 900]), select(&[3usize, 1500])).prop_flat_map(|(shades, count)| {
        vec(any::<[u8; 3]>(), shades).prop_flat_map(move |palette| vec(select(palette), count))
    })
}

/// Intensities are of every width, and scaled as sensors do.
fn signals() -> impl Strategy<Value = Vec<u16>> {
    (0..=16u32, select(&[1u32, 10, 256])).prop_flat_map(|(width, scale)| {
        let value = 0..(1 << width).min(0xffff / scale + 1);
        vec(value.prop_map(move |v| (v * scale) as u16), 1..600)
    })
}

/// Returns a colour blob whose palette is grey, so that each colour shows its index. The library
/// writes Huffman codes only for flag bytes unless it is built otherwise, so they are taken from
/// there.
fn huffman_colors(indices: &[u8]) -> Vec<u8> {
    let flags = Context::new().encode_flag_bytes(indices).unwrap();
    let (header, coded) = flags[envelope::BYTES..].split_at(8);
    assert_eq!(header[4], 1, "the library chose bit stuffing");
    let palette: Vec<u8> = (0..=255).flat_map(|grey| [grey; 3]).collect();
    let body = [&header[..4], &[0, 1, 1, 2], &palette, coded].concat();
    envelope::seal(envelope::COLORS, &body)
}

/// The values are skewed enough for Huffman to win; a peak near 0 or 255 makes the table's range
/// wrap.
fn skewed_bytes() -> impl Strategy<Value = Vec<u8>> {
    (any::<u8>(), vec(any::<(u32, bool)>(), 3000)).prop_map(|(peak, draws)| {
        let stray = |(draw, up): (u32, bool)| match 7 * draw.leading_zeros() as u8 {
            by if up => peak.wrapping_add(by),
            by => peak.wrapping_sub(by),
        };
        draws.into_iter().map(stray).collect()
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 48,
        rng_seed: RngSeed::Fixed(6),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn positions_agree_with_the_library(cloud in clouds(), error in select(&[0.001, 0.01, 2.0])) {
        let blob = Context::new().encode_xyz(&cloud, error).unwrap();
        let (ours, theirs) = (positions(&blob).unwrap(), Context::new().decode_xyz(&blob).unwrap());
        prop_assert_eq!(ours.len(), cloud.len());
        // A C++ compiler may fuse the multiplication and the addition.
        for (a, b) in ours.as_flattened().iter().zip(theirs.as_flattened()) {
            prop_assert!((a - b).abs() < 1e-8, "{a} is not {b}");
        }
    }

    #[test]
    fn colors_agree_with_the_library(painting in paintings()) {
        let blob = Context::new().encode_rgb(&painting).unwrap();
        prop_assert_eq!(colors(&blob).unwrap(), Context::new().decode_rgb(&blob).unwrap());
    }

    #[test]
    fn the_librarys_huffman_codes_are_read(indices in skewed_bytes()) {
        let greys: Vec<_> = indices.iter().map(|grey| [*grey; 3]).collect();
        prop_assert_eq!(colors(&huffman_colors(&indices)).unwrap(), greys);
    }

    #[test]
    fn the_librarys_intensities_are_read(signal in signals()) {
        let blob = Context::new().encode_intensity(&signal).unwrap();
        prop_assert_eq!(intensities(&blob).unwrap(), signal);
    }

    #[test]
    fn the_library_reads_what_we_write(cloud in clouds(), painting in paintings(), signal in signals()) {
        let library = Context::new();
        let (blob, order) = encode_positions(&cloud, [0.01; 3]);
        let decoded = library.decode_xyz(&blob).unwrap();
        prop_assert_eq!(decoded.len(), cloud.len());
        for (point, index) in decoded.iter().zip(order) {
            prop_assert!((0..3).all(|axis| (point[axis] - cloud[index][axis]).abs() < 0.010_001));
        }
        prop_assert_eq!(library.decode_rgb(&encode_colors(&painting)).unwrap(), painting);
        prop_assert_eq!(library.decode_intensity(&encode_intensities(&signal)).unwrap(), signal);
    }

    #[test]
    fn a_flipped_bit_or_a_cut_is_an_error(cloud in clouds(), at: Index, bit in 0..8u8) {
        let (mut blob, _) = encode_positions(&cloud, [0.01; 3]);
        prop_assert!(positions(&blob[..at.index(blob.len())]).is_err());
        let after_version = &mut blob[12..];
        after_version[at.index(after_version.len())] ^= 1u8 << bit;
        prop_assert!(positions(&blob).is_err());
    }

    #[test]
    fn damage_under_a_good_checksum_never_changes_the_count(indices in skewed_bytes(), at: Index, byte: u8) {
        let mut body = huffman_colors(&indices).split_off(envelope::BYTES);
        let table = &mut body[8 + 768..][..150];
        table[at.index(table.len())] = byte;
        if let Ok(decoded) = colors(&envelope::seal(envelope::COLORS, &body)) {
            prop_assert_eq!(decoded.len(), indices.len());
        }
    }
}

#[test]
fn a_count_past_the_limit_is_refused() {
    let one_color_for_all = [0xff, 0xff, 0xff, 0xff, 1, 0, 1, 1, 9, 9, 9];
    let error = colors(&envelope::seal(envelope::COLORS, &one_color_for_all)).unwrap_err();
    assert!(error.to_string().contains("more than the limit"), "{error}");
}

#[test]
fn an_endless_array_of_zeros_is_refused() {
    let (blob, _) = encode_positions(&[[1.0, 2.0, 3.0]], [0.01; 3]);
    let endless = [0, 0xff, 0xff, 0xff, 0xff];
    let body = [&blob[envelope::BYTES..][..80], &endless, &endless].concat();
    let error = positions(&envelope::seal(envelope::POSITIONS, &body)).unwrap_err();
    assert!(error.to_string().contains("holds more than"), "{error}");
}
