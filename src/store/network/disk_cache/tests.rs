use std::fs;
use std::os::unix::fs::{MetadataExt, symlink};
use std::path::PathBuf;
use std::sync::Arc;

use proptest::prelude::*;

use super::*;

fn entry(body: Vec<u8>) -> CacheEntry {
    CacheEntry {
        body: Arc::new(body),
        note: b"note".to_vec(),
    }
}

fn body(cache: &DiskCache, key: &DiskKey) -> Option<Vec<u8>> {
    Some(cache.get(key)?.body.to_vec("", u64::MAX).unwrap())
}

fn file_of(directory: &Path, key: &DiskKey) -> PathBuf {
    let name = key.file_name();
    directory.join(folder::NAME).join(&name[..2]).join(name)
}

#[test]
fn entries_of_any_size_outlive_the_cache_and_are_private() {
    let directory = tempfile::tempdir().unwrap();
    for size in [0, 1, 70_000, 5 << 20] {
        let (key, bytes) = (DiskKey::ROOT.child(size.to_string()), vec![7; size]);
        let open = || DiskCache::open(directory.path(), Some(1 << 30)).unwrap();
        open().put(&key, &entry(bytes.clone()));
        assert_eq!(body(&open(), &key), Some(bytes));
        assert_eq!(open().get(&key).unwrap().note, b"note");
        let file = fs::metadata(file_of(directory.path(), &key)).unwrap();
        assert_eq!(file.mode() & 0o777, 0o600);
    }
}

#[test]
fn many_writers_keep_within_the_bound_together() {
    const CAPACITY: u64 = 1 << 20;
    let directory = tempfile::tempdir().unwrap();
    let open = |capacity| DiskCache::open(directory.path(), Some(capacity)).unwrap();
    let used =
        |cache: &DiskCache| -> u64 { cache.folder.scan().unwrap().iter().map(|f| f.size).sum() };
    std::thread::scope(|scope| {
        for writer in 0..4 {
            scope.spawn(move || {
                let cache = open(CAPACITY);
                for number in 0..200 {
                    cache.put(
                        &DiskKey::ROOT.child([writer, number]),
                        &entry(vec![1; 10_000]),
                    );
                }
            });
        }
    });
    let cache = open(CAPACITY);
    assert!((CAPACITY / 4..=CAPACITY).contains(&used(&cache)));
    let newest = DiskKey::ROOT.child("newest");
    cache.put(&newest, &entry(vec![2; 10_000]));
    assert!(cache.get(&newest).is_some());
    assert!(used(&open(CAPACITY / 8)) <= CAPACITY / 8);
}

#[test]
fn a_planted_symlink_is_not_followed() {
    let (shared, victim) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    symlink(victim.path(), shared.path().join(folder::NAME)).unwrap();
    let error = DiskCache::open(shared.path(), None).err().unwrap();
    assert_eq!(error.to_string(), "slpkfs-cache-1 is not a folder");
    assert_eq!(fs::read_dir(victim.path()).unwrap().count(), 0);
}

proptest! {
    #![proptest_config(crate::testing::seeded(64))]

    #[test]
    fn a_file_that_a_crash_cut_or_spoilt_is_a_miss(
        bytes in prop::collection::vec(any::<u8>(), 0..300),
        place in any::<prop::sample::Index>(),
        cut in any::<bool>(),
    ) {
        let directory = tempfile::tempdir().unwrap();
        let (cache, key) = (DiskCache::open(directory.path(), None).unwrap(), DiskKey::ROOT.child("a"));
        cache.put(&key, &entry(bytes));
        let file = file_of(directory.path(), &key);
        let mut stored = fs::read(&file).unwrap();
        let at = place.index(stored.len());
        if cut {
            stored.truncate(at);
        } else {
            stored[at] ^= 0x10;
        }
        fs::write(&file, stored).unwrap();
        prop_assert_eq!(body(&cache, &key), None);
    }
}
