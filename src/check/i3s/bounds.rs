//! Checks whether a node's bounds can be used, and whether they hold its vertices and its children.
//!
//! Writers round their bounds, and a child's box may stick out of its parent's where it is empty.
//! So the rules report only distances that neither explains.

use glam::{DQuat, DVec3};

use crate::check::problems::{LOOSE_BOUNDS, MISPLACED_GEOMETRY};
use crate::check::report::Problem;
use crate::format::crs::Crs;
use crate::format::earth;
use crate::format::i3s::{Layer, Node};

/// Distances up to this many metres are never reported. Esri's own vertices are out by 0.3 m.
const SLACK: f64 = 1.0;

/// The Cartesian space in which a layer measures its bounds.
#[derive(Clone, Copy)]
pub struct Space {
    /// The space is earth-centred and in metres. Otherwise it is that of the layer's CRS.
    is_geographic: bool,
    /// A unit of the space has this many metres.
    unit: f64,
    /// A unit of z has this many units of the space.
    z_scale: f64,
}

/// A node's bounding box, or else its sphere, in a [`Space`].
#[derive(Clone, Copy)]
pub struct Volume {
    center: DVec3,
    radius: f64,
    /// These are the rotation to the axes of its box, and half the size of that box.
    obb: Option<(DQuat, DVec3)>,
}

impl Space {
    pub fn of(layer: &Layer, crs: &Crs) -> Self {
        let unit = crs.unit.filter(|_| !crs.is_geographic).unwrap_or(1.0);
        Self {
            is_geographic: crs.is_geographic,
            unit,
            // The standard leaves open which unit a box has where z has its own, so this takes
            // the reading that gives the shorter distances.
            z_scale: layer.height_unit().map_or(1.0, |z| (z / unit).min(1.0)),
        }
    }

    fn place(self, point: DVec3) -> DVec3 {
        let point = point.with_z(point.z * self.z_scale);
        match self.is_geographic {
            true => earth::to_centered(point),
            false => point,
        }
    }

    /// Returns the node's volume, or the end of a sentence that says why clients cannot use it.
    pub fn volume(self, node: &Node) -> Result<Volume, &'static str> {
        let is_finite = |values: &[f64]| values.iter().all(|value| value.is_finite());
        // ArcGIS writes a negative size for a box that it has not computed.
        let obb = (node.obb).filter(|obb| !obb.half_size.iter().any(|half| *half < 0.0));
        let (center, radius) = match (obb, node.mbs) {
            (Some(obb), _) if !is_finite(&obb.half_size) => {
                return Err("has a box whose halfSize is not three numbers");
            }
            (Some(obb), _) if obb.rotation().is_none() => {
                return Err("has a box whose quaternion is no rotation");
            }
            (Some(obb), _) => (obb.center, DVec3::from(obb.half_size).length()),
            (None, Some([x, y, z, radius])) if radius >= 0.0 => ([x, y, z], radius),
            (None, Some(_)) => return Err("has a sphere with no radius"),
            (None, None) if node.obb.is_some() => return Err("has a box of negative size"),
            (None, None) => return Err("has no bounds"),
        };
        if !is_finite(&center) {
            return Err("has bounds whose centre is not three numbers");
        }
        if self.is_geographic && center[1].abs() > 90.0 {
            return Err("has a latitude beyond 90 degrees, so the layer's CRS is not its own");
        }
        Ok(Volume {
            center: self.place(center.into()),
            radius,
            obb: obb.and_then(|obb| Some((obb.rotation()?.inverse(), obb.half_size.into()))),
        })
    }

    /// Says why a parent cannot hold what its child holds, if that is so.
    pub fn check_child(self, parent: &Volume, child: &Volume) -> Option<String> {
        let slack = SLACK / self.unit;
        let outside = parent.distance_to(child.center);
        if outside > child.radius / 2.0 + slack {
            let metres = outside * self.unit;
            return Some(format!("has its centre {metres:.0} m outside the bounds"));
        }
        (child.radius > 3.0 * parent.radius + slack).then(|| {
            let metres = 2.0 * child.radius * self.unit;
            format!("is {metres:.0} m across, over three times the bounds")
        })
    }

    /// Says how far the positions leave the volume, and how grave that is.
    pub fn check_positions(
        self,
        volume: &Volume,
        positions: &[DVec3],
    ) -> Option<(&'static Problem, f64)> {
        let slack = SLACK / self.unit;
        let points = extremes(positions)?.map(|point| self.place(point));
        let most =
            |measure: &dyn Fn(DVec3) -> f64| points.map(measure).into_iter().fold(0.0, f64::max);
        let outside = most(&|point| volume.distance_to(point));
        let from_center = most(&|point| point.distance(volume.center));
        if from_center > 3.0 * volume.radius + 10.0 * slack {
            return Some((&MISPLACED_GEOMETRY, outside * self.unit));
        }
        (outside > volume.radius / 4.0 + slack).then_some((&LOOSE_BOUNDS, outside * self.unit))
    }
}

impl Volume {
    /// Returns the distance to a point, which is 0 for one inside.
    fn distance_to(&self, point: DVec3) -> f64 {
        let offset = point - self.center;
        match self.obb {
            Some((to_axes, half_size)) => ((to_axes * offset).abs() - half_size)
                .max(DVec3::ZERO)
                .length(),
            None => (offset.length() - self.radius).max(0.0),
        }
    }
}

/// Returns the lowest and the highest position on each axis. Measuring only these six saves the
/// trigonometry for every vertex.
fn extremes(positions: &[DVec3]) -> Option<[DVec3; 6]> {
    let mut found = [*positions.first()?; 6];
    let (mut low, mut high) = (found[0].to_array(), found[0].to_array());
    for position in positions {
        let values = position.to_array();
        for axis in 0..3 {
            if values[axis] < low[axis] {
                (low[axis], found[axis]) = (values[axis], *position);
            } else if values[axis] > high[axis] {
                (high[axis], found[axis + 3]) = (values[axis], *position);
            }
        }
    }
    Some(found)
}
