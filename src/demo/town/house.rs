//! A house has walls of bays and floors under a pitched roof.

use super::random::Random;
use super::shape::{Detail, Paint, Shape};
use super::tiles::{Colour, Tile};

/// A bay is the width of a window's stretch of wall, in metres.
pub const BAY: f64 = 3.0;

const CREAM: Colour = [255, 246, 226];
const PLASTERS: [Colour; 10] = [
    CREAM,
    [255, 255, 255],
    [255, 214, 120],
    [250, 176, 110],
    [236, 128, 104],
    [250, 196, 186],
    [150, 196, 232],
    [184, 220, 190],
    [255, 232, 168],
    [204, 104, 88],
];
const ROOFS: [Colour; 6] = [
    [226, 112, 70],
    [208, 92, 62],
    [236, 134, 84],
    [184, 84, 62],
    [214, 104, 66],
    [112, 120, 138],
];
pub const AWNINGS: [Colour; 4] = [
    [240, 84, 76],
    [84, 176, 128],
    [92, 150, 230],
    [255, 204, 84],
];

/// A house is the plan from which its triangles are drawn.
pub struct House {
    /// The bays are counted along the front, and along a side.
    pub bays: [usize; 2],
    pub floors: usize,
    pub has_shop: bool,
    /// This says whether a gable faces the street.
    pub is_gabled: bool,
}

impl House {
    pub fn draw(&self, shape: &mut Shape, random: &mut Random) {
        let (blank, window, tint) = if random.chance(0.2) {
            (Tile::Timber, Tile::TimberWindow, CREAM)
        } else {
            let window = random.pick(&[Tile::Window, Tile::Window, Tile::Shutters]);
            (Tile::Plaster, window, random.pick(&PLASTERS))
        };
        let [width, depth] = self.bays.map(|bays| bays as f64 * BAY);
        let height = self.floors as f64 * random.between(2.8, 3.3);
        let door = random.whole(0, self.bays[0] - 1);
        let cells = [self.bays[0], self.bays[1], self.floors];
        shape.walls([width, depth, height], cells, |side, column, floor| {
            let tile = match (side, floor) {
                (0, 0) if column == door => Tile::Door,
                (0, 0) if self.has_shop => Tile::Shop,
                (1 | 3, _) if column != 1 => blank,
                _ => window,
            };
            (tile, tint)
        });

        let (turns, size) = if self.is_gabled {
            (0.25, [depth, width])
        } else {
            (0.0, [width, depth])
        };
        shape.at([0.0, 0.0, height], turns, |top| {
            roof(top, size, [blank, window].map(|tile| (tile, tint)), random)
        });

        if self.has_shop {
            shape.detail = Detail::Trim;
            let paint = (Tile::Awning, random.pick(&AWNINGS));
            let corner = [0.2 - width / 2.0, -depth / 2.0 - 1.3, 2.2];
            let edges = [[width - 0.4, 0.0, 0.0], [0.0, 1.3, 0.7]];
            shape.panel(corner, edges, [self.bays[0], 1], |_, _| paint);
        }
    }
}

/// Draws the roof, with attic windows, dormers and a chimney.
fn roof(
    shape: &mut Shape,
    [length, span]: [f64; 2],
    [blank, window]: [Paint; 2],
    random: &mut Random,
) {
    let rise = span * random.between(0.48, 0.66);
    let tiles = random.pick(&ROOFS);
    shape.roof([length, span, rise], 0.35, tiles, blank);

    shape.detail = Detail::Trim;
    for turns in [0.25, 0.75] {
        shape.at([0.0; 3], turns, |gable| {
            gable.sign([0.0, -length / 2.0 - 0.04, 0.1], [rise * 0.55; 2], window)
        });
    }
    let chimney = [random.between(-0.35, 0.35) * length, 0.9, rise - 1.8];
    shape.cuboid(chimney, [0.9, 0.7, 2.7], (Tile::Stone, [190, 110, 88]));

    let dormers = if span > 2.0 * BAY {
        (length / 4.0) as usize
    } else {
        0
    };
    for dormer in 0..dormers {
        let x = ((dormer as f64 + 0.5) / dormers as f64 - 0.5) * length;
        for turns in [0.0, 0.5] {
            shape.at([0.0; 3], turns, |slope| {
                slope.at([x, 2.2 - span / 2.0, 0.6], 0.0, |dormer| {
                    dormer.walls([1.6, 3.0, 1.7], [1; 3], |side, _, _| {
                        if side == 0 { window } else { blank }
                    });
                    dormer.at([0.0, 0.0, 1.7], 0.25, |top| {
                        top.roof([3.0, 1.6, 0.7], 0.2, tiles, blank)
                    });
                });
            });
        }
    }
}
