//! `wrk` against nginx on a mount, nginx on the local disk, and `i3s-server`.

use std::fs;
use std::net::TcpStream;
use std::path::Path;
use std::process::Command;

use serde_json::Value;

use crate::tools::report::{Target, Unit, row};
use crate::tools::{
    BareTree, Bench, Client, Grown, Isolated, Mount, Nginx, Resource, Running, SMALL, member_names,
    output, tile_converter,
};

const KEYS: usize = 20_000;
const I3S_SERVER: &str = "127.0.0.1:8082";

/// Each of wrk's threads asks for random lines of the file that is its argument.
const SCRIPT: &str = r#"
local threads, requests = 0, {}
function setup(thread) threads = threads + 1; thread:set("seed", threads) end
function init(arguments)
  math.randomseed(seed)
  for key in io.lines(arguments[1]) do
    requests[#requests + 1] = wrk.format("GET", wrk.path:gsub("/$", "") .. "/" .. key)
  end
end
function request() return requests[math.random(#requests)] end
"#;

pub fn random_keys(bench: &Bench) {
    let package = Grown::new(bench, SMALL);
    let mut resources = package.resources();
    // `i3s-server` has no route for these.
    resources.retain(|resource| !resource.key.contains("/features/"));
    let sample = Resource::sample(&resources, KEYS);
    let scratch = bench.scratch();
    write_script(scratch.path(), &sample);
    let rate = |layer: &str| requests_a_second(scratch.path(), layer);

    let tree = package.extracted();
    let mount = Mount::slpkfs(&package.path, "ro,allow_other");
    let writable = Mount::slpkfs(&package.path, "allow_other");
    let servers = [mount.path(), &tree, writable.path()].map(Nginx::start);
    let peer = I3sServer::start(bench, &package.path);
    // wrk would be the bottleneck if it checked bodies, so the pass that warms a server does that.
    for nginx in &servers {
        let client = Client::new(&nginx.layer);
        sample.iter().for_each(|resource| client.check(resource));
    }
    peer.beside(|layer| {
        let client = Client::new(layer);
        sample
            .iter()
            .for_each(|resource| check_loosely(&client, resource, &tree));
    });
    let [ours, disk, edited, i3s_server] = bench.medians(|| {
        [
            rate(&servers[0].layer),
            rate(&servers[1].layer),
            rate(&servers[2].layer),
            peer.beside(rate),
        ]
    });
    let work = "nginx, random keys, `wrk -c16`";
    row(
        work,
        Unit::PerSecond,
        ours,
        ("nginx on the local disk", disk),
        Target::AsFast(0.85),
    );
    row(
        work,
        Unit::PerSecond,
        ours,
        ("i3s-server", i3s_server),
        Target::AsFast(10.0),
    );
    let disk = ("nginx on the local disk", disk);
    row(
        "… on a writable mount",
        Unit::PerSecond,
        edited,
        disk,
        Target::None,
    );
}

/// Asks for keys from all over a catalog of 200 packages, each of a thousand entries.
pub fn catalog(bench: &Bench) {
    const MEMBERS: usize = 200;
    let package = Grown::new(bench, 111);
    let (resources, tree) = (package.resources(), package.extracted());
    let (folder, disk, scratch) = (
        package.catalog(bench, MEMBERS),
        bench.scratch(),
        bench.scratch(),
    );
    let mut all = Vec::new();
    for name in member_names(MEMBERS) {
        output(
            Command::new("cp")
                .arg("-r")
                .arg(&tree)
                .arg(disk.path().join(&name)),
        );
        all.extend(resources.iter().cloned().map(|mut it| {
            it.key = format!("{name}/SceneServer/layers/0/{}", it.key)
                .trim_end_matches('/')
                .into();
            it.entry.clone_from(&it.key);
            it
        }));
    }
    rustix::fs::sync();
    let sample = Resource::sample(&all, KEYS);
    write_script(scratch.path(), &sample);
    let mount = Mount::slpkfs(folder.path(), "allow_other");
    let bare = BareTree::like(disk.path(), false);
    let servers =
        [mount.path(), disk.path(), bare.path()].map(|root| Nginx::start_like(mount.path(), root));
    let roots = servers
        .each_ref()
        .map(|it| it.layer.split("/city/").next().unwrap());
    let [ours, disk, bare] = roots.map(Client::new);
    for resource in &sample {
        ours.check(resource);
        disk.check(resource);
        bare.discard(&resource.key);
    }
    let [ours, disk, bare] =
        bench.medians(|| roots.map(|root| requests_a_second(scratch.path(), root)));
    let rows = [
        (
            "nginx, random keys of 200 packages",
            ours,
            Target::AsFast(0.9),
        ),
        ("… on a filesystem that does no work", bare, Target::None),
    ];
    for (work, rate, target) in rows {
        row(
            work,
            Unit::PerSecond,
            rate,
            ("nginx on the local disk", disk),
            target,
        );
    }
}

fn write_script(folder: &Path, sample: &[Resource]) {
    let keys: String = sample.iter().map(|it| it.key.clone() + "\n").collect();
    fs::write(folder.join("keys"), keys).unwrap();
    fs::write(folder.join("script.lua"), SCRIPT).unwrap();
}

/// `i3s-server` writes JSON anew, so there only the values have to agree.
fn check_loosely(client: &Client, resource: &Resource, tree: &Path) {
    /// JavaScript writes 1.0 as 1.
    fn same(a: &Value, b: &Value) -> bool {
        match (a, b) {
            (Value::Number(a), Value::Number(b)) => a.as_f64() == b.as_f64(),
            (Value::Array(a), Value::Array(b)) => {
                a.len() == b.len() && a.iter().zip(b).all(|(a, b)| same(a, b))
            }
            (Value::Object(a), Value::Object(others)) => {
                a.len() == others.len() && a.iter().all(|(key, a)| same(a, &b[key]))
            }
            _ => a == b,
        }
    }
    let key = &resource.key;
    let bodies = [client.get(key), fs::read(resource.in_tree(tree).0).unwrap()];
    if bodies[0] != bodies[1] {
        let [found, expected] = bodies.map(|body| serde_json::from_slice(&body).expect(key));
        assert!(same(&found, &expected), "other JSON at {key}");
    }
}

fn requests_a_second(folder: &Path, layer: &str) -> f64 {
    let said = output(
        Command::new("wrk")
            .current_dir(folder)
            .args(["-t2", "-c16", "-d5s", "-H", "Accept-Encoding: gzip"])
            .args(["-s", "script.lua", layer, "--", "keys"]),
    );
    assert!(
        !said.contains("Non-2xx") && !said.contains("Socket errors"),
        "{said}"
    );
    let rate = said
        .lines()
        .find_map(|line| line.strip_prefix("Requests/sec:"));
    rate.expect(&said).trim().parse().unwrap()
}

/// It listens on every interface, so it gets a network namespace that has only loopback.
struct I3sServer {
    network: Isolated,
    _process: Running,
}

impl I3sServer {
    fn start(bench: &Bench, package: &Path) -> Self {
        let program = tile_converter(bench, "i3s-server");
        let network = Isolated::new();
        let _process = network.run(|| {
            let mut process = Running::start(
                Command::new("node")
                    .arg(program)
                    .env("I3sLayerPath", package)
                    .env("PORT", I3S_SERVER.rsplit(':').next().unwrap()),
            );
            process.wait_until(|| TcpStream::connect(I3S_SERVER).is_ok());
            process
        });
        Self { network, _process }
    }

    /// Runs a client of the layer's URL in its namespace.
    fn beside<T: Send>(&self, client: impl FnOnce(&str) -> T + Send) -> T {
        let layer = format!("http://{I3S_SERVER}/SceneServer/layers/0");
        self.network.run(|| client(&layer))
    }
}
