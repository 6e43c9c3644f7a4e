//! The plans of the two towns say which kind of block stands where.

use super::ground::Ground;
use super::site::Site;
use super::{Town, blocks};

type Plan<const SIDE: usize> = [[fn(&mut Site); SIDE]; SIDE];

impl Town {
    pub fn slipwick() -> Self {
        use blocks::{cottages, farm, harbour, market, park, terraces};
        let plan: Plan<4> = [
            [cottages, terraces, terraces, farm],
            [terraces, market, terraces, cottages],
            [harbour, harbour, harbour, harbour],
            [cottages, park, cottages, cottages],
        ];
        Self::build("Slipwick", plan, blocks::SIZE, 256)
    }

    /// The hamlet has four plots, each with a house and a tree.
    pub fn hamlet() -> Self {
        Self::build(
            "Little Slipwick",
            [[blocks::plot; 2]; 2],
            blocks::PLOT_SIZE,
            32,
        )
    }

    /// `plan` reads as a map does, north first.
    fn build<const SIDE: usize>(
        name: &'static str,
        plan: Plan<SIDE>,
        block_metres: f64,
        block_pixels: usize,
    ) -> Self {
        let ground = Ground::new(SIDE, block_metres, block_pixels);
        let mut town = Self {
            name,
            side: SIDE,
            features: Vec::new(),
            ground,
        };
        for (row, blocks) in plan.iter().rev().enumerate() {
            for (column, lay_out) in blocks.iter().enumerate() {
                lay_out(&mut Site::new(&mut town, [column, row]));
            }
        }
        town.ground
            .cast_shadows(town.features.iter().flat_map(|feature| &feature.triangles));
        town
    }
}
