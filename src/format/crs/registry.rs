//! These functions search the tables that are made from EPSG's and Esri's registries.
//! `packaging/crs/README.md` describes their columns.

use std::fmt::Display;
use std::str::Split;

const SYSTEMS: &str = include_str!("../../../packaging/crs/systems.tsv");
const TEMPLATES: &str = include_str!("../../../packaging/crs/templates.tsv");
const DATUMS: &str = include_str!("../../../packaging/crs/datums.tsv");
const VERTICAL_NAMES: &str = include_str!("../../../packaging/crs/vertical_names.tsv");

/// These are the cells of a row, after its first.
type Cells = Split<'static, char>;

/// Returns the WKT 1 of the system with this code, in GDAL's dialect where that can express it.
pub fn wkt(code: u64) -> Option<String> {
    let mut values = row(SYSTEMS, code)?;
    let template = row(TEMPLATES, values.next()?)?.next()?;
    let template = template.replace('#', &code.to_string());
    let mut pieces = template.split('$');
    let mut text = pieces.next()?.to_owned();
    for (value, piece) in values.zip(pieces) {
        match value.strip_prefix('@') {
            Some(other) => text += &wkt(other.parse().ok()?)?,
            None => text += value,
        }
        text += piece;
    }
    Some(text)
}

/// Returns the code of the vertical system that EPSG or Esri gives this name.
pub fn vertical_code(name: &str) -> Option<u64> {
    row(VERTICAL_NAMES, comparable(name))?.next()?.parse().ok()
}

/// Returns the semi-major axis of the datum with this name, and its shifts to WGS 84. A system that
/// lies offshore may prefer them in an order of its own.
pub fn datum(name: &str, system: &str) -> Option<(f64, Cells)> {
    let name = comparable(name);
    datum_row(&format!("{name}/{}", comparable(system))).or_else(|| datum_row(&name))
}

fn datum_row(name: &str) -> Option<(f64, Cells)> {
    DATUMS.lines().find_map(|line| {
        let mut cells = line.split('\t');
        cells.next()?.split(' ').find(|known| *known == name)?;
        Some((cells.next()?.parse().ok()?, cells))
    })
}

fn row(table: &'static str, key: impl Display) -> Option<Cells> {
    let start = format!("\n{key}\t");
    let rest = table.strip_prefix(&start[1..]).or_else(|| {
        let at = memchr::memmem::find(table.as_bytes(), start.as_bytes())?;
        Some(&table[at + start.len()..])
    })?;
    Some(rest.lines().next()?.split('\t'))
}

/// Drops what the dialects of WKT spell differently. The plus sign tells CH1903+ from CH1903.
fn comparable(name: &str) -> String {
    let mut name = name.strip_prefix("D_").unwrap_or(name).to_lowercase();
    name.retain(|c| c.is_ascii_alphanumeric() || c == '+');
    name
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_row_fills_its_template() {
        for line in SYSTEMS.lines() {
            let mut cells = line.split('\t').skip(1);
            let template = row(TEMPLATES, cells.next().unwrap()).unwrap().next();
            let slots = template.unwrap().matches('$').count();
            assert_eq!(slots, cells.count(), "{line}");
        }
        assert_eq!(wkt(102_718), wkt(2263));
        assert!(wkt(2263).unwrap().ends_with(r#"AUTHORITY["EPSG","2263"]]"#));
    }
}
