//! Writes features as a GeoPackage: their shapes, their footprints, and any points and lines.
//!
//! `database` has the tables that the standard asks for, `geometry` its binary form of a geometry,
//! and `union` makes a footprint from triangles.

mod database;
mod geometry;
mod union;

use glam::DVec3;
use serde_json::Value;

use self::database::{Database, Row, Systems, Table};
use super::content::{Content, Input};
use super::fields::{Field, FieldType};
use super::job::{Job, Target};
use super::plan::{Joined, Joiner, Plan, Visit};
use crate::format::bounds::Aabb;
use crate::format::i3s::LayerType;
use crate::source::Result;

/// A feature's values, followed by those of the columns that the export adds.
type Values = Vec<Value>;
/// The corners of a feature's points, of its lines and of its triangles.
type Vertices = [Vec<DVec3>; 3];

/// What a thread makes of one part.
enum Made {
    Whole(Values, Vec<Row>),
    Split(u32, Values, Vec<u8>),
}

/// What decides the form of the geometries.
struct Shaper {
    systems: Systems,
    is_geographic: bool,
    has_multipoints: bool,
    /// A feature with no geometry has its row in this table.
    main: Table,
}

pub fn write<C: Content>(input: &Input<C>, job: &Job, target: Target) -> Result<()> {
    let plan = Plan::new(input, job, |_| Ok(()))?;
    let shaper = Shaper {
        systems: Systems::of(input),
        is_geographic: input.space.crs.is_geographic,
        has_multipoints: plan.survey.has_multipoints,
        main: if input.kind == LayerType::Point {
            Table::Points
        } else {
            Table::Shapes
        },
    };
    let field = |name: &str, kind| Field {
        name: name.into(),
        kind,
    };
    let mut fields = plan.survey.fields.list.clone();
    fields.push(field("_id", FieldType::Int64.widen(plan.survey.id_type)));
    fields.extend((input.kind == LayerType::Building).then(|| field("_sublayer", FieldType::Text)));
    let mut database = Database::create(target, &shaper.systems, fields, shaper.has_multipoints)?;
    database.ensure(shaper.main)?;

    let make = |visit: Visit<C>| {
        let parts = visit.parts.into_iter().map(|(feature, mut part)| {
            part.values.push(part.id.into());
            part.values.extend(visit.sublayer.map(Value::from));
            match plan.parts_of(feature) {
                1 => Made::Whole(part.values, shaper.rows(&part.vertices)),
                _ => Made::Split(feature, part.values, to_bytes(&part.vertices)),
            }
        });
        Ok(Vec::from_iter(parts))
    };
    let mut joiner = Joiner::default();
    let whole = |(values, bodies): Joined<Values>| (values, shaper.rows(&from_bytes(&bodies)));
    plan.stream(make, |parts| {
        for part in parts {
            let feature = match part {
                Made::Whole(values, rows) => Some((values, rows)),
                Made::Split(feature, values, body) => joiner
                    .add(feature, plan.parts_of(feature), values, body)?
                    .map(whole),
            };
            feature.map_or(Ok(()), |(values, rows)| database.insert(&values, rows))?;
        }
        Ok(())
    })?;
    while let Some((values, rows)) = joiner.next_incomplete()?.map(whole) {
        database.insert(&values, rows)?;
    }
    database.finish()
}

impl Shaper {
    fn rows(&self, [points, lines, triangles]: &Vertices) -> Vec<Row> {
        let system = self.systems.full.id;
        let row = |table, geometry| Row {
            table,
            geometry,
            heights: None,
        };
        let mut rows = Vec::new();
        if !points.is_empty() {
            rows.push(row(
                Table::Points,
                geometry::points(system, points, self.has_multipoints),
            ));
        }
        if !lines.is_empty() {
            rows.push(row(Table::Lines, geometry::lines(system, lines)));
        }
        if let Some(bounds) = Aabb::of(triangles.iter().copied()) {
            let polygons = union::of_triangles(triangles, bounds, self.is_geographic);
            rows.push(row(Table::Shapes, geometry::triangles(system, triangles)));
            rows.push(Row {
                table: Table::Footprints,
                geometry: geometry::polygons(self.systems.horizontal.id, &polygons),
                heights: Some([bounds.min.z, bounds.max.z]),
            });
        }
        if rows.is_empty() {
            rows.push(row(self.main, None));
            rows.extend((self.main == Table::Shapes).then(|| row(Table::Footprints, None)));
        }
        rows
    }
}

/// Gives each corner as the index of its list and its three coordinates.
fn to_bytes(vertices: &Vertices) -> Vec<u8> {
    let mut bytes = Vec::new();
    for (list, corners) in (0..).zip(vertices) {
        for corner in corners {
            bytes.push(list);
            bytes.extend(corner.to_array().map(f64::to_le_bytes).as_flattened());
        }
    }
    bytes
}

fn from_bytes(bodies: &[Vec<u8>]) -> Vertices {
    let mut vertices = Vertices::default();
    for [list, coordinates @ ..] in bodies.iter().flat_map(|body| body.as_chunks::<25>().0) {
        let coordinate = |axis: usize| f64::from_le_bytes(coordinates.as_chunks().0[axis]);
        vertices[usize::from(*list)].push([0, 1, 2].map(coordinate).into());
    }
    vertices
}
