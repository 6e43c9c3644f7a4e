//! The time to the first file, and the daemon's memory.

use std::time::Instant;

use super::reading::read_all;
use crate::tools::report::{Target, Unit, row};
use crate::tools::{Bench, Grown, LARGE, Mount, Resource};

/// The daemon's two caches in memory, of inflated entries and of listings.
const CACHE_MEGABYTES: f64 = (32 << 20) as f64 * 1e-6;

/// The seconds until a resource has been read, and the daemon's megabytes then.
pub fn mount_and_read(mount: impl FnOnce() -> Mount, resource: &Resource) -> [f64; 2] {
    let start = Instant::now();
    let mount = mount();
    read_all(&[mount.locate(resource)], 1);
    [start.elapsed().as_secs_f64(), mount.status().megabytes]
}

pub fn first_file(bench: &Bench) {
    let package = Grown::new(bench, LARGE);
    let resource = Resource::sample(&package.resources(), 1).remove(0);
    let [time, memory, peer_time, peer_memory] = bench.medians(|| {
        package.warm();
        let [a, b] = mount_and_read(|| Mount::slpkfs(&package.path, "ro"), &resource);
        package.warm();
        let [c, d] = mount_and_read(|| Mount::fuse_zip(&package.path), &resource);
        [a, b, c, d]
    });
    let work = "Mount and read one file, a million entries";
    row(
        work,
        Unit::Seconds,
        time,
        ("fuse-zip", peer_time),
        Target::AsFast(25.0),
    );
    let work = "The daemon's memory then";
    row(
        work,
        Unit::Megabytes,
        memory,
        ("fuse-zip", peer_memory),
        Target::AtMost(0.1),
    );
}

pub fn after_every_file(bench: &Bench) {
    let package = Grown::new(bench, LARGE);
    let mount = Mount::slpkfs(&package.path, "ro");
    let allowed = mount.status().megabytes + CACHE_MEGABYTES;
    let files: Vec<_> = package
        .resources()
        .iter()
        .map(|it| mount.locate(it))
        .collect();
    read_all(&files, 2);
    let (work, memory) = (
        "Memory after reading all of a million files",
        mount.status().megabytes,
    );
    row(
        work,
        Unit::Megabytes,
        memory,
        ("index and caches", allowed),
        Target::AtMost(1.0),
    );
}
