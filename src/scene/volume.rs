//! A bounding volume in metres, which can grow to hold more.

use glam::{DMat3, DVec3};

use super::bounds::OrientedBox;

/// A box or a sphere in the world of a [`super::Georeference`].
#[derive(Debug, Clone, Copy)]
pub enum Volume {
    /// Its axes are at right angles.
    Box(OrientedBox),
    Sphere {
        center: DVec3,
        radius: f64,
    },
}

impl Volume {
    /// This holds all that is on or near the earth.
    pub const EVERYWHERE: Self = Self::Sphere {
        center: DVec3::ZERO,
        radius: 7e6,
    };

    /// Returns the radius, or the longest half-size, by which clients judge its size on a screen.
    pub fn size(&self) -> f64 {
        match *self {
            Self::Box(it) => it.half_size.max_element(),
            Self::Sphere { radius, .. } => radius,
        }
    }

    /// Returns the sphere that holds it however it is turned about its centre.
    pub fn to_sphere(self) -> Self {
        let Self::Box(it) = self else { return self };
        let (center, radius) = (it.center, it.half_size.length());
        Self::Sphere { center, radius }
    }

    pub fn padded(mut self, metres: f64) -> Self {
        match &mut self {
            Self::Box(it) => it.half_size += metres,
            Self::Sphere { radius, .. } => *radius += metres,
        }
        self
    }

    pub fn holds(&self, point: DVec3) -> bool {
        match self {
            Self::Box(it) => (along_axes(it, point).abs().cmple(it.half_size)).all(),
            Self::Sphere { center, radius } => center.distance(point) <= *radius,
        }
    }

    /// Grows to hold a ball about a point, and still holds all that it held.
    pub fn include(&mut self, point: DVec3, reach: f64) {
        match self {
            Self::Box(it) => {
                let at = along_axes(it, point);
                let (min, max) = (
                    (-it.half_size).min(at - reach),
                    it.half_size.max(at + reach),
                );
                it.center += rotation(it) * min.midpoint(max);
                it.half_size = (max - min) / 2.0;
            }
            Self::Sphere { center, radius } => {
                let distance = center.distance(point);
                if distance + *radius <= reach {
                    (*center, *radius) = (point, reach);
                } else if distance + reach > *radius {
                    let growth = (distance + reach - *radius) / 2.0;
                    *center += (point - *center) * (growth / distance);
                    *radius += growth;
                }
            }
        }
    }

    pub fn union(mut self, other: Self) -> Self {
        match other {
            Self::Box(it) => (it.corners().iter()).for_each(|to| self.include(it.center + to, 0.0)),
            Self::Sphere { center, radius } => self.include(center, radius),
        }
        self
    }
}

fn rotation(of: &OrientedBox) -> DMat3 {
    DMat3::from_cols(of.axes[0], of.axes[1], of.axes[2])
}

fn along_axes(of: &OrientedBox, point: DVec3) -> DVec3 {
    rotation(of).transpose() * (point - of.center)
}

#[cfg(test)]
mod tests {
    use glam::DQuat;
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(64))]

        #[test]
        fn a_volume_holds_all_that_it_has_grown_by(
            points in prop::collection::vec(prop::array::uniform3(-1e3..1e3), 1..20),
            turn in 0.0..6.0,
        ) {
            let rotation = DQuat::from_axis_angle(DVec3::ONE.normalize(), turn);
            let first = Volume::Box(OrientedBox {
                center: DVec3::ZERO,
                axes: DVec3::AXES.map(|axis| rotation * axis),
                half_size: DVec3::ONE,
            });
            for mut volume in [first, first.to_sphere()] {
                points.iter().for_each(|&point| volume.include(point.into(), 2.0));
                let both = first.union(volume).padded(1e-6);
                for &point in &points {
                    prop_assert!(volume.padded(1e-6).holds(DVec3::from(point) + 1.0));
                    prop_assert!(both.holds(point.into()));
                }
                prop_assert!(volume.size() < 4e3);
            }
        }
    }
}
