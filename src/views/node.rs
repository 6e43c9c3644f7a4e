//! Writes `node.json`, which describes a node in one shape for all versions and layer types.

use serde_json::json;

use super::Output;
use crate::format::i3s::{Node, NodeId};
use crate::format::keys::{self, Role};
use crate::scene::i3s::I3sLayer;
use crate::scene::{Graph, Scene};
use crate::source::{Optional, Result};

pub fn write(layer: &I3sLayer, node: &Node, out: &mut Output) -> Result<()> {
    let parent = layer.parent(node)?;
    let ids: Vec<NodeId> = node.children().collect();
    let children = layer.in_parallel(&ids, |id| match id {
        NodeId::Name(name) => Ok(Some(name.to_string())),
        NodeId::Index(_) => Ok((layer.node(id).optional()?).and_then(|child| child.folder())),
    });
    let (resources, path) = (node.resources(&layer.document), layer.path());
    let paths = |role| {
        let in_role = resources.iter().filter(|resource| resource.role == role);
        Vec::from_iter(in_role.map(|resource| keys::join(&path, &resource.key)))
    };
    let lod = layer.lod(node);
    out.json(&json!({
        "id": layer.folder_of(node),
        "index": node.id.index(),
        "level": layer.level(node)?,
        "parent": parent.as_ref().and_then(|parent| layer.folder_of(parent)),
        "parentIndex": parent.and_then(|parent| parent.id.index()),
        "children": children.into_iter().collect::<Result<Vec<_>>>()?,
        "childIndices": Vec::from_iter(ids.iter().map(NodeId::index)),
        "lodThreshold": lod.map(|lod| lod.threshold),
        "lodMetric": lod.and_then(|lod| lod.metric),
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
