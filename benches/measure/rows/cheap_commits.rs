//! Commits that cost the edit: in place, and on XFS, which shares blocks.

use std::fs::{self, File};
use std::io::{BufReader, Read, Write};
use std::path::{Path, PathBuf};
use std::process::Command;

use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

use super::writing::copy_and_sync;
use crate::tools::report::{Target, Unit, row};
use crate::tools::{Bench, Grown, LARGE, Mount, output, slpkfs, timed};

const ENTRY_BYTES: usize = 200_000;
const ENTRIES: usize = 20_000;

pub fn one_edit(bench: &Bench) {
    let cases = [
        ("4 GB in entries of 200 KB", large_entries(bench), 50.0),
        ("2 GB in a million entries", Grown::new(bench, LARGE), 5.0),
    ];
    for (what, package, least) in cases {
        let size = package.path.metadata().unwrap().len();
        for (how, options) in [("in place", "inplace"), ("on XFS", "rw")] {
            if options == "rw" && !rustix::process::geteuid().is_root() {
                eprintln!("SKIPPED the commit on XFS: a loop device needs root");
                continue;
            }
            let [seconds, megabytes, peer] = bench.medians(|| {
                let scratch = bench.scratch();
                let xfs = (options == "rw").then(|| Xfs::new(scratch.path(), size + (1 << 30)));
                let copy = (xfs.as_ref().map_or(scratch.path(), |it| &it.0)).join("city.slpk");
                package.warm();
                let peer = copy_and_sync(&package.path, &copy);
                let [seconds, megabytes] = commit_longer_entry(&copy, options);
                [seconds, megabytes, peer]
            });
            let work = format!("Commit of one edit {how}, {what}");
            let peer = ("`cp` and `sync`", peer);
            row(&work, Unit::Seconds, seconds, peer, Target::AsFast(least));
            let (work, share) = ("What that commit writes", size as f64 / 1e8);
            if least > 5.0 {
                let peer = ("1% of the package", share);
                row(work, Unit::Megabytes, megabytes, peer, Target::AtMost(1.0));
            }
        }
    }
}

/// Makes an entry near the start longer, which is the dearest edit: it does not fit its old place.
/// Returns the seconds of the commit, and the megabytes that the daemon writes in it.
fn commit_longer_entry(package: &Path, options: &str) -> [f64; 2] {
    let mount = Mount::slpkfs(package, options);
    let mut content = noise(0);
    content.extend(&noise(1)[..1000]);
    let key = "SceneServer/layers/0/nodes/5/geometries/0";
    fs::write(mount.path().join(key), &content).unwrap();
    let before = mount.status().written_megabytes;
    let seconds = timed(|| drop(output(slpkfs().arg("commit").arg(mount.path()))));
    let written = mount.status().written_megabytes - before;

    let mut zip = ZipArchive::new(BufReader::new(File::open(package).unwrap())).unwrap();
    let (entry, mut found) = (zip.by_name("nodes/5/geometries/0.bin.gz"), Vec::new());
    let mut gunzip = flate2::read::GzDecoder::new(entry.unwrap());
    gunzip.read_to_end(&mut found).unwrap();
    assert!(found == content);
    [seconds, written]
}

/// Returns the bytes of an entry that does not compress.
fn noise(mut state: u64) -> Vec<u8> {
    let next = |_| {
        state = (state.wrapping_mul(6_364_136_223_846_793_005)).wrapping_add(1);
        (state >> 56) as u8
    };
    (0..ENTRY_BYTES).map(next).collect()
}

/// Returns a sample layer with many large geometries that no node uses.
fn large_entries(bench: &Bench) -> Grown {
    let path = bench.join("large-entries.slpk");
    if !path.exists() {
        let scratch = bench.scratch();
        let partial = scratch.path().join("partial.slpk");
        output((slpkfs().args(["demo", "--sample", "objects", "--save"])).arg(&partial));
        let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        gzip.write_all(&noise(2)).unwrap();
        let stored = gzip.finish().unwrap();
        let file = File::options().read(true).write(true).open(&partial);
        let mut zip = ZipWriter::new_append(file.unwrap()).unwrap();
        let options = SimpleFileOptions::default().compression_method(CompressionMethod::Stored);
        for node in 5..5 + ENTRIES {
            let name = format!("nodes/{node}/geometries/0.bin.gz");
            zip.start_file(name, options).unwrap();
            zip.write_all(&stored).unwrap();
        }
        zip.finish().unwrap();
        // This puts a hash index at its end.
        output(slpkfs().arg("pack").args([&partial, &path]));
    }
    Grown { path }
}

/// An XFS on a loop device, which is mounted at this path until it is dropped.
struct Xfs(PathBuf);

impl Xfs {
    fn new(folder: &Path, size: u64) -> Self {
        let (image, point) = (folder.join("image"), folder.join("xfs"));
        fs::create_dir(&point).unwrap();
        let whole_sectors = size.next_multiple_of(1 << 20);
        File::create(&image)
            .unwrap()
            .set_len(whole_sectors)
            .unwrap();
        output(Command::new("mkfs.xfs").arg("-q").arg(&image));
        // Without direct I/O, the copy would pass through the page cache twice.
        let attach = ["--find", "--show", "--direct-io=on"];
        let device = output(Command::new("losetup").args(attach).arg(&image));
        output(Command::new("mount").arg(device.trim()).arg(&point));
        // A device that is in use is detached only at its unmount.
        output(Command::new("losetup").args(["--detach", device.trim()]));
        Self(point)
    }
}

impl Drop for Xfs {
    fn drop(&mut self) {
        // The daemon may still be closing the package.
        let _ = Command::new("umount").arg("--lazy").arg(&self.0).status();
    }
}
