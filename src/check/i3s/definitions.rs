//! Checks the `mesh` of a paged node: the definitions and the resource folders that its parts name.

use super::layer::LayerCheck;
use crate::check::problems::{BAD_DOCUMENT, LOOSE_DOCUMENT};
use crate::format::i3s::{Content, LayerType, Node};

/// Some writers print the -1 that means "no resource" as an unsigned number.
const UNSIGNED_NONE: u64 = u32::MAX as u64;

/// Returns whether the layer defines all that the node names. `key` is that of its page.
pub fn check(layer: &LayerCheck, key: &str, node: &Node) -> bool {
    let Content::Mesh {
        geometry,
        material,
        attribute,
    } = node.content
    else {
        return true;
    };
    let document = &layer.reader.document;
    let add = |problem, cause: &str| layer.add(problem, key, format!("node {} {cause}", node.id));
    let bad = |cause: &str| add(&BAD_DOCUMENT, cause);
    let loose = |cause: &str| add(&LOOSE_DOCUMENT, cause);
    let mut all_defined = true;
    for (what, part, defined) in [
        ("geometry", geometry, document.geometry_definitions.len()),
        ("material", material, document.material_definitions.len()),
    ] {
        if let Some(at) = part.and_then(|part| part.definition)
            && at >= defined
        {
            bad(&format!(
                "names {what} {at}, but the layer defines {defined}"
            ));
            all_defined = false;
        }
    }
    if node.is_empty() {
        return all_defined;
    }

    if let Some(at) = material.and_then(|part| part.definition) {
        layer.use_material(at);
    }
    let is_textured = (node.material(document)).is_some_and(|it| it.texture_slots().count() > 0);
    match material.and_then(|part| part.resource) {
        None if is_textured => bad("has a textured material, but no resource for it"),
        Some(UNSIGNED_NONE) => loose("has the material resource 4294967295 for -1"),
        _ => {}
    }
    if geometry.and_then(|part| part.resource).is_none() && node.vertex_count.is_some() {
        bad("has vertices, but no geometry resource");
    }
    // The standard lets these be absent, but the clients read them without asking.
    if document.kind() != LayerType::Point {
        if geometry.and_then(|part| part.definition).is_none() {
            loose("names no geometry definition, which CesiumJS and loaders.gl need");
        }
        if material.is_none() && !document.material_definitions.is_empty() {
            loose("has no mesh.material, which CesiumJS needs");
        }
        if attribute.is_none() && !document.attribute_storage_info.is_empty() {
            loose("has no mesh.attribute, which loaders.gl needs");
        }
    }
    all_defined
}
