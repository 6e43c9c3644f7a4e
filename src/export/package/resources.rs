//! Makes a node's new resources. Those that lose nothing are copied.

use std::collections::BTreeSet;

use super::entries::{Entry, read_object};
use super::node::{Bundle, Crop, Cropped};
use crate::format::i3s::{Geometry, Node, SharedResource, Subset};
use crate::format::keys::Role;
use crate::scene::i3s::Attributes;
use crate::source::{Error, Optional, Result};

impl Crop<'_> {
    pub fn write_bundle(
        &self,
        bundle: &Bundle,
        subset: &Subset,
        keeps_rest: bool,
        out: &mut Cropped,
    ) -> Result<()> {
        let (layer, described) = (self.layer, self.twin.unwrap_or(&bundle.node));
        self.copy_materials(&bundle.node, described, out)?;
        if subset.rows.len() == bundle.rows() && !subset.elements.contains(&false) {
            self.copy(&bundle.node, &[Role::Geometry, Role::Attribute], out)?;
            return self.copy(described, &[Role::Features], out);
        }
        self.write_geometries(bundle, &subset.rows, keeps_rest, out)?;
        self.write_attributes(&bundle.node, &bundle.attributes, subset, out)?;
        for key in described.linked(Role::Features) {
            match read_object(layer, key)? {
                Some(mut document) => {
                    subset.of_features(&mut document, &bundle.geometry);
                    out.entries.push(Entry::json(layer, key, document)?);
                }
                None => log::warn!("{}: is named but missing", layer.key(key)),
            }
        }
        Ok(())
    }

    /// Each encoding has its own order of faces, so each is decoded.
    fn write_geometries(
        &self,
        bundle: &Bundle,
        rows: &[usize],
        keeps_rest: bool,
        out: &mut Cropped,
    ) -> Result<()> {
        let (layer, node) = (self.layer, &bundle.node);
        for (place, (key, buffer)) in node.geometries(&layer.document).into_iter().enumerate() {
            let write = |bytes: &[u8]| {
                let geometry = Geometry::decode(&layer.document, node, buffer, bytes)?;
                let elements = self.elements(&geometry, rows, keeps_rest);
                let subset = Subset {
                    elements,
                    rows: rows.to_vec(),
                };
                let is_alike = !self.has_features()
                    || geometry.features.len() == bundle.geometry.features.len();
                match geometry.encoding {
                    "draco" if !is_alike || subset.count() == 0 => Ok(None),
                    "draco" => subset.of_draco(bytes, geometry.is_points).map(Some),
                    _ => subset
                        .of_raw(&layer.document, node, buffer, &geometry, bytes)
                        .map(Some),
                }
            };
            match layer.decode(&key, write).optional()? {
                Some(Some(bytes)) => out.entries.push(Entry::new(layer, &key, bytes)?),
                Some(None) if place == 1 && buffer.is_some() => {
                    out.counts.lacks_draco = true;
                    break;
                }
                Some(None) => {
                    return Err(Error::damaged(
                        layer.key(&key),
                        "does not say which faces are of which feature",
                    ));
                }
                None => log::warn!("{}: is named but missing", layer.key(&key)),
            }
        }
        Ok(())
    }

    pub fn write_attributes(
        &self,
        bundle: &Node,
        attributes: &Attributes,
        subset: &Subset,
        out: &mut Cropped,
    ) -> Result<()> {
        let layer = self.layer;
        for (storage, column) in layer
            .document
            .attribute_storage_info
            .iter()
            .zip(&attributes.columns)
        {
            if let Some((key, column)) = bundle.attribute_key(storage).zip(column.as_ref()) {
                let bytes = subset.of_attribute(&layer.document, storage, column);
                let bytes = bytes.map_err(|cause| Error::damaged(layer.key(&key), cause))?;
                out.entries.push(Entry::new(layer, &key, bytes)?);
            }
        }
        Ok(())
    }

    pub fn copy(&self, node: &Node, roles: &[Role], out: &mut Cropped) -> Result<()> {
        let resources = node.resources(&self.layer.document);
        for resource in resources.iter().filter(|it| roles.contains(&it.role)) {
            out.entries.extend(Entry::copy(self.layer, &resource.key)?);
        }
        Ok(())
    }

    /// Copies the shared resource, and each texture that it, the page or the document names.
    fn copy_materials(&self, bundle: &Node, described: &Node, out: &mut Cropped) -> Result<()> {
        let named = [bundle, described]
            .map(|it| it.resources(&self.layer.document))
            .concat();
        let materials = named
            .into_iter()
            .filter(|it| matches!(it.role, Role::Texture | Role::Shared));
        let mut keys = BTreeSet::from_iter(materials.map(|it| it.key));
        for key in described.linked(Role::Shared) {
            let shared = self.layer.decode(key, SharedResource::parse).optional()?;
            keys.extend(shared.into_iter().flat_map(|it| it.image_keys(key)));
        }
        for key in keys {
            out.entries.extend(Entry::copy(self.layer, &key)?);
        }
        Ok(())
    }
}
