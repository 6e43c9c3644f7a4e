//! This file says what is kept of one geometry, and applies that to its attributes.

use std::ops::Range;

use crate::format::i3s::{AttributeStorage, Column, Layer, LayerType};
use crate::format::{Error, Result, lepcc};

/// A subset is what is kept of one [`crate::format::i3s::Geometry`].
pub struct Subset {
    /// Each says whether a triangle or a point is kept.
    pub elements: Vec<bool>,
    /// These are the rows of the attributes that are kept, in their new order. In a mesh or a Point
    /// layer they are the features too, and ascend.
    pub rows: Vec<usize>,
}

impl Subset {
    /// Returns the number of elements that are kept.
    pub fn count(&self) -> usize {
        self.elements.iter().filter(|&&is_kept| is_kept).count()
    }

    /// Takes the kept items from a list that has one for each element.
    pub fn select<T>(&self, items: impl IntoIterator<Item = T>) -> impl Iterator<Item = T> {
        let paired = items.into_iter().zip(&self.elements);
        paired.filter_map(|(item, is_kept)| is_kept.then_some(item))
    }

    /// Gives a function from a range of the old faces to the first and the last of the new ones.
    pub(super) fn face_ranges(&self) -> impl Fn(Range<usize>) -> [usize; 2] {
        let kept = Vec::from_iter(self.select(0_usize..));
        move |old| {
            let [start, end] = [old.start, old.end].map(|at| kept.partition_point(|&it| it < at));
            // An empty range ends before it starts, and so cannot start at 0.
            if start < end {
                [start, end - 1]
            } else {
                [start.max(1), start.max(1) - 1]
            }
        }
    }

    /// Returns a point cloud's positions, and puts the rows in the order that those have.
    pub fn of_lepcc(&mut self, bytes: &[u8]) -> Result<Vec<u8>> {
        let points = Vec::from_iter(self.select(lepcc::positions(bytes)?));
        let (blob, order) = lepcc::encode_positions_like(bytes, &points)?;
        self.rows = order.into_iter().map(|at| self.rows[at]).collect();
        Ok(blob)
    }

    /// Returns an attribute buffer in the encoding that the layer declares.
    pub fn of_attribute(
        &self,
        layer: &Layer,
        storage: &AttributeStorage,
        column: &Column,
    ) -> Result<Vec<u8>> {
        if self.rows.iter().any(|&row| row >= column.count()) {
            return Err(Error::new("holds fewer values than its node"));
        }
        let cells = Vec::from_iter(self.rows.iter().map(|&row| column.cell(row)));
        Ok(match &*storage.encoding.to_ascii_lowercase() {
            "lepcc-rgb" => lepcc::encode_colors(cells.concat().as_chunks().0),
            "lepcc-intensity" => {
                let values = cells
                    .iter()
                    .map(|cell| u16::from_le_bytes([cell[0], cell[1]]));
                lepcc::encode_intensities(&Vec::from_iter(values))
            }
            _ if layer.kind() == LayerType::PointCloud
                && storage.header.is_empty()
                && column.numbers().is_some() =>
            {
                cells.concat()
            }
            _ => storage.encode(&cells)?,
        })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(64))]

        #[test]
        fn kept_points_do_not_move(
            points in prop::collection::vec(([-9.0..9.0, 40.0..41.0, 0.0..99.0], any::<bool>()), 1..300),
        ) {
            let (points, elements): (Vec<[f64; 3]>, Vec<bool>) = points.into_iter().unzip();
            let blob = lepcc::encode_positions(&points, [0.7, 0.01, 0.003]).0;
            let rows = Vec::from_iter((0..points.len()).filter(|&at| elements[at]));
            let mut subset = Subset { elements, rows };
            let new = lepcc::positions(&subset.of_lepcc(&blob).unwrap()).unwrap();
            let old = lepcc::positions(&blob).unwrap();
            prop_assert_eq!(new.len(), subset.count());
            prop_assert_eq!(new, Vec::from_iter(subset.rows.iter().map(|&row| old[row])));
        }
    }
}
