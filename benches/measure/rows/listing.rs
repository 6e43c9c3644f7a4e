//! `ls` with colours in `all/`, which needs the size of every view of the whole layer.

use std::fs;
use std::path::Path;
use std::process::Command;

use crate::tools::report::{Target, Unit, row};
use crate::tools::{Bench, Grown, Mount, SMALL, output, timed};

const TABLES: [&str; 2] = ["features.csv", "features.geojson"];

pub fn whole_layer(bench: &Bench) {
    let package = Grown::new(bench, SMALL);
    package.warm();
    let in_new_mount = |work: &dyn Fn(&Path)| {
        let mount = Mount::slpkfs(&package.path, "ro");
        let folder = mount.path().join("views/layers/0/all");
        let seconds = timed(|| work(&folder));
        (seconds, TABLES.map(|it| fs::read(folder.join(it)).unwrap()))
    };
    let [listed, alone] = bench.medians(|| {
        let (listed, tables) = in_new_mount(&|folder| {
            output(
                Command::new("ls")
                    .args(["--color=always", "-s"])
                    .arg(folder),
            );
        });
        // The tables are made in the other order here, and must be the same.
        let (alone, others) = in_new_mount(&|it| drop(fs::read(it.join(TABLES[1])).unwrap()));
        assert!(tables == others);
        [listed, alone]
    });
    let (work, peer) = ("`ls` with colours in `all/`", "one of its tables");
    row(
        work,
        Unit::Seconds,
        listed,
        (peer, alone),
        Target::AtMost(1.5),
    );
}
