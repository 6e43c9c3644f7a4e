use super::*;
use crate::format::texture;

const TEXTURE: &str = "nodes/1/textures/0.jpg";
const STATISTICS: &str = "statistics/f_1/0.json.gz";

#[test]
fn a_wrong_crc_in_any_entry() {
    // One is decoded, one is only named, and one is named by nothing.
    for name in ["nodes/1/geometries/0.bin.gz", TEXTURE, "notes.txt"] {
        let plot = Plot::of(Sample::Objects).put("notes.txt", "a user's own file");
        let (mut zip, stored) = (plot.zip(), &plot.0[name]);
        let at = memchr::memmem::find(&zip, stored).unwrap();
        zip[at + stored.len() / 2] ^= 1;
        let report = finds(zip, &[("damaged-entry", &format!("{name}: wrong CRC"))]);
        assert_eq!(report.errors, 1);
    }
}

#[test]
fn gzip_that_is_cut_or_loose() {
    let plot = Plot::of(Sample::Points);
    let stored = plot.0[STATISTICS].clone();
    let cut = plot.store(STATISTICS, &stored[..stored.len() - 9]);
    cut.finds(&[("damaged-entry", &format!("{STATISTICS}: damaged gzip"))]);
    let padded = cut.store(STATISTICS, [&stored[..], &[0; 9]].concat());
    padded.finds(&[("loose-gzip", STATISTICS)]);
}

#[test]
fn json_that_is_broken_or_loose() {
    for (content, kind, cause) in [
        (
            &b"{\n\"a\": }"[..],
            "bad-json",
            "not valid JSON: expected value at line 2 column 6",
        ),
        (b"", "bad-json", "not valid JSON"),
        (b"\xef\xbb\xbf{}", "loose-json", "has a byte-order mark"),
        (b"{\0}\0", "loose-json", "is UTF-16"),
        (b"{\"a\": NaN}", "loose-json", "has NaN"),
        (b"{\"a\": \"K\xf6ln\"}", "loose-json", "not valid UTF-8"),
    ] {
        let plot = Plot::of(Sample::Points).put(STATISTICS, content);
        plot.finds(&[(kind, &format!("{STATISTICS}: {cause}"))]);
    }
}

#[test]
fn json_that_browsers_refuse_is_an_error_where_they_need_it() {
    type Spoil = fn(&mut Vec<u8>);
    let cases: [(Spoil, &str); 4] = [
        (
            |json| drop(json.splice(1..1, *b"\"a\": -Infinity,")),
            "nonstandard-json",
        ),
        (|json| json.push(0), "nonstandard-json"),
        (
            |json| *json = json.iter().flat_map(|byte| [*byte, 0]).collect(),
            "nonstandard-json",
        ),
        (
            |json| drop(json.splice(..0, *b"\xef\xbb\xbf")),
            "loose-json",
        ),
    ];
    for (spoil, kind) in cases {
        for name in [LAYER, PAGE] {
            Plot::of(Sample::Points)
                .edit(name, spoil)
                .finds(&[(kind, name)]);
        }
    }
}

#[test]
fn a_broken_layer_document_is_one_error_and_the_rest_is_still_read() {
    let plot = Plot::of(Sample::Points).put(LAYER, "{");
    let report = plot.finds(&[("bad-json", LAYER)]);
    assert_eq!((report.errors, report.entries), (1, plot.0.len() as u64));
    plot.put(LAYER, "[]")
        .finds(&[("bad-document", &format!("{LAYER}: not a JSON object"))]);
}

#[test]
fn content_that_belies_its_name() {
    let plot = Plot::of(Sample::Objects);
    let (plain, jpeg) = (plot.plain(STATISTICS), plot.plain(TEXTURE));
    let misnamed = |plot: Plot, start: String| plot.finds(&[("misnamed-entry", &start)]);
    misnamed(
        plot.store(STATISTICS, plain),
        format!("{STATISTICS}: is not gzipped"),
    );
    let with_texture = |stored: &[u8]| Plot::of(Sample::Objects).store(TEXTURE, stored);
    misnamed(
        with_texture(&gzip::compress(&jpeg)),
        format!("{TEXTURE}: is gzipped"),
    );
    misnamed(
        with_texture(&texture::to_png(&image::RgbaImage::new(1, 1)).unwrap()),
        format!("{TEXTURE}: is image/png"),
    );
    with_texture(b"<html>").finds(&[("bad-texture", TEXTURE)]);
    let cut = format!("{TEXTURE}: the JPEG is cut short");
    with_texture(&jpeg[..jpeg.len() - 9]).finds(&[("bad-texture", &cut)]);
}

#[test]
fn entries_that_no_client_gets() {
    let with = |name| Plot::of(Sample::Points).put(name, "{}");
    with("nodes/77/features/0.json.gz")
        .finds(&[("unused-resource", "nodes/77/features/0.json.gz")]);
    with("nodepages/0.json").finds(&[("duplicate-entry", &format!("nodepages/0.json: {PAGE}"))]);
    with("notes.json")
        .put("nodes/1/notes.json", "no JSON")
        .finds(&[]);
}

#[test]
fn metadata() {
    let sound = || Plot::of(Sample::Points);
    for (plot, cause) in [
        (sound().without(keys::METADATA), "is missing"),
        (sound().put(keys::METADATA, "{}"), "has no I3SVersion"),
        (
            sound().set(keys::METADATA, "/nodeCount", json!(0)),
            "has a nodeCount of 0",
        ),
    ] {
        let report = plot.finds(&[("metadata", &format!("metadata.json: {cause}"))]);
        assert!(!report.to_string().contains("QGIS"), "{report}");
    }
    let unversioned = |sample| Plot::of(sample).put(keys::METADATA, "{}");
    unversioned(Sample::Cloud).finds(&[]);
    let cause = "metadata.json: has no I3SVersion, and QGIS needs it";
    unversioned(Sample::Objects).finds(&[("metadata", cause)]);
}
