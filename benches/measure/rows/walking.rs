//! `find` and `tar` over the whole tree.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::tools::report::{Target, Unit, row};
use crate::tools::{BareTree, Bench, Grown, Mount, Resource, SMALL, evict, output, timed};

/// Gives the seconds that `find` takes, and checks that it finds each resource.
fn time_find(root: &Path, resources: &[Resource], locate: impl Fn(&Resource) -> PathBuf) -> f64 {
    let (mut listed, mut command) = (String::new(), Command::new("find"));
    let seconds = timed(|| listed = output(command.arg(root).args(["-type", "f"])));
    let listed: HashSet<PathBuf> = listed.lines().map(Into::into).collect();
    let missing = resources.iter().find(|it| !listed.contains(&locate(it)));
    assert_eq!(missing.map(|it| &it.entry), None, "find missed a file");
    seconds
}

pub fn find(bench: &Bench) {
    let package = Grown::new(bench, SMALL);
    let (resources, catalog) = (package.resources(), package.catalog(bench, 1));
    let seconds = |mount: &Mount| time_find(mount.path(), &resources, |it| mount.locate(it).0);
    let cold = |mount: &Mount| {
        evict(&package.path);
        seconds(mount)
    };
    let bare = |tree: &BareTree| time_find(tree.path(), &resources, |it| it.in_tree(tree.path()).0);
    let twice = |mount: Mount| [seconds(&mount), seconds(&mount)];
    let [
        warm,
        again,
        writable,
        in_catalog,
        bare,
        peer,
        evicted,
        peer_evicted,
    ] = bench.medians(|| {
        package.warm();
        let [warm, again] = twice(Mount::slpkfs(&package.path, "ro"));
        let writable = seconds(&Mount::slpkfs(&package.path, "rw"));
        let in_catalog = seconds(&Mount::catalog(catalog.path()));
        let bare = bare(&BareTree::mount(&resources, false));
        let peer = seconds(&Mount::fuse_zip(&package.path));
        let evicted = cold(&Mount::slpkfs(&package.path, "ro"));
        let peer_evicted = cold(&Mount::fuse_zip(&package.path));
        [
            warm,
            again,
            writable,
            in_catalog,
            bare,
            peer,
            evicted,
            peer_evicted,
        ]
    });
    let (read_only, peer) = (("read-only", warm), ("fuse-zip", peer));
    for (work, ours, peer, target) in [
        (
            "`find -type f`, 100,000 entries",
            warm,
            peer,
            Target::AsFast(3.0),
        ),
        (
            "… on a filesystem that does no work",
            bare,
            peer,
            Target::None,
        ),
        (
            "… again, with no request to the daemon",
            again,
            peer,
            Target::None,
        ),
        (
            "… out of the page cache",
            evicted,
            ("fuse-zip", peer_evicted),
            Target::None,
        ),
        (
            "… on a writable mount",
            writable,
            read_only,
            Target::AsFast(0.9),
        ),
        ("… in a catalog", in_catalog, read_only, Target::AsFast(0.9)),
    ] {
        row(work, Unit::Seconds, ours, peer, target);
    }
}

/// Gives the seconds that a pipeline takes to make its bytes, which are only counted.
fn time_pipe(script: &str, argument: &Path, at_least: u64) -> f64 {
    let (mut count, mut command) = (String::new(), Command::new("bash"));
    command.args(["-o", "pipefail", "-c", &format!("{script} | wc -c"), "-"]);
    let seconds = timed(|| count = output(command.arg(argument)));
    assert!(count.trim().parse::<u64>().unwrap() >= at_least, "{script}");
    seconds
}

/// Checks the CRC of each file in what `tar` makes of a mount, which Python unpacks.
fn check_tar(mount: &Mount, resources: &[Resource]) {
    const CRCS: &str = "import sys, tarfile, zlib
archive = tarfile.open(fileobj=sys.stdin.buffer, mode='r|')
for it in archive:
    if it.isfile(): print(zlib.crc32(archive.extractfile(it).read()), it.name)";
    let mut command = Command::new("sh");
    command.args(["-c", r#"tar c -C "$1" . | python3 -c "$2""#, "-"]);
    let said = output(command.arg(mount.path()).arg(CRCS));
    let lines = said.lines().filter_map(|line| line.split_once(' '));
    let crcs: HashMap<_, _> = lines.map(|(crc, name)| (Path::new(name), crc)).collect();
    for (path, crc) in resources.iter().map(|it| it.in_tree(Path::new("."))) {
        assert_eq!(crcs.get(&*path), Some(&&*crc.to_string()), "{path:?}");
    }
}

pub fn tar(bench: &Bench) {
    const TAR: &str = r#"tar c -C "$1" ."#;
    let package = Grown::new(bench, SMALL);
    let resources = package.resources();
    let bytes = resources.iter().map(|it| u64::from(it.plain_size)).sum();
    check_tar(&Mount::slpkfs(&package.path, "ro"), &resources);
    let [ours, bare, peer] = bench.medians(|| {
        package.warm();
        let ours = time_pipe(TAR, Mount::slpkfs(&package.path, "ro").path(), bytes);
        let bare = time_pipe(TAR, BareTree::mount(&resources, false).path(), bytes);
        let peer = time_pipe(r#"unzip -p "$1" '*.gz' | zcat"#, &package.path, bytes);
        [ours, bare, peer]
    });
    let peer = ("`unzip -p` into `zcat`", peer);
    for (work, ours) in [
        ("`tar c`, 100,000 entries", ours),
        ("… on a filesystem that does no work", bare),
    ] {
        row(work, Unit::Seconds, ours, peer, Target::AtMost(1.5));
    }
}
