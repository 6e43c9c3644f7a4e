//! The volume that holds a node.

use glam::DVec3;

use crate::format::i3s::Obb;
use crate::format::s3m::patch;

/// A sphere that holds a node, and a tighter box if the node has one.
///
/// Centres are in the scene's coordinates: an I3S layer's CRS, or metres east, north and up of an
/// S3M data set's position. Where that CRS is in degrees, sizes are in metres and the axes of a box
/// are earth-centred.
#[derive(Debug, Clone, Copy)]
pub struct Bounds {
    pub center: DVec3,
    pub radius: f64,
    pub oriented: Option<OrientedBox>,
}

/// A box that may be turned any way.
#[derive(Debug, Clone, Copy)]
pub struct OrientedBox {
    pub center: DVec3,
    /// Each has unit length.
    pub axes: [DVec3; 3],
    pub half_size: DVec3,
}

impl OrientedBox {
    /// Returns `None` for a box that its writer did not compute, which has a negative size.
    pub(super) fn of_i3s(obb: &Obb) -> Option<Self> {
        let rotation = obb.rotation()?;
        let is_sized = obb.half_size.iter().all(|&half| half >= 0.0);
        is_sized.then(|| Self {
            center: obb.center.into(),
            axes: DVec3::AXES.map(|axis| rotation * axis),
            half_size: obb.half_size.into(),
        })
    }

    /// Returns `None` for a flat box, since S3M then gives no direction for one of its axes.
    pub(super) fn of_s3m(stored: &patch::OrientedBox) -> Option<Self> {
        let extents = [stored.x_extent, stored.y_extent, stored.z_extent].map(DVec3::from);
        let [x, y, z] = extents.map(DVec3::try_normalize);
        Some(Self {
            center: stored.center.into(),
            axes: [x?, y?, z?],
            half_size: extents.map(DVec3::length).into(),
        })
    }

    /// Returns the offsets of its corners from its centre.
    pub fn corners(&self) -> [DVec3; 8] {
        std::array::from_fn(|corner| {
            let sign = |axis: usize| if corner >> axis & 1 == 0 { -1.0 } else { 1.0 };
            let along = |axis: usize| self.axes[axis] * self.half_size[axis] * sign(axis);
            (0..3).map(along).sum()
        })
    }
}
