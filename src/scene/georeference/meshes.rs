//! Moves the parts of a model into the world.

use glam::{DAffine3, DMat3, DVec3, Vec3};

use super::{Georeference, tangent_frame};
use crate::format::bounds::Aabb;
use crate::format::glb::{Model, Part, Y_UP_TO_Z_UP};
use crate::format::{Result, earth};

/// One affine transform stands in for converting each vertex where it errs by fewer metres than this.
const TOLERANCE: f64 = 0.001;

impl Georeference {
    /// Converts a part of a model. Its frame then leads to the world, and its vertices are metres
    /// east, up and south of its own middle, so that they stay exact as `f32`.
    pub fn place(&self, model: &Model, part: &mut Part) -> Result<()> {
        let anchors = match &part.instances[..] {
            [] => Aabb::of(part.mesh.positions.iter().map(|&at| widen(at))),
            instances => Aabb::of(instances.iter().map(|it| it.matrix.translation)),
        };
        let extent = anchors.unwrap_or_default();
        let middle = extent.center();
        let (to_scene, old_frame) = (self.model_to_scene(model), part.frame);
        let to_world = |at| self.to_world(to_scene(old_frame.transform_point3(at)));
        part.frame = self.frame_at(to_world(middle)?);
        let to_frame = part.frame.inverse();
        let exact = |at| -> Result<DVec3> { Ok(to_frame.transform_point3(to_world(at)?)) };

        let slope =
            |axis| -> Result<DVec3> { Ok((exact(middle + axis)? - exact(middle - axis)?) / 2.0) };
        let linear = DMat3::from_cols(slope(DVec3::X)?, slope(DVec3::Y)?, slope(DVec3::Z)?);
        let affine = DAffine3::from_mat3(linear) * DAffine3::from_translation(-middle);
        let is_affine = extent.corners().into_iter().all(|at| {
            exact(at).is_ok_and(|it| it.distance(affine.transform_point3(at)) < TOLERANCE)
        });
        let convert = |at| match is_affine {
            true => Ok(affine.transform_point3(at)),
            false => exact(at),
        };

        for instance in &mut part.instances {
            instance.matrix.translation = convert(instance.matrix.translation)?;
            instance.matrix.matrix3 = linear * instance.matrix.matrix3;
        }
        if part.instances.is_empty() {
            for position in &mut part.mesh.positions {
                *position = convert(widen(*position))?.as_vec3().into();
            }
            // The transform is all but a rotation, so it serves for normals as it is.
            for normal in &mut part.mesh.normals {
                *normal = (linear * widen(*normal)).as_vec3().into();
            }
        }
        Ok(())
    }

    /// Returns the transform to the world from metres east, up and south of a place in it.
    pub fn frame_at(&self, origin: DVec3) -> DAffine3 {
        let upright = match self.obstacle {
            None => tangent_frame(earth::to_geodetic(origin)).matrix3,
            Some(_) => DMat3::IDENTITY,
        };
        DAffine3::from_mat3_translation(upright * Y_UP_TO_Z_UP, origin)
    }
}

fn widen(vector: [f32; 3]) -> DVec3 {
    Vec3::from(vector).as_dvec3()
}
