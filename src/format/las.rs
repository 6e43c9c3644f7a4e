//! This file writes a point cloud node as LAS 1.4, in point format 6, 7 (colour) or 8 (near
//! infrared too).

use std::io::Write;

use glam::DVec3;
use las::point::Format;
use las::raw::point::{Flags, ScanAngle};
use las::{Builder, Color, GpsTimeType, Transform, Vlr};

use super::scalar::Scalar;
use super::{Error, Result};

const DESCRIPTOR_BYTES: usize = 192;
/// One variable length record holds this many descriptors.
const EXTRA_DIMENSIONS: usize = u16::MAX as usize / DESCRIPTOR_BYTES;
const SCAN_ANGLE_DEGREES: f64 = 0.006;
const WEEK_SECONDS: f64 = 604_800.0;

/// A cloud holds the points of one LAS file, with their attributes and reference system.
pub struct Cloud<'a> {
    pub positions: &'a [DVec3],
    /// The step of each coordinate grows tenfold until the extent fits in 31 bits.
    pub precision: [f64; 3],
    pub wkt: Option<&'a str>,
    pub attributes: Vec<Attribute<'a>>,
}

/// An attribute has `components` little-endian numbers for each point.
#[derive(Clone, Copy)]
pub struct Attribute<'a> {
    pub name: &'a str,
    pub scalar: Scalar,
    pub components: usize,
    pub bytes: &'a [u8],
}

impl Attribute<'_> {
    fn stride(&self) -> usize {
        self.scalar.size() * self.components
    }

    fn of_point(&self, point: usize) -> &[u8] {
        &self.bytes[point * self.stride()..][..self.stride()]
    }

    fn values(&self) -> impl Iterator<Item = f64> {
        let values = self.bytes.chunks(self.scalar.size());
        values.map(|value| self.scalar.float(value))
    }
}

/// This separates the attributes that LAS has a field for, by the names that I3S gives them, and
/// the rest.
struct Fields<'a> {
    intensity: Option<Attribute<'a>>,
    color: Option<Attribute<'a>>,
    class: Option<Attribute<'a>>,
    /// These two have the bits of LAS 1.4 already.
    flags: Option<Attribute<'a>>,
    returns: Option<Attribute<'a>>,
    user_data: Option<Attribute<'a>>,
    source_id: Option<Attribute<'a>>,
    gps_time: Option<Attribute<'a>>,
    scan_angle: Option<Attribute<'a>>,
    near_infrared: Option<Attribute<'a>>,
    extra: Vec<Attribute<'a>>,
}

impl<'a> Fields<'a> {
    /// An attribute with a value that its field cannot hold stays an extra one, and loses nothing.
    fn sort(mut extra: Vec<Attribute<'a>>) -> Self {
        let byte = |value: f64| f64::from(value as u8) == value;
        let word = |value: f64| f64::from(value as u16) == value;
        let mut take = |name: &str, components, fits: fn(f64) -> bool| {
            let is_it = |found: &Attribute| {
                found.name.eq_ignore_ascii_case(name)
                    && found.components == components
                    && found.values().all(fits)
            };
            Some(extra.remove(extra.iter().position(is_it)?))
        };
        Self {
            intensity: take("INTENSITY", 1, word),
            color: take("RGB", 3, word),
            class: take("CLASS_CODE", 1, byte),
            flags: take("FLAGS", 1, byte),
            returns: take("RETURNS", 1, byte),
            user_data: take("USER_DATA", 1, byte),
            source_id: take("POINT_SRC_ID", 1, word),
            gps_time: take("GPS_TIME", 1, |_| true),
            scan_angle: take("SCAN_ANGLE", 1, |degrees| degrees.abs() <= 180.0),
            near_infrared: take("NEAR_INFRARED", 1, word),
            extra,
        }
    }

    /// Returns all of a point but its position.
    fn record(&self, point: usize) -> las::raw::Point {
        let value = |field: Option<Attribute>| field.map(|f| f.scalar.float(f.of_point(point)));
        let number = |field| value(field).unwrap_or(0.0);
        let color = self.color.map(|color| {
            let full_scale = if color.scalar == Scalar::UInt8 {
                257.0
            } else {
                1.0
            };
            let channels = color.scalar.floats(color.of_point(point));
            let [red, green, blue] = channels.map(|channel| (channel * full_scale) as u16);
            Color { red, green, blue }
        });
        const FIRST_OF_ONE: u8 = 0x11;
        let returns = value(self.returns).map_or(FIRST_OF_ONE, |bits| bits as u8);
        let scan_steps = (number(self.scan_angle) / SCAN_ANGLE_DEGREES).round();
        las::raw::Point {
            intensity: number(self.intensity) as u16,
            flags: Flags::ThreeByte(returns, number(self.flags) as u8, number(self.class) as u8),
            scan_angle: ScanAngle::Scaled(scan_steps as i16),
            user_data: number(self.user_data) as u8,
            point_source_id: number(self.source_id) as u16,
            gps_time: value(self.gps_time),
            color,
            nir: value(self.near_infrared).map(|level| level as u16),
            extra_bytes: (self
                .extra
                .iter()
                .flat_map(|extra| extra.of_point(point))
                .copied())
            .collect(),
            ..Default::default()
        }
    }
}

impl Cloud<'_> {
    /// The same cloud always gives the same bytes, so the file has no date.
    pub fn write(self, out: &mut impl Write) -> Result<()> {
        let count = self.positions.len();
        if let Some(odd) = (self.attributes.iter()).find(|a| a.bytes.len() != count * a.stride()) {
            let values = odd.bytes.len() / odd.stride();
            return Err(Error::new(format!(
                "{count} points, but {values} values of {}",
                odd.name
            )));
        }
        let [x, y, z] = [0, 1, 2].map(|axis| self.transform(axis));
        let fields = Fields::sort(self.attributes);
        let mut builder = describe(&fields, self.wkt)?;
        builder.transforms = las::Vector { x, y, z };
        write_records(builder, self.positions, &fields, out)
            .map_err(|cause| Error::new(format!("cannot be written as LAS: {cause}")))
    }

    fn transform(&self, axis: usize) -> Transform {
        let values = || self.positions.iter().map(|position| position[axis]);
        let offset = values().reduce(f64::min).unwrap_or(0.0).floor();
        let span = values().reduce(f64::max).unwrap_or(0.0) - offset;
        let mut scale = self.precision[axis];
        while span / scale > 2e9 {
            scale *= 10.0;
        }
        Transform { scale, offset }
    }
}

fn describe(fields: &Fields, wkt: Option<&str>) -> Result<Builder> {
    let mut builder = Builder::from((1, 4));
    builder.date = None;
    builder.system_identifier = "EXTRACTION".into();
    builder.generating_software = "slpkfs".into();
    builder.has_synthetic_return_numbers = fields.returns.is_none();
    // I3S does not say which clock it is, but only one of the two can leave the week.
    let mut times = fields.gps_time.iter().flat_map(Attribute::values);
    if times.any(|time| !(0.0..=WEEK_SECONDS).contains(&time)) {
        builder.gps_time_type = GpsTimeType::Standard;
    }
    builder.point_format = Format {
        is_extended: true,
        has_gps_time: true,
        has_color: fields.color.is_some() || fields.near_infrared.is_some(),
        has_nir: fields.near_infrared.is_some(),
        extra_bytes: fields.extra.iter().map(Attribute::stride).sum::<usize>() as u16,
        ..Format::default()
    };
    let wkt = wkt.map_or(Vec::new(), |wkt| [wkt.as_bytes(), b"\0"].concat());
    for (user_id, record_id, data) in [
        ("LASF_Projection", 2112, wkt),
        ("LASF_Spec", 4, descriptors(&fields.extra)?),
    ] {
        if (1..=usize::from(u16::MAX)).contains(&data.len()) {
            let (user_id, description) = (user_id.into(), String::new());
            builder.vlrs.push(Vlr {
                user_id,
                record_id,
                description,
                data,
            });
        }
    }
    Ok(builder)
}

/// Returns the "extra bytes" record: a type and a name of up to 31 bytes for each number.
fn descriptors(extra: &[Attribute]) -> Result<Vec<u8>> {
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

/// Writes raw records, as the crate's own points cannot hold class 12 and its writer must seek.
fn write_records(
    builder: Builder,
    positions: &[DVec3],
    fields: &Fields,
    out: &mut impl Write,
) -> las::Result<()> {
    let (format, transforms) = (builder.point_format, builder.transforms);
    let mut header = builder.into_header()?;
    let record = |point: usize| -> las::Result<las::raw::Point> {
        let DVec3 { x, y, z } = positions[point];
        Ok(las::raw::Point {
            x: transforms.x.inverse(x)?,
            y: transforms.y.inverse(y)?,
            z: transforms.z.inverse(z)?,
            ..fields.record(point)
        })
    };
    for point in 0..positions.len() {
        header.add_point(&las::Point::new(record(point)?, &transforms));
    }
    let vlrs = header.vlrs().clone();
    let mut raw = header.into_raw()?;
    // The counts for old readers must be zero in the formats that those cannot read.
    (raw.number_of_point_records, raw.number_of_points_by_return) = (0, [0; 5]);
    raw.write_to(&mut *out)?;
    for vlr in vlrs {
        vlr.into_raw(false)?.write_to(&mut *out)?;
    }
    (0..positions.len()).try_for_each(|point| record(point)?.write_to(&mut *out, &format))
}
