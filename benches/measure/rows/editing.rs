//! Many small edits with the usual tools, beside the same on the local disk and on a filesystem
//! that does no work.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::tools::report::{Target, Unit, row};
use crate::tools::{BareTree, Bench, Grown, Mount, SMALL, output, slpkfs, timed};

const NODES: &str = "SceneServer/layers/0/nodes";
const DOCUMENTS: usize = 2000;
/// Each has nine files in eight directories.
const REMOVED_NODES: usize = 2223;

pub fn many_files(bench: &Bench) {
    let package = Grown::new(bench, SMALL);
    let [sed, rm, bare_sed, bare_rm, local_sed, local_rm, synced] = bench.medians(|| {
        let scratch = bench.scratch();
        let (copy, local) = (
            scratch.path().join("city.slpk"),
            scratch.path().join("nodes"),
        );
        fs::copy(&package.path, &copy).unwrap();
        fs::create_dir(&local).unwrap();
        let original = Mount::slpkfs(&package.path, "ro");
        let mut cp = Command::new("cp");
        cp.current_dir(original.path().join(NODES));
        output(cp.arg("-r").args(nodes(REMOVED_NODES)).arg(&local));
        drop(original);

        let on_mount = |work: fn(&Path) -> f64| {
            let mount = Mount::slpkfs(&copy, "rw");
            let seconds = work(&mount.path().join(NODES));
            output(slpkfs().arg("discard").arg(mount.path()));
            seconds
        };
        let (sed, rm) = (on_mount(substitute), on_mount(remove));
        let on_bare = |work: fn(&Path) -> f64| work(BareTree::like(&local, true).path());
        let (bare_sed, bare_rm) = (on_bare(run_sed), on_bare(remove));
        let (local_sed, synced) = (substitute(&local), rewrite_durably(&local));
        [
            sed,
            rm,
            bare_sed,
            bare_rm,
            local_sed,
            remove(&local),
            synced,
        ]
    });
    let (unsynced, disk) = (
        ("the local disk, with no sync", local_sed),
        ("the local disk", local_rm),
    );
    let rows = [
        ("`sed -i` on 2,000 documents", sed, unsynced),
        ("The same", sed, ("the local disk, as durable", synced)),
        ("… on a filesystem that does no work", bare_sed, unsynced),
        ("`rm -r` of 20,000 files", rm, disk),
        ("… on a filesystem that does no work", bare_rm, disk),
    ];
    for (work, ours, peer) in rows {
        row(work, Unit::Seconds, ours, peer, Target::None);
    }
}

fn nodes(count: usize) -> impl Iterator<Item = PathBuf> {
    (10..10 + count).map(|node| node.to_string().into())
}

fn documents() -> impl Iterator<Item = PathBuf> {
    nodes(DOCUMENTS).map(|node| node.join("index.json"))
}

fn timed_in(folder: &Path, command: &mut Command) -> f64 {
    rustix::fs::sync();
    timed(|| drop(output(command.current_dir(folder))))
}

fn run_sed(folder: &Path) -> f64 {
    let mut sed = Command::new("sed");
    timed_in(folder, sed.args(["-i", "s/^{/{ /"]).args(documents()))
}

fn substitute(folder: &Path) -> f64 {
    let seconds = run_sed(folder);
    assert!(documents().all(|it| fs::read(folder.join(it)).unwrap().starts_with(b"{ ")));
    seconds
}

fn remove(folder: &Path) -> f64 {
    let mut rm = Command::new("rm");
    let seconds = timed_in(folder, rm.arg("-r").args(nodes(REMOVED_NODES)));
    assert!(nodes(REMOVED_NODES).all(|it| !folder.join(it).exists()));
    seconds
}

/// Does as `sed -i` does, with the syncs that make its close and its rename as durable as a mount's.
fn rewrite_durably(folder: &Path) -> f64 {
    rustix::fs::sync();
    timed(|| {
        for document in documents().map(|it| folder.join(it)) {
            let new = document.with_extension("new");
            let directory = File::open(document.parent().unwrap()).unwrap();
            let mut file = File::create(&new).unwrap();
            file.write_all(&fs::read(&document).unwrap()).unwrap();
            file.sync_all().unwrap();
            directory.sync_all().unwrap();
            fs::rename(new, document).unwrap();
            directory.sync_all().unwrap();
        }
    })
}
