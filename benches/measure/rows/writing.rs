//! The commit of one edit.

use std::fs::{self, File};
use std::io::{BufReader, Read};
use std::path::Path;
use std::process::Command;

use crate::tools::report::{Target, Unit, row};
use crate::tools::{Bench, Grown, LARGE, Mount, output, slpkfs, timed};

pub fn commit(bench: &Bench) {
    let package = Grown::new(bench, LARGE);
    let [ours, peer] = bench.medians(|| {
        let scratch = bench.scratch();
        let copy = scratch.path().join("city.slpk");
        package.warm();
        let peer = copy_and_sync(&package.path, &copy);
        [commit_one_edit(&copy)[0], peer]
    });
    let work = "Commit of one edit, 2 GB";
    row(
        work,
        Unit::Seconds,
        ours,
        ("`cp` and `sync`", peer),
        Target::AtMost(1.5),
    );
}

pub fn copy_and_sync(from: &Path, to: &Path) -> f64 {
    rustix::fs::sync();
    timed(|| {
        output(Command::new("cp").arg("--reflink=never").args([from, to]));
        output(Command::new("sync").arg(to));
    })
}

/// The seconds, and the daemon's peak megabytes.
pub fn commit_one_edit(package: &Path) -> [f64; 2] {
    const EDIT: &[u8] = br#"{"edited":true}"#;
    let before = open(package).len();
    let mount = Mount::slpkfs(package, "rw");
    fs::write(
        mount.path().join("SceneServer/layers/0/nodes/5/features/0"),
        EDIT,
    )
    .unwrap();
    let seconds = timed(|| drop(output(slpkfs().arg("commit").arg(mount.path()))));

    let (mut zip, mut found) = (open(package), Vec::new());
    assert_eq!(zip.len(), before);
    let entry = zip.by_name("nodes/5/features/0.json.gz").unwrap();
    flate2::read::GzDecoder::new(entry)
        .read_to_end(&mut found)
        .unwrap();
    assert_eq!(found, EDIT);
    [seconds, mount.status().peak_megabytes]
}

fn open(package: &Path) -> zip::ZipArchive<BufReader<File>> {
    zip::ZipArchive::new(BufReader::new(File::open(package).unwrap())).unwrap()
}
