//! This file writes a subset of an uncompressed geometry buffer, in the layout that the buffer has.

use super::choice::Subset;
use crate::format::i3s::raw::{COUNTS, Layout, size};
use crate::format::i3s::schema::{GeometryBuffer, header_fields};
use crate::format::i3s::{Geometry, Layer, Node};
use crate::format::scalar::Scalar;
use crate::format::{Error, Result};

impl Subset {
    /// `geometry` is what `bytes` decode to.
    pub fn of_raw(
        &self,
        layer: &Layer,
        node: &Node,
        buffer: Option<&GeometryBuffer>,
        geometry: &Geometry,
        bytes: &[u8],
    ) -> Result<Vec<u8>> {
        let layout = Layout::declared(layer, node, buffer, bytes)?;
        let layout = layout.fit(bytes.len(), &mut Geometry::default())?;
        let (header, rest) = bytes.split_at(layout.start);
        let (indices, rest) = rest.split_at(size(&layout.index_arrays));
        let (vertices, mut rest) = rest.split_at(size(&layout.vertex_arrays));
        let (corners, count) = (geometry.corners(), self.count() * geometry.corners());

        let mut out = Vec::new();
        let schema = layer
            .store
            .default_geometry_schema
            .as_ref()
            .filter(|_| buffer.is_none());
        // A buffer of 1.7 has a header only where it is that of 1.6.
        if schema.is_some() || layout.start == 8 {
            for field in header_fields(schema.map_or(&[], |it| &it.header), &COUNTS) {
                let (name, scalar) = field?;
                let old = &header[out.len()..][..scalar.size()];
                match &*name.to_ascii_lowercase() {
                    "vertexcount" => put(&mut out, scalar, count)?,
                    "featurecount" if !layout.feature_arrays.is_empty() => {
                        put(&mut out, scalar, self.rows.len())?
                    }
                    // Writers count either faces or their corners.
                    "facecount" => {
                        let per_face = scalar.bits(old) as usize / self.elements.len().max(1);
                        put(&mut out, scalar, per_face.min(corners) * self.count())?;
                    }
                    _ => out.extend(old),
                }
            }
        }
        out.extend(&header[out.len()..]);

        // Each corner gets a vertex of its own, so that no vertex of another face stays behind.
        for array in layout.index_arrays.iter().filter(|array| array.count > 0) {
            (0..count).try_for_each(|index| put(&mut out, array.scalar, index))?;
        }
        if layout.is_interleaved {
            let stride: usize = layout
                .vertex_arrays
                .iter()
                .map(|array| array.stride())
                .sum();
            out.extend(self.select(vertices.chunks(stride * corners)).flatten());
        } else {
            for (at, array) in layout.vertex_arrays.iter().enumerate() {
                let values = layout.corner_values(at, indices, vertices)?;
                out.extend(
                    self.select(values.chunks(array.stride() * corners))
                        .flatten(),
                );
            }
        }

        let face_range = self.face_ranges();
        for array in &layout.feature_arrays {
            let values;
            (values, rest) = rest.split_at(array.size());
            for &row in self.rows.iter().filter(|&&row| row < array.count) {
                if array.name == "faceRange" {
                    let range = face_range(geometry.features[row].elements.clone());
                    range
                        .into_iter()
                        .try_for_each(|face| put(&mut out, array.scalar, face))?;
                } else {
                    out.extend(&values[row * array.stride()..][..array.stride()]);
                }
            }
        }
        Ok(out)
    }
}

/// Appends a count or an index.
pub(super) fn put(out: &mut Vec<u8>, scalar: Scalar, number: usize) -> Result<()> {
    let bits = match scalar {
        Scalar::Float32 => (number as f32).to_bits().into(),
        Scalar::Float64 => (number as f64).to_bits(),
        _ => number as u64,
    };
    let bytes = &bits.to_le_bytes()[..scalar.size()];
    if scalar.float(bytes) != number as f64 {
        return Err(Error::new(format!(
            "its type {scalar:?} cannot hold {number}"
        )));
    }
    out.extend(bytes);
    Ok(())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use serde_json::json;

    use super::*;
    use crate::format::i3s::NodeDocument;

    /// Makes a buffer in which the feature `n` has the id `n + 7` and `faces[n]` faces.
    fn buffer(topology: &str, faces: &[u32]) -> Vec<u8> {
        let count = 3 * faces.iter().sum::<u32>();
        let position = |at: u32| [at, 2 * at, 3 * at].map(|it| (it as f32).to_bits());
        let mut words = vec![count, faces.len() as u32];
        if topology == "Indexed" {
            words.extend((0..count).map(|at| (count - at) / 2));
        }
        match topology {
            "InterleavedArray" => {
                words.extend((0..count).flat_map(|at| position(at).into_iter().chain([at])))
            }
            _ => words.extend((0..count).flat_map(position).chain(0..count)),
        }
        words.extend((7..).take(faces.len()));
        let mut end = 0;
        for faces in faces {
            words.extend([end, end + faces - 1]);
            end += faces;
        }
        words.into_iter().flat_map(u32::to_le_bytes).collect()
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(64))]

        #[test]
        fn kept_features_read_back_in_every_topology(
            topology in prop::sample::select(&["PerAttributeArray", "InterleavedArray", "Indexed"][..]),
            features in prop::collection::vec((1..4_u32, any::<bool>()), 1..6),
        ) {
            let of = |kind, count| json!({"valueType": kind, "valuesPerElement": count});
            let layer = json!({"store": {"defaultGeometrySchema": {
                "topology": topology,
                "vertexAttributes": {"position": of("Float32", 3), "color": of("UInt8", 4)},
                "faces": {"position": of("UInt32", 1)},
                "featureAttributes": {"id": of("UInt32", 1), "faceRange": of("UInt32", 2)},
            }}});
            let layer = Layer::parse(layer.to_string().as_bytes()).unwrap();
            let node = NodeDocument::parse("0", br#"{"mbs": [0, 0, 0, 1]}"#).unwrap();
            let bytes = buffer(topology, &Vec::from_iter(features.iter().map(|it| it.0)));
            let old = Geometry::decode(&layer, &node, None, &bytes).unwrap();
            let subset = Subset {
                elements: features.iter().flat_map(|&(faces, is_kept)| vec![is_kept; faces as usize]).collect(),
                rows: (0..features.len()).filter(|&at| features[at].1).collect(),
            };
            let bytes = subset.of_raw(&layer, &node, None, &old, &bytes).unwrap();
            let new = Geometry::decode(&layer, &node, None, &bytes).unwrap();
            prop_assert_eq!(&new.quirks, &[]);
            prop_assert_eq!(&new.colors, &Vec::from_iter(subset.select(old.colors.chunks(3)).flatten().copied()));
            prop_assert_eq!(new.features.len(), subset.rows.len());
            for (feature, &row) in new.features.iter().zip(&subset.rows) {
                prop_assert_eq!(feature.id, Some(row as u64 + 7));
                prop_assert_eq!(new.positions_of(feature), old.positions_of(&old.features[row]));
            }
        }
    }
}
