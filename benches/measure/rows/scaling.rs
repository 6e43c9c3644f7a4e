//! What ten times the entries cost.

use std::process::Command;

use super::mounting::mount_and_read;
use super::writing::{commit_one_edit, copy_and_sync};
use crate::tools::report::{Target, Unit, row};
use crate::tools::{Bench, Grown, LARGE, Mount, Resource, SMALL, peak_memory, slpkfs, timed};

pub fn ten_times(bench: &Bench) {
    let packages = [SMALL, LARGE].map(|nodes| Grown::new(bench, nodes));
    let resource = Resource::sample(&Grown::new(bench, 17).resources(), 17 * 9)
        .into_iter()
        .find(|resource| resource.key.ends_with("geometries/0"))
        .unwrap();
    let compare = |work: &str, measure: &dyn Fn(&Grown) -> [f64; 2]| {
        let [small_time, small_memory, time, memory] = bench.medians(|| {
            let [[a, b], [c, d]] = packages.each_ref().map(|package| {
                package.warm();
                measure(package)
            });
            [a, b, c, d]
        });
        let (work, target) = (format!("{work}, a million entries"), Target::AtMost(12.0));
        row(&work, Unit::Seconds, time, ("100,000", small_time), target);
        row(
            "… its memory",
            Unit::Megabytes,
            memory,
            ("100,000", small_memory),
            target,
        );
    };
    compare("Mount", &|package| {
        mount_and_read(|| Mount::slpkfs(&package.path, "ro"), &resource)
    });
    compare("`check`", &|package| {
        cost(slpkfs().arg("check").arg(&package.path))
    });
    compare("`pack`", &|package| {
        let scratch = bench.scratch();
        let packed = scratch.path().join("packed.slpk");
        cost(slpkfs().arg("pack").args([&package.path, &packed]))
    });
    compare("Commit", &|package| {
        let scratch = bench.scratch();
        let copy = scratch.path().join("city.slpk");
        copy_and_sync(&package.path, &copy);
        commit_one_edit(&copy)
    });
}

fn cost(command: &mut Command) -> [f64; 2] {
    rustix::fs::sync();
    let mut megabytes = 0.0;
    [timed(|| megabytes = peak_memory(command)), megabytes]
}
