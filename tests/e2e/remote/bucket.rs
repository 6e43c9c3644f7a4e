//! An imitation of the bucket `maps`, whose objects a test can change and whose requests it can count.

use std::io::{Cursor, Write};
use std::sync::{Arc, Mutex};

use percent_encoding::percent_decode_str;
use url::form_urlencoded;
use zip::write::SimpleFileOptions;

use super::server::{Reply, Request, Server};
use super::*;

pub const LAYER: &str = r#"{"id": 0, "layerType": "3DObject", "store": {"version": "1.7"}}"#;

type Objects = BTreeMap<String, Arc<Vec<u8>>>;

pub struct Bucket {
    pub server: Server,
    pub user: User,
    objects: Arc<Mutex<Objects>>,
}

impl Bucket {
    /// Every object has the same date, so only its ETag tells its versions apart.
    pub fn start() -> Self {
        let objects = Arc::new(Mutex::new(Objects::new()));
        let shared = objects.clone();
        let server = Server::start(move |request| {
            let path = percent_decode_str(&request.path).decode_utf8().unwrap();
            let key = match request.header("host") {
                "maps.store.test" => path.strip_prefix('/')?,
                _ => path.strip_prefix("/maps/")?,
            };
            let objects = shared.lock().unwrap();
            if is_listing(request) {
                return Some(Reply::new(200, listing(&objects, request)));
            }
            let bytes = objects.get(key)?;
            let reply = match request.header("range") {
                "" => Reply::new(200, &bytes[..]),
                _ => Reply::range(request, bytes),
            };
            let reply = reply.with("Last-Modified", "Thu, 01 Jan 2026 00:00:00 GMT");
            Some(reply.with("ETag", &etag(bytes)))
        });
        Self {
            server,
            user: User::new(),
            objects,
        }
    }

    pub fn put(&self, key: &str, bytes: impl Into<Vec<u8>>) {
        let mut objects = self.objects.lock().unwrap();
        objects.insert(key.into(), Arc::new(bytes.into()));
    }

    pub fn remove(&self, key: &str) {
        self.objects.lock().unwrap().remove(key).unwrap();
    }

    pub fn slpkfs(&self) -> Command {
        let mut command = self.user.slpkfs();
        command.env("AWS_ENDPOINT_URL", self.server.url(""));
        command
    }

    #[track_caller]
    pub fn mount(&self, url: &str, options: &str) -> Mount {
        Mount::with(self.slpkfs(), url, options)
    }
}

pub fn is_listing(request: &Request) -> bool {
    parameter(request, "list-type") == "2"
}

/// Returns a parameter of the query, which is empty if it was not sent.
pub fn parameter(request: &Request, name: &str) -> String {
    let mut pairs = form_urlencoded::parse(request.query.as_bytes());
    let found = pairs.find(|(it, _)| it == name);
    found.unwrap_or_default().1.into_owned()
}

fn etag(bytes: &[u8]) -> String {
    format!("\"{:08x}\"", crc32fast::hash(bytes))
}

fn listing(objects: &Objects, request: &Request) -> String {
    let [prefix, delimiter, after, most] =
        ["prefix", "delimiter", "continuation-token", "max-keys"].map(|it| parameter(request, it));
    let encoded = |key: &str| String::from_iter(form_urlencoded::byte_serialize(key.as_bytes()));
    let mut items = Vec::from_iter(objects.iter().filter_map(|(key, bytes)| {
        let slash = key.strip_prefix(&prefix)?.find('/');
        Some(match slash.filter(|_| delimiter == "/") {
            Some(slash) => (&key[..=prefix.len() + slash], None),
            None => (&key[..], Some(bytes)),
        })
    }));
    items.dedup_by_key(|(key, _)| *key);
    items.retain(|(key, _)| **key > *after);
    let most = most.parse().unwrap_or(1000);
    let mut xml = "<ListBucketResult><EncodingType>url</EncodingType>".to_owned();
    if items.len() > most {
        let token = items[most - 1].0;
        xml += "<IsTruncated>true</IsTruncated>";
        xml += &format!("<NextContinuationToken>{token}</NextContinuationToken>");
    }
    for (key, bytes) in items.into_iter().take(most) {
        xml += &match bytes {
            None => format!(
                "<CommonPrefixes><Prefix>{}</Prefix></CommonPrefixes>",
                encoded(key)
            ),
            Some(bytes) => format!(
                "<Contents><Key>{}</Key><Size>{}</Size><ETag>{}</ETag>\
                 <LastModified>2026-01-01T00:00:00.000Z</LastModified></Contents>",
                encoded(key),
                bytes.len(),
                etag(bytes)
            ),
        };
    }
    xml + "</ListBucketResult>"
}

/// Makes a package of a minimal layer document and these entries.
pub fn package(entries: &[(&str, &[u8])]) -> Vec<u8> {
    let layer = Reply::new(200, LAYER).gzipped().body;
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let stored = SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
    for (name, content) in [("3dSceneLayer.json.gz", &layer[..])].iter().chain(entries) {
        zip.start_file(*name, stored).unwrap();
        zip.write_all(content).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

pub fn noted(note: &str) -> Vec<u8> {
    package(&[("note.txt", note.as_bytes())])
}

pub fn note(mount: &Mount, name: &str) -> std::io::Result<String> {
    fs::read_to_string(mount.join(name).join("SceneServer/layers/0/note.txt"))
}
