//! Random files, with the package in the page cache and out of it.

use std::path::PathBuf;

use crate::tools::report::{Target, Unit, row};
use crate::tools::{BareTree, Bench, Grown, Mount, Resource, SMALL, evict, timed};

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
    let (resources, catalog) = (package.resources(), package.catalog(bench, 1));
    let (sample, tree) = (Resource::sample(&resources, FILES), package.extracted());
    let twice = |locate: &dyn Fn(&Resource) -> (PathBuf, u32)| {
        let files: Vec<_> = sample.iter().map(locate).collect();
        [(); 2].map(|()| read_all(&files, 2))
    };
    let mounted = |mount: Mount| twice(&|it| mount.locate(it));
    let bare = |tree: BareTree| twice(&|it| tree.locate(it));
    let cold = |mount: Mount| {
        evict(&package.path);
        read_all(&Vec::from_iter(sample.iter().map(|it| mount.locate(it))), 2)
    };
    let [
        first,
        again,
        in_catalog,
        writable,
        bare_first,
        bare_opens,
        peer_first,
        peer_again,
        disk,
        evicted,
        peer_evicted,
    ] = bench.medians(|| {
        package.warm();
        let [first, again] = mounted(Mount::slpkfs(&package.path, "ro"));
        let [_, in_catalog] = mounted(Mount::catalog(catalog.path()));
        let [_, disk] = twice(&|it| it.in_tree(&tree));
        let [_, writable] = mounted(Mount::slpkfs(&package.path, "rw"));
        let [bare_first, _] = bare(BareTree::mount(&resources, false));
        let [_, bare_opens] = bare(BareTree::mount(&resources, true));
        let [peer_first, peer_again] = mounted(Mount::fuse_zip(&package.path));
        let evicted = cold(Mount::slpkfs(&package.path, "ro"));
        let peer_evicted = cold(Mount::fuse_zip(&package.path));
        [
            first,
            again,
            in_catalog,
            writable,
            bare_first,
            bare_opens,
            peer_first,
            peer_again,
            disk,
            evicted,
            peer_evicted,
        ]
    });
    let (peer, read_only) = (("fuse-zip", peer_first), ("read-only", again));
    let (at_least, none) = (Target::AsFast, Target::None);
    for (work, ours, peer, target) in [
        ("20,000 random files, 2 threads", first, peer, at_least(1.5)),
        (
            "… on a filesystem that does no work",
            bare_first,
            peer,
            none,
        ),
        (
            "… out of the page cache",
            evicted,
            ("fuse-zip", peer_evicted),
            none,
        ),
        (
            "The same files again",
            again,
            ("the local disk", disk),
            at_least(0.7),
        ),
        ("… in a catalog", in_catalog, read_only, at_least(0.85)),
        ("… on a writable mount", writable, read_only, at_least(0.3)),
        (
            "… on a writable mount",
            writable,
            ("fuse-zip", peer_again),
            at_least(1.0),
        ),
        (
            "… on a writable filesystem that does no work",
            bare_opens,
            read_only,
            none,
        ),
    ] {
        row(work, Unit::PerSecond, ours, peer, target);
    }
}
