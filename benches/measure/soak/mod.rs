//! nginx load, `find`, edits and commits together, with every body checked.
//!
//! A package is mounted for writing, and its folder as a catalog, which sees each commit as a
//! replaced package. nginx serves both.

mod edits;
mod levels;

use std::fs;
use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use edits::Edits;

use crate::tools::{Bench, Client, Grown, Mount, Nginx, Resource, output, slpkfs};

const NODES: u32 = 1111;
const SAMPLES: u32 = 120;

type Step<'a> = Box<dyn FnMut(usize) + Send + 'a>;

pub fn run(bench: &Bench, seconds: u64) {
    let (grown, scratch) = (Grown::new(bench, NODES), bench.scratch());
    let package = scratch.path().join("city.slpk");
    fs::copy(&grown.path, &package).unwrap();
    let mounts = [
        Mount::slpkfs(&package, "rw,allow_other"),
        Mount::slpkfs(scratch.path(), "ro,allow_other"),
    ];
    let servers = mounts.each_ref().map(|mount| Nginx::start(mount.path()));
    let resources = Resource::sample(&grown.resources(), usize::MAX);
    let edits = Edits::new(mounts[0].path(), &resources);

    let mut workers: Vec<(&str, Step)> = Vec::new();
    for (name, server, start) in [0, resources.len() / 2].into_iter().flat_map(|start| {
        [
            ("requests to the writable mount", 0, start),
            ("requests to the catalog", 1, start),
        ]
    }) {
        let (client, resources, edits) = (Client::new(&servers[server].layer), &resources, &edits);
        let request = move |step: usize| match &resources[(start + step) % resources.len()] {
            resource if step.is_multiple_of(8) || edits.covers(resource) => {
                edits.check(&client, step / 8, server == 0)
            }
            resource => client.check(resource),
        };
        workers.push((name, Box::new(request)));
    }
    let find = |step: usize| {
        let nodes = [mounts[0].path().to_owned(), mounts[1].path().join("city")][step % 2]
            .join("SceneServer/layers/0/nodes");
        let mut command = Command::new("find");
        command
            .arg(nodes)
            .args(["-type", "f", "!", "-name", "*.tmp"]);
        let expected = resources.iter().filter(|it| it.key.starts_with("nodes/"));
        assert_eq!(output(&mut command).lines().count(), expected.count());
    };
    workers.push(("runs of find", Box::new(find)));
    workers.push(("edits", Box::new(|step| edits.write(step))));
    let commit = |_| {
        std::thread::sleep(Duration::from_secs(3));
        output(slpkfs().arg("commit").arg(mounts[0].path()));
    };
    workers.push(("commits", Box::new(commit)));

    let mut samples = [Vec::new(), Vec::new()];
    together(workers, seconds, || {
        for (samples, mount) in samples.iter_mut().zip(&mounts) {
            samples.push(mount.status());
        }
    });

    drop(servers);
    output(slpkfs().arg("unmount").arg(mounts[0].path()));
    edits.check_package(&Grown { path: package }, &resources);
    println!("No wrong byte, and the package has the last of every edit.\n");
    levels::report(
        ["the writable mount", "the catalog"]
            .into_iter()
            .zip(&samples),
    );
}

/// Repeats each step on a thread of its own until the time is up or one fails.
fn together(workers: Vec<(&str, Step)>, seconds: u64, mut sample: impl FnMut()) {
    let (start, stop) = (Instant::now(), &AtomicBool::new(false));
    std::thread::scope(|scope| {
        let threads: Vec<_> = (workers.into_iter())
            .map(|(name, step)| {
                let steps = (0..).take_while(|_| !stop.load(Ordering::Relaxed));
                (name, scope.spawn(|| steps.map(step).count()))
            })
            .collect();
        let sampled = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
            for count in 1..=SAMPLES {
                let due = Duration::from_secs(seconds) * count / SAMPLES;
                std::thread::sleep(due.saturating_sub(start.elapsed()));
                assert!(
                    threads.iter().all(|(_, thread)| !thread.is_finished()),
                    "a worker failed"
                );
                sample();
            }
        }));
        stop.store(true, Ordering::Relaxed);
        let mut totals = std::collections::BTreeMap::new();
        for (name, thread) in threads {
            *totals.entry(name).or_insert(0) += thread.join().unwrap();
        }
        sampled.unwrap();
        totals
            .iter()
            .for_each(|(name, count)| println!("{count:>10} {name}"));
    });
}
