//! Brings the layer document and the statistics into line with a save.

use foldhash::HashSet;
use serde_json::{Value, json};

use super::edit::{Edit, FieldEdits};
use super::members::{elements, names, push, remove_named, remove_where};
use super::{Result, references};
use crate::format::i3s::href;
use crate::format::i3s::statistics::Tally;
use crate::scene::i3s::{I3sLayer, Rows};

/// Returns the key for a new field, when `added` others come before it.
pub fn free_key(layer: &I3sLayer, added: usize) -> String {
    let storages = &layer.document.attribute_storage_info;
    let numbers = storages
        .iter()
        .filter_map(|it| it.key.strip_prefix("f_")?.parse::<u32>().ok());
    let first = numbers
        .map(|number| u64::from(number) + 1)
        .max()
        .unwrap_or(0);
    format!("f_{}", first.max(storages.len() as u64) + added as u64)
}

pub fn update(layer: &I3sLayer, rows: &Rows, fields: &FieldEdits, edit: &mut Edit) -> Result<()> {
    let storages = &layer.document.attribute_storage_info;
    edit.change_json(&layer.base, |document, edit| {
        for (field, replaced) in &fields.changed {
            for key in statistics_keys(layer, document, *field) {
                edit.change_json(&key, |statistics, _| {
                    let stats =
                        Tally::from_iter(rows.values(*field)).finish_like(&statistics["stats"]);
                    *statistics = json!({"stats": stats});
                    Ok(())
                })?;
            }
            let name = &storages[*field].name;
            let declared = elements(document.get_mut("fields")).find(|it| names(it, "name", name));
            declared
                .into_iter()
                .for_each(|it| fit_declaration(it, rows, *field, edit));
            references::forget_values(document, name, replaced, edit);
        }
        drop_fields(layer, document, &fields.dropped, edit)?;
        let added = Vec::from_iter(fields.added.iter().map(|it| &*it.storage.name));
        remove_named(document.get_mut("fields"), "name", &added);
        references::add_to_popup(document, &added);
        for (field, new) in (storages.len()..).zip(&fields.added) {
            let (key, name) = (&new.storage.key, &new.storage.name);
            push(
                document,
                "fields",
                json!({"name": name, "type": new.kind, "alias": name}),
            );
            push(document, "attributeStorageInfo", new.declaration.clone());
            let href = format!("./statistics/{key}/0");
            let stats = json!({"stats": Tally::from_iter(rows.values(field)).finish()});
            edit.put(&layer.key(&href[2..]), stats.to_string().into_bytes())?;
            push(
                document,
                "statisticsInfo",
                json!({"key": key, "name": name, "href": href}),
            );
        }
        Ok(())
    })
}

fn drop_fields(
    layer: &I3sLayer,
    document: &mut Value,
    dropped: &[usize],
    edit: &mut Edit,
) -> Result<()> {
    let storages = &layer.document.attribute_storage_info;
    let kept = (0..storages.len()).filter(|at| dropped.binary_search(at).is_err());
    let kept_names = HashSet::from_iter(kept.map(|at| storages[at].name.to_ascii_lowercase()));
    let (mut keys, mut gone) = (HashSet::default(), Vec::new());
    for &field in dropped.iter().rev() {
        let (key, name) = (&*storages[field].key, &*storages[field].name);
        for key in statistics_keys(layer, document, field) {
            edit.remove(&key)?;
        }
        if href::is_component(key) {
            edit.remove_folder(&layer.key(&format!("statistics/{key}")))?;
        }
        remove_where(document.get_mut("statisticsInfo"), |it| {
            describes(layer, it, field)
        });
        keys.insert(key);
        if !kept_names.contains(&name.to_ascii_lowercase()) {
            references::forget_field(document, name, edit);
            gone.push(name);
        }
    }
    remove_where(document.get_mut("attributeStorageInfo"), |it| {
        it["key"].as_str().is_some_and(|key| keys.contains(key))
    });
    remove_named(document.get_mut("fields"), "name", &gone);
    Ok(())
}

/// Says whether an entry of `statisticsInfo` is about a field.
fn describes(layer: &I3sLayer, info: &Value, field: usize) -> bool {
    let storage = &layer.document.attribute_storage_info[field];
    let is_known =
        |key: &str| (layer.document.attribute_storage_info.iter()).any(|it| it.key == key);
    let key = info["key"].as_str();
    key == Some(&storage.key) || names(info, "name", &storage.name) && !key.is_some_and(is_known)
}

/// Lists the keys of a field's statistics: those that the layer names, and the usual one.
fn statistics_keys(layer: &I3sLayer, document: &Value, field: usize) -> Vec<String> {
    let infos = document["statisticsInfo"].as_array().into_iter().flatten();
    let named = infos
        .filter(|info| describes(layer, info, field))
        .filter_map(|info| info["href"].as_str());
    let usual = format!(
        "./statistics/{}/0",
        layer.document.attribute_storage_info[field].key
    );
    let keys = named
        .chain([&*usual])
        .filter_map(|it| href::resolve("", it));
    let mut keys = Vec::from_iter(
        keys.filter(|key| key.starts_with("statistics/"))
            .map(|key| layer.key(&key)),
    );
    keys.dedup();
    keys
}

/// Widens a field's declared length for its new values, and warns of those outside its domain.
fn fit_declaration(declared: &mut Value, rows: &Rows, field: usize, edit: &mut Edit) {
    let name = declared["name"].as_str().unwrap_or_default().to_owned();
    if let Some(length @ 1..) = declared["length"]
        .as_u64()
        .filter(|_| names(declared, "type", "esriFieldTypeString"))
    {
        let lengths = rows
            .values(field)
            .filter_map(|it| Some(it.as_str()?.chars().count() as u64));
        if let Some(longest) = lengths.max().filter(|longest| *longest > length) {
            declared["length"] = longest.into();
            edit.warn(format!(
                "the declared length of {name} grew from {length} to {longest}"
            ));
        }
    }
    let domain = &declared["domain"];
    let is_outside = |value: &Value| match (domain["codedValues"].as_array(), value.as_f64()) {
        (Some(codes), number) => !codes
            .iter()
            .any(|it| it["code"] == *value || number.is_some() && it["code"].as_f64() == number),
        (None, Some(number)) => {
            let [least, most] = [0, 1].map(|end| domain["range"][end].as_f64().unwrap_or(number));
            !(least..=most).contains(&number)
        }
        (None, None) => false,
    };
    if domain.is_object()
        && let Some(value) = rows
            .values(field)
            .find(|it| !it.is_null() && is_outside(it))
    {
        edit.warn(format!("the value {value} is outside the domain of {name}"));
    }
}
