//! The WGS 84 ellipsoid. Positions are longitude and latitude in degrees, and height in metres.

use super::vector::{Vector, dot};

pub const RADIUS: f64 = 6_378_137.0;
const FLATTENING: f64 = 1.0 / 298.257_223_563;
const ECCENTRICITY_SQUARED: f64 = FLATTENING * (2.0 - FLATTENING);

/// The radius of curvature across the meridian.
fn prime_vertical(sin_latitude: f64) -> f64 {
    RADIUS / (1.0 - ECCENTRICITY_SQUARED * sin_latitude * sin_latitude).sqrt()
}

/// To earth-centred, earth-fixed coordinates.
pub fn to_centered([longitude, latitude, height]: Vector) -> Vector {
    let (sin_lon, cos_lon) = longitude.to_radians().sin_cos();
    let (sin_lat, cos_lat) = latitude.to_radians().sin_cos();
    let across = prime_vertical(sin_lat);
    [
        (across + height) * cos_lat * cos_lon,
        (across + height) * cos_lat * sin_lon,
        (across * (1.0 - ECCENTRICITY_SQUARED) + height) * sin_lat,
    ]
}

/// The longitude and latitude below an earth-centred point.
pub fn below([x, y, z]: Vector) -> [f64; 2] {
    let from_axis = x.hypot(y);
    // Each round gains more than two digits.
    let latitude = (0..5).fold(z.atan2(from_axis), |latitude, _| {
        let sin = latitude.sin();
        (z + ECCENTRICITY_SQUARED * prime_vertical(sin) * sin).atan2(from_axis)
    });
    [y.atan2(x).to_degrees(), latitude.to_degrees()]
}

/// East, north and up at a place.
pub struct Horizon([Vector; 3]);

impl Horizon {
    pub fn at([longitude, latitude, _]: Vector) -> Self {
        let (sin_lon, cos_lon) = longitude.to_radians().sin_cos();
        let (sin_lat, cos_lat) = latitude.to_radians().sin_cos();
        Self([
            [-sin_lon, cos_lon, 0.0],
            [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat],
            [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat],
        ])
    }

    /// An earth-centred direction or offset along these axes.
    pub fn local(&self, centered: Vector) -> Vector {
        self.0.map(|axis| dot(axis, centered))
    }
}

/// The same meridian, within half a turn of `near`.
pub fn unwrap_longitude(longitude: f64, near: f64) -> f64 {
    longitude - 360.0 * ((longitude - near) / 360.0).round()
}
