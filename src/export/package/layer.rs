//! Writes the document of a layer or sublayer, with the extent of what is kept.

use serde_json::Value;

use super::entries::{Entry, Object, objects, required_object, update};
use crate::format::bounds::Aabb;
use crate::scene::i3s::I3sLayer;
use crate::source::Result;

/// `lacks_draco` says whether any node does. `emptied` has the ids of the sublayers that keep nothing.
pub fn document(
    layer: &I3sLayer,
    Aabb { min, max }: Aabb,
    lacks_draco: bool,
    emptied: &[u64],
) -> Result<Entry> {
    let mut document = required_object(layer, "")?;
    for store in objects(document.get_mut("store")) {
        let extent = match store.get("extent").and_then(Value::as_array).map(Vec::len) {
            Some(6) => [min.to_array(), max.to_array()].concat(),
            _ => vec![min.x, min.y, max.x, max.y],
        };
        store.insert("extent".into(), extent.into());
        objects(store.get_mut("index")).for_each(|pages| update(pages, "rootIndex", 0));
    }
    for extent in objects(document.get_mut("fullExtent")) {
        for (axis, name) in ["x", "y", "z"].into_iter().enumerate() {
            update(extent, &format!("{name}min"), min[axis]);
            update(extent, &format!("{name}max"), max[axis]);
        }
    }
    for name in ["nodePages", "pointNodePages"] {
        objects(document.get_mut(name)).for_each(|pages| update(pages, "rootIndex", 0));
    }
    if lacks_draco {
        add_uncompressed_definitions(&mut document);
    }
    mark_empty(&mut document, emptied);
    Entry::json(layer, "", document)
}

/// Repeats each geometry definition with only its first buffer.
fn add_uncompressed_definitions(document: &mut Object) {
    for name in ["geometryDefinitions", "geometryDefinition"] {
        let mut all = Vec::from_iter(objects(document.get_mut(name)).map(|it| it.clone()));
        for mut copy in all.clone() {
            if let Some(Value::Array(buffers)) = copy.get_mut("geometryBuffers") {
                buffers.truncate(1);
            }
            all.push(copy);
        }
        update(document, name, all);
    }
}

fn mark_empty(group: &mut Object, emptied: &[u64]) {
    for sublayer in objects(group.get_mut("sublayers")) {
        let id = sublayer
            .get("id")
            .and_then(|id| id.as_u64().or_else(|| id.as_str()?.parse().ok()));
        if id.is_some_and(|id| emptied.contains(&id)) {
            sublayer.insert("isEmpty".into(), true.into());
        }
        mark_empty(sublayer, emptied);
    }
}
