//! A package in a served catalog, replaced while it is under load.

use std::collections::HashMap;
use std::fs;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use rustix::process::Signal;

use super::*;

const LAYER: &str = "/city/SceneServer/layers/0";
/// Large enough to be sent in many reads, and small enough to be held whole.
const KEYS: [&str; 2] = ["nodes/1/textures/0", "nodes/1/geometries/0"];
const REPLACEMENTS: usize = 4;

/// Two packages of one size and date, in which each key's every byte is 0, or 1.
struct Bench {
    served: Served,
    scratch: Scratch,
}

impl Bench {
    fn new() -> Self {
        let scratch = Scratch::new();
        for version in [0, 1] {
            let entries = [
                (
                    "nodes/1/textures/0.jpg",
                    &Self::content(KEYS[0], version)[..],
                ),
                (
                    "nodes/1/geometries/0.bin.gz",
                    &gzip(&Self::content(KEYS[1], version)),
                ),
            ];
            write_package(&scratch.join(version.to_string()), &entries);
        }
        shell(r#"cd "$1"; touch -r 0 1; cp -p 0 city.slpk"#)
            .arg(scratch.path())
            .succeeds();
        let served = Served::new(scratch.path(), &[]);
        Self { served, scratch }
    }

    fn content(key: &str, version: u8) -> Vec<u8> {
        vec![version; if key == KEYS[0] { 2 << 20 } else { 2000 }]
    }

    /// Runs `replace` with the next version as `$2` until each has been served, while every reply
    /// is checked. Gives the requests that failed.
    fn replace_under_checks(&self, replace: &str) -> Vec<String> {
        let (done, seen) = (AtomicBool::new(false), AtomicUsize::new(0));
        std::thread::scope(|scope| {
            let checker = scope.spawn(|| self.check_until(&done, &seen));
            for round in 1..=REPLACEMENTS {
                let mut command = shell(&format!(r#"cd "$1"; {replace}"#));
                command
                    .arg(self.scratch.path())
                    .arg((round % 2).to_string())
                    .succeeds();
                wait_until("it is served", || {
                    seen.load(Relaxed) == round % 2 || checker.is_finished()
                });
                std::thread::sleep(Duration::from_millis(100));
            }
            done.store(true, Relaxed);
            checker.join().unwrap()
        })
    }

    fn check_until(&self, done: &AtomicBool, seen: &AtomicUsize) -> Vec<String> {
        let (mut failures, mut versions) = (Vec::new(), HashMap::new());
        let start = Instant::now();
        for key in KEYS.into_iter().cycle().take_while(|_| !done.load(Relaxed)) {
            assert!(start.elapsed() < TIMEOUT, "a replacement never showed");
            match self
                .served
                .client
                .attempt("GET", &format!("{LAYER}/{key}"), &[GZIP])
            {
                Ok(reply) if reply.status == 200 => {
                    let etag = reply.header("etag").to_owned();
                    let body = gunzip(&reply.body).unwrap_or(reply.body);
                    let version = body[0];
                    assert!(body == Self::content(key, version), "{key} is damaged");
                    assert_eq!(
                        *versions.entry(etag).or_insert(version),
                        version,
                        "an ETag is reused"
                    );
                    seen.store(version.into(), Relaxed);
                }
                Ok(reply) => failures.push(format!("{key}: {}", reply.status)),
                Err(error) => failures.push(format!("{key}: {error}")),
            }
        }
        failures
    }
}

#[test]
fn a_rename_under_wrk_costs_no_request_and_no_byte() {
    let bench = Bench::new();
    let loads = KEYS.map(|key| {
        let mut wrk = std::process::Command::new("wrk");
        wrk.args([
            "-t1",
            "-c8",
            "-d300s",
            "--timeout",
            "300s",
            "-H",
            "Accept-Encoding: gzip",
        ]);
        wrk.arg(bench.served.nginx.url(&format!("{LAYER}/{key}")))
            .start()
    });
    let failures = bench.replace_under_checks(r#"cp -p "$2" next; mv next city.slpk"#);
    assert_eq!(failures, [""; 0]);
    for mut wrk in loads {
        wrk.signal(Signal::INT);
        let report = wrk.finish().stdout;
        println!("{report}");
        assert!(report.contains(" requests in ") && !report.contains(" 0 requests in "));
        assert!(!report.contains("Non-2xx") && !report.contains("Socket errors"));
    }
}

#[test]
fn overwriting_in_place_may_cut_a_transfer_but_gives_no_wrong_byte() {
    let bench = Bench::new();
    bench.replace_under_checks(r#"cp "$2" city.slpk"#);
    bench.replace_under_checks(r#"dd if="$2" of=city.slpk conv=notrunc status=none"#);
    let served = fs::read(bench.served.mount.join(&LAYER[1..]).join(KEYS[0])).unwrap();
    assert!(served == Bench::content(KEYS[0], 0));
}
