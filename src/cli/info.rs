//! `slpkfs info`: prints the summary of a source.

use std::ffi::OsString;
use std::iter::once;

use indicatif::{HumanBytes, HumanCount};
use serde_json::Value;

use super::failure::{Failure, Outcome, print, print_json};
use super::options::OptionArguments;
use crate::format::text::printable;
use crate::open::{self, Opened};
use crate::views::summary::{I3sSummary, LayerSummary, Resources, S3mSummary};

/// Lists are cut here, to keep to one screen. The JSON has them whole.
const LISTED: usize = 16;
const WIDTH: usize = 100;
const LABEL_WIDTH: usize = 16;

/// The arguments of `slpkfs info`.
#[derive(Debug, clap::Args)]
pub struct Arguments {
    /// A package, an extracted package, an S3M data set, or the URL of one or of a scene service
    #[arg(value_hint = clap::ValueHint::AnyPath)]
    source: OsString,
    /// Print the document that a mount has as views/summary.json
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    options: OptionArguments,
}

pub fn run(arguments: Arguments) -> Outcome {
    let options = arguments.options.parse()?;
    let opened = open::source(&arguments.source, &options.source)?;
    let mut text = printable(opened.label()).into_owned();
    match &opened {
        Opened::I3s(scene) if arguments.json => return print_json(&I3sSummary::of(scene)?),
        Opened::I3s(scene) => {
            for layer in &I3sSummary::of(scene)?.layers {
                describe(layer, &mut text);
            }
        }
        Opened::S3m(data_set) if arguments.json => return print_json(&S3mSummary::of(data_set)?),
        Opened::S3m(data_set) => describe_data_set(&S3mSummary::of(data_set)?, &mut text),
        Opened::Catalog(catalog) if arguments.json => {
            let cause = "a catalog has no summary; name one of the data sets in it";
            return Err(Failure::at(&catalog.label, cause));
        }
        Opened::Catalog(catalog) => {
            let members = catalog.members()?;
            row(&mut text, "catalog of", [HumanCount(members.len() as u64)]);
            row(&mut text, "names", members.keys());
        }
    }
    print(text)
}

fn describe(layer: &LayerSummary, text: &mut String) {
    *text += &format!("\n\nLayer {}: {}", layer.id, printable(&layer.name));
    let version = layer.version.iter().map(|version| format!("I3S {version}"));
    row(text, "type", once(layer.layer_type.clone()).chain(version));
    row(text, "CRS", crs(&layer.spatial_reference));
    row(text, "extent", rounded(layer.extent));
    row(text, "elevation", members(&layer.elevation_info));
    let nodes = layer.node_count.map(|count| HumanCount(count).to_string());
    let nodes = nodes.unwrap_or("not counted, as the layer is remote".into());
    row(text, "nodes", [nodes]);
    row(text, "geometry", &layer.geometry_formats);
    row(text, "texture formats", &layer.texture_formats);
    row(text, "fields", layer.fields.iter().map(|field| &field.name));
    for field in &layer.fields {
        row(text, "domain", domain(&field.name, &field.domain));
    }
    let sublayers = layer.sublayers.iter();
    let sublayers = sublayers.map(|each| format!("{} {}", each.id, each.name));
    row(text, "sublayers", sublayers);
    tallies(text, layer.resources.as_ref());
}

fn describe_data_set(summary: &S3mSummary, text: &mut String) {
    let (name, about) = (printable(summary.name), summary.description);
    *text += &format!("\n\nData set {name}");
    let version = about.version.map_or("S3M".into(), |it| format!("S3M {it}"));
    row(text, "type", about.data_type.iter().chain([&version]));
    row(text, "CRS", &about.crs);
    row(text, "position", rounded(about.position));
    row(text, "extent", rounded(about.extent));
    row(text, "heights", rounded(about.height_range));
    let roots = HumanCount(about.root_tiles.len() as u64);
    row(text, "root tiles", [roots]);
    row(text, "geometry", &about.vertex_compression);
    row(text, "texture formats", &about.texture_compression);
    let fields = summary.fields.iter().flatten();
    row(text, "fields", fields.map(|field| &field.name));
    tallies(text, summary.resources.as_ref());
}

fn rounded(numbers: Option<impl IntoIterator<Item = f64>>) -> impl Iterator<Item = f64> {
    let numbers = numbers.into_iter().flatten();
    numbers.map(|number| (number * 1e6).round() / 1e6)
}

fn tallies(text: &mut String, resources: Option<&Resources>) {
    if let Some(resources) = resources {
        let (kind, count, size) = ("entries", "count", "stored");
        *text += &format!("\n\n  {kind:LABEL_WIDTH$} {count:>11} {size:>12}");
        for (kind, tally) in resources {
            let count = HumanCount(tally.count).to_string();
            let size = HumanBytes(tally.stored_bytes).to_string();
            *text += &format!("\n  {kind:LABEL_WIDTH$} {count:>11} {size:>12}");
        }
    }
}

/// Adds a label and its wrapped items, unless there are none.
fn row(text: &mut String, label: &str, items: impl IntoIterator<Item = impl ToString>) {
    let mut items = Vec::from_iter(items.into_iter().map(|item| item.to_string()));
    items.retain(|item| !item.is_empty());
    if items.len() > LISTED {
        let more = items.split_off(LISTED - 1).len();
        items.push(format!("and {more} more"));
    }
    let mut used = 0;
    for (at, item) in items.iter().enumerate() {
        let item = printable(item);
        let width = item.chars().count() + 2;
        if at > 0 {
            text.push(',');
        }
        if at == 0 || used + width > WIDTH {
            *text += &format!("\n  {:LABEL_WIDTH$}", if at == 0 { label } else { "" });
            used = LABEL_WIDTH + 2;
        }
        *text += &format!(" {item}");
        used += width;
    }
}

/// Shows text without its quotes, and any other value as JSON.
fn plain(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        other => other.to_string(),
    }
}

fn members(object: &Value) -> Vec<String> {
    let members = object.as_object().into_iter().flatten();
    members
        .map(|(name, value)| format!("{name} {}", plain(value)))
        .collect()
}

/// Lists a field's codes with their meanings, or its range, after the field's name.
fn domain(field: &str, domain: &Value) -> Vec<String> {
    let coded = domain["codedValues"].as_array().into_iter().flatten();
    let mut items: Vec<_> = coded
        .map(|each| format!("{} = {}", plain(&each["code"]), plain(&each["name"])))
        .collect();
    if let Some([least, most]) = domain["range"].as_array().map(Vec::as_slice) {
        items.push(format!("{} to {}", plain(least), plain(most)));
    }
    if let Some(first) = items.first_mut() {
        *first = format!("{field}: {first}");
    }
    items
}

/// Lists the codes of a spatial reference, or else the name in its WKT.
fn crs(reference: &Value) -> Vec<String> {
    let code = |latest: &str, first: &str| reference.get(latest).or(reference.get(first));
    let horizontal = code("latestWkid", "wkid").map(|code| format!("wkid {code}"));
    let named = || Some(reference["wkt"].as_str()?.split('"').nth(1)?.to_owned());
    let vertical = code("latestVcsWkid", "vcsWkid").map(|code| format!("vertical {code}"));
    Vec::from_iter(horizontal.or_else(named).into_iter().chain(vertical))
}
