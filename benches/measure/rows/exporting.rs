//! `slpkfs export`: LAZ beside PDAL, and what ten times the layer costs in each format.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::Command;

use flate2::{Compression, write::GzEncoder};
use serde_json::{Value, json};
use zip::{CompressionMethod, ZipWriter, write::SimpleFileOptions};

use crate::tools::report::{Target, Unit, row};
use crate::tools::{Bench, output, peak_memory, slpkfs, timed};

/// Each leaf of a cloud has this many points, on a square of 100 m.
const LEAF_POINTS: usize = 20_000;
/// Each leaf of a city has this many boxes along each side.
const BOXES: u64 = 5;

pub fn laz(bench: &Bench) {
    let (cloud, points) = (cloud(bench, 500), 500 * LEAF_POINTS as u64);
    let pdal = std::env::var_os("PDAL").unwrap_or("pdal".into());
    if Command::new(&pdal).arg("--version").output().is_err() {
        return println!("| LAZ of 10 million points | not measured | no `pdal`; set `PDAL` | | |");
    }
    let [ours, peer] = bench.medians(|| {
        let scratch = bench.scratch();
        let [ours, theirs] = ["ours.laz", "theirs.laz"].map(|name| scratch.path().join(name));
        let mut peer = Command::new(&pdal);
        peer.arg("translate")
            .args([&cloud, &theirs])
            .args(["-r", "readers.slpk"]);
        // PDAL reads no attribute unless it is named.
        peer.arg("--readers.slpk.dimensions=INTENSITY,RGB,CLASS_CODE");
        peer.args([
            "--writers.las.minor_version=4",
            "--writers.las.dataformat_id=7",
        ]);
        for axis in ["x", "y", "z"] {
            peer.arg(format!("--writers.las.scale_{axis}=0.0001"));
            peer.arg(format!("--writers.las.offset_{axis}=auto"));
        }
        let times = [export(&cloud, &ours)[0], timed(|| drop(output(&mut peer)))];
        assert_eq!([&ours, &theirs].map(|it| point_count(it)), [points; 2]);
        times
    });
    row(
        "LAZ of 10 million points",
        Unit::Seconds,
        ours,
        ("PDAL", peer),
        Target::AsFast(2.0),
    );
}

pub fn ten_times(bench: &Bench) {
    let (clouds, cities) = (
        [50, 500].map(|it| cloud(bench, it)),
        [20, 63].map(|it| city(bench, it)),
    );
    for ending in [
        ".glb", ".obj", ".gpkg", ".csv", ".geojson", ".3tz", ".laz", ".las",
    ] {
        let is_cloud = ending.starts_with(".la");
        let (packages, size) = match is_cloud {
            true => (&clouds, "10 million points"),
            false => (&cities, "100,000 features"),
        };
        let [small, time, memory] = bench.medians(|| {
            let scratch = bench.scratch();
            let out = |size: usize| scratch.path().join(format!("{size}{ending}"));
            let [[small, _], [time, memory]] = [0, 1].map(|at| export(&packages[at], &out(at)));
            match ending {
                _ if is_cloud => assert_eq!(point_count(&out(1)), 500 * LEAF_POINTS as u64),
                // The table also has its heading, the road, the mast, and a name of two lines.
                ".csv" => assert_eq!(
                    fs::read_to_string(out(1)).unwrap().lines().count() as u64,
                    (63 * BOXES).pow(2) + 4
                ),
                _ => {
                    assert!(out(1).metadata().unwrap().len() > 9 * out(0).metadata().unwrap().len())
                }
            }
            [small, time, memory]
        });
        row(
            &format!("`{ending}` of {size}"),
            Unit::Seconds,
            time,
            ("a tenth", small),
            Target::AtMost(12.0),
        );
        row(
            "… its memory",
            Unit::Megabytes,
            memory,
            ("the limit", 512.0),
            Target::AtMost(1.0),
        );
    }
}

/// Returns the seconds and the megabytes.
fn export(package: &Path, out: &Path) -> [f64; 2] {
    std::io::copy(&mut File::open(package).unwrap(), &mut std::io::sink()).unwrap();
    rustix::fs::sync();
    let mut megabytes = 0.0;
    [
        timed(|| megabytes = peak_memory(slpkfs().arg("export").args([package, out]))),
        megabytes,
    ]
}

fn point_count(path: &Path) -> u64 {
    las::Reader::from_path(path)
        .unwrap()
        .header()
        .number_of_points()
}

/// Returns a file that is kept between runs, once `make` has written it.
fn kept(bench: &Bench, name: String, make: impl FnOnce(&Path)) -> PathBuf {
    let path = bench.join(name);
    if !path.exists() {
        let partial = path.with_extension("partial");
        make(&partial);
        fs::rename(partial, &path).unwrap();
    }
    path
}

/// The tests' textured layer of boxes, with this many leaves along each side.
fn city(bench: &Bench, leaves: u64) -> PathBuf {
    kept(bench, format!("city-{leaves}.slpk"), |path| {
        let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/e2e/export/grid.py");
        let sizes = [leaves, BOXES].map(|it| it.to_string());
        output(Command::new("python3").arg(script).arg(path).args(sizes));
    })
}

/// Rolling ground in UTM, with colours, intensities and classes, as Esri's LEPCC library encodes it.
fn cloud(bench: &Bench, leaves: usize) -> PathBuf {
    kept(bench, format!("cloud-{leaves}.slpk"), |path| {
        let mut zip = ZipWriter::new(BufWriter::new(File::create(path).unwrap()));
        let mut put = |name: String, mut bytes: Vec<u8>| {
            if name.ends_with(".gz") {
                let mut gzip = GzEncoder::new(Vec::new(), Compression::fast());
                gzip.write_all(&bytes).unwrap();
                bytes = gzip.finish().unwrap();
            }
            let stored = SimpleFileOptions::default().compression_method(CompressionMethod::Stored);
            zip.start_file(name, stored).unwrap();
            zip.write_all(&bytes).unwrap();
        };
        let mut state = 1_u64;
        let mut random = || {
            state = state
                .wrapping_mul(6_364_136_223_846_793_005)
                .wrapping_add(1);
            (state >> 11) as f64 / (1_u64 << 53) as f64
        };
        let mut nodes = Vec::new();
        for index in 0..=leaves {
            // The root is a sparser picture of the same square.
            let (side, count, place) = index
                .checked_sub(1)
                .map_or((2500.0, 100, 0), |at| (100.0, LEAF_POINTS, at));
            let [west, south] = [
                5e5 + 100.0 * (place % 25) as f64,
                55e5 + 100.0 * (place / 25) as f64,
            ];
            let points = Vec::from_iter((0..count).map(|_| {
                let [x, y] = [west + side * random(), south + side * random()];
                [
                    x,
                    y,
                    100.0 + 9.0 * (x / 70.0).sin() * (y / 90.0).cos() + random() * 0.2,
                ]
            }));
            let colors = Vec::from_iter(
                (0..count).map(|_| [90, 120, 60].map(|it| it + (random() * 6.0) as u8 * 8)),
            );
            let intensities = Vec::from_iter((0..count).map(|_| (random() * 255.0) as u16));
            let lepcc = lepcc_ffi::Context::new;
            for (name, bytes) in [
                (
                    "geometries/0.bin.pccxyz",
                    lepcc().encode_xyz(&points, 0.01).unwrap(),
                ),
                (
                    "attributes/2.bin.pccint",
                    lepcc().encode_intensity(&intensities).unwrap(),
                ),
                (
                    "attributes/4.bin.pccrgb",
                    lepcc().encode_rgb(&colors).unwrap(),
                ),
                (
                    "attributes/8.bin.gz",
                    (0..count).map(|_| 2 + u8::from(random() < 0.2)).collect(),
                ),
            ] {
                put(format!("nodes/{index}/{name}"), bytes);
            }
            let (half, children) = (side / 2.0, if index == 0 { leaves } else { 0 });
            nodes.push(json!({
                "resourceId": index, "firstChild": 1, "childCount": children, "vertexCount": count, "lodThreshold": side * side,
                "obb": {"center": [west + half, south + half, 100], "halfSize": [half, half, 10], "quaternion": [0, 0, 0, 1]},
            }));
        }
        for (page, nodes) in nodes.chunks(64).enumerate() {
            put(
                format!("nodepages/{page}.json.gz"),
                json!({"nodes": nodes}).to_string().into(),
            );
        }
        put(
            "3dSceneLayer.json.gz".into(),
            cloud_layer().to_string().into(),
        );
        zip.finish().unwrap().flush().unwrap();
    })
}

fn cloud_layer() -> Value {
    let values = |kind: &str, count: u8| json!({"valueType": kind, "valuesPerElement": count});
    json!({
        "id": 0, "name": "ground", "layerType": "PointCloud", "spatialReference": {"wkid": 25832},
        "store": {
            "profile": "PointCloud", "version": "2.0",
            "index": {"nodesPerPage": 64, "boundingVolumeType": "obb", "lodSelectionMetricType": "density-threshold"},
            "defaultGeometrySchema": {"geometryType": "points", "encoding": "lepcc-xyz"},
        },
        "attributeStorageInfo": [
            {"key": "1", "name": "ELEVATION", "encoding": "embedded-elevation"},
            {"key": "2", "name": "INTENSITY", "encoding": "lepcc-intensity", "attributeValues": values("UInt16", 1)},
            {"key": "4", "name": "RGB", "encoding": "lepcc-rgb", "attributeValues": values("UInt8", 3)},
            {"key": "8", "name": "CLASS_CODE", "attributeValues": values("UInt8", 1)},
        ],
    })
}
