//! A Point layer has a point in the middle of each feature.

use draco_core::{
    DataType, DracoError, EncoderBuffer, EncoderOptions, GeometryAttributeType, Metadata,
    PointAttribute, PointCloud, PointCloudEncoder,
};
use serde_json::{Value, json};

use super::index::{Content, Index};
use super::nodes::{DemoNode, EVERYTHING};
use super::{DemoLayer, Paging, attributes, earth, f32_bytes, u32_bytes};
use crate::demo::town::Town;

pub fn layer(town: &Town, paging: Paging) -> DemoLayer {
    let index = Index::new(town, EVERYTHING, paging);
    let is_paged = matches!(paging, Paging::Pages(_));
    let mut layer = index.layer(town.name, "Point");
    layer.describe(json!({
        "elevationInfo": {"mode": "absoluteHeight"},
        "store": {
            "profile": "points",
            "lodType": "AutoThinning",
            "resourcePattern": ["3dNodeIndexDocument", "Attributes", "featureData"],
        },
    }));
    if is_paged {
        let buffer = json!({"compressedAttributes": {"encoding": "draco", "attributes": ["position", "feature-index"]}});
        layer.describe(
            json!({"geometryDefinitions": [{"topology": "point", "geometryBuffers": [buffer]}]}),
        );
    }
    attributes::describe(&mut layer, &index.nodes);

    let mut contents = Vec::new();
    for (number, node) in index.nodes.iter().enumerate() {
        let (key, count) = (index.key(number), node.parts.len());
        let points = node
            .features()
            .map(|f| json!({"id": f.id, "position": earth::position(f.bounds().center())}));
        layer.put_json(
            format!("{key}/features/0"),
            &json!({"featureData": points.collect::<Value>()}),
        );
        if is_paged {
            layer.put(
                format!("{key}/geometries/0"),
                draco(node).expect("a few points encode"),
            );
        }
        contents.push(Content {
            hrefs: json!({
                "featureData": [{"href": "./features/0", "featureRange": [0, count - 1]}],
                "attributeData": attributes::write(&mut layer, &key, node),
            }),
            mesh: json!({
                "geometry": {"definition": 0, "resource": number, "vertexCount": count, "featureCount": count},
                "attribute": {"resource": number},
            }),
        });
    }
    index.write(&mut layer, "pointNodePages", contents);
    layer
}

fn draco(node: &DemoNode) -> Result<Vec<u8>, DracoError> {
    let count = node.parts.len();
    let mut cloud = PointCloud::new();
    cloud.set_num_points(count);
    let mut add = |role, width, data_type, bytes: Vec<u8>, metadata| {
        let mut attribute = PointAttribute::new();
        attribute.init(role, width, data_type, false, count);
        attribute.buffer_mut().write(0, &bytes);
        let id = cloud.add_attribute(attribute);
        cloud.set_attribute_metadata(id, metadata)
    };

    // Offsets are in metres, so that one quantization suits all three axes.
    let mut scales = Metadata::new();
    scales.set_f64("i3s-scale_x", 1.0 / earth::METRES_PER_DEGREE[0])?;
    scales.set_f64("i3s-scale_y", 1.0 / earth::METRES_PER_DEGREE[1])?;
    let offsets = f32_bytes(
        node.features()
            .flat_map(|f| (f.bounds().center() - node.bounds.center()).to_array()),
    );
    add(
        GeometryAttributeType::Position,
        3,
        DataType::Float32,
        offsets,
        scales,
    )?;

    let mut ids = Metadata::new();
    ids.set_string("i3s-attribute-type", "feature-index")?;
    ids.set_i32_array(
        "i3s-feature-ids",
        &node.features().map(|f| f.id as i32).collect::<Vec<_>>(),
    )?;
    add(
        GeometryAttributeType::Generic,
        1,
        DataType::Uint32,
        u32_bytes(0..count),
        ids,
    )?;

    let mut options = EncoderOptions::new();
    options.set_attribute_quantization(0, 16);
    let mut encoder = PointCloudEncoder::new();
    encoder.set_point_cloud(cloud);
    let mut buffer = EncoderBuffer::new();
    encoder.encode(&options, &mut buffer)?;
    Ok(buffer.data().to_vec())
}
