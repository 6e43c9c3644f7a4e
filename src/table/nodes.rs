//! Brings the nodes' own documents, their features documents and the pages into line with a save.

use foldhash::{HashMap, HashSet};
use serde_json::{Value, json};

use super::edit::{Edit, FieldEdits};
use super::members::{elements, names, push, remove_where};
use super::{Result, buffers};
use crate::format::i3s::{Content, NodeId, href};
use crate::format::keys::{self, Role};
use crate::scene::Graph;
use crate::scene::i3s::{Bundle, I3sLayer, Rows};
use crate::source::{Kind, Optional};

pub fn update(layer: &I3sLayer, rows: &Rows, fields: &FieldEdits, edit: &mut Edit) -> Result<()> {
    for bundle in &rows.bundles {
        update_features(layer, rows, bundle, fields, edit)?;
    }
    if fields.added.is_empty() && fields.dropped.is_empty() {
        return Ok(());
    }
    // Every folder is visited, because one that no node leads to may hold a dropped field too.
    let folders = layer
        .source
        .list(&layer.key("nodes"))
        .optional()?
        .unwrap_or_default();
    for folder in folders.iter().filter(|it| it.kind == Kind::Folder) {
        update_links(layer, &folder.name, fields, edit)?;
        drop_fields(layer, &format!("nodes/{}", folder.name), fields, edit)?;
    }
    if layer.document.attribute_storage_info.is_empty() {
        update_pages(layer, rows, edit)?;
    }
    Ok(())
}

/// Updates `attributeData`, which clients read in the order of `attributeStorageInfo`.
fn update_links(
    layer: &I3sLayer,
    folder: &str,
    fields: &FieldEdits,
    edit: &mut Edit,
) -> Result<()> {
    let (key, storages) = (
        format!("nodes/{folder}"),
        &layer.document.attribute_storage_info,
    );
    edit.change_json(&layer.key(&key), |document, edit| {
        remove_where(document.get_mut("attributeData"), |link| {
            let target = link["href"]
                .as_str()
                .and_then(|it| href::resolve(&key, it))
                .unwrap_or_default();
            (fields.dropped.iter())
                .any(|&field| target.split('/').nth(3) == Some(&storages[field].key))
        });
        if fields.added.is_empty() {
            return Ok(());
        }
        for bundle in layer
            .node(&NodeId::Name(folder.into()))?
            .bundles(&layer.document)
        {
            let new = fields
                .added
                .iter()
                .filter_map(|new| buffers::key_of_new(layer, &bundle, &new.storage));
            for target in new.filter(|target| edit.writes(&layer.key(target))) {
                let href = match target.strip_prefix(&format!("{key}/")) {
                    Some(within) => format!("./{within}"),
                    None => format!("../../{target}"),
                };
                push(document, "attributeData", json!({"href": href}));
            }
        }
        Ok(())
    })
}

fn drop_fields(
    layer: &I3sLayer,
    node_key: &str,
    fields: &FieldEdits,
    edit: &mut Edit,
) -> Result<()> {
    if fields.dropped.is_empty() {
        return Ok(());
    }
    let dropped = || {
        fields
            .dropped
            .iter()
            .map(|&field| &layer.document.attribute_storage_info[field])
    };
    for storage in dropped().filter(|it| href::is_component(&it.key)) {
        edit.remove_folder(&layer.key(&format!("{node_key}/attributes/{}", storage.key)))?;
    }
    for key in features_in(layer, node_key)? {
        change_features(&key, edit, |features| {
            for feature in features {
                dropped()
                    .for_each(|storage| set(feature.get_mut("attributes"), &storage.name, None));
            }
        })?;
    }
    Ok(())
}

/// Lists the source's keys of the features documents in a node's folder.
fn features_in(layer: &I3sLayer, node_key: &str) -> Result<Vec<String>> {
    let folder = layer.key(&format!("{node_key}/features"));
    let children = layer.source.list(&folder).optional()?.unwrap_or_default();
    Ok(children
        .iter()
        .filter_map(|it| keys::key_of(&keys::join(&folder, &it.name)))
        .collect())
}

/// Changes the `featureData` of a document. Most repeat no attributes, and are not parsed.
fn change_features(key: &str, edit: &mut Edit, change: impl FnOnce(Vec<&mut Value>)) -> Result<()> {
    let bytes = edit.read(key)?.unwrap_or_default();
    if memchr::memmem::find(&bytes, b"\"attributes\"").is_none() {
        return Ok(());
    }
    edit.change_json(key, |document, _| {
        change(elements(document.get_mut("featureData")).collect());
        Ok(())
    })
}

/// Copies a bundle's changed fields to the features document that repeats them.
fn update_features(
    layer: &I3sLayer,
    rows: &Rows,
    bundle: &Bundle,
    fields: &FieldEdits,
    edit: &mut Edit,
) -> Result<()> {
    let storages = &layer.document.attribute_storage_info;
    let is_written = |field: &usize| {
        let key = bundle.node.attribute_key(&storages[*field]);
        key.is_none_or(|key| edit.writes(&layer.key(&key)))
    };
    let changed = Vec::from_iter(fields.changed.iter().map(|it| it.0).filter(is_written));
    if changed.is_empty() {
        return Ok(());
    }
    let keys = match bundle.node.content {
        Content::Linked(_) => bundle
            .node
            .linked(Role::Features)
            .map(|it| layer.key(it))
            .collect(),
        _ => features_in(layer, &format!("nodes/{}", bundle.folder))?,
    };
    let own = || bundle.features.iter().flatten().copied();
    let by_id =
        HashMap::from_iter(own().filter_map(|at| Some((rows.features[at as usize].id?, at))));
    for key in keys {
        change_features(&key, edit, |features| {
            let of_id = |feature: &Value| by_id.get(&feature["id"].as_u64()?).copied();
            // The ids here may be those of the geometry, and then the order says which is which.
            let found = HashSet::from_iter(features.iter().filter_map(|it| of_id(it)));
            let is_by_order =
                found.len() < features.len() && features.len() == bundle.features.len();
            for (at, feature) in features.into_iter().enumerate() {
                let row = if is_by_order {
                    bundle.features[at]
                } else {
                    of_id(feature)
                };
                for &field in &changed {
                    let value = row.map(|row| rows.value(row, field));
                    set(
                        feature.get_mut("attributes"),
                        &storages[field].name,
                        value.as_ref(),
                    );
                }
            }
        })?;
    }
    Ok(())
}

/// Sets or removes an attribute, in a list of names and values, its groups, or a plain object.
fn set(attributes: Option<&mut Value>, name: &str, value: Option<&Value>) {
    if let Some(Value::Object(members)) = attributes {
        return members.retain(|own, old| {
            let is_it = own.eq_ignore_ascii_case(name);
            value
                .filter(|_| is_it)
                .into_iter()
                .for_each(|new| *old = new.clone());
            !is_it || value.is_some()
        });
    }
    remove_where(attributes, |attribute| {
        set(attribute.get_mut("group"), name, value);
        let is_it = names(attribute, "name", name);
        // The standard has text here, but writers also put numbers.
        match value.filter(|_| is_it) {
            Some(Value::Number(new)) if attribute["value"].is_string() => {
                attribute["value"] = new.to_string().into()
            }
            Some(new) => attribute["value"] = new.clone(),
            None => return is_it,
        }
        false
    });
}

/// Gives each node an attribute resource, for a layer's first field.
fn update_pages(layer: &I3sLayer, rows: &Rows, edit: &mut Edit) -> Result<()> {
    let Some(paging) = layer.document.paging() else {
        return Ok(());
    };
    let nodes = rows
        .bundles
        .iter()
        .filter_map(|it| Some((it.node.id.index()?, it.node.resource_id()?)));
    let mut nodes = Vec::from_iter(nodes);
    nodes.sort_unstable();
    for on_page in nodes.chunk_by(|a, b| paging.first_of(a.0) == paging.first_of(b.0)) {
        edit.change_json(&layer.key(&paging.key_of(on_page[0].0)), |page, _| {
            for (index, resource) in on_page {
                let mesh = page.pointer_mut(&format!("/nodes/{}/mesh", index % paging.size));
                if let Some(mesh) = mesh
                    .filter(|it| it["attribute"]["resource"].as_u64().is_none() && it.is_object())
                {
                    mesh["attribute"] = json!({"resource": resource});
                }
            }
            Ok(())
        })?;
    }
    Ok(())
}
