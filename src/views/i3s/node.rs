//! `node.json`: a node in one shape for all versions and layer types.

use serde_json::json;

use super::NodeSubject;
use crate::format::i3s::NodeId;
use crate::format::keys::{self, Role};
use crate::source::{Optional, Result};
use crate::views::{Output, View};

pub const JSON: View<NodeSubject> = View {
    name: "node.json",
    applies: |_| true,
    make,
};

fn make(NodeSubject { layer, node }: &NodeSubject, out: &mut Output) -> Result<()> {
    let reader = &layer.reader;
    let parent = layer.lookup.parent(reader, node)?;
    let ids: Vec<NodeId> = node.children().collect();
    let children = reader.in_parallel(&ids, |id| match id {
        NodeId::Name(name) => Ok(Some(name.to_string())),
        NodeId::Index(_) => Ok((reader.node(id).optional()?).and_then(|child| child.folder())),
    });
    let child_indices: Vec<_> = ids.iter().map(NodeId::index).collect();
    let resources = node.resources(layer.document());
    let paths = |role| -> Vec<String> {
        let in_role = resources.iter().filter(|resource| resource.role == role);
        in_role
            .map(|resource| keys::join(&layer.path, &resource.key))
            .collect()
    };
    out.json(&json!({
        "id": layer.folder_of(node),
        "index": node.id.index(),
        "level": layer.lookup.level(reader, node)?,
        "parent": parent.as_ref().and_then(|parent| layer.folder_of(parent)),
        "parentIndex": parent.and_then(|parent| parent.id.index()),
        "children": children.into_iter().collect::<Result<Vec<_>>>()?,
        "childIndices": child_indices,
        "lodThreshold": node.lod_threshold,
        "bounds": {"center": node.center(), "radius": node.radius(), "obb": node.obb},
        "resources": {
            "geometries": paths(Role::Geometry),
            "textures": paths(Role::Texture),
            "attributes": paths(Role::Attribute),
            "features": paths(Role::Features),
            "shared": paths(Role::Shared),
        },
    }))
}
