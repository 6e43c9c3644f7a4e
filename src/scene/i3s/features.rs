//! Reads each feature of a layer once, from the finest node that holds it.

use std::sync::atomic::AtomicU64;

use foldhash::{HashMap, HashSet};
use glam::DVec3;
use serde_json::Value;

use super::attributes::{Attributes, Flaws};
use super::layer::I3sLayer;
use crate::format::bounds::Aabb;
use crate::format::i3s::{ByValues, Census, Detail, Geometry, Mark, Node, NodeId};
use crate::scene::Graph;
use crate::source::Result;

/// The buffers of this many nodes are in memory at once.
pub(super) const BATCH: usize = 16;
/// Face ranges may overlap, but each is read through, so a face may be in only this many.
const OVERLAP: usize = 64;

/// One feature of a layer.
pub struct Feature<'a> {
    /// Its object id, or else the id in the geometry.
    pub id: Option<u64>,
    /// The folder of the node that it was taken from.
    pub folder: &'a str,
    /// The middle of its bounding box, in the layer's CRS.
    pub center: Option<DVec3>,
    /// There is one value for each of the layer's field names.
    pub values: Vec<Value>,
    /// The names of the fields that could not be read, if the pass [`FeaturePass::lacks_values`].
    pub unreadable: Option<Value>,
}

/// One reading of all of a layer's features.
pub struct FeaturePass<'a> {
    layer: &'a I3sLayer,
    /// An earlier pass found values that cannot be read.
    pub lacks_values: bool,
    /// An earlier pass found that ids do not tell the features apart.
    by_values: Option<ByValues>,
    flaws: Flaws,
    census: Census,
    /// A node above the leaves has a feature with no id.
    lacks_ids: bool,
}

impl I3sLayer {
    /// Fails unless the features in the geometry of a bundle fit its rows and its faces.
    pub fn check_features(
        &self,
        node: &Node,
        bundle: &Node,
        geometry: &Geometry,
        rows: usize,
    ) -> Result<()> {
        let shapes = geometry.features.len();
        if shapes != rows && shapes > 0 && self.has_attributes(bundle) {
            let cause = format!("its geometry has {shapes} features and its attributes {rows}");
            return Err(self.damaged_node(node, cause));
        }
        let covered = geometry.features.iter().map(|shape| shape.elements.len());
        if covered.sum::<usize>() > OVERLAP * geometry.positions.len() {
            let cause = "its features claim the same faces over and over";
            return Err(self.damaged_node(node, cause));
        }
        Ok(())
    }

    /// Has `write` make a table from a pass over the features.
    ///
    /// Only the whole layer shows which columns and rows its table has. So the first pass assumes a
    /// sound layer. If the layer proves to be otherwise, `write` is called again and must start anew.
    pub fn with_features(
        &self,
        mut write: impl FnMut(&mut FeaturePass) -> Result<()>,
    ) -> Result<()> {
        let mut pass = FeaturePass {
            layer: self,
            lacks_values: false,
            by_values: None,
            flaws: Flaws::default(),
            census: Census::default(),
            lacks_ids: false,
        };
        write(&mut pass)?;
        let reused = pass.census.reused_id();
        if let Some(id) = reused {
            log::warn!(
                "{}: the id {id} stands for more than one feature, so only _node and _id together name a row",
                self.path()
            );
        }
        if reused.is_some() || pass.lacks_ids {
            pass.by_values = Some(std::mem::take(&mut pass.census).by_values());
            pass.lacks_values = pass.flaws.unreadable.is_some();
            write(&mut pass)?;
        }
        if pass.lacks_values != pass.flaws.unreadable.is_some() {
            pass.lacks_values = !pass.lacks_values;
            write(&mut pass)?;
        }
        pass.flaws.log(self);
        Ok(())
    }
}

impl FeaturePass<'_> {
    pub fn for_each(&mut self, mut visit: impl FnMut(Feature) -> Result<()>) -> Result<()> {
        let layer = self.layer;
        self.flaws = Flaws::default();
        let mut seen_ids = HashSet::default();
        let mut by_values = self.by_values.as_ref().map(ByValues::first_sightings);
        for batch in nodes_with_content(layer)?.chunks(BATCH) {
            let nodes = layer.in_parallel(batch, |(id, _)| NodeFeatures::read(layer, id));
            for (&(_, is_leaf), node) in batch.iter().zip(nodes) {
                let node = node?;
                let mut noted = None;
                for &Part { mark, bundle, row } in &node.parts {
                    let is_new = match &mut by_values {
                        Some(is_new) => is_new(&mark, is_leaf),
                        None => {
                            if is_leaf {
                                self.census.add(mark);
                            }
                            self.lacks_ids |= !is_leaf && mark.id.is_none();
                            mark.id.is_none_or(|id| seen_ids.insert(id))
                        }
                    };
                    if !is_new {
                        continue;
                    }
                    let attributes = &node.bundles[bundle];
                    if noted.replace(bundle) != Some(bundle) {
                        self.flaws.note(attributes);
                    }
                    visit(Feature {
                        id: mark.id,
                        folder: &node.folder,
                        center: mark.bounds.map(Aabb::center),
                        values: attributes.row(row),
                        unreadable: (self.lacks_values).then(|| attributes.unreadable_cell(layer)),
                    })?;
                }
            }
        }
        Ok(())
    }
}

/// Lists the deepest nodes first, so that a feature is placed by its finest geometry. Each comes
/// with whether it is a leaf, which here means that no node below it has content.
pub(super) fn nodes_with_content(layer: &I3sLayer) -> Result<Vec<(NodeId, bool)>> {
    let mut nodes = Vec::new();
    layer.each_node(|step, node| {
        let has_content = layer.has_geometry(node) || layer.has_attributes(node);
        let has_vertices = has_content.then_some(!node.is_empty());
        let (id, parent) = (step.id.clone(), step.parent.clone());
        nodes.push((step.level, id, parent, has_vertices));
        Ok(())
    })?;
    nodes.sort_by_key(|(level, ..)| std::cmp::Reverse(*level));
    let (mut listed, mut above_content) = (Vec::new(), HashSet::default());
    for (_, id, parent, has_vertices) in nodes {
        let is_leaf = !above_content.remove(&id);
        above_content.extend(parent.filter(|_| !is_leaf || has_vertices == Some(true)));
        listed.extend(has_vertices.map(|_| (id, is_leaf)));
    }
    Ok(listed)
}

/// What one node knows of its features.
pub(super) struct NodeFeatures {
    pub folder: String,
    /// Each bundle as a node, in the order of `bundles`.
    pub sources: Vec<Node>,
    pub bundles: Vec<Attributes>,
    pub parts: Vec<Part>,
    /// These continue the part at a position in `parts`, which is of an earlier bundle.
    pub absorbed: Vec<(Part, usize)>,
}

/// A feature in a node, and where its attributes are.
pub(super) struct Part {
    pub mark: Mark,
    pub bundle: usize,
    pub row: usize,
}

impl NodeFeatures {
    pub fn read(layer: &I3sLayer, id: &NodeId) -> Result<Self> {
        let node = layer.required_node(id)?;
        let (mut bundles, mut parts) = (Vec::new(), Vec::<Part>::new());
        let mut in_earlier_bundles: HashMap<u64, usize> = HashMap::default();
        let mut absorbed = Vec::new();
        let held = AtomicU64::new(0);
        // A feature that several bundles share takes its values from one that has any.
        let mut sources = node.bundles(&layer.document);
        sources.sort_by_key(|source| !layer.has_attributes(source));
        for (bundle, source) in sources.iter().enumerate() {
            let geometry = layer.bundle_geometry_in(Detail::Shapes, source)?;
            let attributes = layer.bundle_attributes(source, &held)?;
            layer.check_features(&node, source, &geometry, attributes.count)?;
            let first_new = parts.len();
            let marks = Mark::of_node(&layer.document, &geometry, &attributes.columns);
            for (row, mark) in marks.into_iter().enumerate() {
                let earlier = mark.id.and_then(|id| in_earlier_bundles.get(&id));
                match earlier.filter(|&&at| parts[at].mark.absorb(&mark)) {
                    Some(&at) => absorbed.push((Part { mark, bundle, row }, at)),
                    None => parts.push(Part { mark, bundle, row }),
                }
            }
            if bundle + 1 < sources.len() {
                let new = parts.iter().enumerate().skip(first_new);
                in_earlier_bundles.extend(new.filter_map(|(at, part)| Some((part.mark.id?, at))));
            }
            bundles.push(attributes);
        }
        Ok(Self {
            folder: layer.folder_of(&node).unwrap_or_default(),
            sources,
            bundles,
            parts,
            absorbed,
        })
    }
}
