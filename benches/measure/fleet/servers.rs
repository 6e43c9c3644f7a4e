//! The store, the hosts and the balancer. The network is the benchmark's own, so ports are fixed.

use std::fs;
use std::net::TcpStream;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process};
use rusty_s3::{Bucket, Credentials, S3Action, UrlStyle};
use tempfile::TempDir;

use super::towns::Town;
use crate::tools::{Bench, Running, Status, slpkfs};

pub const BALANCER: &str = "127.0.0.1:8000";
const HOSTS: [&str; 3] = ["127.0.0.1:8011", "127.0.0.1:8012", "127.0.0.1:8013"];
const STORE: &str = "127.0.0.1:8333";
/// The hosts reach the store through this proxy, which counts their requests.
const METER: &str = "127.0.0.1:8001";
const KEY: &str = "benchmark";
const SIGNED_FOR: Duration = Duration::from_secs(600);

pub fn find_weed() -> Option<PathBuf> {
    let path = std::env::var_os("PATH")?;
    (std::env::split_paths(&path).map(|it| it.join("weed"))).find(|it| it.is_file())
}

pub fn agent() -> ureq::Agent {
    let config = ureq::Agent::config_builder().proxy(None);
    config
        .timeout_global(Some(Duration::from_secs(120)))
        .build()
        .into()
}

/// Runs nginx with these lines in its `http` block, until it listens at `address`.
fn nginx(folder: &Path, name: &str, http: &str, address: &str) -> Running {
    let temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
        .map(|it| format!("{it}_temp_path {name}.tmp;"));
    let config = format!(
        "user root; pid {name}.pid; daemon off; error_log stderr crit; events {{}}\n\
         http {{ access_log off; proxy_max_temp_file_size 0; {}\n{http} }}",
        temporary.concat()
    );
    let file = folder.join(format!("{name}.conf"));
    fs::write(&file, config).unwrap();
    let mut command = Command::new("nginx");
    let mut process = Running::start(
        command
            .args(["-e", "stderr", "-p"])
            .arg(folder)
            .arg("-c")
            .arg(file),
    );
    process.wait_until(|| TcpStream::connect(address).is_ok());
    process
}

/// Runs the balancer of `packaging/`, without its TLS.
fn balancer(folder: &Path) -> Running {
    let example = include_str!("../../../packaging/examples/nginx-balancer.conf");
    let mut config = example
        .replace("443 ssl http2", BALANCER)
        .replace("ssl_cert", "#");
    for (number, host) in HOSTS.iter().enumerate() {
        config = config.replace(&format!("10.0.0.1{}:8080", number + 1), host);
    }
    nginx(folder, "balancer", &config, BALANCER)
}

/// Serves one town's files under every name, at the hosts' addresses and behind the balancer.
pub fn static_site(bench: &Bench, town: &Town) -> ([Running; 2], TempDir) {
    let folder = bench.scratch();
    for (key, stored) in &town.load {
        let path = folder.path().join(format!("files{key}.bin"));
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, stored).unwrap();
    }
    let listen = HOSTS.map(|host| format!("listen {host};")).concat();
    let site = format!(
        "server {{ {listen} sendfile on; root .; rewrite /layers/0(.*) /files$1.bin break; }}"
    );
    let files = nginx(folder.path(), "files", &site, HOSTS[0]);
    ([balancer(folder.path()), files], folder)
}

/// SeaweedFS with the bucket `maps`.
pub struct Store {
    weed: Command,
    process: Running,
    _meter: Running,
    folder: TempDir,
}

impl Store {
    pub fn start(bench: &Bench, program: PathBuf) -> Self {
        let (folder, mut weed) = (bench.scratch(), Command::new(program));
        weed.current_dir(folder.path()).env("TMPDIR", folder.path());
        weed.env("AWS_ACCESS_KEY_ID", KEY)
            .env("AWS_SECRET_ACCESS_KEY", KEY);
        weed.args([
            "server",
            "-s3",
            "-dir=.",
            "-ip=127.0.0.1",
            "-master.telemetry=false",
        ]);
        weed.args([
            "-volume.max=30",
            "-volume.preStopSeconds=0",
            "-master.electionTimeout=1s",
        ]);
        weed.args(["-filer.localSocket=filer.sock", "-s3.localSocket=s3.sock"]);
        let meter = format!(
            "log_format sent '$body_bytes_sent $uri'; upstream store {{ server {STORE} max_fails=0; keepalive 64; }}\n\
             server {{ listen {METER}; access_log traffic sent; location / {{ proxy_pass http://store; \
             proxy_http_version 1.1; proxy_set_header Connection ''; proxy_set_header Host $http_host; }} }}"
        );
        let mut store = Self {
            process: Running::start(&mut weed),
            _meter: nginx(folder.path(), "meter", &meter, METER),
            weed,
            folder,
        };
        let (bucket, keys) = bucket();
        let create = bucket.create_bucket(&keys).sign(SIGNED_FOR);
        (store.process).wait_until(|| agent().put(create.as_str()).send_empty().is_ok());
        store
    }

    pub fn put(&self, number: usize, town: &Town) {
        let ((bucket, keys), key) = (bucket(), format!("{number}.slpk"));
        let url = bucket.put_object(Some(&keys), &key).sign(SIGNED_FOR);
        agent()
            .put(url.as_str())
            .send(fs::read(&town.path).unwrap())
            .unwrap();
    }

    /// Kills the store, starts it again, and waits until it gives a package.
    pub fn restart(&mut self) {
        self.process.kill();
        self.process = Running::start(&mut self.weed);
        let (bucket, keys) = bucket();
        let url = bucket.get_object(Some(&keys), "0.slpk").sign(SIGNED_FOR);
        let get = || agent().get(url.as_str()).call()?.into_body().read_to_vec();
        self.process.wait_until(|| get().is_ok());
    }

    /// Returns the hosts' requests for packages since the last call, and the bytes sent for them.
    pub fn take_traffic(&self) -> (f64, f64) {
        let path = self.folder.path().join("traffic");
        let log = fs::read_to_string(&path).unwrap();
        fs::write(path, "").unwrap();
        let lines = log.lines().filter(|line| line.ends_with(".slpk"));
        let sizes = lines.map(|line| line.split(' ').next().unwrap().parse::<f64>().unwrap());
        sizes.fold((0.0, 0.0), |(count, sum), size| (count + 1.0, sum + size))
    }
}

/// A graceful stop would take SeaweedFS many seconds.
impl Drop for Store {
    fn drop(&mut self) {
        self.process.kill();
    }
}

fn bucket() -> (Bucket, Credentials) {
    let endpoint = format!("http://{STORE}").parse().unwrap();
    let bucket = Bucket::new(endpoint, UrlStyle::Path, "maps", "us-east-1");
    (bucket.unwrap(), Credentials::new(KEY, KEY))
}

/// Three of `slpkfs serve`, each with a cache of its own, and the balancer.
pub struct Fleet {
    _balancer: Running,
    hosts: Vec<(Running, TempDir)>,
    _folder: TempDir,
}

impl Fleet {
    pub fn start(bench: &Bench, options: &str) -> Self {
        let host = |address| {
            let (home, mut serve) = (bench.scratch(), slpkfs());
            serve
                .env_clear()
                .env("PATH", std::env::var_os("PATH").unwrap());
            serve.envs(["HOME", "TMPDIR", "XDG_CACHE_HOME"].map(|name| (name, home.path())));
            serve
                .env("AWS_ACCESS_KEY_ID", KEY)
                .env("AWS_SECRET_ACCESS_KEY", KEY);
            serve.env("AWS_ENDPOINT_URL", format!("http://{METER}"));
            let mut process = Running::start(serve.args([
                "serve",
                "s3://maps",
                "--listen",
                address,
                "-o",
                options,
            ]));
            process.wait_until(|| {
                agent()
                    .get(format!("http://{address}/health"))
                    .call()
                    .is_ok()
            });
            (process, home)
        };
        let folder = bench.scratch();
        Self {
            hosts: HOSTS.map(host).into(),
            _balancer: balancer(folder.path()),
            _folder: folder,
        }
    }

    /// Ends every process of one host at once, as a power cut would.
    pub fn kill_host(&mut self) {
        let (mut host, home) = self.hosts.pop().unwrap();
        for (pid, _) in family(host.pid()) {
            let _ = kill_process(pid, Signal::KILL);
        }
        host.kill();
        for folder in fs::read_dir(home.path()).unwrap().flatten() {
            let _ = Command::new("fusermount3")
                .arg("-uzq")
                .arg(folder.path().join("mount"))
                .status();
        }
    }

    fn processes(&self) -> impl Iterator<Item = (Pid, f64)> {
        self.hosts.iter().flat_map(|(host, _)| family(host.pid()))
    }

    /// Returns what the hosts' daemons and nginx have used so far.
    pub fn processor_seconds(&self) -> f64 {
        self.processes().map(|(_, seconds)| seconds).sum()
    }

    /// Returns the megabytes of the largest process, which is a daemon.
    pub fn largest_daemon(&self) -> f64 {
        let sizes = self.processes().filter_map(|(pid, _)| Status::of(pid));
        sizes.map(|it| it.megabytes).fold(0.0, f64::max)
    }
}

/// Returns a process and its descendants, each with the processor seconds that it has used.
fn family(root: Pid) -> Vec<(Pid, f64)> {
    const TICKS_A_SECOND: f64 = 100.0;
    let read = |entry: fs::DirEntry| {
        let pid = Pid::from_raw(entry.file_name().to_str()?.parse().ok()?)?;
        let stat = fs::read_to_string(entry.path().join("stat")).ok()?;
        let fields = Vec::from_iter(stat.rsplit_once(") ")?.1.split(' '));
        let ticks = fields[11].parse::<f64>().ok()? + fields[12].parse::<f64>().ok()?;
        Some((
            pid,
            Pid::from_raw(fields[1].parse().ok()?)?,
            ticks / TICKS_A_SECOND,
        ))
    };
    let all = Vec::from_iter(fs::read_dir("/proc").unwrap().flatten().filter_map(read));
    let parent = |pid: &Pid| Some(all.iter().find(|it| it.0 == *pid)?.1);
    let descends = |pid| std::iter::successors(Some(pid), parent).any(|it| it == root);
    Vec::from_iter(
        all.iter()
            .filter(|it| descends(it.0))
            .map(|it| (it.0, it.2)),
    )
}
