//! Writes the features of an export as the views `features.csv` and `features.geojson` have them.

use foldhash::{HashMap, HashSet};
use serde_json::Value;

use crate::export::{Content, Input, Job, Plan, Target, Visit};
use crate::format::bounds::Aabb;
use crate::format::i3s::LayerType;
use crate::scene::i3s::Feature;
use crate::source::Result;
use crate::views::Output;
use crate::views::features::{FeatureTable, Visitor};
use crate::views::wgs84::Converter;

pub fn write_csv<C: Content>(input: &Input<C>, job: &Job, target: Target) -> Result<()> {
    write(input, job, target, |table, out| table.write_csv(out))
}

pub fn write_geojson<C: Content>(input: &Input<C>, job: &Job, target: Target) -> Result<()> {
    write(input, job, target, |table, out| table.write_geojson(out))
}

fn write<C: Content>(
    input: &Input<C>,
    job: &Job,
    target: Target,
    encode: impl FnOnce(FeatureTable, &mut Output) -> Result<()>,
) -> Result<()> {
    let plan = Plan::new(input, job, |_| Ok(()))?;
    let sublayer = (input.kind == LayerType::Building).then_some("_sublayer");
    let fields = Vec::from_iter(
        plan.survey
            .fields
            .names()
            .chain(sublayer)
            .map(str::to_owned),
    );
    let mut for_each = |visit: Visitor| {
        let mut written = HashSet::default();
        plan.stream(
            |node| Ok(rows(node)),
            |(folder, rows)| {
                for Row {
                    feature,
                    id,
                    bounds,
                    values,
                } in rows
                {
                    if plan.parts_of(feature) == 1 || written.insert(feature) {
                        let center = bounds.map(Aabb::center);
                        visit(Feature {
                            id,
                            folder: &folder,
                            center,
                            values,
                            unreadable: None,
                        })?;
                    }
                }
                Ok(())
            },
        )
    };
    let table = FeatureTable {
        fields: &fields,
        lacks_values: false,
        converter: Converter::of(&input.space.crs, input.label.clone()),
        for_each: &mut for_each,
    };
    let mut out = Output::new(target.name);
    encode(table, &mut out)?;
    out.finish()?.for_each_piece(|piece| target.put(piece))
}

struct Row {
    feature: u32,
    id: Option<u64>,
    bounds: Option<Aabb>,
    values: Vec<Value>,
}

/// Returns a node's name, and a row for each of its features, whose parts in that node are joined.
fn rows<C: Content>(node: Visit<C>) -> (String, Vec<Row>) {
    let (mut rows, mut places) = (Vec::<Row>::new(), HashMap::default());
    for (feature, mut part) in node.parts.into_iter().filter(|(_, part)| part.is_feature) {
        let (at, bounds) = (*places.entry(feature).or_insert(rows.len()), part.bounds());
        part.values.extend(node.sublayer.map(Value::from));
        match rows.get_mut(at) {
            Some(row) => row.bounds = row.bounds.into_iter().chain(bounds).reduce(Aabb::union),
            None => rows.push(Row {
                feature,
                id: part.id,
                bounds,
                values: part.values,
            }),
        }
    }
    (node.node_name, rows)
}
