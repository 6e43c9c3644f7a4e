//! Finds and mends what in a layer document refers to a field or to its values: popups, the
//! renderer, labels and filters.

use foldhash::HashSet;
use serde_json::{Value, json};

use super::edit::Edit;
use super::members::{elements, names, push, remove_named, remove_where};

/// Says whether a part of a document uses a field.
pub fn uses(part: &Value, name: &str) -> bool {
    uses_within("", part, &name.to_ascii_lowercase())
}

/// `member` is the name that the part has in its object. Both names are in lower case.
fn uses_within(member: &str, part: &Value, name: &str) -> bool {
    match part {
        Value::Array(all) => all.iter().any(|it| uses_within(member, it, name)),
        Value::Object(all) => {
            (all.iter()).any(|(own, it)| uses_within(&own.to_ascii_lowercase(), it, name))
        }
        Value::String(text) => {
            let text = text.to_ascii_lowercase();
            let is_code = member.ends_with("expression") || member == "where";
            let is_letter = |c: char| c.is_alphanumeric() || c == '_';
            let is_word = |(at, _)| {
                !text[..at].ends_with(is_letter) && !text[at + name.len()..].starts_with(is_letter)
            };
            text.contains(&format!("{{{name}}}"))
                || member.contains("field") && text == name
                || is_code && !name.is_empty() && text.match_indices(name).any(is_word)
        }
        _ => false,
    }
}

/// Removes a member of an object if it uses a field, and says whether it did.
fn remove_if_using(object: Option<&mut Value>, member: &str, name: &str) -> bool {
    let object = object.and_then(Value::as_object_mut);
    let is_using = |it: &Value| uses(&json!({member: it}), name);
    let object = object.filter(|object| object.get(member).is_some_and(is_using));
    object
        .and_then(|object| object.shift_remove(member))
        .is_some()
}

/// Leaves a layer that does not ask for a dropped field, since a client would then not load it.
pub fn forget_field(document: &mut Value, name: &str, edit: &mut Edit) {
    let mut warn = |what: &str| edit.warn(format!("{name} was used by {what}"));
    if let Some(popup) = document.get_mut("popupInfo") {
        forget_in_popup(popup, name);
    }
    for path in ["/drawingInfo", "/layerDefinition/drawingInfo"] {
        let Some(drawing) = document.pointer_mut(path) else {
            continue;
        };
        if remove_where(drawing.get_mut("labelingInfo"), |it| uses(it, name)) > 0 {
            warn("the labels, which are removed");
        }
        if remove_where(drawing.pointer_mut("/renderer/visualVariables"), |it| {
            uses(it, name)
        }) > 0
        {
            warn("the renderer, which no longer varies with it");
        }
        remove_if_using(drawing.get_mut("renderer"), "authoringInfo", name);
        if uses(&drawing["renderer"], name) {
            simplify_renderer(drawing);
            warn("the renderer, which now draws every feature alike");
        }
    }
    if remove_if_using(
        document.get_mut("elevationInfo"),
        "featureExpressionInfo",
        name,
    ) {
        warn("the expression for heights, which is removed");
    }
    for path in ["", "/layerDefinition"] {
        for member in [
            "definitionExpression",
            "timeInfo",
            "floorInfo",
            "displayField",
        ] {
            if remove_if_using(document.pointer_mut(path), member, name) {
                warn(&format!("{member}, which is removed"));
            }
        }
        for member in ["rangeInfos", "labelingInfo"] {
            if remove_where(document.pointer_mut(&format!("{path}/{member}")), |it| {
                uses(it, name)
            }) > 0
            {
                warn(&format!("entries of {member}, which are removed"));
            }
        }
    }
}

fn simplify_renderer(drawing: &mut Value) {
    let old = &drawing["renderer"];
    let places = [
        "/defaultSymbol",
        "/symbol",
        "/uniqueValueInfos/0/symbol",
        "/classBreakInfos/0/symbol",
    ];
    let symbol = places
        .iter()
        .find_map(|it| old.pointer(it).filter(|it| it.is_object()));
    match symbol.map(|symbol| json!({"type": "simple", "symbol": symbol})) {
        Some(mut simple) => {
            if let Some(variables) = old.get("visualVariables") {
                simple["visualVariables"] = variables.clone();
            }
            drawing["renderer"] = simple;
        }
        None => drop(
            drawing
                .as_object_mut()
                .map(|it| it.shift_remove("renderer")),
        ),
    }
}

fn forget_in_popup(popup: &mut Value, name: &str) {
    let mut gone = vec![name.to_owned()];
    remove_where(popup.get_mut("expressionInfos"), |info| {
        let is_using = uses(info, name);
        gone.extend(
            info["name"]
                .as_str()
                .filter(|_| is_using)
                .map(|it| format!("expression/{it}")),
        );
        is_using
    });
    gone.iter().for_each(|name| prune(popup, name));
}

/// Removes a field's placeholders from texts, and then each entry of a list that still uses it.
fn prune(part: &mut Value, name: &str) {
    match part {
        Value::String(text) => {
            let placeholder = format!("{{{name}}}").to_ascii_lowercase();
            while let Some(at) = text.to_ascii_lowercase().find(&placeholder) {
                text.replace_range(at..at + placeholder.len(), "");
            }
        }
        Value::Object(members) => members.values_mut().for_each(|it| prune(it, name)),
        Value::Array(all) => all.retain_mut(|it| {
            prune(it, name);
            !uses(it, name)
        }),
        _ => {}
    }
}

/// Shows new fields in the popup's lists of fields.
pub fn add_to_popup(document: &mut Value, added: &[&str]) {
    let add = |owner: &mut Value| {
        if owner["fieldInfos"].is_array() {
            remove_named(owner.get_mut("fieldInfos"), "fieldName", added);
            for name in added {
                let info =
                    json!({"fieldName": name, "visible": true, "isEditable": true, "label": name});
                push(owner, "fieldInfos", info);
            }
        }
    };
    document.get_mut("popupInfo").into_iter().for_each(add);
    let lists = elements(document.pointer_mut("/popupInfo/popupElements"));
    lists
        .filter(|it| it["fieldInfos"].is_array())
        .take(1)
        .for_each(add);
}

/// Takes the texts that no feature has any more out of the renderer, and warns of other mentions.
pub fn forget_values(
    document: &mut Value,
    name: &str,
    replaced: &HashSet<String>,
    edit: &mut Edit,
) {
    let is_replaced = |text: &str| replaced.contains(text);
    let renderer = document.pointer_mut("/drawingInfo/renderer");
    let members = ["field1", "field2", "field3"];
    if let Some(renderer) = renderer
        && let Some(at) = members.iter().position(|it| names(renderer, it, name))
    {
        let delimiter = renderer["fieldDelimiter"]
            .as_str()
            .unwrap_or(",")
            .to_owned();
        let is_joined = renderer["field2"].as_str().is_some_and(|it| !it.is_empty());
        let mut removed = remove_where(renderer.get_mut("uniqueValueInfos"), |info| {
            let value = info["value"].as_str().unwrap_or_default();
            is_replaced(if is_joined {
                value.split(&delimiter).nth(at).unwrap_or_default()
            } else {
                value
            })
        });
        for group in elements(renderer.get_mut("uniqueValueGroups")) {
            removed += remove_where(group.get_mut("classes"), |class| {
                remove_where(class.get_mut("values"), |it| {
                    it[at].as_str().is_some_and(is_replaced)
                }) > 0
                    && class["values"] == json!([])
            });
        }
        if removed > 0 {
            edit.warn(format!("the renderer had classes for values of {name} that no feature has now; they are removed"));
        }
    }
    warn_of_mentions(document, "the layer document", name, replaced, edit);
}

/// Warns if a filter, a label or a domain still spells out a replaced text.
pub fn warn_of_mentions(
    document: &Value,
    called: &str,
    name: &str,
    replaced: &HashSet<String>,
    edit: &mut Edit,
) {
    fn find<'a>(member: &str, part: &'a Value, texts: &HashSet<String>) -> Option<&'a str> {
        match part {
            Value::Array(all) => all.iter().find_map(|it| find(member, it, texts)),
            Value::Object(all) => all.iter().find_map(|(own, it)| find(own, it, texts)),
            Value::String(text) if ["code", "filterValues"].contains(&member) => {
                texts.contains(text).then_some(text)
            }
            Value::String(text) => {
                (text.split(['\'', '"']).skip(1).step_by(2)).find(|it| texts.contains(*it))
            }
            _ => None,
        }
    }
    let mut members = document.as_object().into_iter().flatten();
    if let Some((member, text)) =
        members.find_map(|(own, it)| Some((own, find(own, it, replaced)?)))
    {
        edit.warn(format!(
            "{text:?} is no longer a value of {name}, but is still in {member} of {called}"
        ));
    }
}
