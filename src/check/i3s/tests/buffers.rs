use super::*;

const GEOMETRY: &str = "nodes/1/geometries/0.bin.gz";
const IDS: &str = "nodes/1/attributes/f_0/0.bin.gz";

fn count_at(buffer: &[u8], at: usize) -> usize {
    u32::from_le_bytes(buffer[at..][..4].try_into().unwrap()) as usize
}

/// Makes a buffer of 32-bit values one longer.
fn add_a_value(buffer: &mut Vec<u8>) {
    let count = count_at(buffer, 0) as u32 + 1;
    buffer.splice(..4, count.to_le_bytes());
    buffer.extend([0; 4]);
}

#[test]
fn geometry_that_departs_from_its_schema() {
    type Spoil = fn(&mut Vec<u8>);
    let cases: [(Spoil, &str); 7] = [
        (|buffer| buffer.truncate(100), "bad-geometry"),
        (|buffer| buffer.truncate(buffer.len() - 1), "bad-geometry"),
        (|buffer| buffer[8..12].fill(0xff), "bad-geometry"),
        (|buffer| *buffer.last_mut().unwrap() = 1, "bad-geometry"),
        (
            |buffer| *buffer = b"DRACO\x02\x02\x01\x01".to_vec(),
            "bad-geometry",
        ),
        (|buffer| buffer.extend([0; 64]), "loose-buffer"),
        (
            |buffer| {
                let normals = 8 + 12 * count_at(buffer, 0);
                buffer[normals..][..12].fill(0);
            },
            "bad-normals",
        ),
    ];
    for (spoil, kind) in cases {
        Plot::of(Sample::Objects)
            .edit(GEOMETRY, spoil)
            .finds(&[(kind, GEOMETRY)]);
    }
}

#[test]
fn attributes_that_depart_from_their_schema() {
    let with = |spoil: fn(&mut Vec<u8>)| Plot::of(Sample::Objects).edit(IDS, spoil);
    with(|buffer| buffer[..4].fill(0xff)).finds(&[("bad-attribute", IDS)]);
    with(Vec::clear).finds(&[("bad-attribute", IDS)]);
    with(|buffer| buffer.extend([0; 64])).finds(&[("loose-buffer", IDS)]);
}

#[test]
fn damaged_lepcc() {
    for (name, kind) in [
        ("nodes/1/geometries/0.bin.pccxyz", "bad-geometry"),
        ("nodes/1/attributes/2.bin.pccint", "bad-attribute"),
        ("nodes/1/attributes/4.bin.pccrgb", "bad-attribute"),
    ] {
        let start = format!("{name}: the LEPCC stream does not match its checksum");
        Plot::of(Sample::Cloud)
            .edit(name, |blob| blob[200] ^= 1)
            .finds(&[(kind, &start)]);
    }
}

#[test]
fn the_count_that_differs_is_blamed() {
    let classes = "nodes/1/attributes/8.bin.gz";
    let old_ids = "nodes/0-1/attributes/f_0/0.bin.gz";
    let stating = |sample, pointer| Plot::of(sample).set(PAGE, pointer, json!(999));
    for (plot, blamed) in [
        (Plot::of(Sample::Objects).edit(IDS, add_a_value), IDS),
        (Plot::of(Sample::Points).edit(IDS, add_a_value), IDS),
        (
            Plot::of(Sample::UnpagedObjects).edit(old_ids, add_a_value),
            old_ids,
        ),
        (
            Plot::of(Sample::UnpagedPoints).edit(old_ids, add_a_value),
            old_ids,
        ),
        (
            Plot::of(Sample::Cloud).edit(classes, |buffer| buffer.push(2)),
            classes,
        ),
        (stating(Sample::Cloud, "/nodes/1/vertexCount"), PAGE),
        (
            stating(Sample::Objects, "/nodes/1/mesh/geometry/vertexCount"),
            PAGE,
        ),
        (
            stating(Sample::Objects, "/nodes/1/mesh/geometry/featureCount"),
            PAGE,
        ),
    ] {
        assert_eq!(plot.finds(&[("count-mismatch", blamed)]).errors, 1);
    }
}

#[test]
fn roofs_with_the_normals_of_walls() {
    let plot = Plot::of(Sample::Objects).edit(GEOMETRY, |buffer| {
        let size = 12 * count_at(buffer, 0);
        for normal in buffer[8 + size..][..size].as_chunks_mut::<12>().0 {
            normal.copy_from_slice([1f32, 0.0, 0.0].map(f32::to_le_bytes).as_flattened());
        }
    });
    plot.finds(&[("bad-normals", &format!("{GEOMETRY}: the normals of"))]);
}

#[test]
fn a_field_that_is_declared_wrongly_is_one_error() {
    let pointer = "/attributeStorageInfo/1/attributeValues/valueType";
    let plot = Plot::of(Sample::Objects).set(LAYER, pointer, json!("Decimal"));
    let report = plot.finds(&[("bad-document", &format!("{LAYER}: the field"))]);
    assert_eq!(report.errors, 1);
}

#[test]
fn leaves_that_share_their_object_ids() {
    let numbered =
        |plot: Plot, name| plot.edit(name, |ids| ids[4..8].copy_from_slice(&[9, 9, 0, 0]));
    let plot = numbered(Plot::of(Sample::Objects), IDS);
    plot.finds(&[]);
    let cause = format!("{LAYER}: more than one feature has the id 2313");
    numbered(plot, "nodes/2/attributes/f_0/0.bin.gz").finds(&[("repeated-id", &cause)]);
}

#[test]
fn each_bundle_of_a_node_is_counted_by_itself() {
    let (document, second) = (
        "nodes/0-1/3dNodeIndexDocument.json.gz",
        "nodes/0-1/geometries/1.bin.gz",
    );
    let hrefs = json!([{"href": "./geometries/0"}, {"href": "./geometries/1"}]);
    let plot = Plot::of(Sample::UnpagedObjects).set(document, "/geometryData", hrefs);
    let no_vertices = plot.put(second, [0; 8]);
    no_vertices.finds(&[]);
    no_vertices
        .put(second, "junk")
        .finds(&[("bad-geometry", second)]);
}

#[test]
fn text_in_a_code_page_names_the_option() {
    let name = "nodes/1/attributes/f_1/0.bin.gz";
    let plot = Plot::of(Sample::Objects).edit(name, |buffer| {
        *buffer.iter_mut().nth_back(1).unwrap() = 0xf6
    });
    let report = plot.finds(&[("loose-buffer", name)]);
    assert!(report.to_string().contains("-o charset="), "{report}");
}
