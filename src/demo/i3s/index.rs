//! This file writes the node documents and node pages that mesh and point layers share.
//!
//! As in Esri's packages, an empty root stands above the nodes with content. So in the pages a
//! node's index is one more than its resource id.

use std::f64::consts::FRAC_PI_4;

use serde_json::{Value, json};

use super::nodes::{DemoNode, Filter, quadtree};
use super::{DemoLayer, Paging, SESSION, earth, merge};
use crate::demo::town::Town;
use crate::format::bounds::Aabb;

/// A node gives way to its children at this width on screen, in pixels.
const SWITCH_PIXELS: f64 = 240.0;
const SWITCH_AREA: f64 = SWITCH_PIXELS * SWITCH_PIXELS * FRAC_PI_4;

/// An index holds a layer's nodes while they are written.
pub struct Index<'a> {
    pub nodes: Vec<DemoNode<'a>>,
    pub paging: Paging,
}

/// This is what a node's document and its entry in a page say of its content.
pub struct Content {
    pub hrefs: Value,
    pub mesh: Value,
}

impl<'a> Index<'a> {
    pub fn new(town: &'a Town, filter: Filter, paging: Paging) -> Self {
        let nodes = quadtree(town, filter);
        Self { nodes, paging }
    }

    /// Returns a layer with the members that do not depend on its type.
    pub fn layer(&self, name: &str, layer_type: &str) -> DemoLayer {
        const CRS: &str = "http://www.opengis.net/def/crs/EPSG/0/4326";
        let version = self.paging.version();
        let mut layer = DemoLayer::new(name, layer_type, version, self.nodes.len() + 1);
        layer.describe(json!({
            "fullExtent": earth::full_extent(self.nodes[0].bounds),
            "store": {
                "id": SESSION,
                "version": version,
                "rootNode": "./nodes/root",
                "extent": earth::extent(self.nodes[0].bounds),
                "indexCRS": CRS,
                "vertexCRS": CRS,
                "lodModel": "node-switching",
            },
        }));
        layer
    }

    /// Returns a resource id in I3S 1.7, and a tree key such as `0-2` before.
    fn id(&self, node: usize) -> String {
        match (self.paging, self.nodes[node].parent) {
            (Paging::None, Some(parent)) => {
                format!(
                    "{}-{}",
                    self.id(parent),
                    node - self.nodes[parent].children.start
                )
            }
            _ => node.to_string(),
        }
    }

    pub fn key(&self, node: usize) -> String {
        format!("nodes/{}", self.id(node))
    }

    /// `None` is the empty root.
    fn place(&self, node: Option<usize>) -> (String, Aabb) {
        let id = node.map_or_else(|| "root".to_owned(), |node| self.id(node));
        (id, self.nodes[node.unwrap_or(0)].bounds)
    }

    fn reference(&self, node: Option<usize>) -> Value {
        let (id, bounds) = self.place(node);
        json!({"id": id, "href": format!("../{id}"), "mbs": earth::mbs(bounds), "obb": earth::obb(bounds)})
    }

    fn document(&self, node: Option<usize>, level: usize, [pixels, area]: [f64; 2]) -> Value {
        let (id, bounds) = self.place(node);
        json!({
            "id": id,
            "version": SESSION,
            "level": level,
            "mbs": earth::mbs(bounds),
            "obb": earth::obb(bounds),
            "lodSelection": [
                {"metricType": "maxScreenThreshold", "maxError": pixels},
                {"metricType": "maxScreenThresholdSQ", "maxError": area},
            ],
        })
    }

    /// Writes the documents and any pages, which the layer's member `pages_member` describes.
    pub fn write(&self, layer: &mut DemoLayer, pages_member: &str, contents: Vec<Content>) {
        let mut root = self.document(None, 0, [0.0; 2]);
        root["children"] = json!([self.reference(Some(0))]);
        let mut entries =
            vec![json!({"index": 0, "obb": root["obb"], "lodThreshold": 0, "children": [1]})];
        layer.put_json("nodes/root".to_owned(), &root);

        for (number, (node, content)) in self.nodes.iter().zip(contents).enumerate() {
            let mut document =
                self.document(Some(number), node.depth + 1, [SWITCH_PIXELS, SWITCH_AREA]);
            document["parentNode"] = self.reference(node.parent);
            let mut entry = json!({
                "index": number + 1,
                "parentIndex": node.parent.map_or(0, |parent| parent + 1),
                "lodThreshold": SWITCH_AREA,
                "obb": document["obb"],
                "mesh": content.mesh,
            });
            if !node.children.is_empty() {
                document["children"] = node
                    .children
                    .clone()
                    .map(|child| self.reference(Some(child)))
                    .collect();
                entry["children"] = node.children.clone().map(|child| child + 1).collect();
            }
            merge(&mut document, content.hrefs);
            layer.put_json(self.key(number), &document);
            entries.push(entry);
        }

        if let Paging::Pages(size) = self.paging {
            layer.describe(json!({pages_member: {"nodesPerPage": size, "lodSelectionMetricType": "maxScreenThresholdSQ"}}));
            for (page, nodes) in entries.chunks(size).enumerate() {
                layer.put_json(format!("nodepages/{page}"), &json!({"nodes": nodes}));
            }
        }
    }
}
