//! Attribute, geometry and LEPCC buffers. An input's first byte picks its schema.

use std::sync::LazyLock;

use draco_core::{DataType, EncoderBuffer, EncoderOptions, FaceIndex, Mesh, MeshEncoder, Metadata};
use serde_json::json;

use super::Target;
use crate::demo::Sample;
use crate::format::draco::{PointAttribute, Semantic};
use crate::format::i3s::{Column, Geometry, Layer, Node, NodeDocument};
use crate::format::{keys, lepcc};

pub const ATTRIBUTES: Target = Target {
    name: "attributes",
    run: |input| {
        read_attributes(input);
        read_lepcc(input);
    },
    seeds: || [attribute_buffers(), lepcc_bodies()].concat(),
};

pub const GEOMETRY: Target = Target {
    name: "geometry",
    run: read_geometry,
    seeds: geometry_buffers,
};

const VALUE_TYPES: [&str; 12] = [
    "String", "Oid32", "Int8", "UInt8", "Int16", "UInt16", "Int32", "UInt32", "Int64", "UInt64",
    "Float32", "Float64",
];

/// A field of each type, as values, as dates, and as a point cloud's triples with no header.
static FIELDS: LazyLock<[Layer; 3]> = LazyLock::new(|| {
    let kinds = [
        ("3DObject", "", 1),
        ("Point", "esriFieldTypeDate", 1),
        ("PointCloud", "", 3),
    ];
    kinds.map(|(layer_type, field_type, components)| {
        let values = |kind| json!({"valueType": kind, "valuesPerElement": components});
        let layer = json!({
            "layerType": layer_type,
            "fields": [{"name": "A", "type": field_type}],
            "attributeStorageInfo": VALUE_TYPES.map(|kind| json!({"name": "A", "attributeValues": values(kind)})),
        });
        Layer::parse(layer.to_string().as_bytes()).unwrap()
    })
});

/// There are no more values than bytes, and each can be had.
fn read_attributes(input: &[u8]) {
    let Some((&choice, bytes)) = input.split_first() else {
        return;
    };
    let layer = &FIELDS[usize::from(choice) / VALUE_TYPES.len() % FIELDS.len()];
    let storage = &layer.attribute_storage_info[usize::from(choice) % VALUE_TYPES.len()];
    if let Ok(column) = Column::decode(layer, storage, bytes) {
        assert!(column.count() <= bytes.len());
        assert!((0..column.count()).all(|row| !column.value(row).is_object()));
    }
}

fn attribute_buffers() -> Vec<Vec<u8>> {
    let text = [
        &[2, 0, 0, 0, 3, 0, 0, 0, 3, 0, 0, 0, 0, 0, 0, 0],
        "é\0".as_bytes(),
    ]
    .concat();
    let numbers = [&[2, 0, 0, 0][..], &[0x80; 20]].concat();
    let seed = |choice: u8| {
        let is_text = usize::from(choice).is_multiple_of(VALUE_TYPES.len());
        [&[choice][..], if is_text { &text } else { &numbers }].concat()
    };
    (0..36).map(seed).collect()
}

/// The layer and one node of a paged mesh, an unpaged one, and points in Draco.
static MESHES: LazyLock<[(Layer, Node); 3]> = LazyLock::new(|| {
    [Sample::Objects, Sample::UnpagedObjects, Sample::Points].map(|sample| {
        let entries = sample.entries();
        let at = |key: &str| {
            let found = entries
                .iter()
                .find(|(name, _)| keys::key_of(name).as_deref() == Some(key));
            &found.unwrap().1
        };
        let layer = Layer::parse(at("")).unwrap();
        let node = match layer.paging() {
            Some(paging) => paging.parse(0, at("nodepages/0")).unwrap().remove(1),
            None => NodeDocument::parse("0", at("nodes/0")).unwrap(),
        };
        (layer, node)
    })
});

/// What the views index by lies within the arrays.
fn read_geometry(input: &[u8]) {
    let Some((&choice, bytes)) = input.split_first() else {
        return;
    };
    let (layer, node) = &MESHES[usize::from(choice) % MESHES.len()];
    let buffer = node.geometries(layer)[0].1;
    let Ok(geometry) = Geometry::decode(layer, node, buffer, bytes) else {
        return;
    };
    let Geometry {
        positions,
        normals,
        uvs,
        colors,
        regions,
        ..
    } = &geometry;
    for length in [normals.len(), uvs.len(), colors.len(), regions.len()] {
        assert!(length == 0 || length == positions.len());
    }
    for feature in &geometry.features {
        assert_eq!(
            geometry.positions_of(feature).len(),
            feature.elements.len() * geometry.corners()
        );
    }
}

fn geometry_buffers() -> Vec<Vec<u8>> {
    let one_triangle = [&[3, 0, 0, 0, 1, 0, 0, 0][..], &[0; 3 * 44 + 16]].concat();
    let buffers = [one_triangle, draco_square(0), draco_square(1)];
    let seeds = |choice: u8| {
        buffers
            .clone()
            .map(|buffer| [vec![choice], buffer].concat())
    };
    let mut entries = Sample::Points.entries().into_iter();
    let (_, points) = entries
        .find(|(name, _)| name.contains("geometries"))
        .unwrap();
    (0..2)
        .flat_map(seeds)
        .chain([[vec![2], points].concat()])
        .collect()
}

/// Two triangles of two features, in the sequential or the edgebreaker encoding.
fn draco_square(method: i32) -> Vec<u8> {
    let mut mesh = Mesh::new();
    let mut add = |semantic, components, kind, bytes: Vec<u8>| {
        let mut attribute = PointAttribute::new();
        attribute.init(semantic, components, kind, false, 4);
        attribute.buffer_mut().write(0, &bytes);
        mesh.add_attribute(attribute)
    };
    let corners = [0f32, 0., 0., 1., 0., 0., 1., 1., 0., 0., 1., 0.]
        .map(f32::to_le_bytes)
        .concat();
    add(Semantic::Position, 3, DataType::Float32, corners);
    add(Semantic::Color, 4, DataType::Uint8, vec![200; 16]);
    let owners = add(
        Semantic::Generic,
        1,
        DataType::Uint32,
        [0, 0, 1, 1].map(u32::to_le_bytes).concat(),
    );
    let mut metadata = Metadata::new();
    metadata
        .set_string("i3s-attribute-type", "feature-index")
        .unwrap();
    metadata.set_i32_array("i3s-feature-ids", &[7, 9]).unwrap();
    mesh.set_attribute_metadata(owners, metadata).unwrap();
    mesh.set_num_faces(2);
    for (face, corners) in (0..).zip([[0u32, 1, 2], [2, 3, 0]]) {
        mesh.set_face(FaceIndex(face), corners.map(Into::into));
    }
    let (mut encoder, mut options, mut out) = (
        MeshEncoder::new(),
        EncoderOptions::new(),
        EncoderBuffer::new(),
    );
    options.set_encoding_method(method);
    encoder.set_mesh(mesh);
    encoder.encode(&options, &mut out).unwrap();
    out.data().to_vec()
}

/// The input is a body, which gets the checksum that it needs. What is decoded has the count
/// that it states, and positions are finite.
fn read_lepcc(body: &[u8]) {
    let stated = |at: usize| u32::from_le_bytes(body[at..][..4].try_into().unwrap()) as usize;
    let [positions, colors, intensities] = lepcc::sealed_as_each_kind(body);
    if let Ok(points) = lepcc::positions(&positions) {
        assert_eq!(points.len(), stated(72));
        assert!(points.as_flattened().iter().all(|value| value.is_finite()));
    }
    if let Ok(colors) = lepcc::colors(&colors) {
        assert_eq!(colors.len(), stated(0));
    }
    if let Ok(intensities) = lepcc::intensities(&intensities) {
        assert_eq!(intensities.len(), stated(0));
    }
    // As a whole blob too, for the envelope.
    let _ = lepcc::intensities(body);
}

fn lepcc_bodies() -> Vec<Vec<u8>> {
    let points: Vec<_> = (0..200)
        .map(|at| [at % 7, at / 9, at * at].map(f64::from))
        .collect();
    let blobs = [
        lepcc::encode_positions(&points, [0.01; 3]).0,
        lepcc::encode_colors(&[[1, 2, 3]; 4]),
        lepcc::encode_intensities(&[1, 900, 3]),
    ];
    // Two colours, whose Huffman codes are 0 and 1, for five points.
    let palette = [5, 0, 0, 0, 2, 0, 1, 2, 0, 0, 0, 9, 9, 9];
    let table = [4, 256, 0, 2].map(u32::to_le_bytes).concat();
    let coded = [0x4000_0000, 0xa000_0000, 0].map(u32::to_le_bytes).concat();
    let huffman = [&palette[..], &table, &[0x81, 2, 0b11], &coded].concat();
    blobs
        .iter()
        .map(|blob| blob[24..].to_vec())
        .chain([huffman, blobs[2].clone()])
        .collect()
}
