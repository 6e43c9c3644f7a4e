//! Three hosts serve a SeaweedFS bucket behind one balancer, in calm and while things break.
//!
//! `towns` makes the packages, `servers` runs the store, the hosts and the balancer, and `viewer`
//! asks for what a client would and compares every byte.

mod servers;
mod towns;
mod viewer;

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use crate::tools::report::{Target, Unit, row};
use crate::tools::{Bench, Isolated, timed};
use servers::{Fleet, Store, static_site};
use towns::Town;
use viewer::{Tally, Viewer};

const PACKAGES: usize = 200;
/// The first packages are replaced while they are being read.
const REPLACED: usize = 8;
const VIEWERS: usize = 32;
const PAUSE: Duration = Duration::from_secs(1);

pub fn run(bench: &Bench) {
    let Some(weed) = servers::find_weed() else {
        return eprintln!("The fleet is left out, as SeaweedFS's `weed` is not on the PATH.");
    };
    let towns = Town::variants(bench, PACKAGES + REPLACED);
    let (towns, successors) = towns.split_at(PACKAGES);
    Isolated::new().run(|| {
        let mut store = Store::start(bench, weed);
        (towns.iter().enumerate()).for_each(|(number, town)| store.put(number, town));
        in_calm(bench, &store, towns);
        in_trouble(bench, &mut store, towns, successors);
    });
}

fn in_calm(bench: &Bench, store: &Store, towns: &[Town]) {
    let replies = (towns.len() * towns[0].load.len()) as f64;
    let [
        cold,
        warm,
        plain,
        cold_cpu,
        warm_cpu,
        asked,
        sent,
        megabytes,
    ] = bench.medians(|| {
        let fleet = Fleet::start(bench, "cache_size=2G");
        store.take_traffic();
        let turn = || {
            let before = fleet.processor_seconds();
            let seconds = load_each(|number| &towns[number]);
            (replies / seconds, fleet.processor_seconds() - before)
        };
        let (cold, cold_cpu) = turn();
        let (asked, sent) = store.take_traffic();
        let (warm, warm_cpu) = turn();
        assert_eq!(
            store.take_traffic(),
            (0.0, 0.0),
            "a warm load asked the store"
        );
        let megabytes = fleet.largest_daemon();
        drop(fleet);
        let _site = static_site(bench, &towns[0]);
        let plain = replies / load_each(|_| &towns[0]);
        [
            cold, warm, plain, cold_cpu, warm_cpu, asked, sent, megabytes,
        ]
    });
    for (work, rate) in [
        ("Three hosts on a bucket, first loads", cold),
        ("… the same loads again", warm),
    ] {
        row(
            work,
            Unit::PerSecond,
            rate,
            ("plain files behind that balancer", plain),
            Target::None,
        );
    }
    let loads = towns.len() as f64;
    let loaded: usize = towns
        .iter()
        .flat_map(|it| &it.load)
        .map(|it| it.1.len())
        .sum();
    eprintln!(
        "A load is {} requests and {:.2} MB. A first load costs the store {:.1} requests and {:.2} MB.\n\
         The hosts spend {:.0} ms of processor time on a first load, and {:.0} ms on a later one. \
         The largest daemon has {megabytes:.0} MB.",
        replies / loads,
        loaded as f64 / loads / 1e6,
        asked / loads,
        sent / loads / 1e6,
        cold_cpu / loads * 1e3,
        warm_cpu / loads * 1e3,
    );
}

/// Loads every package once, and returns the seconds that took. No request may fail.
fn load_each<'a>(town: impl Fn(usize) -> &'a Town + Sync) -> f64 {
    let (next, tally) = (AtomicUsize::new(0), Tally::default());
    let seconds = timed(|| {
        thread::scope(|scope| {
            for _ in 0..VIEWERS {
                scope.spawn(|| {
                    let viewer = Viewer::new(&tally);
                    while let number @ ..PACKAGES = next.fetch_add(1, Relaxed) {
                        viewer.load(number, &[town(number)]);
                    }
                });
            }
        })
    });
    assert_eq!(tally.take().1, 0, "requests failed");
    seconds
}

/// The hosts have no disk cache here, so that reads go on needing the store.
fn in_trouble(bench: &Bench, store: &mut Store, towns: &[Town], successors: &[Town]) {
    let mut fleet = Fleet::start(bench, "cache_size=0");
    let (is_over, tally) = (AtomicBool::new(false), Tally::default());
    let report = |event: &str| {
        thread::sleep(PAUSE);
        let (right, failed) = tally.take();
        eprintln!("{event}: {right} right replies, {failed} failed, none with a wrong byte.");
    };
    let browse = |seat: usize| {
        let viewer = Viewer::new(&tally);
        // Half of the viewers stay with the packages that are replaced.
        let among = if seat.is_multiple_of(2) {
            REPLACED
        } else {
            PACKAGES
        };
        for step in (seat / 2..)
            .step_by(17)
            .take_while(|_| !is_over.load(Relaxed))
        {
            let number = step % among;
            let versions = [&towns[number]].into_iter().chain(successors.get(number));
            viewer.load(number, &Vec::from_iter(versions));
        }
    };
    thread::scope(|scope| {
        let _stop = SetOnDrop(&is_over);
        for seat in 0..VIEWERS {
            scope.spawn(move || browse(seat));
        }
        // The packages are replaced early, while some of their blocks are not yet fetched.
        thread::sleep(PAUSE / 4);
        (successors.iter().enumerate()).for_each(|(number, town)| store.put(number, town));
        let replaced = Instant::now();
        report("Eight packages are replaced");
        fleet.kill_host();
        report("A host is killed");
        store.restart();
        report("The store is restarted");
        is_over.store(true, Relaxed);

        let unused = Tally::default();
        let viewer = Viewer::new(&unused);
        while !(0..REPLACED).all(|it| viewer.load(it, &[&successors[it], &towns[it]])) {
            assert!(replaced.elapsed() < 60 * PAUSE, "old bytes after a minute");
            thread::sleep(PAUSE / 4);
        }
        let seconds = replaced.elapsed().as_secs_f64();
        eprintln!("Only the new packages were served {seconds:.0} s after their upload.");
    });
    load_each(|number| successors.get(number).unwrap_or(&towns[number]));
}

/// Stops the viewers even if the measurement panics.
struct SetOnDrop<'a>(&'a AtomicBool);

impl Drop for SetOnDrop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}
