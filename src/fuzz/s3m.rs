//! S3M tiles, attribute files, descriptions and index trees, and whole data sets.

use std::path::Path;

use super::{Target, package, views};
use crate::format::s3m::attributes::Attributes;
use crate::format::s3m::container::{self, Unpacked, Version};
use crate::format::s3m::description::Description;
use crate::format::s3m::index_tree::IndexTree;
use crate::format::s3m::model;
use crate::format::s3m::tile::Tile;
use crate::open::{self, Opened};

pub const S3M: Target = Target {
    name: "s3m",
    run,
    seeds,
};

/// An input is tried as a data set, as each kind of file, and as a version with a payload that is
/// not compressed.
fn run(input: &[u8]) {
    let opened = package::open(package::write(package::split(input)));
    if let Ok(Opened::S3m(data_set)) = opened.and_then(|it| open::from_package(it, "fuzz".into())) {
        views::check(Opened::S3m(data_set.clone()));
        views::make(&*crate::views::of_data_set(data_set), "", "/");
    }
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
    let tile = Tile::parse(unpacked).map(model::Contents::of);
    let model = tile.and_then(|tile| model::build(&tile, &tile.patches, "fuzz", true));
    if let Ok(glb) = model.and_then(|model| model.write()) {
        views::assert_glb(&glb);
    }
}

/// An empty tile, and the files in `$SLPKFS_FUZZ_S3M`, where `fuzz/run` has the tests' data sets
/// written. Each tile comes with its payload inflated too, and each data set whole.
fn seeds() -> Vec<Vec<u8>> {
    let words = [2f32.to_bits(), 0, 4, 0, 4, 0, 0, 4, 0, 2];
    let mut seeds = vec![[&words.map(u32::to_le_bytes).concat()[..], b"{}"].concat()];
    let root = std::env::var_os("SLPKFS_FUZZ_S3M");
    for folder in root.iter().flat_map(std::fs::read_dir).flatten() {
        let (folder, mut data_set) = (folder.unwrap().path(), Vec::new());
        for_each_file(&folder, &mut |path, file| {
            if let Ok(tile) = container::unpack_tile(&file) {
                seeds.push([&file[..4], &tile.payload].concat());
            }
            let name = path.strip_prefix(&folder).unwrap().to_string_lossy();
            data_set.extend(package::separated(&name, &file));
            seeds.push(file);
        });
        seeds.push(data_set);
    }
    seeds
}

fn for_each_file(path: &Path, visit: &mut dyn FnMut(&Path, Vec<u8>)) {
    match std::fs::read_dir(path) {
        Ok(entries) => entries.for_each(|entry| for_each_file(&entry.unwrap().path(), visit)),
        Err(_) => visit(path, std::fs::read(path).unwrap()),
    }
}
