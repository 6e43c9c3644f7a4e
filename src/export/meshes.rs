//! Sorts a node's model into meshes for each feature, in metres about the origin of the export.

use std::collections::BTreeMap;

use foldhash::HashMap;
use glam::{DAffine3, DMat3, DVec3, Vec3, dvec3};
use serde_json::{Value, json};

use super::content::{Content, Space};
use super::elements;
use super::plan::{Plan, Visit};
use crate::format::bounds::Aabb;
use crate::format::earth;
use crate::format::glb::{Mesh, Model, NO_FEATURE, Primitive};
use crate::format::i3s::LayerType;
use crate::format::text::printable;
use crate::scene::Scene;
use crate::source::{Error, Result};

/// This turns east, north and up into a model's axes.
const Y_UP: DMat3 = DMat3::from_cols(DVec3::X, DVec3::NEG_Z, DVec3::Y);
/// A feature's name is its value in the first of these fields that the layer has.
const NAME_FIELDS: [&str; 4] = ["name", "label", "title", "名称"];
const NAME_BYTES: usize = 200;

/// The axes of an export. x is east, y up and z south: those of the map in a projected CRS, and
/// those of the plane that touches the earth at the origin in a geographic one.
pub struct Frame<'a> {
    space: &'a Space,
    /// It is in the CRS, below the middle of what is exported.
    origin: DVec3,
    /// The metres in a unit of each coordinate of a projected CRS, at the origin.
    metres: DVec3,
}

impl<'a> Frame<'a> {
    pub fn new(space: &'a Space, bounds: Option<Aabb>) -> Self {
        let (bounds, [across, up]) = (bounds.unwrap_or_default(), space.units);
        let steps = if space.crs.is_geographic { 1e5 } else { 1.0 };
        let origin = ((bounds.center() * steps).round() / steps).with_z(bounds.min.z.floor());
        let across = across * space.crs.ground_scale([origin.x, origin.y]);
        Self {
            space,
            origin,
            metres: dvec3(across, across, up),
        }
    }

    /// Returns what a reader needs to put the export back in its place.
    pub fn description(&self) -> Value {
        let horizontal = (!self.space.crs.is_geographic).then_some(self.metres.x);
        json!({
            "origin": self.origin,
            "originWgs84": self.space.crs.to_wgs84([self.origin.x, self.origin.y]),
            "spatialReference": self.space.stated,
            "metersPerUnit": {"horizontal": horizontal, "vertical": self.metres.z},
        })
    }

    /// Converts a position in the CRS.
    fn position(&self, at: DVec3) -> DVec3 {
        let centered = |at: DVec3| earth::to_centered(at.with_z(at.z * self.metres.z));
        Y_UP * match self.space.crs.is_geographic {
            true => {
                earth::east_north_up(self.origin).transpose()
                    * (centered(at) - centered(self.origin))
            }
            false => (at - self.origin) * self.metres,
        }
    }

    fn transform_of(&self, model: &Model) -> DAffine3 {
        let center = model.center.unwrap_or_default();
        let turn = match self.space.crs.is_geographic {
            true => earth::east_north_up(self.origin).transpose() * earth::east_north_up(center),
            // Each node of a Web Mercator layer has a scale of its own, which would open seams.
            false => {
                let ratio = self.metres.x / model.scale.horizontal.unwrap_or(self.space.units[0]);
                DMat3::from_diagonal(dvec3(ratio, ratio, 1.0))
            }
        };
        DAffine3::from_mat3_translation(Y_UP * turn * Y_UP.transpose(), self.position(center))
    }
}

/// What one node draws of one feature.
pub struct Piece {
    pub feature: u32,
    pub name: String,
    pub id: Option<u64>,
    pub values: Vec<Value>,
    /// The positions of the meshes are relative to this, which is the same for all of a feature.
    pub anchor: DVec3,
    /// Each has one primitive.
    pub meshes: Vec<Mesh>,
}

/// Returns a node's pieces, and its model with only the materials and textures left in it.
pub fn pieces<C: Content>(
    plan: &Plan<C>,
    frame: &Frame,
    visit: Visit<C>,
) -> Result<(Model, Vec<Piece>)> {
    let scene = plan.input.members[visit.node.member].content.scene();
    let mut model = scene.model(&visit.node.id)?;
    let field = |wanted: &str| {
        plan.survey
            .fields
            .names()
            .position(|it| it.eq_ignore_ascii_case(wanted))
    };
    let name_field = NAME_FIELDS.into_iter().find_map(field);
    let (mut pieces, mut by_slot) = (Vec::new(), HashMap::default());
    for (feature, part) in visit.parts {
        by_slot.extend(part.slot.map(|slot| (slot, pieces.len())));
        let number = part
            .id
            .map_or_else(|| format!("node {}", visit.node_name), |id| id.to_string());
        let own = name_field
            .and_then(|at| part.values[at].as_str())
            .unwrap_or_default();
        let words = [visit.sublayer.unwrap_or_default(), &number, own.trim()];
        let name = printable(words.join(" ").trim()).into_owned();
        let shared = plan.survey.anchors.get(&feature).copied();
        let anchor = shared
            .or(part.bounds().map(Aabb::center))
            .unwrap_or(frame.origin);
        pieces.push(Piece {
            feature,
            name: name[..name.floor_char_boundary(NAME_BYTES)].to_owned(),
            id: part.id,
            values: part.values,
            anchor: (frame.position(anchor) * 1e3).round() / 1e3,
            meshes: Vec::new(),
        });
    }
    let has_features =
        ![LayerType::IntegratedMesh, LayerType::PointCloud].contains(&plan.input.kind);
    let mut meshes: BTreeMap<_, Mesh> = BTreeMap::new();
    let sorted = elements::for_each(&model, frame.transform_of(&model), |element| {
        let slot = if has_features {
            element.slot
        } else {
            NO_FEATURE
        };
        let Some(&at) = by_slot
            .get(&slot)
            .filter(|_| element.positions().all(DVec3::is_finite))
        else {
            return;
        };
        let (from, &Primitive { mode, material, .. }) = (element.mesh, element.primitive);
        let arrays = [
            from.normals.is_empty(),
            from.uvs.is_empty(),
            from.colors.is_empty(),
        ];
        let mesh = meshes
            .entry((at, material, mode as u8, arrays))
            .or_insert_with(|| Mesh {
                primitives: vec![Primitive {
                    mode,
                    indices: Vec::new(),
                    material,
                }],
                ..Mesh::default()
            });
        // Unlike the inverse transpose, the cofactors exist for a matrix that flattens.
        let DMat3 {
            x_axis: x,
            y_axis: y,
            z_axis: z,
        } = element.transform.matrix3;
        let cofactors =
            DMat3::from_cols(y.cross(z), z.cross(x), x.cross(y)) * x.dot(y.cross(z)).signum();
        for (position, &index) in element.positions().zip(element.indices) {
            let turned = |normal: &[f32; 3]| {
                (cofactors * Vec3::from(*normal).as_dvec3())
                    .as_vec3()
                    .to_array()
            };
            mesh.primitives[0].indices.push(mesh.positions.len() as u32);
            mesh.positions
                .push((position - pieces[at].anchor).as_vec3().into());
            mesh.normals
                .extend(from.normals.get(index as usize).map(turned));
            mesh.uvs.extend(from.uvs.get(index as usize));
            mesh.colors.extend(from.colors.get(index as usize));
        }
    });
    sorted.map_err(|cause| Error::damaged(scene.file_of(&visit.node.id), cause))?;
    for ((at, ..), mesh) in meshes {
        pieces[at]
            .meshes
            .extend(Some(compact(mesh, &model)).filter(|it| !it.primitives.is_empty()));
    }
    (model.meshes, model.placements, model.feature_ids) = Default::default();
    Ok((model, pieces))
}

/// Welds a mesh, and drops its texture coordinates if it has no texture.
pub fn compact(mut mesh: Mesh, model: &Model) -> Mesh {
    let mut materials = mesh.primitives.iter().filter_map(|it| it.material);
    if materials.all(|at| model.materials[at].textures.is_empty()) {
        mesh.uvs.clear();
    }
    mesh.welded()
}
