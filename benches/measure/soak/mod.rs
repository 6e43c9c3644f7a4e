//! nginx load, `find`, edits, table saves and commits together, with every body checked.
//!
//! Two packages are mounted for writing: the city gets `edits`, and the town gets the tables of
//! `towns`. Their folder is mounted as a catalog, which sees each commit as a replaced package, and
//! has a third package that is replaced by a rename. nginx serves all three mounts. `workers` runs
//! the work, `tiles` checks 3D Tiles, and `levels` follows what the daemons use.

mod edits;
mod levels;
mod tiles;
mod towns;
mod workers;

use std::fs;
use std::process::Command;

use edits::Edits;
use levels::Levels;
use tiles::Tiles;
use towns::Towns;
use workers::Workers;

use crate::tools::{Bench, Client, Grown, Mount, Nginx, Resource, output, slpkfs};

const NODES: u32 = 1111;
const DAEMONS: [&str; 3] = ["city", "catalog", "town"];

pub fn run(bench: &Bench, seconds: u64, rate: Option<u32>) {
    let (grown, towns, scratch) = (Grown::new(bench, NODES), Towns::new(bench), bench.scratch());
    let [city, town, other] =
        ["city.slpk", "town.slpk", "other.slpk"].map(|it| scratch.path().join(it));
    fs::copy(&grown.path, &city).unwrap();
    fs::copy(towns.package(0), &town).unwrap();
    fs::copy(towns.package(0), &other).unwrap();
    let city_tiles = [Tiles::of(bench, &city)];
    let log = bench.join("soak.log");
    fs::write(&log, "").unwrap();
    println!("The daemons log to {}.", log.display());
    let options = |mode| format!("{mode},allow_other,log={}", log.display());
    let mounts = [
        Mount::slpkfs(&city, &options("rw")),
        Mount::slpkfs(scratch.path(), &options("ro")),
        Mount::slpkfs(&town, &options("rw")),
    ];
    let servers = mounts.each_ref().map(|mount| Nginx::start(mount.path()));
    let resources = Resource::sample(&grown.resources(), usize::MAX);
    let edits = Edits::new(mounts[0].path(), &resources);
    // The server of a single package calls it `city`.
    let tiles_at = |server: usize, service| Client::new(&servers[server].tiles(service));
    let (clients, mut saves) = ([tiles_at(2, "city"), tiles_at(1, "other")], 0);

    let mut workers = Workers::new(rate);
    for (name, server) in [("requests to the city", 0), ("requests to the catalog", 1)] {
        for start in [0, resources.len() / 2] {
            let (client, resources, edits) =
                (Client::new(&servers[server].layer), &resources, &edits);
            workers.add(name, (4, 0), move |step| {
                match &resources[(start + step) % resources.len()] {
                    resource if step.is_multiple_of(8) || edits.covers(resource) => {
                        edits.check(&client, step / 8, server == 0)
                    }
                    resource => client.check(resource),
                }
            });
        }
    }
    for (client, versions) in [
        (tiles_at(0, "city"), &city_tiles[..]),
        (tiles_at(1, "city"), &city_tiles),
        (tiles_at(1, "town"), &towns.tiles),
        (tiles_at(1, "other"), &towns.tiles),
        (tiles_at(2, "city"), &towns.tiles),
    ] {
        workers.add("3D tiles", (100, 0), move |step| {
            Tiles::check(versions, &client, step)
        });
    }
    workers.add("runs of find", (3000, 0), |step| {
        let nodes = [mounts[0].path().to_owned(), mounts[1].path().join("city")][step % 2]
            .join("SceneServer/layers/0/nodes");
        let mut command = Command::new("find");
        command
            .arg(nodes)
            .args(["-type", "f", "!", "-name", "*.tmp"]);
        let expected = resources.iter().filter(|it| it.key.starts_with("nodes/"));
        assert_eq!(output(&mut command).lines().count(), expected.count());
    });
    workers.add("edits", (30, 10), |step| edits.write(step));
    workers.add("table saves", (1000, 500), |step| {
        saves = step + 1;
        towns.save(&mounts[2], &clients[0], saves);
    });
    workers.add("replaced packages", (4000, 5000), |step| {
        towns.replace(&other, &clients[1], step + 1)
    });
    for mount in [&mounts[0], &mounts[2]] {
        workers.add("commits", (1500, 3000), |_| {
            output(slpkfs().arg("commit").arg(mount.path()));
        });
    }

    let mut levels = Levels::new(DAEMONS.into_iter().zip(&mounts));
    workers.run(seconds, |elapsed| levels.sample(elapsed));

    drop(servers);
    for mount in [&mounts[0], &mounts[2]] {
        output(slpkfs().arg("unmount").arg(mount.path()));
    }
    edits.check_package(&Grown { path: city }, &resources);
    assert!(Tiles::of(bench, &town) == towns.tiles[saves % towns.tiles.len()]);
    println!("No wrong byte, and the packages have the last of every edit and save.\n");
    levels.report();
}
