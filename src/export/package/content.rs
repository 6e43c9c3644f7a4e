//! Reads a node, and gathers what is left of its points or features.

use std::sync::atomic::AtomicU64;

use super::entries::Entry;
use super::node::{Bundle, Crop, Cropped};
use crate::format::bounds::Aabb;
use crate::format::i3s::{Column, Distribution, LayerType, Subset};
use crate::format::keys::Role;
use crate::source::{Error, Result};

impl Crop<'_> {
    /// Returns `None` if nothing is left.
    pub fn run(&self) -> Result<Option<Cropped>> {
        let cropped = match self.layer.document.kind() {
            LayerType::PointCloud => self.of_points()?,
            _ => self.of_features()?,
        };
        Ok((cropped.counts.vertices > 0).then_some(cropped))
    }

    fn of_points(&self) -> Result<Cropped> {
        let Self { layer, node, .. } = *self;
        let positions = layer.geometry(node)?.positions;
        let elements = self.area.select(layer.crs(), &positions);
        let rows = Vec::from_iter((0..positions.len()).filter(|&at| elements[at]));
        let (mut subset, mut out) = (Subset { elements, rows }, Cropped::default());
        (out.counts.vertices, out.counts.former_vertices) = (subset.rows.len(), positions.len());
        if subset.rows.is_empty() {
            return Ok(out);
        }
        out.bounds = Aabb::of(subset.select(positions.iter().copied()));
        let attributes = self.attributes(node, &AtomicU64::new(0))?;
        if subset.rows.len() == positions.len() {
            self.copy(node, &[Role::Geometry, Role::Attribute], &mut out)?;
        } else {
            for (key, _) in node.geometries(&layer.document) {
                let blob = layer.decode(&key, |bytes| subset.of_lepcc(bytes))?;
                out.entries.push(Entry::new(layer, &key, blob)?);
            }
            self.write_attributes(node, &attributes, &subset, &mut out)?;
        }
        for column in attributes.columns.iter().filter(|_| self.is_leaf) {
            let values = match column.as_ref().map(Column::numbers) {
                None => subset.select(&positions).map(|at| at.z).collect(),
                Some(None) => Vec::new(),
                Some(Some((scalar, components, bytes))) => {
                    let cells = subset.select(bytes.chunks(components * scalar.size()));
                    cells
                        .flat_map(|cell| cell.chunks(scalar.size()))
                        .map(|it| scalar.float(it))
                        .collect()
                }
            };
            out.points.push(Distribution::of(values));
        }
        Ok(out)
    }

    fn of_features(&self) -> Result<Cropped> {
        let (layer, held) = (self.layer, AtomicU64::new(0));
        let bundles = self.node.bundles(&layer.document).into_iter().map(|node| {
            let (geometry, attributes) = (
                layer.bundle_geometry(&node)?,
                self.attributes(&node, &held)?,
            );
            Ok(Bundle {
                node,
                geometry,
                attributes,
            })
        });
        let bundles = bundles.collect::<Result<Vec<_>>>()?;
        let owned = |bundle: &Bundle| {
            if self.has_features() {
                bundle.rows()
            } else {
                0
            }
        };
        let Some((mut owners, rest)) = self
            .owners
            .split_at_checked(bundles.iter().map(owned).sum())
        else {
            return Err(Error::unavailable(
                &layer.source.origin().label,
                "changed while it was being packed",
            ));
        };
        let keeps_rest = rest.iter().any(|owner| self.survey.is_selected(owner));
        let (mut out, mut subsets) = (Cropped::default(), Vec::new());
        for bundle in &bundles {
            let own;
            (own, owners) = owners.split_at(owned(bundle));
            let subset = self.choose(bundle, own, keeps_rest);
            let Bundle {
                geometry,
                attributes,
                ..
            } = bundle;
            out.counts.vertices += subset.count() * geometry.corners();
            out.counts.former_vertices += geometry.positions.len();
            out.counts.features += subset.rows.len();
            let kept = subset.select(geometry.positions.chunks(geometry.corners()));
            out.bounds = out
                .bounds
                .into_iter()
                .chain(Aabb::of(kept.flatten().copied()))
                .reduce(Aabb::union);
            for &row in subset.rows.iter().filter(|&&row| row < attributes.count) {
                let finest = own.get(row).filter(|owner| owner.is_finest);
                out.features
                    .extend(finest.map(|owner| (owner.feature, attributes.row(row))));
            }
            subsets.push(subset);
        }
        // An empty bundle stays beside the others, since materials may go by the bundles' places.
        if out.counts.vertices > 0 {
            for (bundle, subset) in bundles.iter().zip(subsets) {
                self.write_bundle(bundle, &subset, keeps_rest, &mut out)?;
            }
        }
        Ok(out)
    }
}
