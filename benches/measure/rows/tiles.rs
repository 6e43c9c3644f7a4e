//! Converting to 3D Tiles, beside loaders.gl's tile-converter.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

use crate::tools::report::{Target, Unit, row};
use crate::tools::{
    Bench, Grown, LARGE, Mount, SMALL, output, shared, slpkfs, tile_converter, timed,
};

/// The peer takes some seconds for this many nodes.
const NODES: u32 = 500;
const TILES: &str = "views/3dtiles";
const CACHE_MEGABYTES: f64 = (128 << 20) as f64 * 1e-6;

pub fn all(bench: &Bench) {
    let real = shared().join("data/packages/DA12_subset.slpk");
    conversion(bench, "DA12", &real);
    conversion(bench, "500 nodes", &Grown::new(bench, NODES).path);
    first_tile(bench);
    memory(bench);
}

fn conversion(bench: &Bench, layer: &str, package: &Path) {
    let (peer, geoid) = (tile_converter(bench, "tile-converter"), geoid_image(bench));
    let [copied, exported, theirs] = bench.medians(|| {
        let scratch = bench.scratch();
        let (copy, mut mount) = (scratch.path().join("ours"), None);
        let copied = timed(|| {
            let tiles = mount
                .insert(Mount::slpkfs(package, "ro"))
                .path()
                .join(TILES);
            output(Command::new("cp").arg("-r").args([&tiles, &copy]));
        });
        drop(mount);
        let mut export = slpkfs();
        let folder = scratch.path().join("exported/");
        let exported = timed(|| drop(output(export.arg("export").arg(package).arg(&folder))));
        // It looks for its Draco decoder where that lies in loaders.gl's own repository.
        let modules = peer.ancestors().nth(2).unwrap().join("@loaders.gl");
        std::os::unix::fs::symlink(modules, scratch.path().join("modules")).unwrap();
        // It gets no network, since it would download what it misses.
        let mut convert = Command::new("unshare");
        convert
            .args(["--net", "node"])
            .arg(&peer)
            .current_dir(scratch.path());
        convert.args(["--input-type", "I3S", "--name", "theirs", "--output", "."]);
        convert
            .arg("--tileset")
            .arg(package)
            .arg("--egm")
            .arg(&geoid);
        let theirs = timed(|| drop(output(&mut convert)));
        let written = fs::read_dir(scratch.path().join("theirs")).unwrap().count();
        for ours in [copy, folder] {
            let tiles = read_tiles(&ours.join("tileset.json"), usize::MAX);
            assert_eq!(tiles + 1, written);
        }
        [copied, exported, theirs]
    });
    for (way, ours) in [("`export`", exported), ("mount and `cp -r`", copied)] {
        let (work, peer) = (format!("{layer} to 3D Tiles: {way}"), "tile-converter");
        row(
            &work,
            Unit::Seconds,
            ours,
            (peer, theirs),
            Target::AsFast(10.0),
        );
    }
}

fn first_tile(bench: &Bench) {
    let package = Grown::new(bench, LARGE);
    let [mounting, reading] = bench.medians(|| {
        package.warm();
        let mut mount = None;
        let mounting = timed(|| mount = Some(Mount::slpkfs(&package.path, "ro")));
        let tileset = mount
            .as_ref()
            .unwrap()
            .path()
            .join(TILES)
            .join("tileset.json");
        [mounting, timed(|| assert_eq!(read_tiles(&tileset, 1), 1))]
    });
    let (work, whole) = (
        "Mount, `tileset.json` and one tile, a million entries",
        mounting + reading,
    );
    row(
        work,
        Unit::Seconds,
        whole,
        ("the mount alone", mounting),
        Target::AtMost(2.0),
    );
}

fn memory(bench: &Bench) {
    let mount = Mount::slpkfs(&Grown::new(bench, SMALL).path, "ro");
    let allowed = mount.status().megabytes + CACHE_MEGABYTES;
    let tiles = read_tiles(&mount.path().join(TILES).join("tileset.json"), usize::MAX);
    let (work, peak) = (
        format!("Peak memory while making {tiles} tiles"),
        mount.status().peak_megabytes,
    );
    row(
        &work,
        Unit::Megabytes,
        peak,
        ("index and cache", allowed),
        Target::AtMost(1.0),
    );
}

/// Reads up to `most` of the tiles that a tileset leads to, and counts them.
fn read_tiles(tileset: &Path, most: usize) -> usize {
    let mut document: Value = serde_json::from_slice(&fs::read(tileset).unwrap()).unwrap();
    let (mut pending, mut count) = (vec![document["root"].take()], 0);
    while let Some(mut tile) = pending.pop().filter(|_| count < most) {
        match tile["content"]["uri"]
            .as_str()
            .map(|uri| tileset.with_file_name(uri))
        {
            Some(path) if path.ends_with("tileset.json") => {
                count += read_tiles(&path, most - count)
            }
            Some(path) => {
                let bytes = fs::read(&path).unwrap();
                assert_eq!(bytes[8..12], (bytes.len() as u32).to_le_bytes(), "{path:?}");
                count += 1;
            }
            None => {}
        }
        if let Value::Array(children) = tile["children"].take() {
            pending.extend(children.into_iter().rev());
        }
    }
    count
}

/// Writes PROJ's grid of EGM96 as the image that the peer wants: north first, and from Greenwich.
fn geoid_image(bench: &Bench) -> PathBuf {
    let grid = fs::read("/usr/share/proj/egm96_15.gtx").unwrap();
    let mut image = b"P5\n# Offset -108\n# Scale 0.003\n1440 721\n65535\n".to_vec();
    for row in grid[40..].as_chunks::<4>().0.chunks(1440).rev() {
        for value in row[720..].iter().chain(&row[..720]) {
            let step = (f32::from_be_bytes(*value) + 108.0) / 0.003;
            image.extend((step.round() as u16).to_be_bytes());
        }
    }
    let path = bench.join("egm96-15.pgm");
    fs::write(&path, image).unwrap();
    path
}
