//! Large gzipped entries: one of 256 MB, and many of 3 MiB that are read in turn.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::process::{Command, Stdio};

use flate2::read::GzDecoder;
use flate2::write::GzEncoder;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use crate::tools::report::{Target, Unit, row};
use crate::tools::{Bench, Grown, Mount, timed};

const SIZE: usize = 256_000_000;
const PIECE: usize = 4096;
const NODES: &str = "SceneServer/layers/0/nodes";

pub fn one_entry(bench: &Bench) {
    let scratch = bench.scratch();
    let (gzip, package) = (
        scratch.path().join("0.gz"),
        scratch.path().join("large.slpk"),
    );
    let content = write(&Grown::new(bench, 17), &gzip, &package, SIZE, 1);
    let mounted = |read: &dyn Fn(File)| {
        let mount = Mount::slpkfs(&package, "ro");
        timed(|| read(File::open(mount.path().join(NODES).join("0/geometries/0")).unwrap()))
    };
    let offsets = || (0..SIZE).step_by(PIECE);
    let [whole, peer, forwards, backwards] = bench.medians(|| {
        [
            mounted(&|file| compare(file, &content)),
            timed(|| gunzip(&gzip, &content)),
            mounted(&|file| compare_pieces(&file, offsets(), &content)),
            mounted(&|file| compare_pieces(&file, offsets().rev(), &content)),
        ]
    });
    let work = "One gzipped entry of 256 MB, start to end";
    row(
        work,
        Unit::Seconds,
        whole,
        ("`gzip -dc`", peer),
        Target::AsFast(1.5),
    );
    let work = "… backwards in pieces of 4 KiB";
    row(
        work,
        Unit::Seconds,
        backwards,
        ("forwards", forwards),
        Target::AtMost(4.0),
    );
}

/// Each reader has an entry of its own and takes 64 KiB in its turn, as the clients of a busy nginx do.
pub fn many_readers(bench: &Bench) {
    let scratch = bench.scratch();
    let (gzip, package) = (
        scratch.path().join("0.gz"),
        scratch.path().join("many.slpk"),
    );
    let content = write(&Grown::new(bench, 17), &gzip, &package, 3 << 20, 1000);
    let in_turn = |readers: usize| {
        let mount = Mount::slpkfs(&package, "ro");
        let open = |node| File::open(mount.path().join(format!("{NODES}/{node}/geometries/0")));
        timed(|| {
            let mut files: Vec<_> = (0..readers).map(|node| open(node).unwrap()).collect();
            for expected in content.chunks(64 << 10) {
                for file in &mut files {
                    compare(file.take(expected.len() as u64), expected);
                }
            }
        })
    };
    let [many, few] = bench.medians(|| [in_turn(1000), in_turn(100)]);
    let work = "1,000 readers in turn, each of an entry of 3 MiB";
    row(
        work,
        Unit::Seconds,
        many,
        ("100 readers", few),
        Target::AtMost(12.0),
    );
}

/// The content is real geometry over and over, in a cycle far longer than deflate's window.
fn write(model: &Grown, gzip: &Path, package: &Path, size: usize, entries: usize) -> Vec<u8> {
    let (mut geometry, mut layer) = (Vec::new(), Vec::new());
    model.for_each(|resource, stored| match resource.key.as_str() {
        "" => layer = stored.to_vec(),
        key if key.ends_with("geometries/0") => {
            GzDecoder::new(stored).read_to_end(&mut geometry).unwrap();
        }
        _ => {}
    });
    let content: Vec<u8> = geometry.into_iter().cycle().take(size).collect();
    let mut encoder = GzEncoder::new(Vec::new(), Default::default());
    encoder.write_all(&content).unwrap();
    let stored = encoder.finish().unwrap();
    fs::write(gzip, &stored).unwrap();

    let mut zip = ZipWriter::new(File::create(package).unwrap());
    let options = SimpleFileOptions::default().compression_method(CompressionMethod::Stored);
    let geometries =
        (0..entries).map(|node| (format!("nodes/{node}/geometries/0.bin.gz"), &stored));
    for (name, bytes) in geometries.chain([("3dSceneLayer.json.gz".into(), &layer)]) {
        zip.start_file(name, options).unwrap();
        zip.write_all(bytes).unwrap();
    }
    zip.finish().unwrap();
    rustix::fs::sync();
    content
}

fn gunzip(gzip: &Path, content: &[u8]) {
    let mut command = Command::new("gzip");
    let mut child = command
        .arg("-dc")
        .arg(gzip)
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    compare(child.stdout.take().unwrap(), content);
    assert!(child.wait().unwrap().success());
}

/// Reads in pieces of 128 KiB, as `cat` does.
fn compare(mut reader: impl Read, mut content: &[u8]) {
    let mut piece = vec![0; 128 << 10];
    while let count @ 1.. = reader.read(&mut piece).unwrap() {
        content = content
            .strip_prefix(&piece[..count])
            .expect("the right bytes");
    }
    assert!(content.is_empty(), "cut short");
}

fn compare_pieces(file: &File, offsets: impl Iterator<Item = usize>, content: &[u8]) {
    let mut piece = [0; PIECE];
    for offset in offsets {
        file.read_exact_at(&mut piece, offset as u64).unwrap();
        assert!(
            piece == content[offset..][..PIECE],
            "wrong bytes at {offset}"
        );
    }
}
