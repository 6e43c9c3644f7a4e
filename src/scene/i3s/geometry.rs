//! Reads a node's vertices and features, from whichever buffer or document holds them.

use super::layer::I3sLayer;
use crate::format::i3s::{Detail, Geometry, LayerType, Node};
use crate::format::keys::Role;
use crate::source::{Error, Optional, Result};

impl I3sLayer {
    pub fn has_geometry(&self, node: &Node) -> bool {
        self.points_document(node).is_some() || !node.geometries(&self.document).is_empty()
    }

    /// Returns the geometry of all of a node's bundles, one after another.
    pub fn geometry(&self, node: &Node) -> Result<Geometry> {
        let bundles = node.bundles(&self.document);
        let mut whole = self.bundle_geometry(&bundles[0])?;
        for bundle in &bundles[1..] {
            (whole.append(self.bundle_geometry(bundle)?))
                .map_err(|cause| self.damaged_node(node, cause))?;
        }
        Ok(whole)
    }

    pub fn bundle_geometry(&self, bundle: &Node) -> Result<Geometry> {
        self.bundle_geometry_in(Detail::Whole, bundle)
    }

    /// Reads the raw buffer, which is exact, or the Draco one where that is all there is.
    pub(super) fn bundle_geometry_in(&self, detail: Detail, bundle: &Node) -> Result<Geometry> {
        if let Some(key) = self.points_document(bundle) {
            return self.required(key, self.decode(key, Geometry::from_features));
        }
        let mut buffers = bundle.geometries(&self.document);
        buffers.sort_by_key(|(_, buffer)| buffer.is_some_and(|buffer| buffer.is_draco()));
        for (key, buffer) in &buffers {
            let decode =
                |bytes: &[u8]| Geometry::decode_in(detail, &self.document, bundle, *buffer, bytes);
            if let Some(geometry) = self.decode(key, decode).optional()? {
                return Ok(geometry);
            }
        }
        match buffers.first() {
            Some((key, _)) if !bundle.is_empty() => self.required(key, Err(Error::NotFound)),
            _ => Ok(Geometry::empty(&self.document)),
        }
    }

    /// Up to 1.6, a Point layer has its positions in each node's features document.
    fn points_document<'a>(&self, node: &'a Node) -> Option<&'a str> {
        let is_points = self.document.kind() == LayerType::Point;
        node.linked(Role::Features).next().filter(|_| is_points)
    }
}
