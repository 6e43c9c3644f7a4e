use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use super::*;
use crate::format::keys::HASH_INDEX;
use crate::format::zip::hash_index::{self, Record};

fn stored() -> SimpleFileOptions {
    SimpleFileOptions::default().compression_method(CompressionMethod::Stored)
}

fn add_all<W: Write + std::io::Seek>(
    writer: &mut ZipWriter<W>,
    options: SimpleFileOptions,
    rename: impl Fn(&str) -> String,
) {
    for (name, content) in &Plot::of(Sample::Points).0 {
        writer.start_file(rename(name), options).unwrap();
        writer.write_all(content).unwrap();
    }
}

/// Another writer than ours makes this zip, and gives it no index.
fn zipped(options: SimpleFileOptions, rename: impl Fn(&str) -> String) -> Vec<u8> {
    let mut writer = ZipWriter::new(Cursor::new(Vec::new()));
    add_all(&mut writer, options, rename);
    writer.finish().unwrap().into_inner()
}

fn appended(zip: Vec<u8>, name: &str, content: &[u8]) -> Vec<u8> {
    let mut writer = ZipWriter::new_append(Cursor::new(zip)).unwrap();
    writer.start_file(name, stored()).unwrap();
    writer.write_all(content).unwrap();
    writer.finish().unwrap().into_inner()
}

/// This zip has an index that is right until `spoil` changes it.
fn indexed(hashed: fn(&[u8]) -> Vec<u8>, spoil: impl FnOnce(&mut Vec<u8>)) -> Vec<u8> {
    let zip = zipped(stored(), str::to_owned);
    let mut records = Vec::new();
    let package = open_zip(zip.clone()).unwrap();
    package
        .scan_records(|entry| records.push(Record::new(&hashed(entry.name), entry.header_offset)))
        .unwrap();
    let mut index = hash_index::encode(records);
    spoil(&mut index);
    appended(zip, HASH_INDEX, &index)
}

#[test]
fn an_index_is_optional_and_may_hash_names_in_lower_case() {
    finds(zipped(stored(), str::to_owned), &[]);
    finds(indexed(<[u8]>::to_vec, |_| ()), &[]);
    finds(indexed(<[u8]>::to_ascii_lowercase, |_| ()), &[]);
}

#[test]
fn stale_indexes() {
    type Spoil = fn(&mut Vec<u8>);
    let cases: [(Spoil, &str); 6] = [
        (|index| index[16] ^= 1, "does not lead to 1 of"),
        (|index| drop(index.drain(..48)), "does not lead to 2 of"),
        (|index| index.extend([0xff; 24]), "1 of its records"),
        (
            |index| index.rotate_left(24),
            "its records are out of order",
        ),
        (|index| index.push(0), "has "),
        (|index| *index = index.repeat(3), "has "),
    ];
    for (spoil, cause) in cases {
        let expected = format!("{HASH_INDEX}: {cause}");
        finds(
            indexed(<[u8]>::to_vec, spoil),
            &[("stale-index", &expected)],
        );
    }
}

#[test]
fn an_entry_added_after_the_index() {
    let zip = appended(Plot::of(Sample::Points).zip(), "notes.txt", b"late");
    finds(
        zip,
        &[("misplaced-index", HASH_INDEX), ("stale-index", HASH_INDEX)],
    );
}

#[test]
fn a_damaged_index() {
    let mut zip = Plot::of(Sample::Points).zip();
    let data = memchr::memmem::find(&zip, HASH_INDEX.as_bytes()).unwrap() + HASH_INDEX.len();
    zip[data + 40] ^= 1;
    finds(
        zip,
        &[("damaged-entry", &format!("{HASH_INDEX}: wrong CRC"))],
    );
}

#[test]
fn what_archivers_do() {
    let deflated = stored().compression_method(CompressionMethod::Deflated);
    finds(
        zipped(deflated, str::to_owned),
        &[("compressed-entry", LAYER)],
    );
    finds(
        zipped(stored(), |name| name.replace('/', "\\")),
        &[("backslash", "nodepages\\0.json.gz")],
    );
    finds(
        zipped(stored(), |name| format!("city/{name}")),
        &[("misplaced-layer", "city/3dSceneLayer.json.gz")],
    );

    let mut writer = ZipWriter::new_stream(Vec::new());
    add_all(&mut writer, stored(), str::to_owned);
    finds(
        writer.finish().unwrap().into_inner(),
        &[("data-descriptor", LAYER)],
    );
}

#[test]
fn odd_names() {
    for (name, kind) in [
        ("../notes.txt", "unsafe-name"),
        ("/notes.txt", "unsafe-name"),
        ("nodes/", "needless-entry"),
        ("nodes/.DS_Store", "needless-entry"),
    ] {
        Plot::of(Sample::Points)
            .put(name, "")
            .finds(&[(kind, name)]);
    }
}

#[test]
fn two_entries_of_one_name() {
    let mut zip = zipped(stored(), str::to_owned);
    zip = appended(appended(zip, "notes-a.txt", b"a"), "notes-b.txt", b"b");
    for at in Vec::from_iter(memchr::memmem::find_iter(&zip, "notes-b")) {
        zip[at + 6] = b'a';
    }
    finds(zip, &[("duplicate-entry", "notes-a.txt: an earlier entry")]);
}
