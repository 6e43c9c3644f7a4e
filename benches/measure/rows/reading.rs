//! Random files and `find`, with the package in the page cache and out of it.

use std::path::PathBuf;
use std::process::Command;

use crate::tools::report::{Target, Unit, row};
use crate::tools::{BareTree, Bench, Grown, Mount, Resource, SMALL, evict, output, timed};

const FILES: usize = 20_000;

/// Reads each file whole and checks its CRC. Gives the files a second.
pub fn read_all(files: &[(PathBuf, u32)], threads: usize) -> f64 {
    let read = |share: &[(PathBuf, u32)]| {
        for (path, crc) in share {
            let bytes = std::fs::read(path).unwrap_or_else(|cause| panic!("{path:?}: {cause}"));
            assert_eq!(crc32fast::hash(&bytes), *crc, "wrong bytes in {path:?}");
        }
    };
    let seconds = timed(|| {
        std::thread::scope(|scope| {
            for share in files.chunks(files.len().div_ceil(threads)) {
                scope.spawn(move || read(share));
            }
        })
    });
    files.len() as f64 / seconds
}

pub fn random_files(bench: &Bench) {
    let package = Grown::new(bench, SMALL);
    let sample = Resource::sample(&package.resources(), FILES);
    let tree = package.extracted();
    let on_disk: Vec<_> = sample.iter().map(|it| it.in_tree(&tree)).collect();
    let rate = |mount: &Mount| {
        let files: Vec<_> = sample.iter().map(|it| mount.locate(it)).collect();
        read_all(&files, 2)
    };
    let twice = |mount: Mount| [rate(&mount), rate(&mount)];
    let cold = |mount: Mount| {
        evict(&package.path);
        rate(&mount)
    };
    let [
        first,
        again,
        writable,
        peer_first,
        peer_again,
        disk,
        evicted,
        peer_evicted,
    ] = bench.medians(|| {
        package.warm();
        let [first, again] = twice(Mount::slpkfs(&package.path, "ro"));
        read_all(&on_disk, 2);
        let disk = read_all(&on_disk, 2);
        let [_, writable] = twice(Mount::slpkfs(&package.path, "rw"));
        let [peer_first, peer_again] = twice(Mount::fuse_zip(&package.path));
        let evicted = cold(Mount::slpkfs(&package.path, "ro"));
        let peer_evicted = cold(Mount::fuse_zip(&package.path));
        [
            first,
            again,
            writable,
            peer_first,
            peer_again,
            disk,
            evicted,
            peer_evicted,
        ]
    });
    let rate_row = |work, ours, peer, target| row(work, Unit::PerSecond, ours, peer, target);
    rate_row(
        "20,000 random files, 2 threads",
        first,
        ("fuse-zip", peer_first),
        Target::AsFast(1.5),
    );
    rate_row(
        "… out of the page cache",
        evicted,
        ("fuse-zip", peer_evicted),
        Target::None,
    );
    rate_row(
        "The same files again",
        again,
        ("the local disk", disk),
        Target::AsFast(0.7),
    );
    rate_row(
        "… on a read-write mount",
        writable,
        ("fuse-zip", peer_again),
        Target::AsFast(1.0),
    );
}

pub fn find(bench: &Bench) {
    let package = Grown::new(bench, SMALL);
    let resources = package.resources();
    let seconds = |mount: Mount, is_cold: bool| {
        if is_cold {
            evict(&package.path);
        }
        let mut listed = String::new();
        let mut command = Command::new("find");
        let seconds = timed(|| listed = output(command.arg(mount.path()).args(["-type", "f"])));
        let listed: std::collections::HashSet<PathBuf> = listed.lines().map(Into::into).collect();
        let missing = resources
            .iter()
            .find(|it| !listed.contains(&mount.locate(it).0));
        assert_eq!(missing.map(|it| &it.entry), None, "find missed a file");
        seconds
    };
    // The second walk of a mount makes no request, so it is what `find` itself costs.
    let again = || {
        let mount = Mount::slpkfs(&package.path, "ro");
        output(Command::new("find").arg(mount.path()));
        seconds(mount, false)
    };
    let bare = || {
        let (tree, mut listed) = (BareTree::mount(SMALL), String::new());
        let seconds = timed(|| listed = output(Command::new("find").arg(tree.path())));
        assert_eq!(listed.lines().count() as u64, tree.directories());
        seconds
    };
    let [cached, bare, warm, peer_warm, cold, peer_cold] = bench.medians(|| {
        package.warm();
        [
            again(),
            bare(),
            seconds(Mount::slpkfs(&package.path, "ro"), false),
            seconds(Mount::fuse_zip(&package.path), false),
            seconds(Mount::slpkfs(&package.path, "ro"), true),
            seconds(Mount::fuse_zip(&package.path), true),
        ]
    });
    let work = "`find -type f`, 100,000 entries";
    row(
        work,
        Unit::Seconds,
        warm,
        ("fuse-zip", peer_warm),
        Target::AsFast(3.5),
    );
    row(
        "… out of the page cache",
        Unit::Seconds,
        cold,
        ("fuse-zip", peer_cold),
        Target::None,
    );
    let work = "… again, with no request to the daemon";
    row(
        work,
        Unit::Seconds,
        cached,
        ("fuse-zip's first", peer_warm),
        Target::None,
    );
    row(
        "… as many directories on a filesystem that does no work",
        Unit::Seconds,
        bare,
        ("fuse-zip", peer_warm),
        Target::None,
    );
}
