//! These tests run the decoders on loose and on arbitrary buffers.

use proptest::prelude::*;
use serde_json::json;

use super::*;
use crate::format::Result;

fn layer() -> Layer {
    let array = |value_type, count| json!({"valueType": value_type, "valuesPerElement": count});
    let field = |value_type| json!({"attributeValues": array(value_type, 1)});
    let layer = json!({
        "attributeStorageInfo": [field("String"), field("Float64"), field("Int16")],
        "store": {"defaultGeometrySchema": {
            "vertexAttributes": {
                "position": array("Float32", 3),
                "normal": array("Float32", 3),
                "region": array("UInt16", 4),
            },
            "featureAttributes": {"id": array("UInt64", 1), "faceRange": array("UInt32", 2)},
        }},
    });
    Layer::parse(layer.to_string().as_bytes()).unwrap()
}

fn decode(bytes: &[u8]) -> Result<Geometry> {
    let node = NodeDocument::parse("0", br#"{"mbs": [10, 20, 30, 1]}"#).unwrap();
    Geometry::decode(&layer(), &node, None, bytes)
}

#[test]
fn each_loose_habit_is_read_and_noted() {
    use QuirkKind::*;
    let header = [3, 0, 0, 0, 1, 0, 0, 0];
    let ones = 1_f32.to_le_bytes().repeat(9);
    let up = [0_f32, 0.0, 1.0].map(f32::to_le_bytes).concat().repeat(3);
    let (regions, id, range) = ([0; 24], 7_u64.to_le_bytes(), [0; 8]);
    let too_far = [0, 0, 0, 0, 9, 0, 0, 0];
    let cases: [(&[&[u8]], Option<QuirkKind>); 7] = [
        (&[&up, &regions, &id, &range], None),
        (&[&up, &regions, &id[..4], &range], Some(ShortBuffer)),
        (&[&up, &id, &range], Some(ShortBuffer)),
        (&[&up, &regions, &id[..3]], Some(NoFeatureTable)),
        (&[&up, &regions, &id, &range, &id], Some(TrailingBytes)),
        (&[&ones, &regions, &id, &range], Some(BadNormals)),
        (&[&up, &regions, &id, &too_far], Some(BadFaceRange)),
    ];
    for (rest, quirk) in cases {
        let geometry = decode(&[&header[..], &ones, &rest.concat()].concat()).unwrap();
        assert_eq!(geometry.positions, [glam::dvec3(11.0, 21.0, 31.0); 3]);
        assert!(
            geometry.quirks.iter().map(|found| found.kind).eq(quirk),
            "{quirk:?}"
        );
        let features = geometry.features.iter().map(|f| (f.id, f.elements.clone()));
        assert!(features.eq((quirk != Some(NoFeatureTable)).then_some((Some(7), 0..1))));
    }
}

/// Mostly small words, so that counts and sizes are often plausible.
fn buffers() -> impl Strategy<Value = Vec<u8>> {
    let word = prop_oneof![4 => 0..5_u32, 1 => any::<u32>()];
    (prop::collection::vec(word, 0..48), 0..4_usize).prop_map(|(words, cut)| {
        let mut bytes: Vec<u8> = words.into_iter().flat_map(u32::to_le_bytes).collect();
        bytes.truncate(bytes.len().saturating_sub(cut));
        bytes
    })
}

proptest! {
    #![proptest_config(crate::testing::seeded(1000))]

    #[test]
    fn a_geometry_never_holds_more_than_its_bytes(bytes in buffers()) {
        if let Ok(geometry) = decode(&bytes) {
            prop_assert!(geometry.positions.len() * 24 <= bytes.len());
            prop_assert_eq!(geometry.normals.len(), geometry.positions.len());
            for feature in &geometry.features {
                prop_assert_eq!(geometry.positions_of(feature).len(), 3 * feature.elements.len());
            }
        }
    }

    #[test]
    fn a_column_has_as_many_values_as_it_states(bytes in buffers()) {
        let layer = layer();
        for storage in &layer.attribute_storage_info {
            if let Ok(column) = Column::decode(&layer, storage, &bytes) {
                let values: Vec<_> = (0..column.count()).map(|row| column.value(row)).collect();
                prop_assert_eq!(&(values.len() as u32).to_le_bytes(), &bytes[..4]);
            }
        }
    }

    #[test]
    fn an_href_stays_within_the_layer(href in r"(\.\.|\.|/|\\|%2e|a|:|\?| ){0,12}") {
        if let Some(key) = href::resolve("nodes/1", &href) {
            prop_assert!(key.split('/').all(href::is_component), "{}", key);
        }
    }
}
