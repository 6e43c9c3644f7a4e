//! Copies of the demo town whose meshes and textures all differ, so that a mix-up shows.

use std::fs::{self, File};
use std::io::{BufReader, Cursor, Read, Write};
use std::path::{Path, PathBuf};

use flate2::read::GzDecoder;
use flate2::write::GzEncoder;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

use crate::tools::{Bench, output, slpkfs};

/// A texture's type is told from these first bytes, so they stay.
const HEADER_BYTES: usize = 16;

pub struct Town {
    pub path: PathBuf,
    /// The keys that a client needs to draw all of it, with their stored bytes.
    pub load: Vec<(String, Vec<u8>)>,
}

impl Town {
    pub fn variants(bench: &Bench, count: usize) -> Vec<Self> {
        let folder = bench.join("towns");
        let original = folder.join("original.slpk");
        if !original.exists() {
            fs::create_dir_all(&folder).unwrap();
            output(slpkfs().args(["demo", "--save"]).arg(&original));
        }
        let variant = |number| {
            let path = folder.join(format!("{number}.slpk"));
            if !path.exists() {
                let partial = path.with_extension("partial");
                fs::write(&partial, masked(&original, u8::try_from(number).unwrap())).unwrap();
                fs::rename(partial, &path).unwrap();
            }
            let loaded = |(name, stored): (String, _)| Some((loaded_key(&name)?, stored));
            let load = entries(&path).into_iter().filter_map(loaded).collect();
            Self { path, load }
        };
        (0..count).map(variant).collect()
    }
}

fn loaded_key(entry: &str) -> Option<String> {
    let key = entry.split('.').next()?;
    let is_loaded = ["nodepages/", "/geometries/", "/textures/"].map(|it| key.contains(it));
    match key {
        "3dSceneLayer" => Some(String::new()),
        _ => is_loaded.contains(&true).then(|| format!("/{key}")),
    }
}

fn entries(package: &Path) -> Vec<(String, Vec<u8>)> {
    let mut zip = ZipArchive::new(BufReader::new(File::open(package).unwrap())).unwrap();
    let count = zip.len();
    let read = |position| {
        let (mut entry, mut stored) = (zip.by_index(position).unwrap(), Vec::new());
        entry.read_to_end(&mut stored).unwrap();
        (
            String::from_utf8(entry.name_raw().to_vec()).unwrap(),
            stored,
        )
    };
    (0..count).map(read).collect()
}

fn masked(original: &Path, mask: u8) -> Vec<u8> {
    let apply = |bytes: &mut [u8]| bytes[HEADER_BYTES..].iter_mut().for_each(|it| *it ^= mask);
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    let options = SimpleFileOptions::default().compression_method(CompressionMethod::Stored);
    for (name, mut stored) in entries(original) {
        if name.contains("/textures/") {
            apply(&mut stored);
        } else if name.contains("/geometries/") {
            let mut plain = Vec::new();
            GzDecoder::new(&stored[..]).read_to_end(&mut plain).unwrap();
            apply(&mut plain);
            let mut gzip = GzEncoder::new(Vec::new(), flate2::Compression::new(3));
            gzip.write_all(&plain).unwrap();
            stored = gzip.finish().unwrap();
        } else if name.starts_with('@') {
            // The hash index holds the old offsets.
            continue;
        }
        zip.start_file(name, options).unwrap();
        zip.write_all(&stored).unwrap();
    }
    zip.finish().unwrap().into_inner()
}
