//! This file puts the model on the WGS 84 ellipsoid: in the open Baltic, where it hides nothing
//! real.

use std::f64::consts::FRAC_PI_2;

use glam::{DQuat, DVec3, dvec3};
use serde_json::{Value, json};

use crate::demo::town::SLAB;
use crate::format::bounds::Aabb;

const LONGITUDE: f64 = 11.5;
const LATITUDE: f64 = 54.25;
/// These turns about the x axis and then the z axis take east, north and up to earth-centred axes.
const TILT: f64 = FRAC_PI_2 - LATITUDE.to_radians();
const SPIN: f64 = FRAC_PI_2 + LONGITUDE.to_radians();
/// These hold at that latitude. Over the town's extent, taking them as constant errs by under 2 cm.
pub const METRES_PER_DEGREE: [f64; 2] = [65_182.2, 111_309.7];

pub fn spatial_reference() -> Value {
    json!({"wkid": 4326, "latestWkid": 4326, "vcsWkid": 115_700, "latestVcsWkid": 115_700})
}

/// Returns longitude, latitude and height.
pub fn position(at: DVec3) -> DVec3 {
    let [east, north] = METRES_PER_DEGREE;
    dvec3(
        LONGITUDE + at.x / east,
        LATITUDE + at.y / north,
        at.z + SLAB,
    )
}

/// Turns a direction from east, north and up to earth-centred axes.
pub fn earth_centred(direction: DVec3) -> DVec3 {
    direction.rotate_x(TILT).rotate_z(SPIN)
}

pub fn obb(bounds: Aabb) -> Value {
    let quaternion = DQuat::from_rotation_z(SPIN) * DQuat::from_rotation_x(TILT);
    json!({"center": position(bounds.center()), "halfSize": bounds.half_size(), "quaternion": quaternion})
}

pub fn mbs(bounds: Aabb) -> Value {
    json!(position(bounds.center()).extend(bounds.half_size().length()))
}

pub fn extent(bounds: Aabb) -> Value {
    let (min, max) = (position(bounds.min), position(bounds.max));
    json!([min[0], min[1], max[0], max[1]])
}

pub fn full_extent(bounds: Aabb) -> Value {
    let (min, max) = (position(bounds.min), position(bounds.max));
    json!({
        "xmin": min.x, "ymin": min.y, "zmin": min.z, "xmax": max.x, "ymax": max.y, "zmax": max.z,
        "spatialReference": spatial_reference(),
    })
}
