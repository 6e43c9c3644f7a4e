//! This file reads the node pages of meshes, Point layers and point clouds.

use serde::Deserialize;

use super::node::{Children, Content, Node, Obb, Part};
use super::{NodeId, Paging, loose};
use crate::format::{Error, Result};
use crate::limits;

impl Paging {
    /// Returns the nodes of the page that holds `index`. Clients go by a node's place and not by
    /// the `index` that it states, and so does this.
    pub fn parse(&self, index: u64, bytes: &[u8]) -> Result<Vec<Node>> {
        let page: Page<PageNode> = loose::parse(bytes)?;
        let nodes = page.nodes.ok_or_else(|| Error::new("has no `nodes`"))?;
        loose::at_most(limits::PAGE_NODES, nodes.len(), "nodes in a page")?;
        (self.first_of(index)..u64::MAX)
            .zip(nodes.into_iter().take(self.size as usize))
            .map(|(index, node)| node.into_node(index, self.is_cloud))
            .collect()
    }

    /// Returns the places of those nodes in the page of `index` that state another index, or none.
    pub fn misnumbered(&self, index: u64, bytes: &[u8]) -> Result<Vec<u64>> {
        #[derive(Deserialize)]
        struct Numbered {
            index: Option<u64>,
        }
        // The nodes of a point cloud have no such member.
        if self.is_cloud {
            return Ok(Vec::new());
        }
        let nodes = loose::parse::<Page<Numbered>>(bytes)?.nodes;
        let placed = (self.first_of(index)..u64::MAX).zip(nodes.unwrap_or_default());
        let wrong = placed.filter(|(place, node)| node.index != Some(*place));
        Ok(wrong.map(|(place, _)| place).collect())
    }
}

#[derive(Deserialize)]
struct Page<N> {
    nodes: Option<Vec<N>>,
}

/// Ids are signed because -1 is written for "none".
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct PageNode {
    parent_index: Option<i64>,
    children: Vec<u64>,
    obb: Option<Obb>,
    lod_threshold: Option<f64>,
    mesh: Option<Mesh>,
    resource_id: Option<i64>,
    first_child: Option<i64>,
    child_count: u64,
    vertex_count: Option<u64>,
    point_count: Option<u64>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Mesh {
    geometry: Option<MeshPart>,
    material: Option<MeshPart>,
    attribute: Option<MeshPart>,
}

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct MeshPart {
    definition: Option<i64>,
    resource: Option<i64>,
    vertex_count: Option<u64>,
    feature_count: Option<u64>,
}

fn unsigned(id: Option<i64>) -> Option<u64> {
    id?.try_into().ok()
}

impl PageNode {
    fn into_node(self, index: u64, is_cloud: bool) -> Result<Node> {
        let count = self.children.len().max(self.child_count as usize);
        loose::at_most(limits::NODE_CHILDREN, count, "children of a node")?;
        let children = match unsigned(self.first_child) {
            Some(first) => Children::Run(first..first + self.child_count),
            None => Children::Listed(self.children.into_iter().map(NodeId::Index).collect()),
        };
        let part = |part: Option<MeshPart>| {
            part.map(|part| Part {
                definition: unsigned(part.definition).map(|at| at as usize),
                resource: unsigned(part.resource),
            })
        };
        let content = match &self.mesh {
            _ if is_cloud => {
                let resource = unsigned(self.resource_id.or(Some(index as i64)));
                resource.map_or(Content::None, Content::Points)
            }
            Some(mesh) => Content::Mesh {
                geometry: part(mesh.geometry),
                material: part(mesh.material),
                attribute: part(mesh.attribute),
            },
            None => Content::None,
        };
        let geometry = self.mesh.and_then(|mesh| mesh.geometry).unwrap_or_default();
        Ok(Node {
            id: NodeId::Index(index),
            parent: unsigned(self.parent_index).map(NodeId::Index),
            children,
            obb: self.obb,
            mbs: None,
            lod_threshold: self.lod_threshold,
            lod_metric: None,
            vertex_count: (geometry.vertex_count.or(self.vertex_count)).or(self.point_count),
            feature_count: geometry.feature_count,
            content,
            bad_hrefs: Vec::new(),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::super::Layer;
    use super::*;

    fn keys_and_children(layer: &str, page: &str) -> (Vec<String>, Vec<NodeId>) {
        let layer = Layer::parse(layer.as_bytes()).unwrap();
        let nodes = layer.paging().unwrap().parse(65, page.as_bytes()).unwrap();
        assert_eq!(nodes[0].id, NodeId::Index(64));
        let resources = nodes[0].resources(&layer).into_iter();
        (
            resources.map(|resource| resource.key).collect(),
            nodes[0].children().collect(),
        )
    }

    #[test]
    fn each_part_of_a_mesh_has_its_own_folder() {
        let (keys, children) = keys_and_children(
            r#"{"nodePages": {"nodesPerPage": 64},
            "attributeStorageInfo": [{"key": "f_0"}, {"key": "../../x"}],
            "geometryDefinitions": [{"geometryBuffers": [{}, {"compressedAttributes": {}}]}],
            "materialDefinitions": [{"normalTexture": {"textureSetDefinitionId": 0}}],
            "textureSetDefinitions": [{"formats": [{"name": "0"}, {"name": "0_0_1"}]}]}"#,
            r#"{"nodes": [{"parentIndex": -1, "children": [70], "mesh": {
                "geometry": {"definition": 0, "resource": 1},
                "material": {"definition": 0, "resource": 2}, "attribute": {"resource": 3}}}]}"#,
        );
        let expected = [
            "nodes/1/geometries/0",
            "nodes/1/geometries/1",
            "nodes/2/textures/0",
            "nodes/2/textures/0_0_1",
            "nodes/3/attributes/f_0/0",
        ];
        assert_eq!(keys, expected);
        assert_eq!(children, [NodeId::Index(70)]);
    }

    #[test]
    fn a_point_clouds_elevation_has_no_buffer() {
        let (keys, children) = keys_and_children(
            r#"{"layerType": "PointCloud", "store": {"index": {"nodesPerPage": 64}},
            "attributeStorageInfo": [{"key": 1, "encoding": "embedded-elevation"}, {"key": "2"}]}"#,
            r#"{"nodes": [{"resourceId": 7, "firstChild": 80, "childCount": 2}]}"#,
        );
        assert_eq!(keys, ["nodes/7/geometries/0", "nodes/7/attributes/2"]);
        assert_eq!(children, [NodeId::Index(80), NodeId::Index(81)]);
    }
}
