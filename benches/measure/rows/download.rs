//! `pack` from a service that is 20 ms away.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::tools::report::{Target, Unit, row};
use crate::tools::{Bench, Client, Grown, output, serve_slowly, slpkfs, timed};

const NODES: u32 = 111;
const DELAY: Duration = Duration::from_millis(20);

pub fn with_delay(bench: &Bench) {
    let package = Grown::new(bench, NODES);
    let service = serve_slowly(package.extracted(), DELAY);
    let resources = package.resources();
    let contents = |package: &Grown| -> BTreeMap<_, _> {
        let resources = package.resources().into_iter();
        resources.map(|it| (it.key, it.plain_crc)).collect()
    };
    let [ours, peer] = bench.medians(|| {
        let scratch = bench.scratch();
        let path = scratch.path().join("city.slpk");
        let ours = timed(|| drop(output(slpkfs().args(["pack", &service]).arg(&path))));
        assert!(
            contents(&Grown { path }) == contents(&package),
            "another layer came out"
        );
        let client = Client::new(&format!("{service}/layers/0"));
        [
            ours,
            timed(|| resources.iter().for_each(|it| client.check(it))),
        ]
    });
    let work = "`pack` of 1,000 keys from a service 20 ms away";
    row(
        work,
        Unit::Seconds,
        ours,
        ("one connection", peer),
        Target::AsFast(10.0),
    );
}
