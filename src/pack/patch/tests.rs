//! Long seeded sequences of commits, each read back with the `zip` crate.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{Cursor, Read};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;
use std::time::UNIX_EPOCH;

use super::*;
use crate::format::keys::HASH_INDEX;
use crate::format::zip::filler;
use crate::pack::{self, Existing, Replacement};

type Files = BTreeMap<String, Vec<u8>>;

/// Checks that the entries lie back to back, and that nothing but zeros lies between their data.
fn files_in(path: &Path) -> Files {
    let bytes = std::fs::read(path).unwrap();
    let mut archive = zip::ZipArchive::new(Cursor::new(&bytes)).unwrap();
    let (mut files, mut offset) = (Files::new(), 0);
    for position in 0..archive.len() {
        let mut entry = archive.by_index(position).unwrap();
        let name = String::from_utf8(entry.name_raw().to_vec()).unwrap();
        assert_eq!(entry.header_start(), offset);
        let start = entry.data_start().unwrap();
        let extra = &bytes[offset as usize + 30 + name.len()..start as usize];
        let is_zeros = |bytes: &[u8]| bytes == vec![0; bytes.len()];
        assert!(extra.is_empty() || is_zeros(&extra[6..]));
        offset = start + entry.size();
        let mut content = Vec::new();
        entry.read_to_end(&mut content).unwrap();
        if filler::is_name(&name) {
            assert!(is_zeros(&content));
        } else if name != HASH_INDEX {
            assert!(files.insert(name, content).is_none());
        }
    }
    assert_eq!(archive.central_directory_start(), offset);
    files
}

/// Makes a thousand commits to `count` names, with entries of up to `largest` bytes. Returns the
/// most by which the package outgrew the `files` that it began with.
fn commit_often(
    mut files: Files,
    (count, largest): (u64, u64),
    commit: impl Fn(&Survey<'_>, &Path, &Files),
) -> u64 {
    let folder = tempfile::tempdir_in("/dev/shm")
        .or_else(|_| tempfile::tempdir())
        .unwrap();
    let path = folder.path().join("city.slpk");
    pack::write_entries(&path, files.clone()).unwrap();
    let first = path.metadata().unwrap().len();
    let (mut state, mut most) = (1u64, 0);
    let mut below = |limit: u64| {
        state = state
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1);
        (state >> 33) % limit
    };
    for round in 0..1000 {
        let names = Vec::from_iter((0..=below(2)).map(|_| format!("{}", below(count))));
        for name in &names {
            let old = files.get(name).map_or(0, Vec::len) as u64;
            // A size near the old one leaves a gap that is too small for padding.
            let size = [
                below(largest),
                below(200),
                (old + below(16)).saturating_sub(8),
            ];
            match size.get(below(4) as usize) {
                Some(&size) => files.insert(name.clone(), vec![round as u8 | 1; size as usize]),
                None => files.remove(name),
            };
        }
        let edits = Edits {
            names: (names.iter().map(|it| (it.as_str(), files.contains_key(it)))).collect(),
            content: &|name| Ok(Arc::new(files[name].clone())),
        };
        let package = crate::open::package(&path).unwrap();
        commit(&Survey::new(&package, &edits).unwrap(), &path, &files);
        assert!(files_in(&path) == files, "round {round}");
        most = most.max(path.metadata().unwrap().len().saturating_sub(first));
    }
    most
}

#[test]
fn a_thousand_commits_in_place_reuse_the_gaps() {
    let most = commit_often(Files::new(), (8, 90_000), |survey, path, _| {
        let write = || write_in_place(survey, path, &|_, _| (), UNIX_EPOCH).unwrap();
        let before = std::fs::read(path).unwrap();
        let (unfinished, package) = write();
        // A power cut in the last step may leave the old size, and zeros to the end of a block.
        let (file, size) = (
            File::options().write(true).open(path),
            package.bytes().size(),
        );
        let zeros = vec![0; (size.next_multiple_of(64 << 10) - size) as usize];
        file.unwrap().write_all_at(&zeros, size).unwrap();
        drop((unfinished, package));
        assert!(std::fs::read(path).unwrap() == before, "it is not undone");
        write().0.complete().unwrap();
    });
    assert!(most < 8 * 90_000, "{most}");
}

#[test]
fn a_thousand_commits_that_share_blocks_keep_little_padding() {
    // The edited names come first, so that the large entries must be padded back into place.
    let small = |number| (format!("{number}"), vec![1; 100]);
    let large = |number| (format!("{number}-large"), vec![2; 140_000]);
    let files = Files::from_iter((0..3).flat_map(|number| [small(number), large(number)]));
    let shared = std::cell::Cell::new(0);
    let most = commit_often(files, (5, 3000), |survey, path, files| {
        if !survey.is_worth_sharing() {
            std::fs::remove_file(path).unwrap();
            return pack::write_entries(path, files.clone()).unwrap();
        }
        let replacement = Replacement::begin(path, 0, Existing::Replace).unwrap();
        write_shared(survey, &replacement, 4096, &|_, _| (), UNIX_EPOCH).unwrap();
        replacement.install().unwrap();
        shared.set(shared.get() + 1);
    });
    assert!(shared.get() > 900, "{shared:?}");
    assert!(most < 5 * 3000 + 3 * 140_000 / 16, "{most}");
}
