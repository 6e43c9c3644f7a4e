//! The model is square blocks of features, on a painted ground whose south-west corner is the
//! origin.

mod atlas;
mod blocks;
mod ground;
mod house;
mod landmarks;
mod plan;
mod props;
mod random;
mod shape;
mod site;
mod tiles;

pub use atlas::Atlas;
pub use random::Random;
pub use shape::{Detail, Triangle};
pub use site::SLAB;
pub use tiles::Tile;

use crate::format::bounds::Aabb;

use ground::Ground;

/// A town is the model that every sample is written from.
pub struct Town {
    pub name: &'static str,
    /// The number of blocks along a side is a power of two.
    pub side: usize,
    pub features: Vec<Feature>,
    ground: Ground,
}

/// A feature is one object of the town, with its attributes.
pub struct Feature {
    pub id: u32,
    /// These are its block's column and row.
    pub block: [usize; 2],
    pub name: String,
    pub kind: &'static str,
    pub floors: usize,
    pub built: usize,
    pub triangles: Vec<Triangle>,
}

impl Feature {
    pub fn bounds(&self) -> Aabb {
        Self::bounds_of([self].into_iter())
    }

    pub fn bounds_of<'a>(features: impl Iterator<Item = &'a Self>) -> Aabb {
        let triangles = features.flat_map(|feature| &feature.triangles);
        Aabb::of(triangles.flat_map(|triangle| triangle.corners)).unwrap_or_default()
    }
}

/// A district is a square of blocks.
#[derive(Debug, Clone, Copy)]
pub struct District {
    pub first: [usize; 2],
    pub side: usize,
}

impl District {
    pub fn holds(self, feature: &Feature) -> bool {
        (0..2).all(|axis| {
            (self.first[axis]..self.first[axis] + self.side).contains(&feature.block[axis])
        })
    }

    /// Returns none for a single block.
    pub fn quarters(self) -> Vec<Self> {
        let (side, [column, row]) = (self.side / 2, self.first);
        [[0, 0], [side, 0], [0, side], [side, side]]
            .into_iter()
            .filter(|_| side > 0)
            .map(|[right, up]| Self {
                first: [column + right, row + up],
                side,
            })
            .collect()
    }
}
