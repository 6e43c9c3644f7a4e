//! S3M tiles, attribute files, descriptions and index trees.

use super::Target;
use crate::format::s3m::attributes::Attributes;
use crate::format::s3m::container::{self, Unpacked, Version};
use crate::format::s3m::description::Description;
use crate::format::s3m::index_tree::IndexTree;
use crate::format::s3m::model;
use crate::format::s3m::tile::Tile;

pub const S3M: Target = Target {
    name: "s3m",
    run,
    seeds,
};

/// An input is tried as each kind of file, and as a version with a payload that is not compressed.
fn run(input: &[u8]) {
    if let Ok(tile) = container::unpack_tile(input) {
        read_tile(&tile);
    }
    if let Some((version, payload)) = input.split_first_chunk() {
        read_tile(&Unpacked {
            version: Version::from_number(f32::from_le_bytes(*version).into()),
            payload: payload.to_vec(),
            disagreements: Vec::new(),
            charset: Default::default(),
        });
    }
    let unpacked = container::unpack_attributes(input);
    let attributes = unpacked
        .as_ref()
        .map_or_else(|_| Attributes::parse(input), Attributes::unpacked);
    if let Ok(table) = attributes.and_then(|found| found.into_table(&Attributes::default())) {
        assert!(
            table
                .rows
                .iter()
                .all(|(_, row)| row.len() <= table.fields.len())
        );
    }
    let _ = (Description::parse(input), IndexTree::parse(input));
}

fn read_tile(unpacked: &Unpacked) {
    let model = Tile::parse(unpacked).and_then(|tile| model::build(&tile, &tile.patches, "fuzz"));
    if let Ok(glb) = model.and_then(|model| model.write()) {
        assert_eq!(glb[8..12], (glb.len() as u32).to_le_bytes());
    }
}

/// An empty tile, and the files in `$SLPKFS_FUZZ_S3M`, where `fuzz/run` has the tests' data sets
/// written. Each tile comes with its payload inflated too.
fn seeds() -> Vec<Vec<u8>> {
    let words = [2f32.to_bits(), 0, 4, 0, 4, 0, 0, 4, 0, 2];
    let mut seeds = vec![[&words.map(u32::to_le_bytes).concat()[..], b"{}"].concat()];
    let mut paths = Vec::from_iter(std::env::var_os("SLPKFS_FUZZ_S3M"));
    while let Some(path) = paths.pop() {
        if let Ok(entries) = std::fs::read_dir(&path) {
            paths.extend(entries.map(|entry| entry.unwrap().path().into()));
            continue;
        }
        let file = std::fs::read(path).unwrap();
        if let Ok(tile) = container::unpack_tile(&file) {
            seeds.push([&file[..4], &tile.payload].concat());
        }
        seeds.push(file);
    }
    seeds
}
