//! This file finds the parts of WKT that its parser does not give, or that are needed when it
//! fails.

const HORIZONTAL: [&str; 9] = [
    "PROJCS",
    "PROJCRS",
    "PROJECTEDCRS",
    "GEOGCS",
    "GEOGCRS",
    "GEOGRAPHICCRS",
    "GEODCRS",
    "GEODETICCRS",
    "LOCAL_CS",
];
const VERTICAL: [&str; 4] = ["VERTCS", "VERT_CS", "VERTCRS", "VERTICALCRS"];

/// Returns the horizontal system without any vertical one, or all the text if none is found.
pub fn horizontal(wkt: &str) -> &str {
    element(wkt, &HORIZONTAL).unwrap_or(wkt)
}

/// Returns the vertical system, whether it is in a compound one or follows after a comma, as Esri
/// has it.
pub fn vertical(wkt: &str) -> Option<&str> {
    element(wkt, &VERTICAL)
}

/// Tells a horizontal system of longitudes and latitudes from one of lengths.
pub fn is_geographic(horizontal: &str) -> bool {
    horizontal.starts_with("GEOG")
        || horizontal.starts_with("GEOD") && horizontal.contains("ellipsoidal")
}

/// Returns the name that an element starts with.
pub fn name(element: &str) -> &str {
    element.split('"').nth(1).unwrap_or_default()
}

/// Returns the factor of the last `UNIT["Foot_US",0.3048]`, which is the unit of a system's axes.
pub fn last_unit(element: &str) -> Option<f64> {
    let (_, unit) = element.rsplit_once("UNIT[")?;
    let after_name = unit.splitn(3, '"').nth(2)?;
    let factor: f64 = after_name.split([',', ']']).nth(1)?.trim().parse().ok()?;
    (factor.is_normal() && factor > 0.0).then_some(factor)
}

/// Returns the first element with one of these keywords, up to its closing bracket.
pub fn element<'a>(wkt: &'a str, keywords: &[&str]) -> Option<&'a str> {
    let starts = keywords.iter().filter_map(|k| wkt.find(&format!("{k}[")));
    let rest = &wkt[starts.min()?..];
    let (mut depth, mut is_quoted) = (0, false);
    let end = rest.bytes().position(|byte| {
        match byte {
            b'"' => is_quoted = !is_quoted,
            b'[' if !is_quoted => depth += 1,
            b']' if !is_quoted => depth -= 1,
            _ => (),
        }
        byte == b']' && depth == 0
    })?;
    Some(&rest[..=end])
}
