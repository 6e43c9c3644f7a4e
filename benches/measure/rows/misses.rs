//! nginx on a mount of a service that is 100 ms away, with nothing cached.

use std::path::Path;
use std::thread;
use std::time::Duration;

use crate::tools::report::{Target, Unit, row};
use crate::tools::{Bench, Client, Grown, Mount, Nginx, Resource, serve_slowly, timed};

const NODES: u32 = 1111;
const DELAY: Duration = Duration::from_millis(100);
const CLIENTS: usize = 32;
const KEYS_EACH: usize = 40;
/// The clients can get 320 keys a second at most, and this is 140 of them.
const LEAST_SHARE: f64 = 0.44;
const LONGEST_WAIT_SECONDS: f64 = 0.25;
const DOCUMENT: &str = "nodepages/0";

pub fn behind_nginx(bench: &Bench) {
    let package = Grown::new(bench, NODES);
    let service = serve_slowly(package.extracted(), DELAY);
    let mut resources = package.resources();
    resources.retain(|resource| resource.key.starts_with("nodes/"));
    let sample = Resource::sample(&resources, CLIENTS * KEYS_EACH);
    let [ours, wait, origin] = bench.medians(|| {
        let cache = bench.scratch();
        let options = format!("ro,allow_other,cache_dir={}", cache.path().display());
        let mount = Mount::slpkfs(Path::new(&service), &options);
        let nginx = Nginx::start(mount.path());
        let visitor = Client::new(&nginx.layer);
        let document = visitor.get(DOCUMENT);
        let (ours, wait) = thread::scope(|scope| {
            let load = scope.spawn(|| keys_a_second(&nginx.layer, &sample));
            let mut longest: f64 = 0.0;
            while !load.is_finished() {
                longest = longest.max(timed(|| assert!(visitor.get(DOCUMENT) == document)));
                thread::sleep(Duration::from_millis(20));
            }
            (load.join().unwrap(), longest)
        });
        let origin = keys_a_second(&format!("{service}/layers/0"), &sample);
        [ours, wait, origin]
    });
    row(
        "nginx, 32 clients, uncached keys of a service 100 ms away",
        Unit::PerSecond,
        ours,
        ("the service itself", origin),
        Target::AsFast(LEAST_SHARE),
    );
    row(
        "The longest wait for a cached document meanwhile",
        Unit::Seconds,
        wait,
        ("the service's delay", DELAY.as_secs_f64()),
        Target::AtMost(LONGEST_WAIT_SECONDS / DELAY.as_secs_f64()),
    );
}

fn keys_a_second(layer: &str, resources: &[Resource]) -> f64 {
    let seconds = timed(|| {
        thread::scope(|scope| {
            for own in resources.chunks(KEYS_EACH) {
                let client = Client::new(layer);
                scope.spawn(move || own.iter().for_each(|resource| client.check(resource)));
            }
        })
    });
    resources.len() as f64 / seconds
}
