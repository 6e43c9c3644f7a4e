//! Saving the table of a layer with a million features, in which one cell has changed.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::Path;

use flate2::write::GzEncoder;
use serde_json::{Value, json};
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use crate::tools::report::{Target, Unit, row};
use crate::tools::{Bench, Mount, output, slpkfs, timed};

const LEAVES: u32 = 1000;
const PER_NODE: u32 = 1000;
/// Each coarser node has this many leaves, and repeats every feature whose id is a multiple of it.
const FAN: u32 = 10;
const FIELDS: [(&str, &str, &str); 5] = [
    ("OBJECTID", "OID", "Oid32"),
    ("NAME", "String", "String"),
    ("KIND", "String", "String"),
    ("BUILT", "Integer", "Int32"),
    ("HEIGHT", "Double", "Float64"),
];

pub fn one_cell(bench: &Bench) {
    let package = bench.join("million-features.slpk");
    if !package.exists() {
        let partial = package.with_extension("partial");
        write_package(&partial);
        fs::rename(partial, &package).unwrap();
    }
    let [making, saving, memory] = bench.medians(|| {
        let scratch = bench.scratch();
        let folder = scratch.path().display();
        let mount = Mount::slpkfs(
            &package,
            &format!("staging={folder},output={folder}/new.slpk"),
        );
        let table = mount.path().join("views/layers/0/all/features.csv");
        let making = timed(|| assert!(table.metadata().unwrap().len() > 0));
        let text = fs::read_to_string(&table).unwrap();
        assert_eq!(text.lines().count() as u32, 1 + LEAVES * PER_NODE);
        let text = text.replace(",House 500000,", ",Town hall,");
        let saving = timed(|| fs::write(&table, &text).unwrap());
        let memory = mount.status().peak_megabytes;
        assert!(
            fs::read_to_string(&table).unwrap() == text,
            "the table reads back as it was saved"
        );
        assert!(output(slpkfs().arg("status").arg(mount.path())).contains("1 value changed"));
        output(slpkfs().arg("discard").arg(mount.path()));
        [making, saving, memory]
    });
    let work = "Saving a table of 1,000,000 features with one cell changed";
    row(
        work,
        Unit::Seconds,
        saving,
        ("making it", making),
        Target::AtMost(3.0),
    );
    row(
        "… the daemon's peak memory",
        Unit::Megabytes,
        memory,
        ("the bound", 1000.0),
        Target::AtMost(1.0),
    );
}

/// Writes a 3DObject layer of I3S 1.7 in which each feature is one triangle.
fn write_package(path: &Path) {
    let mut zip = ZipWriter::new(BufWriter::new(File::create(path).unwrap()));
    let mut put = |name: String, bytes: &[u8]| {
        let options = SimpleFileOptions::default().compression_method(CompressionMethod::Stored);
        zip.start_file(name, options).unwrap();
        let mut gzip = GzEncoder::new(&mut zip, flate2::Compression::fast());
        gzip.write_all(bytes)
            .and_then(|()| gzip.try_finish())
            .unwrap();
    };
    let obb =
        json!({"center": [8, 50, 0], "halfSize": [9000, 9000, 99], "quaternion": [0, 0, 0, 1]});
    let parents = LEAVES / FAN;
    let mut nodes = vec![json!({"index": 0, "obb": obb, "children": Vec::from_iter(1..=parents)})];
    for index in 1..=parents + LEAVES {
        let (first, step, children) = match index.checked_sub(parents + 1) {
            Some(leaf) => (leaf * PER_NODE, 1, 0..0),
            None => (
                (index - 1) * FAN * PER_NODE,
                FAN,
                parents + 1 + (index - 1) * FAN..parents + 1 + index * FAN,
            ),
        };
        let ids = Vec::from_iter((0..PER_NODE).map(|at| first + at * step));
        let part = json!({"definition": 0, "resource": index});
        nodes.push(json!({"index": index, "obb": obb, "children": Vec::from_iter(children), "mesh": {"geometry": part, "attribute": part}}));
        put(
            format!("nodes/{index}/geometries/0.bin.gz"),
            &geometry(&ids),
        );
        for field in 0..FIELDS.len() {
            put(
                format!("nodes/{index}/attributes/f_{field}/0.bin.gz"),
                &attribute(field, &ids),
            );
        }
    }
    for (page, nodes) in nodes.chunks(64).enumerate() {
        put(
            format!("nodepages/{page}.json.gz"),
            json!({"nodes": nodes}).to_string().as_bytes(),
        );
    }
    let statistics = json!({"stats": {"totalValuesCount": 0, "mostFrequentValues": []}});
    put(
        "statistics/f_1/0.json.gz".into(),
        statistics.to_string().as_bytes(),
    );
    put(
        "3dSceneLayer.json.gz".into(),
        layer().to_string().as_bytes(),
    );
    zip.finish().unwrap();
}

fn layer() -> Value {
    let element = |kind, count| json!({"type": kind, "component": count});
    let buffer = json!({"offset": 8, "position": element("Float32", 3), "featureId": element("UInt64", 1), "faceRange": element("UInt32", 2)});
    let storages = (0..).zip(FIELDS).map(|(at, (name, _, kind))| json!({"key": format!("f_{at}"), "name": name, "attributeValues": {"valueType": kind}}));
    json!({
        "layerType": "3DObject",
        "spatialReference": {"wkid": 4326},
        "store": {"version": "1.7"},
        "nodePages": {"nodesPerPage": 64},
        "geometryDefinitions": [{"geometryBuffers": [buffer]}],
        "fields": FIELDS.map(|(name, kind, _)| json!({"name": name, "type": format!("esriFieldType{kind}")})),
        "attributeStorageInfo": storages.collect::<Value>(),
        "statisticsInfo": [{"key": "f_1", "name": "NAME", "href": "./statistics/f_1/0"}],
    })
}

fn geometry(ids: &[u32]) -> Vec<u8> {
    let mut bytes = [3 * PER_NODE, PER_NODE].map(u32::to_le_bytes).concat();
    for id in ids {
        let (x, y) = ((id % 1000) as f32 * 1e-4, (id / 1000) as f32 * 1e-4);
        bytes.extend(
            [x, y, 0.0, x + 5e-5, y, 0.0, x, y + 5e-5, 9.0]
                .map(f32::to_le_bytes)
                .concat(),
        );
    }
    bytes.extend(ids.iter().flat_map(|&id| u64::from(id).to_le_bytes()));
    bytes.extend(
        (0..PER_NODE)
            .flat_map(|face| [face, face])
            .flat_map(u32::to_le_bytes),
    );
    bytes
}

fn attribute(field: usize, ids: &[u32]) -> Vec<u8> {
    let cells = Vec::from_iter(ids.iter().map(|&id| match field {
        0 => id.to_le_bytes().to_vec(),
        1 => format!("House {id}\0").into_bytes(),
        2 => ["home\0", "shop\0", "school\0"][id as usize % 3].into(),
        3 => (1850 + id % 170).to_le_bytes().to_vec(),
        _ => (3.0 + f64::from(id % 997) / 7.0).to_le_bytes().to_vec(),
    }));
    let sizes = || cells.iter().map(|cell| cell.len() as u32);
    let header = match FIELDS[field].2 {
        "String" => [PER_NODE, sizes().sum()]
            .into_iter()
            .chain(sizes())
            .collect(),
        "Float64" => vec![PER_NODE, 0],
        _ => vec![PER_NODE],
    };
    Vec::from_iter(
        header
            .into_iter()
            .flat_map(u32::to_le_bytes)
            .chain(cells.concat()),
    )
}
