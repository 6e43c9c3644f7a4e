//! Brings a Building's own documents into line with a save of one of its sublayers.

use std::sync::Arc;

use serde_json::{Value, json};

use super::edit::{Edit, FieldEdits};
use super::members::{elements, names, remove_where};
use super::{Result, references};
use crate::format::i3s::statistics::Tally;
use crate::format::keys;
use crate::scene::i3s::{I3sLayer, Rows};
use crate::source::Optional;

pub fn update(layer: &I3sLayer, rows: &Rows, fields: &FieldEdits, edit: &mut Edit) -> Result<()> {
    let Ok(own_id) = keys::split(&layer.base).1.parse::<u64>() else {
        return Ok(());
    };
    let building = I3sLayer::open(layer.source.clone(), "")?;
    let mut others = Vec::new();
    for entry in building
        .document
        .sublayers()
        .into_iter()
        .filter(|it| it.id != own_id)
    {
        others.extend(
            building
                .sublayer(entry)
                .optional()?
                .map(|it| (entry.id, it)),
        );
    }
    let name_of = |field: usize| &layer.document.attribute_storage_info[field].name;
    let mut summaries = building.document.statistics_keys();
    summaries.push("statistics/summary".into());
    summaries.dedup();
    for key in summaries {
        edit.change_json(&key, |summary, _| {
            let changed = fields.changed.iter().map(|(field, _)| (*field, Some(rows)));
            for (field, rows) in changed.chain(fields.dropped.iter().map(|&field| (field, None))) {
                let own = rows.map(|rows| rows.values(field));
                recount(summary, name_of(field), (own_id, own), &others)?;
            }
            Ok(())
        })?;
    }
    edit.change_json("", |document, edit| {
        for (field, replaced) in &fields.changed {
            references::warn_of_mentions(
                document,
                "the Building's document",
                name_of(*field),
                replaced,
                edit,
            );
        }
        let is_gone = |name: &&String| others.iter().all(|(_, it)| field_named(it, name).is_none());
        for name in fields
            .dropped
            .iter()
            .map(|&field| name_of(field))
            .filter(is_gone)
        {
            forget_filters(document, name, edit);
        }
        Ok(())
    })
}

fn field_named(layer: &I3sLayer, name: &str) -> Option<usize> {
    let mut storages = layer.document.attribute_storage_info.iter();
    storages.position(|it| it.name.eq_ignore_ascii_case(name))
}

/// Computes a field's entry in the summary again, from all sublayers that have the field.
/// The edited sublayer has no values if it has lost it.
fn recount(
    summary: &mut Value,
    name: &str,
    (own_id, own): (u64, Option<impl Iterator<Item = Value>>),
    others: &[(u64, Arc<I3sLayer>)],
) -> Result<()> {
    let Some(entries) = summary.get_mut("summary").and_then(Value::as_array_mut) else {
        return Ok(());
    };
    let Some(at) = entries.iter().position(|it| names(it, "fieldName", name)) else {
        return Ok(());
    };
    let (entry, mut is_held) = (&mut entries[at], own.is_some());
    if own.is_none() {
        remove_where(entry.get_mut("subLayerIds"), |id| *id == own_id);
    }
    let mut tally = Tally::from_iter(own.into_iter().flatten());
    for (id, sublayer) in others {
        let is_listed = entry["subLayerIds"]
            .as_array()
            .is_none_or(|ids| ids.contains(&json!(id)));
        if let Some(field) = field_named(sublayer, name).filter(|_| is_listed) {
            sublayer
                .rows()?
                .values(field)
                .for_each(|value| tally.add(value));
            is_held = true;
        }
    }
    let mut counted = tally.finish_like(entry);
    // The summary lists values without their counts.
    for frequent in elements(counted.get_mut("mostFrequentValues")) {
        *frequent = frequent["value"].take();
    }
    for member in ["min", "max", "mostFrequentValues"] {
        match counted.get(member) {
            Some(value) => entry[member] = value.clone(),
            None => drop(entry.as_object_mut().map(|it| it.shift_remove(member))),
        }
    }
    if !is_held {
        entries.remove(at);
    }
    Ok(())
}

/// Removes the filters that use a field which no sublayer has any more.
fn forget_filters(document: &mut Value, name: &str, edit: &mut Edit) {
    let (active, mut is_active_gone) = (document["activeFilterID"].clone(), false);
    remove_where(document.get_mut("filters"), |filter| {
        let is_using = references::uses(filter, name);
        if is_using {
            is_active_gone |= filter["id"] == active;
            edit.warn(format!(
                "{name} was used by the Building's filter {}, which is removed",
                filter["name"]
            ));
        }
        is_using
    });
    if let Some(members) = document.as_object_mut().filter(|_| is_active_gone) {
        members.shift_remove("activeFilterID");
    }
}
