//! nginx with the configuration that slpkfs writes, and a client that checks what it sends.

use std::io::Read;
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use tempfile::TempDir;
use ureq::Body;
use ureq::http::Response;

use super::{Resource, Running, output, slpkfs};

pub struct Nginx {
    /// The URL of layer 0 of the service `city`.
    pub layer: String,
    address: SocketAddr,
    _process: Running,
    _folder: TempDir,
}

impl Nginx {
    /// `root` is a tree of REST keys, or a catalog that has `city`.
    pub fn start(root: &Path) -> Self {
        Self::start_like(root, root)
    }

    /// Serves `root` with the configuration that slpkfs writes for `model`.
    pub fn start_like(model: &Path, root: &Path) -> Self {
        let address = TcpListener::bind("127.0.0.1:0")
            .and_then(|listener| listener.local_addr())
            .unwrap();
        let folder = TempDir::new().unwrap();
        let mut command = slpkfs();
        command.env("XDG_RUNTIME_DIR", folder.path());
        command.env("SLPKFS_LOG", "error").arg("nginx").arg(model);
        command.args(["--standalone", "--listen", &address.to_string()]);
        if model.join("SceneServer").exists() {
            command.args(["--name", "city"]);
        }
        let file = folder.path().join("nginx.conf");
        let [from, to] = [model, root].map(|it| format!("root \"{}", it.display()));
        let configuration = output(&mut command);
        assert!(configuration.contains(&from), "{configuration}");
        std::fs::write(&file, configuration.replace(&from, &to)).unwrap();
        let mut process = Running::start(
            Command::new("nginx")
                .args(["-e", "stderr", "-g", "daemon off;", "-c"])
                .arg(file),
        );
        process.wait_until(|| TcpStream::connect(address).is_ok());
        Self {
            layer: format!("http://{address}/city/SceneServer/layers/0"),
            address,
            _process: process,
            _folder: folder,
        }
    }

    /// The URL of the folder of a service's 3D Tiles.
    pub fn tiles(&self, service: &str) -> String {
        format!("http://{}/{service}/views/3dtiles", self.address)
    }
}

/// One connection that is kept alive. It takes gzip, as browsers do.
pub struct Client {
    agent: ureq::Agent,
    layer: String,
}

impl Client {
    pub fn new(layer: &str) -> Self {
        let config = ureq::Agent::config_builder()
            .proxy(None)
            .timeout_global(Some(Duration::from_secs(600)));
        Self {
            agent: config.build().into(),
            layer: layer.to_owned(),
        }
    }

    fn ask(&self, key: &str) -> Response<Body> {
        let url = format!("{}/{key}", self.layer);
        let call = || {
            self.agent
                .get(&url)
                .header("Accept-Encoding", "gzip")
                .call()
        };
        let start = Instant::now();
        let reply = match call() {
            // If all was suspended for a minute, nginx closes its connections as it wakes.
            Err(ureq::Error::Io(_)) if start.elapsed().as_secs() >= 60 => call(),
            other => other,
        };
        reply.unwrap_or_else(|cause| panic!("{url}: {cause}"))
    }

    /// Reads a reply without inflating it.
    pub fn discard(&self, key: &str) {
        self.ask(key).body_mut().read_to_vec().unwrap();
    }

    pub fn get(&self, key: &str) -> Vec<u8> {
        let mut reply = self.ask(key);
        let is_gzip = reply.headers().contains_key("Content-Encoding");
        let (mut body, mut plain) = (reply.body_mut().as_reader(), Vec::new());
        match is_gzip {
            true => flate2::read::GzDecoder::new(body).read_to_end(&mut plain),
            false => body.read_to_end(&mut plain),
        }
        .unwrap_or_else(|cause| panic!("{}/{key}: {cause}", self.layer));
        plain
    }

    pub fn check(&self, resource: &Resource) {
        let found = crc32fast::hash(&self.get(&resource.key));
        assert_eq!(found, resource.plain_crc, "wrong bytes at {}", resource.key);
    }
}
