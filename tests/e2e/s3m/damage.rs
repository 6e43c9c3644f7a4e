use std::io::{Read, Write};

use super::*;

#[test]
fn a_damaged_tile_fails_alone_and_keeps_its_file() {
    let scratch = generated();
    let whole = fs::read(scratch.join(CAMPUS).join(PLAIN_ROOT)).unwrap();
    scratch.write(
        Path::new(CAMPUS).join(PLAIN_ROOT),
        &whole[..whole.len() - 9],
    );
    let mount = Mount::new(scratch.join(CAMPUS), "");
    assert_same_files(&data_path(&mount, CAMPUS_NAME), &scratch.join(CAMPUS));
    for name in ["payload.bin", "tile.json", "mesh.glb"] {
        let error = fs::read(view(&mount, PLAIN_ROOT, name)).unwrap_err();
        assert_eq!(error.raw_os_error(), Some(libc::EIO), "{name}");
        assert!(
            !fs::read(view(&mount, INDEXED_ROOT, name))
                .unwrap()
                .is_empty()
        );
    }
    assert!(
        mount
            .log()
            .contains(&format!("{PLAIN_ROOT}: it does not inflate")),
        "{}",
        mount.log()
    );
}

/// A file's header and its payload, for the generated tiles that are zlib streams.
fn taken_apart(file: &[u8]) -> Option<(&[u8], Vec<u8>)> {
    let version = f32::from_le_bytes(*file.first_chunk()?) as usize;
    let (header, stream) = file.split_at(4 + 4 * version);
    let mut payload = Vec::new();
    flate2::read::ZlibDecoder::new(stream)
        .read_to_end(&mut payload)
        .ok()?;
    Some((header, payload))
}

#[test]
fn a_mangled_payload_gives_a_valid_mesh_or_an_error_and_never_a_panic() {
    let scratch = generated();
    let mut state = 1_u64;
    let mut random = |below: usize| {
        state = state
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1);
        (state >> 33) as usize % below
    };
    let originals = ["encodings", "instances"].map(|set| files_of(&scratch.join(set)));
    let originals = originals
        .iter()
        .flatten()
        .filter(|(path, _)| path.extension().unwrap() == "s3mb");
    let originals: Vec<_> = originals
        .filter_map(|(_, file)| taken_apart(file))
        .collect();
    let tiles: Vec<_> = (0..600).map(|number| format!("{number}.s3mb")).collect();
    for (tile, (header, payload)) in tiles.iter().zip(originals.iter().cycle()) {
        let mut payload = payload.clone();
        let at = random(payload.len() - 4);
        let word = [0, 1, u32::MAX, 1 << 31, 0x7f7f_ffff, random(1 << 31) as u32][random(6)];
        let width = 1 + random(4);
        payload[at..at + width].copy_from_slice(&word.to_le_bytes()[4 - width..]);
        let mut file =
            flate2::write::ZlibEncoder::new(header.to_vec(), flate2::Compression::fast());
        file.write_all(&payload).unwrap();
        scratch.write(format!("mangled/{tile}"), file.finish().unwrap());
    }
    let mount = Mount::new(scratch.write("mangled/mangled.scp", r#"{"tiles": []}"#), "");
    let (drawn, refused): (Vec<_>, Vec<_>) =
        (tiles.into_iter()).partition(|tile| fs::read(view(&mount, tile, "mesh.glb")).is_ok());
    assert!(
        drawn.len() > 100 && refused.len() > 100,
        "{} were drawn",
        drawn.len()
    );
    assert!(!mount.log().contains("panic"), "{}", mount.log());
    validate(&mount, &drawn);
}
