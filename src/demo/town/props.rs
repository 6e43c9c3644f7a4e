//! This file draws trees, boats and market stalls.

use super::house::AWNINGS;
use super::random::Random;
use super::shape::{Detail, Shape};
use super::tiles::{Colour, Tile, WHITE};

const WOOD: Colour = [128, 92, 64];

/// A species gives a tree its name and shape.
pub struct Species {
    pub name: &'static str,
    colour: Colour,
    /// Each pair is a radius and height, for a tree of height 1.
    crown: &'static [[f64; 2]],
}

const ROUND: &[[f64; 2]] = &[
    [0.0, 0.24],
    [0.27, 0.34],
    [0.35, 0.6],
    [0.23, 0.88],
    [0.0, 1.0],
];
const TIERED: &[[f64; 2]] = &[[0.3, 0.16], [0.12, 0.52], [0.21, 0.5], [0.0, 1.2]];
const SLIM: &[[f64; 2]] = &[[0.0, 0.14], [0.17, 0.36], [0.14, 0.9], [0.0, 1.4]];

pub const LIME: &Species = &Species {
    name: "Lime",
    colour: [136, 186, 76],
    crown: ROUND,
};
pub const SPECIES: [&Species; 8] = [
    LIME,
    LIME,
    &Species {
        name: "Oak",
        colour: [92, 152, 66],
        crown: ROUND,
    },
    &Species {
        name: "Beech",
        colour: [112, 168, 62],
        crown: ROUND,
    },
    &Species {
        name: "Maple",
        colour: [236, 168, 62],
        crown: ROUND,
    },
    &Species {
        name: "Cherry",
        colour: [252, 186, 200],
        crown: ROUND,
    },
    &Species {
        name: "Spruce",
        colour: [58, 122, 84],
        crown: TIERED,
    },
    &Species {
        name: "Poplar",
        colour: [104, 160, 80],
        crown: SLIM,
    },
];

pub fn tree(shape: &mut Shape, species: &Species, height: f64) {
    let crown: Vec<_> = species
        .crown
        .iter()
        .map(|ring| ring.map(|x| x * height))
        .collect();
    shape.detail = Detail::Greenery;
    shape.lathe(7, &crown, (Tile::Leaves, species.colour));
    shape.detail = Detail::Trim;
    shape.lathe(
        4,
        &[[0.035 * height, 0.0], [0.025 * height, 0.3 * height]],
        (Tile::Plaster, WOOD),
    );
}

/// The bow is to the right.
pub fn boat(shape: &mut Shape, random: &mut Random) {
    shape.detail = Detail::Greenery;
    let hull = (Tile::Plaster, random.pick(&AWNINGS));
    let outline = [
        [-4.0, -1.1],
        [1.5, -1.4],
        [4.6, 0.0],
        [1.5, 1.4],
        [-4.0, 1.1],
        [-4.0, -1.1],
    ];
    let uv = [[0.0, 0.0], [1.0, 0.0], [0.5, 1.0]];
    for edge in outline.array_windows::<2>() {
        let [from, to] = edge.map(|[x, y]| [x, y, 1.0]);
        let [keel_from, keel_to] = edge.map(|[x, y]| [x * 0.86, y * 0.7, 0.0]);
        shape.quad([keel_from, keel_to, to, from], hull);
        shape.triangle(
            [from, to, [0.0, 0.0, 1.0]],
            uv,
            (Tile::Plaster, [222, 186, 136]),
        );
    }
    if random.chance(0.6) {
        shape.cuboid([0.8, 0.0, 1.0], [0.18, 0.18, 9.0], (Tile::Plaster, WOOD));
        shape.triangle(
            [[-3.6, -0.6, 2.0], [0.6, 0.0, 2.0], [0.6, 0.0, 9.8]],
            uv,
            (Tile::Plaster, WHITE),
        );
        shape.triangle(
            [[1.1, -0.4, 1.8], [4.4, 0.0, 1.3], [1.0, 0.0, 8.6]],
            uv,
            (Tile::Plaster, WHITE),
        );
    } else {
        shape.at([-1.2, 0.0, 1.0], 0.0, |cabin| {
            cabin.walls([3.0, 1.6, 1.4], [3, 1, 1], |_, _, _| (Tile::Window, WHITE));
            cabin.cuboid([0.0, 0.0, 1.4], [3.3, 1.9, 0.15], hull);
        });
    }
}

pub fn stall(shape: &mut Shape, random: &mut Random) {
    shape.detail = Detail::Trim;
    shape.cuboid([0.0; 3], [2.4, 2.0, 1.0], (Tile::Plaster, WOOD));
    shape.cuboid([0.0, 0.0, 1.0], [0.15, 0.15, 1.6], (Tile::Plaster, WOOD));
    shape.lathe(
        4,
        &[[1.7, 2.0], [1.7, 2.3], [0.0, 3.3]],
        (Tile::Awning, random.pick(&AWNINGS)),
    );
}
