//! The symbols of a Point layer, which its style documents link to in no fixed shape.

use std::collections::HashSet;

use serde_json::Value;

use super::resources::Resources;
use super::survey::Part;
use crate::format::i3s::href;
use crate::format::keys::{self, Role};
use crate::limits;
use crate::source::{Error, Result};
use crate::store::parallel_io;

const STYLE_ROOT: &str = "resources/styles/root";

/// Returns the keys under `resources/` that the layer and its styles lead to, and that exist.
pub fn find(resources: &Resources, part: &Part) -> Result<Vec<String>> {
    let mut next = linked_from("", &resources.get(&part.base)?.json());
    next.push(STYLE_ROOT.into());
    let (mut tried, mut found) = (HashSet::new(), Vec::new());
    while !next.is_empty() {
        next.retain(|key| tried.insert(key.clone()));
        if tried.len() > limits::SYMBOLS {
            let (label, limit) = (resources.label_of(&part.base), limits::SYMBOLS as u64);
            return Err(Error::past_limit(&label, "more than", limit, "symbols"));
        }
        let round = std::mem::take(&mut next);
        let onward = parallel_io::map(&round, |key| {
            let body = resources.guess(&part.key(key), || true);
            body.map(|body| body.map(|body| linked_from(key, &body.json())))
        });
        for (key, onward) in round.into_iter().zip(onward) {
            if let Some(onward) = onward? {
                found.push(key);
                next.extend(onward);
            }
        }
    }
    Ok(found)
}

/// Writers take a style's link from the document, from its folder or from the layer, so each is tried.
fn linked_from(key: &str, document: &Value) -> Vec<String> {
    let mut linked = Vec::new();
    let mut pending = vec![("", document)];
    while let Some((name, value)) = pending.pop() {
        match value {
            Value::Object(fields) => pending.extend(fields.iter().map(|(n, v)| (n.as_str(), v))),
            Value::Array(items) => pending.extend(items.iter().map(|item| (name, item))),
            Value::String(link)
                if name == "href" || name.ends_with("Ref") || name == "styleUrl" =>
            {
                let bases = [key, keys::split(key).0, ""];
                linked.extend(bases.iter().filter_map(|base| href::resolve(base, link)));
            }
            _ => {}
        }
    }
    linked.retain(|key| Role::of(key) == Some(Role::Symbol) && key.starts_with("resources/"));
    linked
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn only_links_that_stay_among_the_resources_are_followed() {
        let style = json!({"items": [
            {"webRef": "./web/tree", "name": "./name"},
            {"thumbnail": {"href": "https://elsewhere.test/tree.png"}},
            {"href": "../../../../../other"},
        ]});
        assert_eq!(
            linked_from(STYLE_ROOT, &style),
            [
                "resources/styles/root/web/tree",
                "resources/styles/web/tree"
            ]
        );
    }
}
