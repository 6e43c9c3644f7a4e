//! The grown packages, and what they hold according to the `zip` crate.

use std::fs::{self, File};
use std::io::{BufReader, Read};
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;
use zip::ZipArchive;

use super::{Bench, output};

const DOCUMENTS: [&str; 2] = ["3dSceneLayer", "3dNodeIndexDocument"];

pub struct Grown {
    pub path: PathBuf,
}

/// A gzipped entry.
#[derive(Clone)]
pub struct Resource {
    pub entry: String,
    /// Its path below the layer's URL.
    pub key: String,
    /// Its file is the `index.json` in a folder of that name.
    is_document: bool,
    pub stored_crc: u32,
    pub plain_crc: u32,
    pub plain_size: u32,
}

impl Resource {
    fn new(entry: &str, stored: &[u8]) -> Self {
        let (folder, name) = entry.rsplit_once('/').unwrap_or(("", entry));
        let stem = name.split('.').next().unwrap();
        let is_document = DOCUMENTS.contains(&stem);
        let from_end = |at| u32::from_le_bytes(*stored[stored.len() - at..].first_chunk().unwrap());
        Self {
            entry: entry.to_owned(),
            key: match is_document || stem == "sharedResource" {
                true => folder.to_owned(),
                false => format!("{folder}/{stem}"),
            },
            is_document,
            stored_crc: crc32fast::hash(stored),
            plain_crc: from_end(8),
            plain_size: from_end(4),
        }
    }

    /// Its file in a tree of REST keys, and the CRC of what must be read there.
    pub fn in_tree(&self, root: &Path) -> (PathBuf, u32) {
        let mut path = root.join("SceneServer/layers/0").join(&self.key);
        if self.is_document {
            path.push("index.json");
        }
        (path, self.plain_crc)
    }

    /// `count` of them, each once, in an order that looks random and is the same in every run.
    pub fn sample(all: &[Self], count: usize) -> Vec<Self> {
        use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
        let hasher = BuildHasherDefault::<DefaultHasher>::default();
        let mut order: Vec<&Self> = all.iter().collect();
        order.sort_by_cached_key(|resource| hasher.hash_one(&resource.entry));
        order.into_iter().take(count).cloned().collect()
    }
}

impl Grown {
    pub fn new(bench: &Bench, nodes: u32) -> Self {
        let path = bench.join(format!("{nodes}.slpk"));
        if !path.exists() {
            let shared = shared();
            let partial = path.with_extension("partial");
            output(
                Command::new("python3")
                    .arg(shared.join("tools/grow_slpk.py"))
                    .arg(shared.join("data/packages/DA12_subset.slpk"))
                    .arg(&partial)
                    .arg(nodes.to_string()),
            );
            File::open(&partial).unwrap().sync_all().unwrap();
            fs::rename(partial, &path).unwrap();
        }
        Self { path }
    }

    /// Makes a folder that has the package under `count` names: `city`, and then `city1` and so on.
    pub fn catalog(&self, bench: &Bench, count: usize) -> TempDir {
        let folder = bench.scratch();
        for name in member_names(count) {
            fs::hard_link(&self.path, folder.path().join(name + ".slpk")).unwrap();
        }
        folder
    }

    /// Reads the whole file, which puts it in the page cache.
    pub fn warm(&self) {
        let mut file = BufReader::with_capacity(1 << 20, File::open(&self.path).unwrap());
        let mut piece = vec![0; 1 << 20];
        while file.read(&mut piece).unwrap() > 0 {}
    }

    /// Visits each resource with its stored bytes.
    pub fn for_each(&self, mut visit: impl FnMut(Resource, &[u8])) {
        let mut zip = ZipArchive::new(BufReader::new(File::open(&self.path).unwrap())).unwrap();
        let mut stored = Vec::new();
        for position in 0..zip.len() {
            let mut entry = zip.by_index(position).unwrap();
            let name = String::from_utf8(entry.name_raw().to_vec()).unwrap();
            if name.ends_with(".gz") {
                stored.clear();
                entry.read_to_end(&mut stored).unwrap();
                visit(Resource::new(&name, &stored), &stored);
            }
        }
    }

    pub fn resources(&self) -> Vec<Resource> {
        let mut all = Vec::new();
        self.for_each(|resource, _| all.push(resource));
        all
    }

    /// The tree of REST keys on the local disk, each with its `KEY.gz` for nginx.
    pub fn extracted(&self) -> PathBuf {
        let root = self.path.with_extension("tree");
        if root.exists() {
            return root;
        }
        let partial = self.path.with_extension("partial-tree");
        self.for_each(|resource, stored| {
            let (path, _) = resource.in_tree(&partial);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            let mut gunzip = flate2::read::GzDecoder::new(stored);
            std::io::copy(&mut gunzip, &mut File::create(&path).unwrap()).unwrap();
            fs::write(path.with_added_extension("gz"), stored).unwrap();
        });
        let layer = fs::read_to_string(partial.join("SceneServer/layers/0/index.json")).unwrap();
        let service =
            format!(r#"{{"serviceName":"city","serviceVersion":"1.7","layers":[{layer}]}}"#);
        fs::write(partial.join("SceneServer/index.json"), service).unwrap();
        rustix::fs::sync();
        fs::rename(partial, &root).unwrap();
        root
    }
}

pub fn member_names(count: usize) -> impl Iterator<Item = String> {
    std::iter::once("city".into()).chain((1..count).map(|number| format!("city{number}")))
}

/// The folder of the real test data and its tools.
pub fn shared() -> PathBuf {
    let beside = || Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared");
    std::env::var_os("SLPKFS_TEST_DATA").map_or_else(beside, PathBuf::from)
}

/// Takes a file out of the page cache.
pub fn evict(path: &Path) {
    let file = File::open(path).unwrap();
    file.sync_all().unwrap();
    rustix::fs::fadvise(&file, 0, None, rustix::fs::Advice::DontNeed).unwrap();
}
