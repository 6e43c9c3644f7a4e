//! A node's own document is all that there is up to 1.6, and optional after.

use foldhash::{HashMap, HashSet};
use serde::Deserialize;

use super::layer::Link;
use super::node::{Children, Content, Node, Obb, Resource};
use super::{NodeId, href, loose};
use crate::format::Result;
use crate::format::keys::{self, Role};
use crate::limits;

/// This is a node's `3dNodeIndexDocument` as it is written.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct NodeDocument {
    mbs: Option<[f64; 4]>,
    obb: Option<Obb>,
    lod_selection: Vec<LodSelection>,
    parent_node: Reference,
    children: Vec<Reference>,
    shared_resource: Option<Link>,
    feature_data: Vec<Link>,
    geometry_data: Vec<Link>,
    texture_data: Vec<Link>,
    attribute_data: Vec<Link>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct LodSelection {
    metric_type: String,
    max_error: Option<f64>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Reference {
    id: String,
    href: String,
}

impl NodeDocument {
    /// Returns the node whose document is at `nodes/<name>`.
    pub fn parse(name: &str, bytes: &[u8]) -> Result<Node> {
        let document: Self = loose::parse(bytes)?;
        loose::at_most(limits::NODE_CHILDREN, document.children.len(), "children")?;
        let key = format!("nodes/{name}");
        let mut bad_hrefs = Vec::new();
        let mut follow = |reference: &Reference| {
            let linked = href::resolve(&key, &reference.href).and_then(|key| NodeId::of_key(&key));
            if linked.is_none() && !reference.href.is_empty() {
                bad_hrefs.push(reference.href.clone());
            }
            // loaders.gl writes `./1` for `../1`; the id says what was meant.
            let id = reference.id.as_str();
            linked.or_else(|| href::is_component(id).then(|| NodeId::Name(id.into())))
        };
        let parent = follow(&document.parent_node);
        let children = document.children.iter().filter_map(follow).collect();

        let mut resources = Vec::new();
        // Esri's root names a shared resource that does not exist, and has no use for one.
        let is_drawn = !document.geometry_data.is_empty();
        let shared = document.shared_resource.filter(|_| is_drawn);
        for (role, links) in [
            (Role::Shared, shared.as_slice()),
            (Role::Features, &document.feature_data),
            (Role::Geometry, &document.geometry_data),
            (Role::Texture, &document.texture_data),
            (Role::Attribute, &document.attribute_data),
        ] {
            for link in links.iter().filter(|link| !link.href.is_empty()) {
                match href::resolve(&key, &link.href) {
                    Some(key) => resources.push(Resource {
                        role,
                        key,
                        bundle: 0,
                    }),
                    None => bad_hrefs.push(link.href.clone()),
                }
            }
        }
        let mut seen = HashSet::default();
        resources.retain(|resource| seen.insert((resource.role as u8, resource.key.clone())));
        number_bundles(&mut resources)?;
        Ok(Node {
            id: NodeId::Name(name.into()),
            parent,
            children: Children::Listed(children),
            obb: document.obb,
            mbs: document.mbs,
            lod_threshold: document.lod_selection.first().and_then(|lod| lod.max_error),
            lod_metric: (document.lod_selection.first()).map(|lod| lod.metric_type[..].into()),
            vertex_count: None,
            feature_count: None,
            content: Content::Linked(resources),
            bad_hrefs,
        })
    }
}

/// A bundle's resources are named alike: `geometries/1`, `attributes/f_0/1`, `textures/1_0`. A
/// buffer whose name matches no geometry goes by its place among those of its kind.
fn number_bundles(resources: &mut [Resource]) -> Result<()> {
    let geometries = resources.iter().filter(|it| it.role == Role::Geometry);
    let names = geometries.map(|geometry| keys::split(&geometry.key).1.to_owned());
    let by_name: HashMap<String, usize> = names.zip(0..).collect();
    let mut counts: HashMap<(u8, &str), usize> = HashMap::default();
    for Resource { role, key, bundle } in resources {
        let (folder, name) = keys::split(key);
        let field = if *role == Role::Attribute { folder } else { "" };
        let count = counts.entry((*role as u8, field)).or_default();
        let place = std::mem::replace(count, *count + 1);
        let named = by_name.get(name.split('_').next().unwrap_or(name)).copied();
        *bundle = match role {
            Role::Geometry => place,
            Role::Features | Role::Attribute => named.unwrap_or(place),
            _ => named.unwrap_or(0),
        };
        loose::at_most(limits::NODE_BUNDLES, *bundle + 1, "bundles in a node")?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_converters_document_is_understood_and_its_bad_hrefs_are_kept() {
        let text = r#"{"parentNode": {}, "children": [{"id": 1, "href": "./1"}, {"href": "../2/"}],
            "sharedResource": [{"href": "./shared"}], "textureData": null,
            "geometryData": [{"href": "./geometries/0"}, {"href": "../../../x"}]}"#;
        let node = NodeDocument::parse("root", text.as_bytes()).unwrap();
        let children: Vec<String> = node.children().map(|id| id.to_string()).collect();
        assert_eq!(children, ["1", "2"]);
        assert_eq!(node.parent, None);
        assert_eq!(node.bad_hrefs, ["./1", "../../../x"]);
        assert!(node.linked(Role::Shared).eq(["nodes/root/shared"]));
        assert!(node.linked(Role::Geometry).eq(["nodes/root/geometries/0"]));
    }
}
