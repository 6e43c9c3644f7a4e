//! An uncompressed geometry buffer has a header, an array for each vertex attribute, a feature
//! table.
//!
//! Up to 1.6 there are two more topologies. `InterleavedArray` has a record of all attributes for
//! each vertex. `Indexed` has arrays of indices, one for each corner, before the vertex arrays.

use std::borrow::Cow;
use std::collections::BTreeMap;

use super::geometry::{Detail, Feature, Geometry, narrow, region, rgba};
use super::schema::{Element, GeometryBuffer, GeometrySchema, read_header};
use super::{Layer, LayerType, Node, QuirkKind};
use crate::format::scalar::Scalar;
use crate::format::{Error, Result};
use crate::limits;

pub(super) const COUNTS: [&str; 2] = ["vertexCount", "featureCount"];

/// An array holds one attribute of all vertices or features, or its indices.
#[derive(Clone)]
pub(super) struct Array<'a> {
    /// The name is as 1.6 has it.
    pub name: &'a str,
    pub scalar: Scalar,
    components: usize,
    pub count: usize,
}

/// A layout lists the arrays of a buffer in their order.
#[derive(Clone)]
pub(super) struct Layout<'a> {
    pub start: usize,
    pub index_arrays: Vec<Array<'a>>,
    pub is_interleaved: bool,
    pub vertex_arrays: Vec<Array<'a>>,
    pub feature_arrays: Vec<Array<'a>>,
}

pub fn decode(
    layer: &Layer,
    node: &Node,
    buffer: Option<&GeometryBuffer>,
    bytes: &[u8],
    detail: Detail,
) -> Result<Geometry> {
    let is_points = layer.kind() == LayerType::Point;
    let declared = Layout::declared(layer, node, buffer, bytes)?;
    let mut geometry = Geometry {
        encoding: "raw",
        is_points,
        ..Geometry::default()
    };
    let layout = declared.fit(bytes.len(), &mut geometry)?;
    let (indices, rest) = bytes[layout.start..].split_at(size(&layout.index_arrays));
    let (vertices, mut rest) = rest.split_at(size(&layout.vertex_arrays));
    for (at, array) in layout.vertex_arrays.iter().enumerate() {
        let data = &layout.corner_values(at, indices, vertices)?;
        match array.name {
            "position" => geometry.positions = array.read(data, glam::DVec3::from),
            _ if detail == Detail::Shapes => {}
            "normal" => geometry.normals = array.read(data, narrow),
            "uv0" => geometry.uvs = array.read(data, narrow),
            "color" => geometry.colors = array.read(data, |color| rgba(color, array.components)),
            "region" => geometry.regions = array.read(data, region),
            _ => {}
        }
    }
    for array in &layout.feature_arrays {
        let data;
        (data, rest) = rest.split_at(array.size());
        match array.name {
            "id" => read_ids(array, data, &mut geometry),
            "faceRange" => read_ranges(array, data, &mut geometry),
            _ => {}
        }
    }
    geometry.quirks.extend(QuirkKind::trailing(rest.len()));
    Ok(geometry)
}

pub(super) fn size(arrays: &[Array]) -> usize {
    arrays
        .iter()
        .map(Array::size)
        .fold(0, usize::saturating_add)
}

fn read_ids(array: &Array, data: &[u8], geometry: &mut Geometry) {
    geometry.features.resize(array.count, Feature::default());
    let ids = data.chunks(array.stride()).map(|id| array.scalar.bits(id));
    let is_one_each = geometry.is_points && array.count == geometry.positions.len();
    for (at, (feature, id)) in geometry.features.iter_mut().zip(ids).enumerate() {
        feature.id = Some(id);
        if is_one_each {
            feature.elements = at..at + 1;
        }
    }
}

fn read_ranges(array: &Array, data: &[u8], geometry: &mut Geometry) {
    geometry.features.resize(array.count, Feature::default());
    let faces = geometry.positions.len() / geometry.corners();
    let ranges = array.read(data, |[first, last]| {
        (first as usize, (last + 1.0) as usize)
    });
    let mut strays = 0;
    for (feature, (start, end)) in geometry.features.iter_mut().zip(ranges) {
        strays += usize::from(start > end || end > faces);
        feature.elements = start.min(faces)..end.max(start).min(faces);
    }
    if strays > 0 {
        let cause = format!("{strays} face ranges do not lie within its {faces} faces");
        geometry.quirks.push(QuirkKind::BadFaceRange.because(cause));
    }
}

impl<'a> Array<'a> {
    fn all(
        named: impl IntoIterator<Item = (&'a str, &'a Element)>,
        count: u64,
    ) -> Result<Vec<Self>> {
        if count > limits::MESH_VERTICES {
            let limit = limits::MESH_VERTICES;
            return Err(Error::new(format!(
                "a count of {count}, past the limit of {limit}"
            )));
        }
        let array = |(name, element): (_, &Element)| {
            Ok(Self {
                name,
                scalar: element.scalar()?,
                components: element.components()?,
                count: count as usize,
            })
        };
        named.into_iter().map(array).collect()
    }

    pub fn stride(&self) -> usize {
        self.scalar.size() * self.components
    }

    pub fn size(&self) -> usize {
        self.stride() * self.count
    }

    fn read<const N: usize, T>(&self, data: &[u8], convert: impl Fn([f64; N]) -> T) -> Vec<T> {
        self.scalar.records(data, self.components, convert)
    }
}

impl<'a> Layout<'a> {
    pub fn declared(
        layer: &'a Layer,
        node: &Node,
        buffer: Option<&'a GeometryBuffer>,
        bytes: &[u8],
    ) -> Result<Self> {
        let corners = if layer.kind() == LayerType::Point {
            1
        } else {
            3
        };
        match (buffer, &layer.store.default_geometry_schema) {
            (Some(buffer), _) => Self::of_buffer(buffer, node, bytes),
            (None, Some(schema)) => Self::of_schema(schema, bytes, corners),
            (None, None) => Err(Error::new("the layer declares no geometry schema")),
        }
    }

    fn of_buffer(buffer: &'a GeometryBuffer, node: &Node, bytes: &[u8]) -> Result<Self> {
        let present = |(name, element): (_, &'a Option<Element>)| Some((name, element.as_ref()?));
        let per_vertex = [
            ("position", &buffer.position),
            ("normal", &buffer.normal),
            ("uv0", &buffer.uv0),
            ("uv1", &buffer.uv1),
            ("color", &buffer.color),
            ("region", &buffer.uv_region),
        ];
        let per_feature = [
            ("id", &buffer.feature_id),
            ("faceRange", &buffer.face_range),
        ];
        let with_counts = |[vertices, features]: [u64; 2]| {
            Ok(Self {
                start: buffer.offset as usize,
                index_arrays: Vec::new(),
                is_interleaved: false,
                vertex_arrays: Array::all(per_vertex.into_iter().filter_map(present), vertices)?,
                feature_arrays: Array::all(per_feature.into_iter().filter_map(present), features)?,
            })
        };
        let stated = (node.vertex_count).map(|count| [count, node.feature_count.unwrap_or(0)]);
        let by_page = stated.map(with_counts);
        match by_page {
            Some(Ok(layout)) if layout.size() == bytes.len() => Ok(layout),
            // What such an offset skips is the header of 1.6, which knows the buffer best.
            _ if buffer.offset == 8 => with_counts(read_header(&[], &COUNTS, COUNTS, bytes)?.0),
            _ => by_page.unwrap_or_else(|| Err(Error::new("its node states no vertexCount"))),
        }
    }

    /// `corners` is the number of vertices in one element.
    fn of_schema(schema: &'a GeometrySchema, bytes: &[u8], corners: u64) -> Result<Self> {
        let is = |topology: &str| schema.topology.eq_ignore_ascii_case(topology);
        for (found, known) in [
            (
                &schema.topology,
                &["", "PerAttributeArray", "InterleavedArray", "Indexed"][..],
            ),
            (&schema.geometry_type, &["", "triangles", "points"]),
        ] {
            if !known.iter().any(|known| known.eq_ignore_ascii_case(found)) {
                return Err(Error::new(format!("{found:?} geometry is not supported")));
            }
        }
        let ordered =
            |order: &'a [String], usual: &[&'a str], of: &'a BTreeMap<String, Element>| {
                let mut names: Vec<&str> = order.iter().map(String::as_str).collect();
                if names.is_empty() {
                    names.extend(usual);
                }
                (names.into_iter()).filter_map(move |name| Some((name, of.get(name)?)))
            };
        let usual = ["position", "normal", "uv0", "color", "region"];
        let per_vertex = ordered(&schema.ordering, &usual, &schema.vertex_attributes);
        let order = &schema.feature_attribute_order;
        let per_feature = ordered(order, &["id", "faceRange"], &schema.feature_attributes);
        let wanted = ["vertexCount", "faceCount", "featureCount"];
        let ([vertices, faces, features], start) =
            read_header(&schema.header, &COUNTS, wanted, bytes)?;
        let mut layout = Self {
            start,
            index_arrays: Vec::new(),
            is_interleaved: is("InterleavedArray"),
            vertex_arrays: Array::all(per_vertex, vertices)?,
            feature_arrays: Array::all(per_feature, features)?,
        };
        if is("Indexed") {
            let indices = |count| -> Result<Vec<Array>> {
                let mut arrays =
                    Array::all(ordered(&schema.ordering, &usual, &schema.faces), count)?;
                // An element is declared as one index or as a face's three, which is the same.
                arrays.iter_mut().for_each(|array| array.components = 1);
                Ok(arrays)
            };
            let per_corner = indices(1)?;
            if !per_corner.iter().any(|array| array.name == "position") {
                return Err(Error::new(
                    "the layer declares no faces for its indexed positions",
                ));
            }
            // The usual header has no count of faces, so the indices take all the room that is left.
            let room = (bytes.len().saturating_sub(layout.size()) / size(&per_corner)) as u64;
            let is_counted = faces != 0 && faces != room;
            let count = if is_counted {
                faces.saturating_mul(corners)
            } else {
                room
            };
            layout.index_arrays = indices(count)?;
        }
        Ok(layout)
    }

    fn size(&self) -> usize {
        let parts = [
            &self.index_arrays,
            &self.vertex_arrays,
            &self.feature_arrays,
        ];
        (parts.into_iter().map(|arrays| size(arrays))).fold(self.start, usize::saturating_add)
    }

    /// Returns the values of one of the vertex arrays, one for each corner of each element.
    pub fn corner_values<'b>(
        &self,
        at: usize,
        indices: &[u8],
        vertices: &'b [u8],
    ) -> Result<Cow<'b, [u8]>> {
        let (before, array) = (&self.vertex_arrays[..at], &self.vertex_arrays[at]);
        let stride = array.stride();
        if self.is_interleaved {
            let strides = |arrays: &[Array]| arrays.iter().map(Array::stride).sum::<usize>();
            let (start, records) = (
                strides(before),
                vertices.chunks(strides(&self.vertex_arrays)),
            );
            return Ok(records
                .flat_map(|record| &record[start..][..stride])
                .copied()
                .collect());
        }
        let values = &vertices[size(before)..][..array.size()];
        // An attribute with no indices of its own goes by those of the positions.
        let place_of = |name| {
            self.index_arrays
                .iter()
                .position(|it| it.name == name && it.count > 0)
        };
        let Some(place) = place_of(array.name).or_else(|| place_of("position")) else {
            return Ok(values.into());
        };
        let own = &self.index_arrays[place];
        let mut gathered = Vec::new();
        for index in indices[size(&self.index_arrays[..place])..][..own.size()].chunks(own.stride())
        {
            let (index, count) = (own.scalar.bits(index) as usize, array.count);
            let value = values.chunks(stride).nth(index);
            let past = || Error::new(format!("a face names vertex {index} of {count}"));
            gathered.extend_from_slice(value.ok_or_else(past)?);
        }
        Ok(gathered.into())
    }

    /// Returns the layout that a buffer of this size really has.
    pub fn fit(self, size: usize, geometry: &mut Geometry) -> Result<Self> {
        let Some(positions) = self
            .vertex_arrays
            .iter()
            .find(|array| array.name == "position")
        else {
            return Err(Error::new("the layer declares no positions for it"));
        };
        let (vertices, needed) = (positions.count, self.size());
        if needed <= size {
            return Ok(self);
        }
        let mut note = |kind: QuirkKind, what: &str| {
            let cause = format!("{size} bytes where its schema needs {needed}: {what}");
            geometry.quirks.push(kind.because(cause));
        };
        let mut narrow_ids = self.clone();
        for array in &mut narrow_ids.feature_arrays {
            if array.name == "id" {
                array.scalar = Scalar::UInt32;
            }
        }
        if narrow_ids.size() == size {
            note(QuirkKind::ShortBuffer, "its feature ids have 32 bits");
            return Ok(narrow_ids);
        }
        // One schema serves all nodes up to 1.6, though only some of them use an atlas.
        let mut no_regions = self.clone();
        no_regions
            .vertex_arrays
            .retain(|array| array.name != "region");
        if no_regions.size() == size {
            note(QuirkKind::ShortBuffer, "it has no texture regions");
            return Ok(no_regions);
        }
        let mut no_features = self;
        no_features.feature_arrays.clear();
        if no_features.size() <= size {
            note(QuirkKind::NoFeatureTable, "its feature table is cut off");
            return Ok(no_features);
        }
        Err(Error::new(format!(
            "{size} bytes where its {vertices} vertices need {needed}"
        )))
    }
}
