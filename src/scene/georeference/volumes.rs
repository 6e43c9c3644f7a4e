//! Converts a node's stated bounds to a volume in the world.

use glam::{DMat3, DVec3};

use super::{Georeference, Mapping};
use crate::format::earth;
use crate::scene::bounds::{Bounds, OrientedBox};
use crate::scene::volume::Volume;

/// Bounds of a greater radius ignore the geoid, which is nowhere this many metres from the ellipsoid.
const WIDE: f64 = 50_000.0;
const GEOID_REACH: f64 = 110.0;
/// A projection bends bounds of a greater radius too much for a few samples to follow.
const CONTINENTAL: f64 = 2e6;

impl Georeference {
    /// Returns `None` for bounds that are no finite volume.
    pub fn volume(&self, bounds: &Bounds) -> Option<Volume> {
        // A box whose centre is outside the sphere was never moved into place.
        let is_sound = |it: &OrientedBox| {
            it.center.distance(bounds.center) <= bounds.radius + 1.0 && it.half_size.is_finite()
        };
        let oriented = bounds.oriented.filter(is_sound);
        let center = oriented.map_or(bounds.center, |it| it.center);
        let radius = oriented.map_or(bounds.radius, |it| it.half_size.length());
        if !(center.abs().max_element() < 1e12 && (0.0..1e12).contains(&radius)) {
            return None;
        }
        let is_wide = radius > WIDE && self.geoid.name().is_some();
        let to_world = |at| {
            let geoid = |degrees| (!is_wide).then(|| self.geoid.height(degrees)).flatten();
            self.to_world_over(at, |degrees| geoid(degrees).or(Some(0.0)))
                .ok()
        };
        let volume = match (&self.mapping, self.is_geographic) {
            (_, true) => to_world(center).map(|center| self.about(center, radius, oriented)),
            (Mapping::Crs(..), _) => fit(center, radius, oriented, to_world)
                .filter(|it| it.size() < CONTINENTAL)
                // The ground bulges between the samples.
                .map(|it| it.padded(it.size().powi(2) / (2.0 * earth::RADIUS))),
            _ => fit(center, radius, oriented, to_world),
        };
        let volume = volume.unwrap_or(Volume::EVERYWHERE);
        Some(volume.padded(if is_wide { GEOID_REACH } else { 0.0 }))
    }

    /// In a geographic layer, sizes are metres and axes earth-centred already.
    fn about(&self, center: DVec3, radius: f64, oriented: Option<OrientedBox>) -> Volume {
        let turn = match &self.mapping {
            Mapping::Degrees(transform) => transform.matrix3,
            _ => DMat3::IDENTITY,
        };
        oriented.map_or(Volume::Sphere { center, radius }, |it| {
            Volume::Box(OrientedBox {
                center,
                axes: it.axes.map(|axis| turn * axis),
                half_size: it.half_size,
            })
        })
    }
}

/// Converts the corners, edges and faces of a box, or the like places on a sphere, and fits a
/// volume of the same kind around them.
fn fit(
    center: DVec3,
    radius: f64,
    oriented: Option<OrientedBox>,
    to_world: impl Fn(DVec3) -> Option<DVec3>,
) -> Option<Volume> {
    let middle = to_world(center)?;
    let steps = (0..27).map(|at| DVec3::from([1, 3, 9].map(|by| f64::from(at / by % 3 - 1))));
    let Some(OrientedBox {
        axes, half_size, ..
    }) = oriented
    else {
        let reach = |step: DVec3| to_world(center + step.normalize_or_zero() * radius);
        let farthest = |most: f64, at: Option<DVec3>| Some(most.max(at?.distance(middle)));
        return Some(Volume::Sphere {
            center: middle,
            radius: steps.map(reach).try_fold(0.0, farthest)?,
        });
    };
    let direction = |axis: DVec3| (to_world(center + axis)? - middle).try_normalize();
    let x = direction(axes[0])?;
    let z = x.cross(direction(axes[1])?).try_normalize();
    let z = z.unwrap_or_else(|| x.any_orthonormal_vector());
    let mut volume = Volume::Box(OrientedBox {
        center: middle,
        axes: [x, z.cross(x), z],
        half_size: DVec3::ZERO,
    });
    let rotation = DMat3::from_cols(axes[0], axes[1], axes[2]);
    for step in steps {
        volume.include(to_world(center + rotation * (step * half_size))?, 0.0);
    }
    Some(volume)
}
