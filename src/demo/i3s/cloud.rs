//! A PointCloud layer is the model as a laser scanner would see it.

use serde_json::{Value, json};

use super::nodes::{self, DemoNode, EVERYTHING};
use super::{DemoLayer, earth, value_layout};
use crate::demo::town::{Atlas, Random, Tile, Town};
use crate::format::i3s::statistics;
use crate::format::lepcc;

/// A leaf has this many points to the square metre.
const DENSITY: f64 = 1.5;
/// LEPCC may move a point this far, in metres.
const TOLERANCE: f64 = 0.005;

/// The index says how a point cloud's pages are named.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Index {
    /// In version 2.0, pages are numbered 0, 1, 2.
    Pages,
    /// In version 1.6, a page is named by its first node.
    Blocks,
}

#[derive(Clone, Copy)]
struct Point {
    position: [f64; 3],
    colour: [u8; 3],
    intensity: u16,
    class: u8,
}

pub fn layer(town: &Town, index: Index, page_size: usize) -> DemoLayer {
    let (version, [size_member, count_member, area_member], page_step) = match index {
        Index::Pages => ("2.0", ["nodesPerPage", "vertexCount", "lodThreshold"], 1),
        Index::Blocks => (
            "1.6",
            ["nodePerIndexBlock", "pointCount", "effectiveArea"],
            page_size,
        ),
    };
    let nodes = nodes::quadtree(town, EVERYTHING);
    let mut layer = DemoLayer::new(town.name, "PointCloud", version, nodes.len());
    describe(&mut layer);
    layer.describe(json!({"store": {
        "version": version,
        "extent": earth::extent(nodes[0].bounds),
        "index": {size_member: page_size},
    }}));

    let (mut entries, mut all) = (Vec::new(), Vec::new());
    for (number, node) in nodes.iter().enumerate() {
        let scanned = scan(town, node, &mut Random::new(number));
        let points = write_points(&mut layer, number, &scanned);
        let [half_width, half_depth, _] = node.bounds.half_size().into();
        entries.push(json!({
            "resourceId": number,
            "obb": earth::obb(node.bounds),
            "firstChild": if node.children.is_empty() { 0 } else { node.children.start },
            "childCount": node.children.len(),
            count_member: points.len(),
            area_member: 4.0 * half_width * half_depth,
        }));
        if node.children.is_empty() {
            all.extend(points);
        }
    }
    for (page, nodes) in entries.chunks(page_size).enumerate() {
        layer.put_json(
            format!("nodepages/{}", page * page_step),
            &json!({"nodes": nodes}),
        );
    }

    let column = |get: fn(&Point) -> f64| Vec::from_iter(all.iter().map(get));
    let channels = all.iter().flat_map(|point| point.colour.map(f64::from));
    for (key, name, values) in [
        (1, "ELEVATION", column(|point| point.position[2])),
        (2, "INTENSITY", column(|point| point.intensity.into())),
        (4, "RGB", channels.collect()),
        (8, "CLASS_CODE", column(|point| point.class.into())),
    ] {
        let document = json!({"attribute": name, "stats": statistics::of_numbers(values)});
        layer.put_json(format!("statistics/{key}"), &document);
    }
    layer
}

fn describe(layer: &mut DemoLayer) {
    let stored = |key: &str, name: &str, values: Value, encoding: Option<&str>| {
        let mut layout = json!({"key": key, "name": name, "ordering": ["attributeValues"], "attributeValues": values});
        if let Some(encoding) = encoding {
            layout["encoding"] = encoding.into();
        }
        layout
    };
    layer.describe(json!({
        "capabilities": ["View"],
        "elevationInfo": {"mode": "absoluteHeight"},
        "drawingInfo": {"renderer": {"type": "pointCloudRGBRenderer", "field": "RGB"}},
        "store": {
            "id": "",
            "profile": "PointCloud",
            "index": {"nodeVersion": 1, "boundingVolumeType": "obb", "lodSelectionMetricType": "density-threshold"},
            "defaultGeometrySchema": {
                "geometryType": "points",
                "header": [],
                "topology": "PerAttributeArray",
                "encoding": "lepcc-xyz",
                "vertexAttributes": {"position": value_layout("Float64", 3)},
                "ordering": ["position"],
            },
        },
        "attributeStorageInfo": [
            {"key": "1", "name": "ELEVATION", "encoding": "embedded-elevation"},
            stored("2", "INTENSITY", value_layout("UInt16", 1), Some("lepcc-intensity")),
            stored("4", "RGB", value_layout("UInt8", 3), Some("lepcc-rgb")),
            stored("8", "CLASS_CODE", value_layout("UInt8", 1), None),
        ],
    }));
}

/// Gives the points in the order in which they are stored.
fn write_points(layer: &mut DemoLayer, resource: usize, points: &[Point]) -> Vec<Point> {
    let [east, north] = earth::METRES_PER_DEGREE.map(|metres| TOLERANCE / metres);
    let positions: Vec<_> = points.iter().map(|point| point.position).collect();
    let (geometry, order) = lepcc::encode_positions(&positions, [east, north, TOLERANCE]);
    let points: Vec<_> = order.into_iter().map(|index| points[index]).collect();
    let intensities: Vec<_> = points.iter().map(|point| point.intensity).collect();
    let colours: Vec<_> = points.iter().map(|point| point.colour).collect();
    for (path, bytes) in [
        ("geometries/0", geometry),
        ("attributes/2", lepcc::encode_intensities(&intensities)),
        ("attributes/4", lepcc::encode_colors(&colours)),
        (
            "attributes/8",
            points.iter().map(|point| point.class).collect(),
        ),
    ] {
        layer.put(format!("nodes/{resource}/{path}"), bytes);
    }
    points
}

fn scan(town: &Town, node: &DemoNode, random: &mut Random) -> Vec<Point> {
    let atlas = Atlas::new(town, node.district);
    let density = DENSITY / node.district.side.pow(2) as f64;
    let mut points = Vec::new();
    for triangle in node
        .triangles()
        .filter(|triangle| triangle.tile != Tile::Soil)
    {
        for _ in 0..(triangle.area * density + random.unit()) as usize {
            let (reach, across) = (random.unit().sqrt(), random.unit());
            let weights = [1.0 - reach, reach * (1.0 - across), reach * across];
            let texel = atlas.colour(blend(atlas.uv(triangle), weights));
            let colour = [0, 1, 2]
                .map(|i| (u16::from(texel[i]) * u16::from(triangle.colour[i]) / 255) as u8);
            points.push(Point {
                position: earth::position(blend(triangle.corners.map(Into::into), weights).into())
                    .into(),
                colour,
                intensity: colour.into_iter().map(u16::from).sum(),
                // The LAS classes of ground, high vegetation and buildings.
                class: match triangle.tile {
                    Tile::Ground => 2,
                    Tile::Leaves => 5,
                    _ => 6,
                },
            });
        }
    }
    points
}

fn blend<const N: usize>(corners: [[f64; N]; 3], weights: [f64; 3]) -> [f64; N] {
    std::array::from_fn(|axis| {
        (0..3)
            .map(|corner| corners[corner][axis] * weights[corner])
            .sum()
    })
}
