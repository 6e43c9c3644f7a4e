//! What the test servers serve: packages as keys, and a layer of any size.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use serde_json::{Value, json};

use super::Keys;
use super::server::{Reply, Request, Server};

/// A package's resources as it stores them, read by the `zip` crate and keyed by the standard's rule.
pub fn stored_keys(package: &Path) -> Keys {
    let mut archive = zip::ZipArchive::new(File::open(package).unwrap()).unwrap();
    let mut keys = Keys::new();
    for number in 0..archive.len() {
        let mut entry = archive.by_index(number).unwrap();
        let name = String::from_utf8_lossy(entry.name_raw()).into_owned();
        let (folder, file) = name.rsplit_once('/').unwrap_or(("", &name));
        let key = match file.split('.').next().unwrap() {
            "" | "metadata" | "@specialIndexFileHASH128@" => continue,
            "3dSceneLayer" | "3dNodeIndexDocument" | "sharedResource" => folder.to_owned(),
            stem => format!("{folder}/{stem}"),
        };
        entry.read_to_end(keys.entry(key).or_default()).unwrap();
    }
    // No document of the earthquakes package leads to this stray entry.
    keys.remove("nodes/metadata.json/features/0");
    keys
}

pub fn plain_keys(package: &Path) -> Keys {
    let mut keys = stored_keys(package);
    for bytes in keys.values_mut().filter(|b| b.starts_with(b"\x1f\x8b")) {
        let stored = std::mem::take(bytes);
        let mut decoder = flate2::read::MultiGzDecoder::new(&stored[..]);
        decoder.read_to_end(bytes).unwrap();
    }
    keys
}

/// Serves keys as layer 0 of `/City/SceneServer`.
pub fn serve_keys(keys: Keys) -> Server {
    Server::start(move |request| as_service(request, |key| keys.get(key).cloned()))
}

fn as_service(request: &Request, resource: impl Fn(&str) -> Option<Vec<u8>>) -> Option<Reply> {
    let body = match request.key() {
        _ if !request.path.starts_with("/City/SceneServer") => return None,
        Some(key) => resource(key)?,
        None if request.path.ends_with("SceneServer") => {
            br#"{"serviceName": "City", "layers": [{"id": 0}]}"#.to_vec()
        }
        None => return None,
    };
    // Like a scene server, it sends a web page unless JSON is asked for.
    let wants_json = request.query.split('&').any(|pair| pair == "f=json");
    if body.starts_with(b"{\"") && !wants_json {
        return Some(Reply::new(200, "<html>The services directory</html>"));
    }
    Some(Reply::new(200, body))
}

/// A paged mesh layer with this many nodes, each with eight children and one geometry buffer.
#[derive(Clone, Copy)]
pub struct Grid(pub u64);

impl Grid {
    const PAGE: u64 = 64;

    pub fn serve(self) -> Server {
        Server::start(move |request| self.reply(request))
    }

    pub fn reply(self, request: &Request) -> Option<Reply> {
        as_service(request, |key| self.resource(key))
    }

    pub fn key(id: u64) -> String {
        format!("nodes/{id}/geometries/0")
    }

    /// Different for each resource, and does not shrink.
    pub fn geometry(id: u64) -> Vec<u8> {
        let mut state = id;
        let noise = std::iter::repeat_with(|| {
            state = state
                .wrapping_mul(6_364_136_223_846_793_005)
                .wrapping_add(1);
            (state >> 56) as u8
        });
        [3, 0, 0, 0]
            .into_iter()
            .chain(noise)
            .take(3000 + id as usize % 100)
            .collect()
    }

    pub fn document(version: &str) -> Vec<u8> {
        let layer = json!({
            "id": 0, "layerType": "IntegratedMesh", "version": version,
            "store": {"version": "1.8"},
            "nodePages": {"nodesPerPage": Self::PAGE},
            "geometryDefinitions": [{"geometryBuffers": [{}]}],
        });
        layer.to_string().into_bytes()
    }

    pub fn keys(self) -> Keys {
        let pages = (0..self.0.div_ceil(Self::PAGE)).map(|page| format!("nodepages/{page}"));
        let keys = pages
            .chain((0..self.0).map(Self::key))
            .chain([String::new()]);
        keys.map(|key| (key.clone(), self.resource(&key).unwrap()))
            .collect()
    }

    fn resource(self, key: &str) -> Option<Vec<u8>> {
        match key.split('/').collect::<Vec<_>>()[..] {
            [""] => Some(Self::document("first")),
            ["nodepages", page] => {
                let first = page.parse::<u64>().ok()? * Self::PAGE;
                let indexes = first..self.0.min(first + Self::PAGE);
                let nodes: Vec<Value> = indexes.map(|index| self.node(index)).collect();
                (!nodes.is_empty()).then(|| json!({"nodes": nodes}).to_string().into_bytes())
            }
            ["nodes", id, "geometries", "0"] => id
                .parse()
                .ok()
                .filter(|id| *id < self.0)
                .map(Self::geometry),
            _ => None,
        }
    }

    /// Resource ids run against the indexes, so that neither can be taken for the other.
    fn node(self, index: u64) -> Value {
        let children: Vec<u64> = (8 * index + 1..self.0.min(8 * index + 9)).collect();
        let geometry = json!({"definition": 0, "resource": self.0 - 1 - index});
        json!({"index": index, "children": children, "mesh": {"geometry": geometry}})
    }
}
