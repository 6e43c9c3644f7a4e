//! This file encodes the header and the records of a LAS file.

use glam::{DVec3, dvec3};
use las::point::Format;
use las::{Builder, GpsTimeType, Transform, Vlr};

use super::cloud::{Attribute, Cloud, FIELDS, Survey, descriptors};
use crate::format::bounds::Aabb;
use crate::format::scalar::Scalar;
use crate::format::{Error, Result};

/// Each step is about a tenth of a millimetre, far below the error of LEPCC as it is used.
const DEGREE_STEP: f64 = 1e-9;
const LENGTH_STEP: f64 = 1e-4;
const SCAN_ANGLE_DEGREES: f64 = 0.006;
const WEEK_SECONDS: f64 = 604_800.0;
/// A point with no stated returns is the first of one.
const FIRST_OF_ONE: f64 = 0x11 as f64;

/// A layout says how each point of one file is stored.
pub struct Layout {
    /// The header is complete but for what a [`Tally`] says.
    header: las::Header,
    /// This is the record by which LAZ says how the points are compressed.
    pub compression: Option<laz::LazVlr>,
    scale: DVec3,
    offset: DVec3,
    misfits: [bool; FIELDS.len()],
    /// Every cloud must have attributes of these types and sizes.
    shapes: Vec<(Scalar, usize)>,
    /// These are the attribute of each of the fields, and the attributes that have no field.
    fields: [Option<usize>; FIELDS.len()],
    extra: Vec<usize>,
}

/// A tally counts the points that have been encoded.
#[derive(Debug, Clone, Default)]
pub struct Tally {
    pub count: u64,
    by_return: [u64; 16],
    /// These are in steps.
    bounds: Option<Aabb>,
    leaves_week: bool,
}

impl Tally {
    pub fn merge(&mut self, other: &Self) {
        self.count += other.count;
        self.by_return = std::array::from_fn(|at| self.by_return[at] + other.by_return[at]);
        self.bounds = self
            .bounds
            .into_iter()
            .chain(other.bounds)
            .reduce(Aabb::union);
        self.leaves_week |= other.leaves_week;
    }
}

fn unwritable(cause: las::Error) -> Error {
    Error::new(format!("cannot be written as LAS: {cause}"))
}

impl Layout {
    /// `sample` shows the attributes. The step of each coordinate grows tenfold until the survey's
    /// extent fits in 31 bits. The same points always give the same bytes, so a file has no date.
    pub fn new(
        sample: &Cloud,
        survey: Survey,
        is_geographic: bool,
        wkt: Option<&str>,
        compresses: bool,
    ) -> Result<Self> {
        let Aabb { min, max } = survey.bounds.unwrap_or_default();
        let across = if is_geographic {
            DEGREE_STEP
        } else {
            LENGTH_STEP
        };
        let (mut scale, offset) = (dvec3(across, across, LENGTH_STEP), min.floor());
        for axis in 0..3 {
            while (max[axis] - offset[axis]) / scale[axis] > 2e9 {
                scale[axis] *= 10.0;
            }
        }
        let fields: [_; FIELDS.len()] =
            std::array::from_fn(|at| sample.find(FIELDS[at]).filter(|_| !survey.misfits[at]));
        let extra =
            Vec::from_iter((0..sample.attributes.len()).filter(|at| !fields.contains(&Some(*at))));
        let others = Vec::from_iter(extra.iter().map(|&at| sample.attributes[at]));
        let [_, returns, .., color, near_infrared] = fields;

        let mut builder = Builder::from((1, 4));
        builder.date = None;
        builder.system_identifier = "EXTRACTION".into();
        builder.generating_software = "slpkfs".into();
        builder.has_synthetic_return_numbers = returns.is_none();
        let [x, y, z] = [0, 1, 2].map(|axis| Transform {
            scale: scale[axis],
            offset: offset[axis],
        });
        builder.transforms = las::Vector { x, y, z };
        let wkt = wkt.map_or(Vec::new(), |wkt| [wkt.as_bytes(), b"\0"].concat());
        for (user_id, record_id, data) in [
            ("LASF_Projection", 2112, wkt),
            ("LASF_Spec", 4, descriptors(&others)?),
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
        builder.point_format = Format {
            is_extended: true,
            is_compressed: compresses,
            has_gps_time: true,
            has_color: color.is_some() || near_infrared.is_some(),
            has_nir: near_infrared.is_some(),
            extra_bytes: others.iter().map(Attribute::stride).sum::<usize>() as u16,
            ..Format::default()
        };
        let mut header = builder.into_header().map_err(unwritable)?;
        let compression = compresses.then(|| header.add_laz_vlr().and_then(|()| header.laz_vlr()));
        Ok(Self {
            header,
            compression: compression.transpose().map_err(unwritable)?,
            scale,
            offset,
            misfits: survey.misfits,
            shapes: sample
                .attributes
                .iter()
                .map(|it| (it.scalar, it.components))
                .collect(),
            fields,
            extra,
        })
    }

    pub fn record_bytes(&self) -> usize {
        self.header.point_format().len().into()
    }

    fn steps(&self, position: DVec3) -> DVec3 {
        ((position - self.offset) / self.scale).round()
    }

    /// Says whether the points of a survey can be stored with no loss.
    pub fn admits(&self, survey: &Survey) -> bool {
        let is_in_range = |corner| self.steps(corner).abs().max_element() <= f64::from(i32::MAX);
        (0..FIELDS.len()).all(|at| self.misfits[at] || !survey.misfits[at])
            && (survey.bounds).is_none_or(|it| is_in_range(it.min) && is_in_range(it.max))
    }

    /// Returns the records of the points, or of those that are `selected`. They are written here
    /// because the `las` crate's points cannot hold class 12, and cost an allocation each.
    pub fn encode(&self, cloud: &Cloud, selected: Option<&[bool]>) -> Result<(Vec<u8>, Tally)> {
        let (count, mut tally) = (cloud.positions.len(), Tally::default());
        if let Some(odd) =
            (cloud.attributes.iter()).find(|it| it.bytes.len() != count * it.stride())
        {
            let values = odd.bytes.len() / odd.stride();
            return Err(Error::new(format!(
                "{count} points, but {values} values of {}",
                odd.name
            )));
        }
        if count == 0 {
            return Ok((Vec::new(), tally));
        }
        if !cloud
            .attributes
            .iter()
            .map(|it| (it.scalar, it.components))
            .eq(self.shapes.iter().copied())
        {
            return Err(Error::new("has other attributes than the other nodes"));
        }
        let [
            intensity,
            returns,
            flags,
            class,
            user_data,
            scan_angle,
            source,
            time,
            color,
            near_infrared,
        ] = self
            .fields
            .map(|field| field.map(|at| cloud.attributes[at]));
        let format = self.header.point_format();
        let mut out = Vec::with_capacity(count * self.record_bytes());
        for point in (0..count).filter(|&at| selected.is_none_or(|it| it[at])) {
            let value = |field: &Option<Attribute>| {
                field.as_ref().map(|it| it.scalar.float(it.of_point(point)))
            };
            let number = |field| value(field).unwrap_or(0.0);
            let steps = self.steps(cloud.positions[point]);
            if !steps.is_finite() {
                return Err(Error::new("a position is not finite"));
            }
            let (returns, time) = (value(&returns).unwrap_or(FIRST_OF_ONE) as u8, number(&time));
            out.extend(
                steps
                    .to_array()
                    .map(|it| (it as i32).to_le_bytes())
                    .as_flattened(),
            );
            out.extend((number(&intensity) as u16).to_le_bytes());
            out.extend([
                returns,
                number(&flags) as u8,
                number(&class) as u8,
                number(&user_data) as u8,
            ]);
            out.extend(((number(&scan_angle) / SCAN_ANGLE_DEGREES).round() as i16).to_le_bytes());
            out.extend((number(&source) as u16).to_le_bytes());
            out.extend(time.to_le_bytes());
            if format.has_color {
                let channels = color.map_or([0.0; 3], |it| it.scalar.floats(it.of_point(point)));
                let full_scale = if color.is_some_and(|it| it.scalar == Scalar::UInt8) {
                    257.0
                } else {
                    1.0
                };
                out.extend(
                    channels
                        .map(|it| ((it * full_scale) as u16).to_le_bytes())
                        .as_flattened(),
                );
            }
            if format.has_nir {
                out.extend((number(&near_infrared) as u16).to_le_bytes());
            }
            for &at in &self.extra {
                out.extend(cloud.attributes[at].of_point(point));
            }
            let own = Aabb {
                min: steps,
                max: steps,
            };
            tally.count += 1;
            tally.by_return[usize::from(returns & 15)] += 1;
            tally.bounds = Some(tally.bounds.map_or(own, |all| all.union(own)));
            tally.leaves_week |= !(0.0..=WEEK_SECONDS).contains(&time);
        }
        Ok((out, tally))
    }

    /// Returns all that comes before the records. Its size does not depend on the tally.
    pub fn header(&self, tally: &Tally) -> Result<Vec<u8>> {
        self.write_header(tally).map_err(unwritable)
    }

    fn write_header(&self, tally: &Tally) -> las::Result<Vec<u8>> {
        let (mut raw, mut out) = (self.header.clone().into_raw()?, Vec::new());
        // I3S does not say which clock it is, but only one of the two can leave the week.
        if tally.leaves_week {
            raw.global_encoding |= u16::from(GpsTimeType::Standard);
        }
        let Aabb { min, max } = tally.bounds.unwrap_or_default();
        [raw.min_x, raw.min_y, raw.min_z] = (min * self.scale + self.offset).into();
        [raw.max_x, raw.max_y, raw.max_z] = (max * self.scale + self.offset).into();
        // The counts for old readers stay zero, as they must in the formats that those cannot read.
        raw.large_file = Some(las::raw::header::LargeFile {
            number_of_point_records: tally.count,
            number_of_points_by_return: std::array::from_fn(|at| tally.by_return[at + 1]),
        });
        raw.write_to(&mut out)?;
        for vlr in self.header.vlrs() {
            vlr.clone().into_raw(false)?.write_to(&mut out)?;
        }
        Ok(out)
    }
}
