//! This file computes on the WGS 84 ellipsoid. A geodetic position is a longitude and a latitude in
//! degrees, and a height in metres. An earth-centred one is x, y and z in metres, with z towards
//! the north pole.

use glam::{DMat3, DVec3, dvec3};

/// The semi-major axis is in metres.
pub const RADIUS: f64 = 6_378_137.0;
const FLATTENING: f64 = 1.0 / 298.257_223_563;
const ECCENTRICITY_SQUARED: f64 = FLATTENING * (2.0 - FLATTENING);

/// Returns the radius of curvature across the meridian.
fn prime_vertical(sin_latitude: f64) -> f64 {
    RADIUS / (1.0 - ECCENTRICITY_SQUARED * sin_latitude * sin_latitude).sqrt()
}

/// Converts a geodetic position to an earth-centred one.
pub fn to_centered(geodetic: DVec3) -> DVec3 {
    let (sin_lon, cos_lon) = geodetic.x.to_radians().sin_cos();
    let (sin_lat, cos_lat) = geodetic.y.to_radians().sin_cos();
    let (across, height) = (prime_vertical(sin_lat), geodetic.z);
    dvec3(
        (across + height) * cos_lat * cos_lon,
        (across + height) * cos_lat * sin_lon,
        (across * (1.0 - ECCENTRICITY_SQUARED) + height) * sin_lat,
    )
}

/// Returns the longitude and latitude below an earth-centred position.
pub fn below(DVec3 { x, y, z }: DVec3) -> [f64; 2] {
    let from_axis = x.hypot(y);
    // Each round gains more than two digits.
    let latitude = (0..5).fold(z.atan2(from_axis), |latitude, _| {
        let sin = latitude.sin();
        (z + ECCENTRICITY_SQUARED * prime_vertical(sin) * sin).atan2(from_axis)
    });
    [y.atan2(x).to_degrees(), latitude.to_degrees()]
}

/// Converts an earth-centred position to a geodetic one.
pub fn to_geodetic(centered: DVec3) -> DVec3 {
    let [longitude, latitude] = below(centered);
    let (sin, cos) = latitude.to_radians().sin_cos();
    let surface = RADIUS * RADIUS / prime_vertical(sin);
    let height = centered.truncate().length() * cos + centered.z * sin - surface;
    dvec3(longitude, latitude, height)
}

/// Returns the rotation from east, north and up at a geodetic position to earth-centred axes. Its
/// transpose rotates back.
pub fn east_north_up(geodetic: DVec3) -> DMat3 {
    let (sin_lon, cos_lon) = geodetic.x.to_radians().sin_cos();
    let (sin_lat, cos_lat) = geodetic.y.to_radians().sin_cos();
    DMat3::from_cols(
        dvec3(-sin_lon, cos_lon, 0.0),
        dvec3(-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat),
        dvec3(cos_lat * cos_lon, cos_lat * sin_lon, sin_lat),
    )
}

/// Names the same meridian by the longitude that is within half a turn of `near`.
pub fn unwrap_longitude(longitude: f64, near: f64) -> f64 {
    longitude - 360.0 * ((longitude - near) / 360.0).round()
}
