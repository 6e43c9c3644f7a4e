use std::fs::{self, File};
use std::path::Path;

use super::*;
use crate::store::Settings;
use crate::{limits, tree};

const DOCUMENT_PATH: &str = "SceneServer/layers/0/index.json";

struct Mounted {
    members: Arc<Members>,
    root: Handle,
    handles: Arc<KeptHandles>,
}

impl Mounted {
    fn stat(&self, path: &str) -> Result<Snapshot> {
        self.root.walk(path)?.snapshot()
    }
}

fn catalog_of(folder: &Path) -> Mounted {
    let catalog = Catalog::open(folder, &Settings::default()).unwrap();
    let open = Box::new(|member| Ok(tree::build(member, &tree::Options::default())?.root));
    let handles = Arc::default();
    let root = CatalogDirectory::new(catalog.unwrap(), open, &handles, true);
    let (members, root) = (root.members.clone(), Handle::directory(root));
    Mounted {
        members,
        root,
        handles,
    }
}

/// An extracted package whose date is always the same.
fn put_layer(folder: &Path, name: &str) {
    let (path, staged) = (folder.join(name), folder.join(".staged"));
    fs::write(&staged, r#"{"id": 0, "layerType": "3DObject"}"#).unwrap();
    let date = SystemTime::UNIX_EPOCH + Duration::from_secs(1_000_000);
    File::open(&staged).unwrap().set_modified(date).unwrap();
    fs::create_dir_all(&path).unwrap();
    fs::rename(staged, path.join("3dSceneLayer.json")).unwrap();
}

fn open_names(tree: &Mounted) -> Vec<String> {
    let known = tree.members.known();
    let open = known.iter().filter(|(_, it)| it.open_root().is_some());
    open.map(|(name, _)| name.clone()).collect()
}

#[test]
fn a_data_set_is_opened_by_use_and_is_the_same_after_an_idle_close() {
    let folder = tempfile::tempdir().unwrap();
    put_layer(folder.path(), "a");
    put_layer(folder.path(), "b");
    let tree = catalog_of(folder.path());
    for path in ["", "a", "b", DOCUMENT, PAGE] {
        tree.stat(path).unwrap();
    }
    assert!(open_names(&tree).is_empty());

    let path = format!("b/{DOCUMENT_PATH}");
    let first = tree.stat(&path).unwrap();
    tree.members.close_idle(IDLE);
    assert_eq!(open_names(&tree), ["b"]);
    let handle = tree.root.walk(&path).unwrap();
    tree.handles.keep(2, handle, tree.handles.generation());
    assert!(tree.handles.get(2).is_some());
    assert!(tree.handles.retire_outdated(false).is_empty());
    tree.members.close_idle(Duration::ZERO);
    assert_eq!(tree.handles.retire_outdated(false), [2]);
    assert!(open_names(&tree).is_empty() && tree.handles.get(2).is_none());
    let again = tree.stat(&path).unwrap();
    assert_eq!((again.version, again.mtime), (first.version, first.mtime));
}

#[test]
fn the_least_lately_used_make_room() {
    let folder = tempfile::tempdir().unwrap();
    let names: Vec<_> = (0..limits::OPEN_PACKAGES + 3)
        .map(|it| format!("{it:04}"))
        .collect();
    names.iter().for_each(|name| put_layer(folder.path(), name));
    let tree = catalog_of(folder.path());
    for name in &names {
        tree.stat(&format!("{name}/SceneServer")).unwrap();
    }
    assert_eq!(open_names(&tree), names[3..]);
}

#[test]
fn each_version_is_another_file_and_a_second_later_whatever_its_date() {
    let folder = tempfile::tempdir().unwrap();
    put_layer(folder.path(), "a");
    let tree = catalog_of(folder.path());
    let path = format!("a/{DOCUMENT_PATH}");
    let mut earlier = tree.stat(&path).unwrap();
    for is_removed_between in [false, true, false] {
        let outdated = tree.members.find("a").unwrap();
        if is_removed_between {
            fs::remove_dir_all(folder.path().join("a")).unwrap();
            tree.members.supersede("a", &outdated);
            assert_eq!(tree.stat(&path).err(), Some(Error::NotFound));
        }
        put_layer(folder.path(), "a");
        while tree
            .members
            .find("a")
            .ok()
            .is_none_or(|it| Arc::ptr_eq(&it, &outdated))
        {
            thread::sleep(members::POLL);
        }
        let later = tree.stat(&path).unwrap();
        assert_ne!(later.version, earlier.version);
        assert_eq!(later.mtime, earlier.mtime + Duration::from_secs(1));
        earlier = later;
    }
}
