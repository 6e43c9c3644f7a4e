//! Mounts behind real nginx, as `slpkfs nginx` and `slpkfs serve` set it up.

mod browser;
mod caching;
mod catalog;
mod clients;
mod commands;
mod folders;
mod replacing;
mod replies;
mod viewer;
mod writable;

use std::fs::File;
use std::io::{Read, Write};
use std::path::Path;

use flate2::read::GzDecoder;
use flate2::write::GzEncoder;
use ureq::Agent;
use ureq::http::{HeaderMap, Request};
use zip::write::SimpleFileOptions;

use crate::support::*;

const GZIP: (&str, &str) = ("Accept-Encoding", "gzip, deflate, br");

/// Where the tests' requests go. It follows no redirect and inflates nothing.
struct Client {
    agent: Agent,
    origin: String,
}

#[derive(Debug)]
struct Reply {
    status: u16,
    headers: HeaderMap,
    body: Vec<u8>,
}

impl Client {
    fn new(origin: String) -> Self {
        let config = Agent::config_builder()
            .proxy(None)
            .max_redirects(0)
            .http_status_as_error(false)
            .timeout_global(Some(TIMEOUT));
        let agent = config.build().into();
        Self { agent, origin }
    }

    fn attempt(
        &self,
        method: &str,
        path: &str,
        headers: &[(&str, &str)],
    ) -> Result<Reply, ureq::Error> {
        let mut request = Request::builder()
            .method(method)
            .uri(format!("{}{path}", self.origin));
        for (name, value) in headers {
            request = request.header(*name, *value);
        }
        let (head, mut body) = self.agent.run(request.body(())?)?.into_parts();
        Ok(Reply {
            status: head.status.as_u16(),
            headers: head.headers,
            body: body.read_to_vec()?,
        })
    }

    #[track_caller]
    fn send(&self, method: &str, path: &str, headers: &[(&str, &str)]) -> Reply {
        self.attempt(method, path, headers)
            .unwrap_or_else(|error| panic!("{method} {path}: {error}"))
    }

    fn status(&self, path: &str) -> u16 {
        self.send("GET", path, &[]).status
    }

    /// A reply of 200.
    #[track_caller]
    fn get(&self, path: &str, headers: &[(&str, &str)]) -> Reply {
        let reply = self.send("GET", path, headers);
        assert_eq!(reply.status, 200, "{path}");
        reply
    }

    #[track_caller]
    fn json(&self, path: &str) -> serde_json::Value {
        let reply = self.get(path, &[]);
        assert_eq!(reply.header("content-type"), "application/json", "{path}");
        serde_json::from_slice(&reply.body).unwrap()
    }
}

impl Reply {
    /// Empty if it is absent.
    fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", |it| it.to_str().unwrap())
    }
}

/// A mount, and nginx on it with the `server` block that `slpkfs nginx` prints.
struct Served {
    client: Client,
    nginx: Nginx,
    mount: Mount,
}

impl Served {
    fn new(source: &Path, flags: &[&str]) -> Self {
        Self::of(Mount::new(source, "ro"), flags)
    }

    fn of(mount: Mount, flags: &[&str]) -> Self {
        let nginx = Nginx::with_servers(|address| server_block(mount.path(), address, flags));
        let client = Client::new(nginx.url(""));
        Self {
            client,
            nginx,
            mount,
        }
    }
}

fn server_block(directory: &Path, address: &str, flags: &[&str]) -> String {
    slpkfs()
        .args(["nginx", "--listen", address])
        .args(flags)
        .arg(directory)
        .succeeds()
}

/// Writes a package of a minimal layer document and these entries.
fn write_package(path: &Path, entries: &[(&str, &[u8])]) {
    let layer = gzip(br#"{"id": 0, "layerType": "3DObject", "store": {"version": "1.7"}}"#);
    let mut zip = zip::ZipWriter::new(File::create(path).unwrap());
    let stored = SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
    for (name, content) in [("3dSceneLayer.json.gz", &layer[..])].iter().chain(entries) {
        zip.start_file(*name, stored).unwrap();
        zip.write_all(content).unwrap();
    }
    zip.finish().unwrap();
}

fn gzip(plain: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(plain).unwrap();
    encoder.finish().unwrap()
}

fn gunzip(stored: &[u8]) -> Option<Vec<u8>> {
    let mut plain = Vec::new();
    GzDecoder::new(stored).read_to_end(&mut plain).ok()?;
    Some(plain)
}
