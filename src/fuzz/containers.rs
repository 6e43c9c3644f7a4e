//! Zip and gzip.

use std::io::{Cursor, Read, Write};
use std::sync::Arc;

use zip::CompressionMethod;
use zip::write::SimpleFileOptions;

use super::Target;
use super::package::{open, write};
use crate::format::{gzip, keys};
use crate::open::Opened;
use crate::scene::i3s::LayerSet;
use crate::source::package::verify_crc;
use crate::source::{self, Form, Kind, Source};

pub const ZIP: Target = Target {
    name: "zip",
    run: |input| {
        read_zip(input);
        read_gzip(input);
    },
    seeds: || [zips(), gzips()].concat(),
};

/// No name leaves the tree, each is found where it is listed, and both ways to read it agree.
fn read_zip(input: &[u8]) {
    let Ok(package) = open(input.to_vec()) else {
        return;
    };
    let mut visit = |name: &str, streamed: source::Result<source::Streamed>| {
        let is_sound =
            |part: &str| !matches!(part, "" | "." | "..") && !part.contains(['\\', '\0']);
        assert!(name.split('/').all(is_sound), "{name:?}");
        let (folder, leaf) = keys::split(name);
        for children in [
            package.list(folder)?,
            package.with_stem(folder, keys::stem(leaf))?,
        ] {
            let same = children
                .iter()
                .filter(|child| child.name == leaf && child.kind == Kind::File);
            assert_eq!(same.count(), 1, "{name:?}");
        }
        let streamed = streamed.and_then(|streamed| {
            if let Some(claimed) = streamed.unchecked_crc {
                verify_crc(name, streamed.bytes.crc()?, claimed)?;
            }
            streamed.bytes.to_vec(name, u64::MAX)
        });
        let read = package
            .read(name, Form::Stored)
            .and_then(|read| read.bytes.to_vec(name, u64::MAX));
        assert_eq!(read.ok(), streamed.ok(), "{name:?}");
        Ok(())
    };
    package.stream(&mut visit).unwrap();
    if package
        .marker()
        .is_some_and(|it| it.starts_with(keys::LAYER_DOCUMENT))
    {
        let scene = LayerSet::of_layer("fuzz".into(), Arc::new(package)).unwrap();
        super::views::check(Opened::I3s(scene));
    }
}

fn zips() -> Vec<Vec<u8>> {
    let layer = gzip::compress(b"{}");
    let entries = [
        ("3dSceneLayer.json.gz", &layer[..]),
        ("nodePages/0.json", b"[]"),
        ("nodes/1/textures/0.jpg", b"\xff\xd8\xff"),
        ("nodes\\../é", b""),
    ];
    let by_another_writer = |folder: &str, method, zip64| {
        let mut writer = zip::ZipWriter::new(Cursor::new(Vec::new()));
        let options = SimpleFileOptions::default()
            .compression_method(method)
            .large_file(zip64);
        for (name, content) in entries {
            writer
                .start_file(keys::join(folder, name), options)
                .unwrap();
            writer.write_all(content).unwrap();
        }
        writer.finish().unwrap().into_inner()
    };
    vec![
        write(entries),
        by_another_writer("", CompressionMethod::Stored, true),
        by_another_writer("city", CompressionMethod::Deflated, false),
    ]
}

/// The size is that of the bytes given out, and those are what `flate2`'s own framing gives.
fn read_gzip(input: &[u8]) {
    let mut plain = Vec::new();
    let ours = gzip::inflate(&mut &input[..], &mut plain);
    let mut expected = Vec::new();
    let theirs = flate2::bufread::MultiGzDecoder::new(input).read_to_end(&mut expected);
    if theirs.is_ok() && !input.is_empty() {
        assert!(ours.is_ok() && plain == expected);
    }
    let Ok(inflated) = ours else { return };
    assert_eq!(inflated.size, plain.len() as u64);
    if inflated.clean {
        assert!(input.ends_with(&(plain.len() as u32).to_le_bytes()));
    }
    let mut in_pieces = Vec::new();
    let mut trickle = std::io::BufReader::with_capacity(3, input);
    assert_eq!(
        gzip::inflate(&mut trickle, &mut in_pieces).unwrap(),
        inflated
    );
    assert!(in_pieces == plain);
}

fn gzips() -> Vec<Vec<u8>> {
    let one = gzip::compress(&b"scene layer ".repeat(40));
    let header = flate2::GzBuilder::new()
        .filename("0.json")
        .comment("a comment")
        .extra([1, 2]);
    let described = header
        .write(Vec::new(), flate2::Compression::none())
        .finish()
        .unwrap();
    vec![
        [&one[..], &[0; 5], &described].concat(),
        one.repeat(2),
        described,
        one,
    ]
}
