//! This file draws the buildings of which there is only one.

use std::f64::consts::TAU;

use super::shape::Shape;
use super::tiles::{Colour, Tile, WHITE};

pub const SANDSTONE: Colour = [250, 230, 196];
const COPPER: Colour = [116, 196, 172];
const GOLD: Colour = [255, 208, 84];

/// The tower is at the left end of the nave.
pub fn church(shape: &mut Shape) {
    let stone = |tile| (tile, SANDSTONE);
    for (x, size, bays) in [(2.0, [28.0, 12.0], [7, 3]), (8.0, [9.0, 19.0], [3, 5])] {
        shape.at([x, 0.0, 0.0], 0.0, |hall| {
            hall.walls(
                [size[0], size[1], 4.0],
                [bays[0], bays[1], 1],
                |side, column, _| {
                    stone(if side == 0 && column == 1 {
                        Tile::Arch
                    } else {
                        Tile::Stone
                    })
                },
            );
            hall.at([0.0, 0.0, 4.0], 0.0, |upper| {
                upper.walls([size[0], size[1], 8.0], [bays[0], bays[1], 1], |_, _, _| {
                    stone(Tile::Lancet)
                });
            });
            let (turns, [length, span]) = if size[0] > size[1] {
                (0.0, size)
            } else {
                (0.25, [size[1], size[0]])
            };
            hall.at([0.0, 0.0, 12.0], turns, |top| {
                top.roof([length, span, span * 0.72], 0.4, COPPER, stone(Tile::Stone))
            });
        });
    }
    for x in [-8.0, -4.0, 0.0, 15.6] {
        shape.cuboid([x, 0.0, 0.0], [0.9, 14.0, 9.0], stone(Tile::Stone));
    }
    shape.at([-16.0, 0.0, 0.0], 0.0, tower);
}

fn tower(shape: &mut Shape) {
    const STAGE: f64 = 7.5;
    let stages = [
        Tile::Arch,
        Tile::Lancet,
        Tile::Stone,
        Tile::Clock,
        Tile::Lancet,
    ];
    let mut top = 0.0;
    for tile in stages {
        shape.lathe(4, &[[4.0, top], [4.0, top + STAGE]], (tile, SANDSTONE));
        top += STAGE;
        let cornice = [
            [4.0, top - 0.5],
            [4.4, top - 0.2],
            [4.4, top],
            [0.0, top + 0.3],
        ];
        shape.lathe(4, &cornice, (Tile::Plaster, SANDSTONE));
    }
    shape.at([0.0, 0.0, top], 0.0, |spire| {
        spire.lathe(
            8,
            &[[3.9, 0.0], [2.6, 3.0], [1.7, 9.0], [0.9, 15.0], [0.1, 21.0]],
            (Tile::Roof, COPPER),
        );
        spire.lathe(
            6,
            &[[0.1, 20.6], [0.6, 21.3], [0.1, 22.0], [0.0, 24.0]],
            (Tile::Plaster, GOLD),
        );
        for [x, y] in [[-3.5, -3.5], [3.5, -3.5], [3.5, 3.5], [-3.5, 3.5]] {
            spire.at([x, y, 0.0], 0.0, |pinnacle| {
                pinnacle.lathe(
                    4,
                    &[[0.7, 0.0], [0.7, 2.0], [0.0, 5.0]],
                    (Tile::Stone, SANDSTONE),
                );
            });
        }
    });
}

pub fn windmill(shape: &mut Shape) {
    let timber = (Tile::Plaster, [110, 78, 56]);
    shape.lathe(8, &[[5.0, 0.0], [4.6, 4.5]], (Tile::Door, [214, 120, 96]));
    shape.lathe(8, &[[4.6, 4.0], [6.4, 4.5], [6.4, 4.8], [4.0, 4.8]], timber);
    shape.lathe(
        8,
        &[[4.2, 4.8], [3.6, 8.8], [3.1, 12.8], [2.7, 16.8]],
        (Tile::Window, WHITE),
    );
    shape.lathe(
        8,
        &[[3.1, 16.6], [2.8, 18.4], [1.6, 20.0], [0.0, 20.6]],
        (Tile::Roof, [104, 110, 126]),
    );
    shape.cuboid([0.0, -3.4, 17.1], [0.8, 3.2, 0.8], timber);
    for sail in 0..4 {
        let (sin, cos) = ((f64::from(sail) + 0.4) * TAU / 4.0).sin_cos();
        let point = |y: f64, [across, out]: [f64; 2]| {
            [across * cos - out * sin, y, 17.5 + across * sin + out * cos]
        };
        let spar = [[-0.2, 0.0], [0.2, 0.0], [0.2, 12.4], [-0.2, 12.4]];
        shape.quad(spar.map(|corner| point(-4.9, corner)), timber);
        let cloth = [[0.2, 2.4], [2.8, 2.4], [2.8, 12.2], [0.2, 12.2]];
        shape.quad(
            cloth.map(|corner| point(-4.8, corner)),
            (Tile::Lattice, WHITE),
        );
    }
}

pub fn fountain(shape: &mut Shape) {
    let stone = (Tile::Plaster, SANDSTONE);
    shape.lathe(8, &[[3.2, 0.0], [3.2, 0.8], [2.8, 0.8], [2.8, 0.5]], stone);
    shape.lathe(
        8,
        &[[2.8, 0.5], [0.0, 0.5]],
        (Tile::Leaves, [104, 184, 224]),
    );
    shape.lathe(
        8,
        &[[0.5, 0.5], [0.3, 1.8], [1.3, 2.3], [0.3, 2.3], [0.0, 4.2]],
        stone,
    );
}

pub fn bandstand(shape: &mut Shape) {
    shape.lathe(8, &[[3.6, 0.0], [3.6, 3.8]], (Tile::Arch, WHITE));
    shape.lathe(
        8,
        &[[4.4, 3.6], [2.0, 5.0], [0.5, 6.6], [0.0, 8.4]],
        (Tile::Roof, COPPER),
    );
}
