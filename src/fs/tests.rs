use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use super::*;
use crate::format::gzip::compress;
use crate::format::keys;
use crate::open::Opened;
use crate::staging::{CommitOptions, EditOptions, Stage, StagingPaths};
use crate::store::Settings;
use crate::testing::{contents, zip_of};
use crate::tree::{self, FileKind, Layout};

const LAYER: &str = "SceneServer/layers/0";
const PNG: &[u8] = b"\x89PNG\r\n\x1a\n picture";

/// A package on disk, and a filesystem on it that is driven as the kernel would.
struct Fixture {
    _folder: tempfile::TempDir,
    package: PathBuf,
    fs: Filesystem,
}

fn fixture(extra: &[(&str, &[u8])], layout: Layout, writable: bool) -> Fixture {
    let (layer, node) = (
        compress(br#"{"id":0,"store":{"version":"1.7"}}"#),
        compress(br#"{"id":"1"}"#),
    );
    let mut entries: Vec<(&str, &[u8])> = vec![
        ("3dSceneLayer.json.gz", &layer),
        ("metadata.json", br#"{"NodeCount":1}"#),
        ("nodes/1/3dNodeIndexDocument.json.gz", &node),
        ("nodes/1/shared/sharedResource.json.gz", &node),
        ("nodes/1/textures/0.jpg", b"\xff\xd8\xff picture"),
    ];
    entries.extend(extra);
    let folder = tempfile::tempdir().unwrap();
    let package = folder.path().join("city.slpk");
    std::fs::write(&package, zip_of(&entries)).unwrap();
    Fixture {
        fs: filesystem(&package, layout, writable),
        package,
        _folder: folder,
    }
}

fn filesystem(package: &std::path::Path, layout: Layout, writable: bool) -> Filesystem {
    let options = tree::Options {
        layout,
        views: false,
        ..Default::default()
    };
    match crate::open::source(package, &Settings::default()).unwrap() {
        Opened::I3s(scene) if writable => {
            let place = StagingPaths::choose(Some(package), &EditOptions::default())
                .unwrap()
                .unwrap();
            let stage = Stage::open(scene.layers[0].source.clone(), place, None).unwrap();
            let (tree, editor) = tree::build_editable(&scene, Arc::new(stage), &options).unwrap();
            Filesystem::new(tree, Some(editor), MountAttributes::default())
        }
        opened => Filesystem::new(
            tree::build(opened, &options).unwrap(),
            None,
            MountAttributes::default(),
        ),
    }
}

impl Filesystem {
    fn stat(&self, path: &str) -> Result<Attributes> {
        path.split_terminator('/').try_fold(
            self.attributes(inodes::ROOT)?,
            |above, name| match self.lookup(above.inode, name)? {
                Lookup::Found(attributes) => Ok(attributes),
                Lookup::Absent(_) => Err(Errno::NOT_FOUND),
            },
        )
    }

    fn inode(&self, path: &str) -> u64 {
        self.stat(path).unwrap().inode
    }

    fn parent_and_name<'a>(&self, path: &'a str) -> (u64, &'a str) {
        let (folder, name) = keys::split(path);
        (self.inode(folder), name)
    }

    fn content(&self, inode: u64) -> Result<Vec<u8>> {
        self.read(inode, 0, 1 << 20, |bytes| bytes.map(<[u8]>::to_vec))
    }

    fn put(&self, path: &str, content: &[u8]) {
        let inode = match self.stat(path) {
            Ok(file) => self.open_with(file.inode, true, true).map(|_| file.inode),
            Err(_) => self
                .create(self.parent_and_name(path).0, keys::split(path).1)
                .map(|file| file.inode),
        };
        self.write(inode.unwrap(), 0, content).unwrap();
        self.close(inode.unwrap(), true).unwrap();
    }

    /// Each file below a path, checking on the way what a listing says against what `stat` does.
    fn files(&self, path: &str) -> BTreeMap<String, Vec<u8>> {
        let directory = self.stat(path).unwrap();
        let mut listed = Vec::new();
        let note = |entry: listing::DirectoryEntry<'_>| {
            listed.push((entry.name.to_owned(), entry.inode, entry.kind));
            false
        };
        self.read_directory(directory.inode, 0, note).unwrap();
        assert_eq!(
            (listed[0].1, listed[1].1),
            (directory.inode, self.inode(keys::split(path).0)),
            "{path}"
        );
        assert_eq!(
            directory.links as usize,
            listed
                .iter()
                .filter(|(.., kind)| *kind == FileKind::Directory)
                .count(),
            "{path}"
        );
        let mut files = BTreeMap::new();
        for (name, inode, kind) in listed.split_off(2) {
            let found = self.stat(&keys::join(path, &name)).unwrap();
            assert_eq!((found.inode, found.kind), (inode, kind), "{path}/{name}");
            if kind == FileKind::Directory {
                files.extend(
                    self.files(&keys::join(path, &name))
                        .into_iter()
                        .map(|(below, bytes)| (keys::join(&name, &below), bytes)),
                );
            } else {
                assert_eq!(files.insert(name, self.content(inode).unwrap()), None);
            }
        }
        files
    }

    fn commit_now(&self) {
        self.commit(&CommitOptions::default(), &|_, _| ())
            .unwrap()
            .unwrap();
    }
}

impl Fixture {
    fn stored(&self) -> BTreeMap<String, Vec<u8>> {
        contents(&crate::open::package(&self.package).unwrap())
    }
}

const CLASHES: [(&str, &[u8]); 9] = [
    ("nodepages/0.json.gz", b"winner"),
    ("nodepages/0.json", b"loser"),
    ("statistics/2.json.gz", b"parent"),
    ("statistics/2/0.json.gz", b"child"),
    ("nodes/1/index.json", b"own"),
    ("nodes/2/shared/sharedResource.json.gz", b"shared"),
    ("nodes/2/shared/more.txt", b"more"),
    ("notes", b"file"),
    ("notes/a.tar.gz", b"in a folder"),
];

#[test]
fn no_entry_is_hidden_when_names_clash() {
    for writable in [false, true] {
        let files = fixture(&CLASHES, Layout::Rest, writable).fs.files(LAYER);
        for (path, content) in [
            ("nodepages/0", "winner"),
            ("nodepages/0.json", "loser"),
            ("statistics/2/index.json", "parent"),
            ("statistics/2/0", "child"),
            ("nodes/1/index.json.shadowed", "own"),
            ("nodes/2/shared/index.json", "shared"),
            ("notes.shadowed", "file"),
            ("notes/a.tar.gz", "in a folder"),
        ] {
            assert_eq!(
                files.get(path).map(Vec::as_slice),
                Some(content.as_bytes()),
                "{path}"
            );
        }
        for layout in [Layout::Rest, Layout::Files, Layout::Eslpk] {
            let root = if layout == Layout::Rest { LAYER } else { "" };
            assert_eq!(
                fixture(&CLASHES, layout, writable).fs.files(root).len(),
                5 + CLASHES.len()
            );
        }
    }
}

#[test]
fn a_read_only_package_needs_no_inode_table_and_numbers_alike_each_time() {
    let Fixture {
        fs,
        package,
        _folder,
    } = fixture(&[], Layout::Rest, false);
    fs.files(LAYER);
    assert_eq!(fs.inodes.read().all().len(), LAYER.split('/').count());
    let path = format!("{LAYER}/nodes/1/shared");
    assert_eq!(
        filesystem(&package, Layout::Rest, false).inode(&path),
        fs.inode(&path)
    );
}

#[test]
fn a_damaged_entry_is_listed_but_never_read() {
    let Fixture { fs, .. } = fixture(
        &[("nodepages/0.json.gz", &compress(&[7; 1000])[..20])],
        Layout::Rest,
        false,
    );
    let file = fs.stat(&format!("{LAYER}/nodepages/0")).unwrap();
    assert!(file.size > 0);
    assert_eq!(fs.content(file.inode), Err(Errno(libc::EIO)));
}

#[test]
fn an_entry_that_lost_its_key_does_not_take_it_when_the_winner_goes() {
    let package = fixture(&CLASHES, Layout::Rest, true);
    package
        .fs
        .unlink(package.fs.inode(&format!("{LAYER}/nodepages")), "0")
        .unwrap();
    package.fs.commit_now();
    let files =
        filesystem(&package.package, Layout::Rest, false).files(&format!("{LAYER}/nodepages"));
    assert_eq!(files, [("0.json".to_owned(), b"loser".to_vec())].into());
}

#[test]
fn a_new_file_is_stored_as_esri_would_and_any_other_as_it_is() {
    let package = fixture(&[], Layout::Rest, true);
    let (fs, gzipped) = (&package.fs, compress(b"inner"));
    fs.make_directory(fs.inode(&format!("{LAYER}/nodes")), "2")
        .unwrap();
    let written: [(&str, &[u8], &str); 6] = [
        (
            "nodes/2/index.json",
            b"{}",
            "nodes/2/3dNodeIndexDocument.json.gz",
        ),
        (
            "nodes/2/shared",
            b"{}",
            "nodes/2/shared/sharedResource.json.gz",
        ),
        ("nodes/1/textures/0", PNG, "nodes/1/textures/0.png"),
        ("nodes/1/textures/1", &gzipped, "nodes/1/textures/1.bin.gz"),
        (
            "nodes/1/textures/2.png",
            PNG,
            "nodes/1/textures/2.png.literal",
        ),
        ("notes.txt.gz", &gzipped, "notes.txt.gz"),
    ];
    written
        .iter()
        .for_each(|(path, content, _)| fs.put(&format!("{LAYER}/{path}"), content));
    fs.commit_now();
    let (stored, shown) = (
        package.stored(),
        filesystem(&package.package, Layout::Rest, false).files(LAYER),
    );
    for (path, content, name) in written {
        assert!(stored.contains_key(name), "{name} in {:?}", stored.keys());
        assert_eq!(shown[path], content);
    }
    assert!(!stored.contains_key("nodes/1/textures/0.jpg"));
    assert_eq!(stored["metadata.json"], br#"{"NodeCount":2}"#);
}

#[test]
fn an_open_file_outlives_its_name_and_a_commit() {
    let package = fixture(&[("notes", b"old")], Layout::Eslpk, true);
    let (fs, inode) = (&package.fs, package.fs.inode("notes"));
    fs.open_with(inode, true, false).unwrap();
    fs.write(inode, 3, b"er").unwrap();
    fs.commit_now();
    fs.write(inode, 0, b"O").unwrap();
    fs.rename((inodes::ROOT, "notes"), (inodes::ROOT, "moved"))
        .unwrap();
    fs.commit_now();
    assert_eq!(package.stored()["moved"], b"Older");

    fs.unlink(inodes::ROOT, "moved").unwrap();
    fs.write(inode, 5, b"!").unwrap();
    assert_eq!(
        (
            fs.content(inode).unwrap(),
            fs.attributes(inode).unwrap().links
        ),
        (b"Older!".to_vec(), 0)
    );
    fs.close(inode, true).unwrap();
    fs.commit_now();
    assert!(!package.stored().contains_key("moved"));
}

#[test]
fn the_mtime_of_a_path_moves_on_with_each_change() {
    let Fixture { fs, _folder, .. } = fixture(&[("notes", b"0")], Layout::Files, true);
    let mut last = fs.stat("notes").unwrap().mtime;
    let changes: [&dyn Fn(); 4] = [
        &|| fs.put("notes", b"1"),
        &|| fs.put("notes", b"2"),
        &|| {
            fs.put("new", b"3");
            fs.rename((inodes::ROOT, "new"), (inodes::ROOT, "notes"))
                .unwrap();
        },
        &|| {
            fs.commit_now();
            fs.unlink(inodes::ROOT, "notes").unwrap();
            fs.put("notes", b"4");
        },
    ];
    for change in changes {
        change();
        let mtime = fs.stat("notes").unwrap().mtime;
        assert!(
            mtime.duration_since(last).unwrap() > Duration::ZERO
                && mtime
                    .duration_since(std::time::UNIX_EPOCH)
                    .unwrap()
                    .subsec_nanos()
                    == 0
        );
        last = mtime;
    }
}

#[test]
fn a_rewrite_that_was_never_closed_leaves_the_version_before() {
    let Fixture {
        fs,
        package,
        _folder,
    } = fixture(&[], Layout::Files, true);
    fs.put("notes", b"closed");
    let inode = fs.inode("notes");
    fs.open_with(inode, true, true).unwrap();
    fs.write(inode, 0, b"half").unwrap();
    drop(fs);
    assert_eq!(
        filesystem(&package, Layout::Files, true).files("")["notes"],
        b"closed"
    );
}

/// A kernel that notes the files whose pages it is given.
struct Stores(Arc<parking_lot::Mutex<Vec<u64>>>);

impl Kernel for Stores {
    fn forget_attributes(&self, _: u64) {}
    fn forget_content(&self, _: u64) {}
    fn forget_name(&self, _: u64, _: &str) {}
    fn drop_name(&self, _: u64, _: &str) {}
    fn store(&self, inode: u64, _: u64, _: &[u8]) {
        self.0.lock().push(inode);
    }
    fn is_disconnected(&self) -> bool {
        false
    }
}

#[test]
fn a_walker_is_given_ahead_what_it_has_been_asking_for_and_no_more() {
    let names = Vec::from_iter((0..100).map(|node| format!("nodes/{node}/geometries/0.bin")));
    let entries = Vec::from_iter(names.iter().map(|name| (name.as_str(), &b"mesh"[..])));
    let Fixture { fs, .. } = &fixture(&entries, Layout::Rest, false);
    let stored = Arc::default();
    fs.connect(Box::new(Stores(Arc::clone(&stored))));
    for (pid, stats, reads, expected) in [
        (1, false, false, (0, 0)),
        (2, true, false, (68, 0)),
        (3, true, true, (68, 68)),
    ] {
        let mut described = 0;
        for node in 0..100 {
            let (folder, mut ahead) = (format!("{LAYER}/nodes/{node}/geometries"), None);
            let listed = fs.read_directory(fs.inode(&folder), 2, |entry| {
                ahead = fs.attributes_ahead(pid, &entry);
                false
            });
            listed.unwrap();
            fs.store_ahead(pid);
            described += usize::from(ahead.is_some());
            if stats && ahead.is_none() {
                fs.note_lookup(pid, &fs.stat(&format!("{folder}/0")).unwrap());
                fs.note_read(pid, u64::from(!reads));
            }
        }
        assert_eq!((described, stored.lock().drain(..).count()), expected);
    }
}
