//! `slpkfs info`: prints the summary of a source.

use std::ffi::OsString;

use indicatif::{HumanBytes, HumanCount};
use serde_json::Value;

use super::failure::{Failure, Outcome, print};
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
    match open::source(&arguments.source, &options.source)? {
        Opened::I3s(scene) => {
            let summary = I3sSummary::of(&scene)?;
            if arguments.json {
                return print(serde_json::to_string_pretty(&summary).map_err(Failure::new)?);
            }
            let mut text = printable(&summary.source).into_owned();
            for layer in &summary.layers {
                text += "\n";
                describe(layer, &mut text);
            }
            print(text)
        }
        Opened::S3m(data_set) => {
            let summary = S3mSummary::of(&data_set)?;
            if arguments.json {
                return print(serde_json::to_string_pretty(&summary).map_err(Failure::new)?);
            }
            print(describe_data_set(&summary))
        }
        Opened::Catalog(catalog) if arguments.json => Err(Failure::at(
            &catalog.label,
            "a catalog has no summary; name one of the data sets in it",
        )),
        Opened::Catalog(catalog) => {
            let mut text = printable(&catalog.label).into_owned();
            let names: Vec<_> = catalog.members()?.into_keys().collect();
            row(
                &mut text,
                "catalog of",
                [HumanCount(names.len() as u64).to_string()],
            );
            row(&mut text, "names", names);
            print(text)
        }
    }
}

fn describe(layer: &LayerSummary, text: &mut String) {
    *text += &format!("\nLayer {}: {}", layer.id, printable(&layer.name));
    let version = layer.version.iter().map(|version| format!("I3S {version}"));
    row(
        text,
        "type",
        [layer.layer_type.clone()].into_iter().chain(version),
    );
    row(text, "CRS", crs(&layer.spatial_reference));
    row(
        text,
        "extent",
        layer.extent.into_iter().flatten().map(rounded),
    );
    row(text, "elevation", members(&layer.elevation_info));
    let nodes = layer.node_count.map(|count| HumanCount(count).to_string());
    row(
        text,
        "nodes",
        [nodes.unwrap_or("not counted, as the layer is remote".into())],
    );
    row(text, "geometry", layer.geometry_formats.clone());
    row(text, "texture formats", layer.texture_formats.clone());
    row(
        text,
        "fields",
        layer.fields.iter().map(|field| field.name.clone()),
    );
    for field in &layer.fields {
        row(text, "domain", domain(&field.name, &field.domain));
    }
    row(
        text,
        "sublayers",
        layer
            .sublayers
            .iter()
            .map(|each| format!("{} {}", each.id, each.name)),
    );
    tallies(text, layer.resources.as_ref());
}

fn describe_data_set(summary: &S3mSummary) -> String {
    let (name, about) = (printable(summary.name), summary.description);
    let mut text = format!("{}\n\nData set {name}", printable(summary.source));
    let version = about.version.map_or("S3M".into(), |it| format!("S3M {it}"));
    let numbers = |numbers: Vec<f64>| numbers.into_iter().map(rounded).collect();
    let fields = summary.fields.iter().flatten();
    let rows: [(&str, Vec<String>); 9] = [
        (
            "type",
            about
                .data_type
                .clone()
                .into_iter()
                .chain([version])
                .collect(),
        ),
        ("CRS", Vec::from_iter(about.crs.clone())),
        (
            "position",
            numbers(about.position.into_iter().flatten().collect()),
        ),
        (
            "extent",
            numbers(about.extent.into_iter().flatten().collect()),
        ),
        (
            "heights",
            numbers(about.height_range.into_iter().flatten().collect()),
        ),
        (
            "root tiles",
            vec![HumanCount(about.root_tiles.len() as u64).to_string()],
        ),
        ("geometry", Vec::from_iter(about.vertex_compression.clone())),
        (
            "texture formats",
            Vec::from_iter(about.texture_compression.clone()),
        ),
        ("fields", fields.map(|field| field.name.clone()).collect()),
    ];
    for (label, items) in rows {
        row(&mut text, label, items);
    }
    tallies(&mut text, summary.resources.as_ref());
    text
}

fn rounded(number: f64) -> String {
    ((number * 1e6).round() / 1e6).to_string()
}

fn tallies(text: &mut String, resources: Option<&Resources>) {
    if let Some(resources) = resources {
        *text += &format!(
            "\n\n  {:LABEL_WIDTH$} {:>11} {:>12}",
            "entries", "count", "stored"
        );
        for (kind, tally) in resources {
            let count = HumanCount(tally.count).to_string();
            let size = HumanBytes(tally.stored_bytes).to_string();
            *text += &format!("\n  {kind:LABEL_WIDTH$} {count:>11} {size:>12}");
        }
    }
}

/// Adds a label and its wrapped items, unless there are none.
fn row(text: &mut String, label: &str, items: impl IntoIterator<Item = String>) {
    let mut items: Vec<String> = items.into_iter().filter(|item| !item.is_empty()).collect();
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
    value
        .as_str()
        .map_or_else(|| value.to_string(), str::to_owned)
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
    horizontal
        .or_else(named)
        .into_iter()
        .chain(vertical)
        .collect()
}
