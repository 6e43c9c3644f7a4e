//! Puts the model on the WGS 84 ellipsoid: in the open Baltic, where it hides nothing real.

use std::f64::consts::FRAC_PI_2;

use serde_json::{Value, json};

use crate::demo::space::{Bounds, turn};
use crate::demo::town::SLAB;
use crate::format::vector::{Vector, length};

const LONGITUDE: f64 = 11.5;
const LATITUDE: f64 = 54.25;
/// At that latitude. Over the town's extent, taking them as constant errs by under 2 cm.
pub const METRES_PER_DEGREE: [f64; 2] = [65_182.2, 111_309.7];

pub fn spatial_reference() -> Value {
    json!({"wkid": 4326, "latestWkid": 4326, "vcsWkid": 115_700, "latestVcsWkid": 115_700})
}

/// Longitude, latitude and height.
pub fn position([east, north, up]: Vector) -> Vector {
    [
        LONGITUDE + east / METRES_PER_DEGREE[0],
        LATITUDE + north / METRES_PER_DEGREE[1],
        up + SLAB,
    ]
}

/// The turns that take east-north-up to earth-centred axes: about the first axis, then the third.
fn tilt_and_spin() -> (f64, f64) {
    (
        FRAC_PI_2 - LATITUDE.to_radians(),
        FRAC_PI_2 + LONGITUDE.to_radians(),
    )
}

pub fn earth_centred([east, north, up]: Vector) -> Vector {
    let (tilt, spin) = tilt_and_spin();
    let [y, z, x] = turn([north, up, east], tilt);
    turn([x, y, z], spin)
}

pub fn obb(bounds: Bounds) -> Value {
    let (tilt, spin) = tilt_and_spin();
    let ((sin_tilt, cos_tilt), (sin_spin, cos_spin)) =
        ((tilt / 2.0).sin_cos(), (spin / 2.0).sin_cos());
    json!({
        "center": position(bounds.centre()),
        "halfSize": bounds.half_size(),
        "quaternion": [cos_spin * sin_tilt, sin_spin * sin_tilt, sin_spin * cos_tilt, cos_spin * cos_tilt],
    })
}

pub fn mbs(bounds: Bounds) -> Value {
    let [longitude, latitude, height] = position(bounds.centre());
    json!([longitude, latitude, height, length(bounds.half_size())])
}

pub fn extent(bounds: Bounds) -> Value {
    let (min, max) = (position(bounds.min), position(bounds.max));
    json!([min[0], min[1], max[0], max[1]])
}

pub fn full_extent(bounds: Bounds) -> Value {
    let ([xmin, ymin, zmin], [xmax, ymax, zmax]) = (position(bounds.min), position(bounds.max));
    json!({
        "xmin": xmin, "ymin": ymin, "zmin": zmin, "xmax": xmax, "ymax": ymax, "zmax": zmax,
        "spatialReference": spatial_reference(),
    })
}
