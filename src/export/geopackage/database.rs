//! The SQLite file of a GeoPackage 1.3, with an R-tree for each table of features.

use std::collections::BTreeMap;
use std::fs::File;

use foldhash::HashSet;
use rusqlite::types::Value as Cell;
use rusqlite::{Connection, params, params_from_iter};
use serde_json::Value;

use super::geometry::Geometry;
use crate::export::content::Input;
use crate::export::fields::{Field, FieldType, instant};
use crate::export::job::Target;
use crate::export::plan::failure;
use crate::format::bounds::Aabb;
use crate::format::crs::Crs;
use crate::limits;
use crate::source::{Error, Result};
use crate::store::spool;

const SCHEMA: &str = include_str!("schema.sql");
const INDEX_TRIGGERS: &str = include_str!("triggers.sql");
/// Ids from here on are free for systems that have no EPSG code.
const OWN_SYSTEMS: i32 = 100_000;

/// A table of features.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Table {
    Shapes,
    Footprints,
    Lines,
    Points,
}

impl Table {
    fn name(self) -> &'static str {
        ["shapes", "footprints", "lines", "points"][self as usize]
    }
}

/// What a feature has in one table, besides its values.
pub struct Row {
    pub table: Table,
    pub geometry: Option<Geometry>,
    /// A footprint has the least and the greatest height of its shape.
    pub heights: Option<[f64; 2]>,
}

/// A row of `gpkg_spatial_ref_sys`.
#[derive(Clone)]
pub struct System {
    pub id: i32,
    wkt: Option<String>,
}

/// The CRS of the footprints, and that of the tables with heights.
pub struct Systems {
    pub horizontal: System,
    pub full: System,
}

impl Systems {
    pub fn of<C>(input: &Input<C>) -> Self {
        let (crs, full_wkt) = (&input.space.crs, &input.space.full_wkt);
        let wkt = crs.horizontal_wkt().map(str::to_owned);
        let horizontal = match &wkt {
            Some(text) => System {
                id: epsg_code(text).unwrap_or(OWN_SYSTEMS),
                wkt,
            },
            None => {
                log::warn!(
                    "{}: the GeoPackage has no CRS, as the layer's is not known",
                    input.label
                );
                System {
                    id: if crs.is_geographic { 0 } else { -1 },
                    wkt,
                }
            }
        };
        let full = match full_wkt.as_ref().filter(|wkt| wkt.starts_with("COMP")) {
            Some(_) => System {
                id: OWN_SYSTEMS + 1,
                wkt: full_wkt.clone(),
            },
            None => horizontal.clone(),
        };
        Self { horizontal, full }
    }
}

fn epsg_code(wkt: &str) -> Option<i32> {
    let (_, code) = wkt
        .strip_suffix("\"]]")?
        .rsplit_once(r#"AUTHORITY["EPSG",""#)?;
    code.parse()
        .ok()
        .filter(|code| (1..OWN_SYSTEMS).contains(code))
}

/// A GeoPackage that is being written in a temporary file.
pub struct Database<'a> {
    connection: Connection,
    file: File,
    target: Target<'a>,
    systems: &'a Systems,
    has_multipoints: bool,
    kinds: Vec<FieldType>,
    /// The fields, and then the base, the top, the key and the geometry.
    columns: Vec<String>,
    tables: BTreeMap<Table, Contents>,
    size: u64,
}

/// A table that has been created.
struct Contents {
    insert: String,
    index: String,
    rows: i64,
    bounds: Option<Aabb>,
}

impl<'a> Database<'a> {
    pub fn create(
        target: Target<'a>,
        systems: &'a Systems,
        fields: Vec<Field>,
        has_multipoints: bool,
    ) -> Result<Self> {
        // SQLite opens only a file with a name, but it can go on with one that has lost it.
        let (file, path) = spool::named_temp_file().map_err(failure)?.into_parts();
        let connection =
            Connection::open(&path).map_err(|cause| Error::unavailable(target.name, cause))?;
        drop(path);
        let names = fields.iter().map(|field| &*field.name);
        let database = Self {
            connection,
            file,
            target,
            systems,
            has_multipoints,
            columns: column_names(names.chain(["_base", "_top", "fid", "geom"])),
            kinds: fields.iter().map(|field| field.kind).collect(),
            tables: BTreeMap::new(),
            size: 0,
        };
        database
            .describe_systems()
            .map_err(|cause| database.failure(cause))?;
        Ok(database)
    }

    fn failure(&self, cause: rusqlite::Error) -> Error {
        Error::unavailable(
            self.target.name,
            format!("cannot be built in TMPDIR: {cause}"),
        )
    }

    fn describe_systems(&self) -> rusqlite::Result<()> {
        self.connection.execute_batch(SCHEMA)?;
        let wgs84 = System {
            id: 4326,
            wkt: Crs::new(&[4326], None).wkt,
        };
        for System { id, wkt } in [&wgs84, &self.systems.horizontal, &self.systems.full] {
            let Some(wkt) = wkt else { continue };
            let authority = if *id < OWN_SYSTEMS { "EPSG" } else { "NONE" };
            self.connection.execute(
                "INSERT OR IGNORE INTO gpkg_spatial_ref_sys VALUES (?1, ?2, ?3, ?2, ?4, NULL)",
                params![
                    wkt.split('"').nth(1).unwrap_or("unnamed"),
                    id,
                    authority,
                    wkt
                ],
            )?;
        }
        Ok(())
    }

    /// Returns the quoted name of the key column, and that of the geometry as it is.
    fn key_and_geometry(&self) -> (String, &str) {
        let own = &self.columns[self.kinds.len() + 2..];
        (quoted(&own[0]), &own[1])
    }

    /// Creates a table, unless it is there.
    pub fn ensure(&mut self, table: Table) -> Result<()> {
        if !self.tables.contains_key(&table) {
            let own = if table == Table::Footprints { 4 } else { 2 };
            if self.kinds.len() + own > limits::GEOPACKAGE_COLUMNS {
                let (name, limit) = (self.target.name, limits::GEOPACKAGE_COLUMNS as u64);
                return Err(Error::past_limit(name, "needs more than", limit, "columns"));
            }
            let contents = self
                .create_table(table)
                .map_err(|cause| self.failure(cause))?;
            self.tables.insert(table, contents);
        }
        Ok(())
    }

    fn create_table(&self, table: Table) -> rusqlite::Result<Contents> {
        let (name, (key, geometry), is_flat) = (
            table.name(),
            self.key_and_geometry(),
            table == Table::Footprints,
        );
        let shape = match table {
            Table::Shapes | Table::Footprints => "MULTIPOLYGON",
            Table::Lines => "MULTILINESTRING",
            Table::Points if self.has_multipoints => "MULTIPOINT",
            Table::Points => "POINT",
        };
        let heights = [FieldType::Real; 2].iter().filter(|_| is_flat);
        let typed = self.kinds.iter().chain(heights).zip(&self.columns);
        let columns = Vec::from_iter(
            typed.map(|(&kind, name)| format!("{} {}", quoted(name), sql_type(kind))),
        );
        let system = if is_flat {
            &self.systems.horizontal
        } else {
            &self.systems.full
        }
        .id;
        // A fixed date gives the same bytes each time.
        self.connection.execute_batch(&format!(
            "CREATE TABLE {name} ({key} INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, {geometry} {shape}, {});
            CREATE VIRTUAL TABLE \"rtree_{name}_{geometry}\" USING rtree(id, minx, maxx, miny, maxy);
            INSERT INTO gpkg_contents (table_name, data_type, identifier, last_change, srs_id)
                VALUES ('{name}', 'features', '{name}', '1970-01-01T00:00:00.000Z', {system});
            INSERT INTO gpkg_geometry_columns VALUES ('{name}', '{geometry}', '{shape}', {system}, {}, 0);
            INSERT INTO gpkg_extensions VALUES ('{name}', '{geometry}', 'gpkg_rtree_index',
                'http://www.geopackage.org/spec120/#extension_rtree', 'write-only');",
            columns.join(", "),
            u8::from(!is_flat),
        ))?;
        Ok(Contents {
            insert: format!(
                "INSERT INTO {name} VALUES (?, ?{})",
                ", ?".repeat(columns.len())
            ),
            index: format!("INSERT INTO rtree_{name}_{geometry} VALUES (?, ?, ?, ?, ?)"),
            rows: 0,
            bounds: None,
        })
    }

    pub fn insert(&mut self, values: &[Value], rows: Vec<Row>) -> Result<()> {
        let cells = Vec::from_iter(
            values
                .iter()
                .zip(&self.kinds)
                .map(|(value, &kind)| cell(value, kind)),
        );
        for row in rows {
            self.ensure(row.table)?;
            self.size += row.geometry.as_ref().map_or(0, |it| it.bytes.len() as u64);
            self.insert_row(&cells, row)
                .map_err(|cause| self.failure(cause))?;
        }
        self.target.admit(self.size)
    }

    fn insert_row(&mut self, cells: &[Cell], row: Row) -> rusqlite::Result<()> {
        let Some(table) = self.tables.get_mut(&row.table) else {
            return Ok(());
        };
        table.rows += 1;
        if let Some(bounds @ Aabb { min, max }) = row.geometry.as_ref().map(|it| it.bounds) {
            table.bounds = Some(table.bounds.map_or(bounds, |all| all.union(bounds)));
            let entry = params![table.rows, min.x, max.x, min.y, max.y];
            self.connection
                .prepare_cached(&table.index)?
                .execute(entry)?;
        }
        let first = [table.rows.into(), row.geometry.map(|it| it.bytes).into()];
        let heights = [0, 1].map(|at| Cell::from(row.heights.map(|it| it[at])));
        let heights = heights.iter().filter(|_| row.table == Table::Footprints);
        let all = params_from_iter(first.iter().chain(cells).chain(heights));
        self.connection
            .prepare_cached(&table.insert)?
            .execute(all)
            .map(drop)
    }

    /// Completes the file, and copies it to the target.
    pub fn finish(self) -> Result<()> {
        self.commit().map_err(|cause| self.failure(cause))?;
        self.target.append(&self.file)
    }

    /// The triggers call functions that only a GIS has, so they come after the rows.
    fn commit(&self) -> rusqlite::Result<()> {
        let (key, geometry) = self.key_and_geometry();
        for (table, contents) in &self.tables {
            if let Some(Aabb { min, max }) = contents.bounds {
                self.connection.execute(
                    "UPDATE gpkg_contents SET min_x = ?, min_y = ?, max_x = ?, max_y = ? WHERE table_name = ?",
                    params![min.x, min.y, max.x, max.y, table.name()],
                )?;
            }
            let triggers = INDEX_TRIGGERS
                .replace("<t>", table.name())
                .replace("<c>", geometry);
            self.connection
                .execute_batch(&triggers.replace("<i>", &key))?;
        }
        self.connection.execute_batch("COMMIT")
    }
}

/// SQLite compares names without regard to case. A name that has come before gets a number.
fn column_names<'a>(wanted: impl Iterator<Item = &'a str>) -> Vec<String> {
    let mut taken = HashSet::default();
    let distinct = wanted.map(|name| {
        let name = if name.is_empty() {
            "_".into()
        } else {
            name.replace('\0', "_")
        };
        let mut candidates = [name.clone()]
            .into_iter()
            .chain((2..).map(|n| format!("{name}_{n}")));
        candidates
            .find(|it| taken.insert(it.to_lowercase()))
            .unwrap_or_default()
    });
    distinct.collect()
}

fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

fn sql_type(kind: FieldType) -> &'static str {
    match kind {
        FieldType::Int16 => "SMALLINT",
        FieldType::Int32 => "MEDIUMINT",
        FieldType::Int64 => "INTEGER",
        FieldType::Real => "REAL",
        FieldType::Boolean => "BOOLEAN",
        FieldType::Date => "DATETIME",
        FieldType::Text | FieldType::Unknown => "TEXT",
    }
}

fn cell(value: &Value, kind: FieldType) -> Cell {
    match (value, kind) {
        (Value::Null, _) => Cell::Null,
        (Value::String(text), FieldType::Date) => instant(text).map(|at| format!("{at:.3}")).into(),
        (Value::String(text), _) => text.clone().into(),
        (_, FieldType::Text | FieldType::Unknown) => value.to_string().into(),
        (Value::Bool(truth), _) => (*truth).into(),
        (_, FieldType::Real) => value.as_f64().into(),
        _ => value.as_i64().into(),
    }
}
