//! Puts a scene on the earth: its positions here, its meshes in `meshes`, its bounds in `volumes`.

mod meshes;
mod volumes;

use glam::{DAffine3, DVec3, dvec3};

use super::geoid::Geoid;
use crate::format::crs::Crs;
use crate::format::glb::Model;
use crate::format::i3s::Layer;
use crate::format::s3m::description::Description;
use crate::format::{Error, Result, earth};

/// A datum shift whose stated accuracy is worse than this many metres is worth a note.
const USUAL_ACCURACY: f64 = 5.0;

/// The way from a scene's coordinates to its world.
///
/// The world is earth-centred WGS 84. For a scene that cannot be placed, it is metres east, north
/// and up of a point in the scene.
pub struct Georeference {
    mapping: Mapping,
    /// The scene's x and y are longitude and latitude.
    is_geographic: bool,
    /// An S3M model's coordinates are the scene's, while an I3S model's are about its centre.
    has_centered_models: bool,
    /// These are the metres in a unit of z, and the metres that are then added.
    height_unit: f64,
    height_offset: f64,
    /// It is [`Geoid::None`] unless the scene's heights follow gravity.
    pub geoid: Geoid,
    /// This says why the scene cannot be placed, if it cannot.
    pub obstacle: Option<String>,
    /// Each note says something that was assumed.
    pub notes: Vec<String>,
}

enum Mapping {
    /// Positions are in this system, once the vector is added to them.
    Crs(Box<Crs>, DVec3),
    /// Positions are lengths.
    Lengths(DAffine3),
    /// Positions are degrees on an unknown datum. The transform takes earth-centred ones.
    Degrees(DAffine3),
}

impl Georeference {
    /// `anchor` is a position in the layer. It is the world's origin if the layer cannot be placed.
    pub fn of_layer(layer: &Layer, anchor: DVec3, geoid: &Geoid) -> Self {
        let crs = layer.crs();
        let across = (!crs.is_geographic).then(|| crs.unit.or(layer.height_unit()).unwrap_or(1.0));
        let (follows_gravity, mut notes) = (layer.heights_follow_gravity(&crs), Vec::new());
        if follows_gravity.is_none() {
            notes.push("no height model is stated, so no geoid is added to the heights".into());
        }
        notes.extend(layer.ground_mode().map(|mode| {
            format!(
                "the elevation mode {mode} needs terrain, so heights are used as they are stored"
            )
        }));
        let height_offset = layer.height_offset().unwrap_or_else(|why| {
            notes.push(format!("elevationInfo.offset is not added: {why}"));
            0.0
        });
        let mut it = Self {
            is_geographic: crs.is_geographic,
            mapping: Mapping::Crs(Box::new(crs), DVec3::ZERO),
            has_centered_models: true,
            height_unit: layer.height_unit().or(across).unwrap_or(1.0),
            height_offset,
            geoid: match follows_gravity {
                Some(true) => geoid.clone(),
                _ => Geoid::None,
            },
            obstacle: None,
            notes,
        };
        if let Err(why) = it.try_at(anchor) {
            it.mapping = match across {
                Some(across) => Mapping::Lengths(
                    DAffine3::from_scale(dvec3(across, across, it.height_unit))
                        * DAffine3::from_translation(-anchor.with_z(0.0)),
                ),
                None => Mapping::Degrees(tangent_frame(anchor.with_z(0.0)).inverse()),
            };
            (it.obstacle, it.geoid, it.notes) = (Some(why.to_string()), Geoid::None, Vec::new());
        }
        it
    }

    /// S3M does not say what its heights are above, and its own clients take the ellipsoid.
    pub fn of_data_set(description: &Description) -> Self {
        let mut it = Self {
            mapping: Mapping::Lengths(DAffine3::IDENTITY),
            is_geographic: false,
            has_centered_models: false,
            height_unit: 1.0,
            height_offset: 0.0,
            geoid: Geoid::None,
            obstacle: None,
            notes: Vec::new(),
        };
        let Some(position) = description.position.map(DVec3::from) else {
            it.obstacle = Some("no position is stated".into());
            return it;
        };
        if description.is_position_in_degrees() {
            it.mapping = Mapping::Lengths(tangent_frame(position));
            return it;
        }
        let code = description
            .crs
            .as_deref()
            .and_then(|it| it.rsplit(':').next());
        let code = code.and_then(|code| code.trim().parse().ok());
        let crs = Crs::new(code.as_slice(), None);
        let is_projected = !crs.is_geographic;
        it.mapping = Mapping::Crs(Box::new(crs), position);
        let fits = match is_projected {
            true => it.try_at(DVec3::ZERO),
            false => Err(Error::new("its CRS is in degrees, but its position is not")),
        };
        if let Err(why) = fits {
            it.mapping = Mapping::Lengths(DAffine3::IDENTITY);
            it.obstacle = Some(why.to_string());
        }
        it
    }

    /// Fails if a position cannot be placed, and notes if it can be placed only roughly.
    fn try_at(&mut self, at: DVec3) -> Result<()> {
        self.to_world(at)?;
        if let Mapping::Crs(crs, origin) = &self.mapping {
            let metres = crs.locate((at + origin).truncate().into())?.accuracy;
            if metres > USUAL_ACCURACY {
                let note = format!("the shift to WGS 84 is accurate only to about {metres} m");
                self.notes.push(note);
            }
        }
        Ok(())
    }

    /// Converts a position in the scene's coordinates.
    pub fn to_world(&self, at: DVec3) -> Result<DVec3> {
        self.to_world_over(at, |degrees| self.geoid.height(degrees))
    }

    fn to_world_over(&self, at: DVec3, geoid: impl Fn([f64; 2]) -> Option<f64>) -> Result<DVec3> {
        let height = |z: f64| z * self.height_unit + self.height_offset;
        Ok(match &self.mapping {
            Mapping::Crs(crs, origin) => {
                let at = at + origin;
                let degrees @ [x, y] = crs.locate(at.truncate().into())?.degrees;
                let geoid = geoid(degrees).ok_or_else(|| {
                    Error::new(format!("the geoid does not cover {x:.4}, {y:.4}"))
                })?;
                earth::to_centered(dvec3(x, y, height(at.z) + geoid))
            }
            Mapping::Lengths(transform) => transform.transform_point3(at),
            Mapping::Degrees(transform) => {
                transform.transform_point3(earth::to_centered(at.with_z(height(at.z))))
            }
        })
    }

    /// Returns the function from a position in a model's axes to the scene's coordinates.
    pub fn model_to_scene(&self, model: &Model) -> impl Fn(DVec3) -> DVec3 + use<> {
        let (center, scale) = (
            model.center.filter(|_| self.has_centered_models),
            model.scale,
        );
        let tangent = center.map(|at| tangent_frame(at.with_z(at.z * scale.vertical)));
        move |at| {
            let offset = dvec3(at.x, -at.z, at.y);
            match (center.zip(tangent), scale.horizontal) {
                (None, _) => offset,
                (Some((center, _)), Some(across)) => {
                    center + offset / dvec3(across, across, scale.vertical)
                }
                (Some((_, tangent)), None) => {
                    let geodetic = earth::to_geodetic(tangent.transform_point3(offset));
                    geodetic.with_z(geodetic.z / scale.vertical)
                }
            }
        }
    }
}

/// Returns the transform from metres east, north and up of a geodetic position to earth-centred ones.
fn tangent_frame(geodetic: DVec3) -> DAffine3 {
    DAffine3::from_mat3_translation(earth::east_north_up(geodetic), earth::to_centered(geodetic))
}
