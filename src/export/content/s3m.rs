//! An S3M data set as the content of an export.

use std::sync::Arc;

use foldhash::HashMap;
use glam::{DAffine3, DVec3, dvec3};
use serde_json::Value;

use super::types::{Content, Input, Member, Part, Parts, Space, flat_box};
use crate::export::elements;
use crate::export::fields::{Field, FieldType};
use crate::format::bounds::Aabb;
use crate::format::crs::Crs;
use crate::format::i3s::{Column, LayerType};
use crate::format::s3m::names;
use crate::format::{earth, keys};
use crate::scene::s3m::{DataSet, TileId, TileNode};
use crate::scene::{Points, Scene};
use crate::source::{Error, Result};

/// A data set, and the way from its metres to the coordinates of its position.
pub struct PlacedDataSet {
    data_set: Arc<DataSet>,
    position: DVec3,
    /// The metres in a unit of a projected position. `None` stands for degrees.
    unit: Option<f64>,
    /// It takes metres east, north and up to earth-centred ones.
    to_centered: DAffine3,
    root_boxes: HashMap<Arc<str>, Aabb>,
}

impl Input<PlacedDataSet> {
    pub fn of_data_set(data_set: &Arc<DataSet>) -> Self {
        let description = &data_set.description;
        let position = description.position.map_or(DVec3::ZERO, DVec3::from);
        let code = (description.crs.as_deref())
            .and_then(|crs| crs.rsplit(':').next()?.trim().parse().ok());
        let stated = Crs::new(
            code.as_slice(),
            description.crs.as_deref().filter(|it| it.contains('[')),
        );
        let in_degrees = description.is_position_in_degrees();
        // A position can be in degrees although the data were made in a projected system.
        let (crs, stated) = match in_degrees {
            _ if stated.is_geographic == in_degrees && description.position.is_some() => {
                (stated, description.crs.clone().into())
            }
            true => (Crs::new(&[4326], None), "epsg:4326".into()),
            false => (Crs::new(&[], None), Value::Null),
        };
        let unit = (!in_degrees).then(|| crs.unit.unwrap_or(1.0));
        let (rotation, origin) = (earth::east_north_up(position), earth::to_centered(position));
        let content = Arc::new(PlacedDataSet {
            data_set: data_set.clone(),
            position,
            root_boxes: data_set.root_boxes(),
            unit,
            to_centered: DAffine3::from_mat3_translation(rotation, origin),
        });
        Self {
            label: data_set.label.clone(),
            name: data_set.name.clone(),
            kind: PlacedDataSet::kind_of(data_set),
            members: vec![Member {
                content,
                sublayer: None,
            }],
            space: Space {
                full_wkt: crs.wkt.clone(),
                crs,
                stated,
                units: [unit.unwrap_or(1.0), 1.0],
                extent: description.extent.and_then(flat_box),
            },
            is_remote: data_set.source.origin().remote,
        }
    }
}

impl PlacedDataSet {
    /// Returns the type of the I3S layer that would hold the same as a data set.
    pub fn kind_of(data_set: &DataSet) -> LayerType {
        match &*data_set
            .description
            .data_type
            .as_deref()
            .unwrap_or_default()
            .to_ascii_lowercase()
        {
            "obliquephotogrammetry" => LayerType::IntegratedMesh,
            "pointcloud" => LayerType::PointCloud,
            _ => LayerType::Object,
        }
    }

    /// Converts metres east, north and up of the position.
    fn place(&self, at: DVec3) -> DVec3 {
        match self.unit {
            Some(unit) => self.position + at / dvec3(unit, unit, 1.0),
            None => {
                let geodetic = earth::to_geodetic(self.to_centered.transform_point3(at));
                geodetic.with_x(earth::unwrap_longitude(geodetic.x, self.position.x))
            }
        }
    }

    /// Converts a position in a model, whose y is up.
    fn place_drawn(&self, at: DVec3) -> DVec3 {
        self.place(dvec3(at.x, -at.z, at.y))
    }

    fn place_box(&self, center: DVec3, half_size: DVec3) -> Option<Aabb> {
        let sign = |corner: u32, axis: u32| if corner >> axis & 1 == 0 { -1.0 } else { 1.0 };
        let signs = (0..8).map(|it| dvec3(sign(it, 0), sign(it, 1), sign(it, 2)));
        Aabb::of(signs.map(|signs| self.place(center + signs * half_size)))
    }
}

/// The values decide a field's type, since SuperMap's need not fit the declared one.
fn untyped(name: String) -> Field {
    let kind = FieldType::Unknown;
    Field { name, kind }
}

impl Content for PlacedDataSet {
    type Scene = DataSet;

    fn scene(&self) -> &DataSet {
        &self.data_set
    }

    fn ground(&self, node: &TileNode) -> Option<Aabb> {
        let bounds = self.data_set.bounds(node)?;
        self.place_box(bounds.center, DVec3::splat(bounds.radius))
    }

    fn ground_of_root(&self, root: &TileId) -> Option<Aabb> {
        let stated = self.root_boxes.get(&root.path)?;
        self.place_box(stated.center(), stated.half_size())
    }

    fn has_content(&self, node: &TileNode) -> bool {
        node.patch().is_some()
    }

    fn is_additive(&self) -> bool {
        let lod_type = self.data_set.description.lod_type.as_deref();
        lod_type.is_some_and(|it| it.eq_ignore_ascii_case("add"))
    }

    fn fields(&self) -> Result<Vec<Field>> {
        let declared = self.data_set.fields()?.fields().into_iter();
        Ok(declared.map(|field| untyped(field.name)).collect())
    }

    fn parts(&self, id: &TileId, root: &TileId) -> Result<Parts> {
        let model = self.data_set.untextured_model(id)?;
        let node_name = names::without_extension(keys::split(&id.path).1).to_owned();
        let mut all = Parts {
            node_name,
            ..Parts::default()
        };
        if Self::kind_of(&self.data_set) == LayerType::Object {
            let records = self.data_set.records(root).or_else(|fault| match fault {
                Error::Damaged(_) => {
                    all.faults.push(fault);
                    Ok(Arc::default())
                }
                transient => Err(transient),
            })?;
            all.fields = records.names.iter().skip(1).cloned().map(untyped).collect();
            all.parts
                .extend(model.feature_ids.iter().zip(0..).map(|(&id, slot)| {
                    Part {
                        values: id
                            .and_then(|id| records.by_id.get(&id))
                            .map_or(Vec::new(), |row| row[1..].to_vec()),
                        ..Part::feature(id, Some(slot))
                    }
                }));
        }
        let (mut rest, mut corners) = (Part::rest(), Vec::new());
        let read = elements::for_each(&model, DAffine3::IDENTITY, |element| {
            corners.clear();
            corners.extend(element.positions().map(|at| self.place_drawn(at)));
            all.parts
                .get_mut(element.slot as usize)
                .unwrap_or(&mut rest)
                .push(&corners);
        });
        read.map_err(|cause| Error::damaged(&id.path, cause))?;
        all.parts.push(rest);
        all.parts.retain(|part| part.bounds().is_some());
        Ok(all)
    }

    fn cloud(&self, id: &TileId) -> Result<Points> {
        let model = self.data_set.untextured_model(id)?;
        let (mut positions, mut colors) = (Vec::new(), Vec::new());
        let read = elements::for_each(&model, DAffine3::IDENTITY, |element| {
            if let [index] = *element.indices {
                positions.extend(element.positions().map(|at| self.place_drawn(at)));
                colors.extend(&element.mesh.colors.get(index as usize).unwrap_or(&[255; 4])[..3]);
            }
        });
        read.map_err(|cause| Error::damaged(&id.path, cause))?;
        let columns = vec![("RGB".to_owned(), Column::of_colors(colors))];
        Ok(Points { positions, columns })
    }
}
