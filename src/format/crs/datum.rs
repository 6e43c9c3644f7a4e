//! This file makes the shift from a geodetic datum to WGS 84, which may differ from one area to the
//! next.

use proj4rs::Proj;

use super::registry;
use crate::format::earth::unwrap_longitude;
use crate::format::{Error, Result};

/// This is a position in WGS 84.
pub struct Wgs84 {
    /// These are the longitude and the latitude, in degrees.
    pub degrees: [f64; 2],
    /// This is the accuracy in metres that the registry states for the datum shift, or 0.
    pub accuracy: f64,
}

/// A geodetic datum has at least one known shift.
pub struct Datum {
    name: String,
    /// The first shift whose area holds a position is the one to use.
    shifts: Vec<Shift>,
}

struct Shift {
    /// The edges are west, south, east and north. West is the greater where it crosses the
    /// antimeridian.
    area: [f64; 4],
    accuracy: f64,
    /// These are the datum and WGS 84, or `None` if their longitudes and latitudes are the same.
    helmert: Option<[Proj; 2]>,
}

impl Datum {
    /// Takes the shift that the WKT states in `TOWGS84`, or else those registered for the name.
    /// The ellipsoid is its semi-major axis in metres and its inverse flattening.
    pub fn new(name: &str, system: &str, ellipsoid: [f64; 2], stated: &[&str]) -> Result<Self> {
        let refuse = |why| Err(Error::new(format!("the datum {name:?} {why}")));
        let stated = stated.join(",");
        let shifts = match registry::datum(name, system) {
            _ if !stated.is_empty() => {
                let everywhere = format!("-180 -90 180 90 0 {stated}");
                Vec::from_iter(Shift::parse(&everywhere, ellipsoid))
            }
            None => return refuse("is not known"),
            Some((semi_major, _)) if (semi_major - ellipsoid[0]).abs() > 3.0 => {
                return refuse("is registered with another ellipsoid");
            }
            Some((_, cells)) => Vec::from_iter(cells.flat_map(|c| Shift::parse(c, ellipsoid))),
        };
        if shifts.is_empty() {
            let cause = format!("no shift from the datum {name:?} is known that needs no grid");
            return Err(Error::new(cause));
        }
        let name = name.to_owned();
        Ok(Self { name, shifts })
    }

    /// Shifts a longitude and a latitude in degrees.
    pub fn to_wgs84(&self, degrees: [f64; 2]) -> Result<Wgs84> {
        let shift = self.shifts.iter().find(|shift| shift.covers(degrees));
        shift.and_then(|shift| shift.apply(degrees)).ok_or_else(|| {
            let name = &self.name;
            Error::new(format!(
                "a position lies outside the areas where the shift from the datum {name:?} is known"
            ))
        })
    }
}

impl Shift {
    /// Reads a cell of the registry: the area, the accuracy, and any Helmert parameters.
    fn parse(cell: &str, [semi_major, inverse_flattening]: [f64; 2]) -> Option<Self> {
        let mut words = cell.split(' ');
        let mut number = || words.next()?.parse().ok();
        let (area, accuracy) = ([number()?, number()?, number()?, number()?], number()?);
        let size = match inverse_flattening {
            0.0 => format!("+R={semi_major}"),
            _ => format!("+a={semi_major} +rf={inverse_flattening}"),
        };
        let longlat = |datum: &str| Proj::from_proj_string(&format!("+proj=longlat {datum}")).ok();
        let helmert = match words.next() {
            Some(parameters) => Some([
                longlat(&format!("{size} +towgs84={parameters}"))?,
                longlat("+datum=WGS84")?,
            ]),
            None => None,
        };
        Some(Self {
            area,
            accuracy,
            helmert,
        })
    }

    fn covers(&self, [longitude, latitude]: [f64; 2]) -> bool {
        let [west, south, east, north] = self.area;
        let width = east - west + if east < west { 360.0 } else { 0.0 };
        (longitude - west).rem_euclid(360.0) <= width && (south..=north).contains(&latitude)
    }

    fn apply(&self, degrees: [f64; 2]) -> Option<Wgs84> {
        let degrees = match &self.helmert {
            Some([from, to]) => {
                let [longitude, latitude] = transform(from, to, degrees.map(f64::to_radians))?;
                [unwrap_longitude(longitude, degrees[0]), latitude]
            }
            None => degrees,
        };
        let accuracy = self.accuracy;
        Some(Wgs84 { degrees, accuracy })
    }
}

/// Runs proj4rs from map units or radians, to degrees.
pub fn transform(from: &Proj, to: &Proj, [x, y]: [f64; 2]) -> Option<[f64; 2]> {
    let mut point = (x, y, 0.0);
    proj4rs::transform::transform(from, to, &mut point).ok()?;
    Some([point.0.to_degrees(), point.1.to_degrees()])
}
