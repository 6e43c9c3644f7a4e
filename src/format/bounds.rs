//! This file has boxes whose edges run along the axes.

use glam::DVec3;

/// An axis-aligned bounding box is given by its least and its greatest corner.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Aabb {
    pub min: DVec3,
    pub max: DVec3,
}

impl Aabb {
    /// Returns the box around the points that are finite, if there are any.
    pub fn of(points: impl IntoIterator<Item = DVec3>) -> Option<Self> {
        let finite = points.into_iter().filter(|point| point.is_finite());
        finite
            .map(|at| Self { min: at, max: at })
            .reduce(Self::union)
    }

    #[inline]
    pub fn union(self, other: Self) -> Self {
        let (min, max) = (self.min.min(other.min), self.max.max(other.max));
        Self { min, max }
    }

    pub fn center(self) -> DVec3 {
        self.min.midpoint(self.max)
    }

    pub fn corners(self) -> [DVec3; 8] {
        let is_far = |corner: usize| [1, 2, 4].map(|bit| corner & bit != 0).into();
        std::array::from_fn(|corner| DVec3::select(is_far(corner), self.max, self.min))
    }

    pub fn half_size(self) -> DVec3 {
        (self.max - self.min) * 0.5
    }
}
