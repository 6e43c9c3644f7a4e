//! What slpkfs itself stores: the staging journal, the undo record and the entries of the cache.

use std::fs::File;
use std::os::unix::fs::FileExt;

use rustix::fs::{MemfdFlags, memfd_create};
use serde_json::json;

use super::Target;
use super::text::is_clean;
use crate::staging::TableNote;
use crate::staging::journal::{self, Record};
use crate::store::network::disk_cache::{DiskKey, entry};
use crate::store::undo;

pub const STORED: Target = Target {
    name: "stored",
    run: |input| {
        read_journal(input);
        roll_back(input);
        roll_back(&with_undo_trailer(input));
        read_cache_entry(input);
        let _ = serde_json::from_slice::<TableNote>(input).map(|it| it.changes.to_string());
    },
    seeds: || [journals(), others()].concat(),
};

/// An input is tried as it is, and with each line given its CRC. What a crash cut off changes
/// nothing, and no name leaves the package.
fn read_journal(input: &[u8]) {
    let seal = |line: &[u8]| {
        [
            format!("{:08x} ", crc32fast::hash(line)).as_bytes(),
            line,
            b"\n",
        ]
        .concat()
    };
    let sealed: Vec<u8> = input.split(|byte| *byte == b'\n').flat_map(seal).collect();
    for bytes in [input, &sealed] {
        let Ok(parsed) = journal::parse(bytes) else {
            continue;
        };
        let torn = [&bytes[..parsed.length as usize], b"0badc0de {\"chan"].concat();
        let again = journal::parse(&torn).unwrap();
        assert_eq!(
            (&again.header, &again.records, again.length),
            (&parsed.header, &parsed.records, parsed.length)
        );
        for record in &parsed.records {
            if let Record::Changes(changes) = record {
                assert!(changes.iter().all(|change| is_clean(change.name())));
            }
        }
    }
}

fn journals() -> Vec<Vec<u8>> {
    let file =
        |data| json!({"data": data, "gunzip": false, "gzip": true, "mtime": 1, "torn_at": 2});
    let lines = [
        json!({"slpkfs_staging": 1, "source": "/a.slpk", "identity": "1", "output": null}),
        json!({"changes": [
            {"op": "put", "name": "nodes/1/0.json.gz", "file": file(json!({"file": 1}))},
            {"op": "put", "name": "b", "file": file(json!({"entry": "a"}))},
            {"op": "remove", "name": "a", "mtime": 3},
        ]}),
        json!({"changes": [{"op": "make_folder", "name": "c/d"}, {"op": "remove_folder", "name": "c"}]}),
        json!({"committing": {"path": "/a.slpk", "identity": "2"}}),
    ];
    vec![lines.map(|line| line.to_string()).join("\n").into_bytes()]
}

fn file_of(bytes: &[u8]) -> File {
    let file = File::from(memfd_create("fuzz", MemfdFlags::CLOEXEC).unwrap());
    file.write_all_at(bytes, 0).unwrap();
    file
}

fn bytes_of(file: &File) -> Vec<u8> {
    let mut bytes = vec![0; file.metadata().unwrap().len() as usize];
    file.read_exact_at(&mut bytes, 0).unwrap();
    bytes
}

/// A record that is refused leaves the package as it is, and one that is not is cut off.
fn roll_back(package: &[u8]) {
    let file = file_of(package);
    match undo::roll_back(&file) {
        Ok(true) => assert!(bytes_of(&file).len() <= package.len()),
        _ => assert!(bytes_of(&file) == package),
    }
}

/// The first three bytes are the old size and the bounds of the saved ranges. The checksums are
/// made right.
fn with_undo_trailer(input: &[u8]) -> Vec<u8> {
    let [old_size, start, end] = input.first_chunk().copied().unwrap_or_default();
    let saved = input.get(start.into()..end.into()).unwrap_or_default();
    let numbers = [
        old_size.into(),
        0,
        start.into(),
        end.into(),
        crc32fast::hash(saved),
    ];
    let head = numbers.map(|it| u64::from(it).to_le_bytes()).concat();
    let words = [crc32fast::hash(&head), 1].map(u32::to_le_bytes).concat();
    [input, &head, &words, b"slpkfs-undo\n"].concat()
}

/// An entry that is read is written back as the same bytes.
fn read_cache_entry(input: &[u8]) {
    let covered = &input[..input.len().saturating_sub(4)];
    let crc = crc32fast::hash(&[&[0; 32], covered].concat());
    let sealed = [input, &crc.to_le_bytes()].concat();
    if let Some(found) = entry::read(file_of(&sealed), &DiskKey::ROOT) {
        let copy = file_of(b"");
        entry::write(&copy, &DiskKey::ROOT, &found).unwrap();
        assert!(bytes_of(&copy) == sealed);
    }
}

fn others() -> Vec<Vec<u8>> {
    let range = [4, 3].map(u64::to_le_bytes).concat();
    let undo = [&[8, 8, 27][..], b" new.", &range, b"old"].concat();
    let note = json!({"table": "a", "valuesChanged": 1, "fieldsAdded": ["b"], "refused": {"row": 2, "cause": "c"}});
    vec![
        with_undo_trailer(&undo),
        undo,
        b"body{}\x02\0\0\0".into(),
        note.to_string().into(),
    ]
}
