//! This file has the points that go into a file, and finds out which LAS fields can hold them.

use glam::DVec3;

use crate::format::bounds::Aabb;
use crate::format::i3s::Column;
use crate::format::scalar::Scalar;
use crate::format::{Error, Result};

const DESCRIPTOR_BYTES: usize = 192;
/// One variable length record holds this many descriptors.
const EXTRA_DIMENSIONS: usize = u16::MAX as usize / DESCRIPTOR_BYTES;

/// A field has the name that I3S gives its attribute, a number of components, and a test of a value.
type Field = (&'static str, usize, fn(f64) -> bool);

/// LAS has these fields. `FLAGS` and `RETURNS` have the bits of LAS 1.4 already.
pub(super) const FIELDS: [Field; 10] = [
    ("INTENSITY", 1, is_word),
    ("RETURNS", 1, is_byte),
    ("FLAGS", 1, is_byte),
    ("CLASS_CODE", 1, is_byte),
    ("USER_DATA", 1, is_byte),
    ("SCAN_ANGLE", 1, |degrees| degrees.abs() <= 180.0),
    ("POINT_SRC_ID", 1, is_word),
    ("GPS_TIME", 1, |_| true),
    ("RGB", 3, is_word),
    ("NEAR_INFRARED", 1, is_word),
];

fn is_byte(value: f64) -> bool {
    f64::from(value as u8) == value
}

fn is_word(value: f64) -> bool {
    f64::from(value as u16) == value
}

/// A cloud holds some points and their attributes.
pub struct Cloud<'a> {
    pub(super) positions: &'a [DVec3],
    pub(super) attributes: Vec<Attribute<'a>>,
}

/// An attribute has `components` little-endian numbers for each point.
#[derive(Clone, Copy)]
pub(super) struct Attribute<'a> {
    pub name: &'a str,
    pub scalar: Scalar,
    pub components: usize,
    pub bytes: &'a [u8],
}

impl Attribute<'_> {
    pub fn stride(&self) -> usize {
        self.scalar.size() * self.components
    }

    pub fn of_point(&self, point: usize) -> &[u8] {
        &self.bytes[point * self.stride()..][..self.stride()]
    }

    pub fn values(&self) -> impl Iterator<Item = f64> {
        let values = self.bytes.chunks(self.scalar.size());
        values.map(|value| self.scalar.float(value))
    }
}

impl<'a> Cloud<'a> {
    /// LAS holds no text, so such columns are left out.
    pub fn of(positions: &'a [DVec3], columns: &'a [(String, Column)]) -> Self {
        let attributes = columns.iter().filter_map(|(name, column)| {
            let (scalar, components, bytes) = column.numbers()?;
            Some(Attribute {
                name,
                scalar,
                components,
                bytes,
            })
        });
        Self {
            positions,
            attributes: attributes.collect(),
        }
    }

    /// Returns the index of the attribute that is named and shaped as a field.
    pub(super) fn find(&self, (name, components, _): Field) -> Option<usize> {
        let mut attributes = self.attributes.iter();
        attributes.position(|it| it.name.eq_ignore_ascii_case(name) && it.components == components)
    }
}

/// A survey has what must be known of all the points before the first is written.
#[derive(Debug, Clone, Copy, Default)]
pub struct Survey {
    pub(super) bounds: Option<Aabb>,
    /// An attribute with a value that its field cannot hold stays an extra one, and loses nothing.
    pub(super) misfits: [bool; FIELDS.len()],
}

impl Survey {
    pub fn of(cloud: &Cloud) -> Self {
        let misfit = |field: Field| {
            cloud
                .find(field)
                .is_some_and(|at| !cloud.attributes[at].values().all(field.2))
        };
        Self {
            bounds: Aabb::of(cloud.positions.iter().copied()),
            misfits: FIELDS.map(misfit),
        }
    }

    pub fn widen(&mut self, bounds: Aabb) {
        self.bounds = Some(self.bounds.map_or(bounds, |own| own.union(bounds)));
    }

    pub fn merge(&mut self, other: Self) {
        other
            .bounds
            .into_iter()
            .for_each(|bounds| self.widen(bounds));
        self.misfits = std::array::from_fn(|at| self.misfits[at] || other.misfits[at]);
    }
}

/// Returns the "extra bytes" record: a type and a name of up to 31 bytes for each number.
pub(super) fn descriptors(extra: &[Attribute]) -> Result<Vec<u8>> {
    use Scalar::*;
    const TYPES: [Scalar; 10] = [
        UInt8, Int8, UInt16, Int16, UInt32, Int32, UInt64, Int64, Float32, Float64,
    ];
    if extra.iter().map(|extra| extra.components).sum::<usize>() > EXTRA_DIMENSIONS {
        return Err(Error::new(format!(
            "more than the {EXTRA_DIMENSIONS} extra values a point that LAS can name"
        )));
    }
    let (mut record, mut names) = (Vec::new(), Vec::new());
    for attribute in extra {
        let with = |suffix: &str| {
            let end = attribute.name.floor_char_boundary(31 - suffix.len());
            [&attribute.name[..end], suffix].concat()
        };
        let plain = (attribute.components == 1).then(|| with(""));
        let mut candidates = plain
            .into_iter()
            .chain((1..).map(|number| with(&format!("_{number}"))));
        for _ in 0..attribute.components {
            let name = candidates
                .find(|name| !names.contains(name))
                .unwrap_or_default();
            let mut descriptor = [0; DESCRIPTOR_BYTES];
            descriptor[2] = 1 + TYPES
                .iter()
                .take_while(|kind| **kind != attribute.scalar)
                .count() as u8;
            descriptor[4..][..name.len()].copy_from_slice(name.as_bytes());
            record.extend(descriptor);
            names.push(name);
        }
    }
    Ok(record)
}
