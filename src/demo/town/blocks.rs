//! Each function here lays out one kind of block.

use super::ground::{Cover, Rectangle};
use super::house::{BAY, House};
use super::landmarks::{self, SANDSTONE};
use super::props::{self, LIME};
use super::site::{Site, patch};
use super::tiles::Tile;

/// A block's side runs from the middle of one street to the middle of the next.
pub const SIZE: f64 = 64.0;
pub const PLOT_SIZE: f64 = 16.0;

/// These are the distances from the middle of a block to the middle of its street, to the kerb, and
/// to the house fronts.
const EDGE: f64 = SIZE / 2.0;
const KERB: f64 = 29.0;
const FRONT: f64 = 27.0;

const ROAD: Cover = ([132, 130, 134], 0.04);
const MARKING: Cover = ([236, 234, 226], 0.0);
const PAVEMENT: Cover = ([214, 206, 192], 0.03);
const COBBLES: Cover = ([222, 200, 168], 0.07);
const GRAVEL: Cover = ([232, 212, 168], 0.04);
const GRASS: Cover = ([134, 178, 88], 0.05);
const WATER: Cover = ([66, 148, 186], 0.03);
const CROPS: [Cover; 3] = [
    ([232, 200, 92], 0.08),
    ([104, 152, 66], 0.1),
    ([164, 132, 196], 0.1),
];

fn square(half: f64) -> Rectangle {
    [-half, -half, half, half]
}

/// Returns `[x, y, turns]` of something given for the south side, on the side that is `side`
/// quarter turns on.
fn on_side(side: usize, [x, y]: [f64; 2]) -> [f64; 3] {
    let turns = side as f64 / 4.0;
    glam::dvec3(x, y, turns)
        .rotate_z(turns * std::f64::consts::TAU)
        .into()
}

fn streets(site: &mut Site, inside: Cover) {
    site.cover(square(EDGE), 0.0, ROAD);
    for side in 0..4 {
        let dashes = (-5..5).map(|dash| [f64::from(dash) * 4.0 + 1.0, -EDGE, 2.0, 0.25]);
        let stripes = (0..6).map(|n| {
            [
                f64::from(n % 2) * 48.0 - 25.5,
                0.25 - EDGE + f64::from(n / 2),
                3.0,
                0.5,
            ]
        });
        for [x, y, width, depth] in dashes.chain(stripes) {
            let [a, b] = [[x, y], [x + width, y + depth]].map(|corner| on_side(side, corner));
            site.cover(
                [
                    a[0].min(b[0]),
                    a[1].min(b[1]),
                    a[0].max(b[0]),
                    a[1].max(b[1]),
                ],
                0.0,
                MARKING,
            );
        }
    }
    site.cover(square(KERB), 3.0, PAVEMENT);
    site.cover(square(FRONT), 1.0, inside);
}

/// Adds houses wall to wall, `bays` in all, with their fronts `front` from the middle.
fn terrace(site: &mut Site, side: usize, front: f64, bays: usize, floors: usize) {
    let mut left = bays;
    while left > 0 {
        let random = &mut site.random;
        let wide = match left {
            ..=3 => left,
            4 => 2,
            _ => random.whole(2, 3),
        };
        let house = House {
            bays: [wide, 3],
            floors: floors + random.whole(0, 1),
            has_shop: random.chance(0.35),
            is_gabled: wide == 2 || random.chance(0.3),
        };
        let x = (bays as f64 / 2.0 - left as f64 + wide as f64 / 2.0) * BAY;
        site.house(on_side(side, [x, 1.5 * BAY - front]), &house);
        left -= wide;
    }
}

pub fn terraces(site: &mut Site) {
    streets(site, GRASS);
    site.flat_land();
    for (side, bays) in [18, 12, 18, 12].into_iter().enumerate() {
        terrace(site, side, FRONT, bays, 2);
        let [x, y, _] = on_side(side, [8.0, -8.0]);
        site.any_tree([x, y]);
    }
    site.cover(square(4.0), 4.0, GRAVEL);
}

fn cottage(site: &mut Site, place: [f64; 3]) {
    let is_gabled = site.random.chance(0.4);
    let bays = if is_gabled { [2, 3] } else { [3, 2] };
    let floors = site.random.whole(1, 2);
    site.house(
        place,
        &House {
            bays,
            floors,
            has_shop: false,
            is_gabled,
        },
    );
}

pub fn cottages(site: &mut Site) {
    streets(site, GRASS);
    site.flat_land();
    for side in 0..4 {
        for along in [-18.0, 0.0] {
            let place @ [x, y, _] = on_side(side, [along, -19.0]);
            let [gate_x, gate_y, _] = on_side(side, [along, -FRONT]);
            site.cover(
                [
                    x.min(gate_x) - 0.8,
                    y.min(gate_y) - 0.8,
                    x.max(gate_x) + 0.8,
                    y.max(gate_y) + 0.8,
                ],
                0.0,
                PAVEMENT,
            );
            cottage(site, place);
        }
        for garden in [[-9.0, -23.0], [8.0, -9.0], [9.0, -22.0]] {
            let [x, y, _] = on_side(side, garden);
            site.any_tree([x, y]);
        }
    }
    for bed in [-4.5, -1.0, 2.5] {
        let crop = site.random.pick(&CROPS);
        site.cover([bed, -5.0, bed + 2.5, 5.0], 0.0, crop);
    }
}

pub fn market(site: &mut Site) {
    streets(site, COBBLES);
    site.flat_land();
    site.cover([-25.0, 0.0, 25.0, 25.0], 4.0, GRASS);
    site.cover([-7.0, -21.0, 7.0, -7.0], 7.0, PAVEMENT);
    let church = site.add(("Church", "St Nicholas"), [1.0, 11.0, 0.0], |shape, _| {
        landmarks::church(shape)
    });
    (church.floors, church.built) = (5, 1387);
    site.add(
        ("Fountain", "Mermaid Fountain"),
        [0.0, -14.0, 0.0],
        |shape, _| landmarks::fountain(shape),
    );
    for (x, wares) in [
        (-17.0, "Fish"),
        (-11.5, "Cheese"),
        (11.5, "Flowers"),
        (17.0, "Crêpes"),
    ] {
        for y in [-19.0, -13.0, -7.0] {
            site.add(("Stall", wares), [x, y, 0.0], props::stall);
        }
    }
    for x in [-24.0, 24.0] {
        for y in [-23.0, -14.0, -5.0, 22.0] {
            site.tree([x, y], LIME, 7.0);
        }
    }
}

/// Lays out a sunken canal that passes under the streets, with tall houses on its north quay.
pub fn harbour(site: &mut Site) {
    const CANAL: Rectangle = [-FRONT, -22.0, FRONT, -2.0];
    const DEPTH: f64 = 2.6;
    let [west, south, east, north] = CANAL;
    streets(site, COBBLES);
    site.cover(CANAL, 0.0, WATER);
    site.cover([west, 13.0, east, 18.0], 0.0, GRASS);
    site.land(|shape| {
        patch(shape, [-EDGE, -EDGE, EDGE, south], 0.0);
        patch(shape, [-EDGE, north, EDGE, EDGE], 0.0);
        patch(shape, CANAL, -DEPTH);
        let (length, width) = (east - west, north - south);
        for turns in [0.0, 0.5] {
            shape.at([0.0, south.midpoint(north), 0.0], turns, |half| {
                patch(half, [east, -width / 2.0, EDGE, width / 2.0], 0.0);
                let up = [0.0, 0.0, DEPTH];
                let quay = [[length, 0.0, 0.0], up];
                half.panel([west, width / 2.0, -DEPTH], quay, [12, 1], |_, _| {
                    (Tile::Stone, SANDSTONE)
                });
                let bridge = [[0.0, width, 0.0], up];
                half.panel([west, -width / 2.0, -DEPTH], bridge, [3, 1], |_, _| {
                    (Tile::Arch, SANDSTONE)
                });
                half.cuboid(
                    [west - 0.25, 0.0, 0.0],
                    [0.5, width, 1.0],
                    (Tile::Plaster, SANDSTONE),
                );
            });
        }
    });
    terrace(site, 0, -4.0, 18, 3);
    terrace(site, 2, FRONT, 18, 2);
    for (x, name) in [(-17.0, "Puffin"), (0.0, "Möwe"), (16.0, "Kittiwake")] {
        let (y, turns) =
            site.random
                .pick(&[(-5.0, 0.0), (-5.0, 0.5), (-11.0, 0.03), (-14.0, 0.47)]);
        site.add(("Boat", name), [x, y, turns], |shape, random| {
            shape.at([0.0, 0.0, -DEPTH], 0.0, |afloat| {
                props::boat(afloat, random)
            });
        });
    }
    for x in [-20.0, 0.0, 20.0] {
        site.tree([x, -25.0], LIME, 5.5);
    }
}

pub fn park(site: &mut Site) {
    streets(site, GRASS);
    site.flat_land();
    site.cover(square(18.0), 14.0, GRAVEL);
    site.cover(square(16.0), 12.0, GRASS);
    site.cover([-1.0, -FRONT, 1.0, FRONT], 0.0, GRAVEL);
    site.cover([-FRONT, -1.0, FRONT, 1.0], 0.0, GRAVEL);
    site.cover([-12.0, -12.0, 12.0, 3.0], 7.5, GRAVEL);
    site.cover([-10.5, -10.5, 10.5, 1.5], 6.0, WATER);
    site.add(
        ("Bandstand", "Jubilee Bandstand"),
        [0.0, 9.0, 0.0],
        |shape, _| landmarks::bandstand(shape),
    );
    for side in 0..4 {
        for place in [
            [-22.0, -22.0],
            [-14.0, -22.0],
            [-6.0, -23.0],
            [7.0, -23.0],
            [15.0, -21.0],
        ] {
            let [x, y, _] = on_side(side, place);
            site.any_tree([x, y]);
        }
    }
}

pub fn farm(site: &mut Site) {
    streets(site, GRASS);
    site.flat_land();
    for (row, &crop) in CROPS.iter().flat_map(|crop| [crop; 4]).enumerate() {
        let x = row as f64 * 4.2 - 25.0;
        site.cover([x, -25.0, x + 3.2, -4.0], 0.0, crop);
    }
    site.cover([0.0, 1.0, 20.0, 21.0], 10.0, GRAVEL);
    let mill = site.add(("Mill", "The Old Mill"), [10.0, 11.0, 0.06], |shape, _| {
        landmarks::windmill(shape)
    });
    (mill.floors, mill.built) = (4, 1742);
    cottage(site, [-15.0, 8.0, 0.0]);
    for x in [-22.0, -14.0, -6.0, 23.0] {
        site.any_tree([x, 22.0]);
    }
}

/// Lays out one house and one tree, in a block of [`PLOT_SIZE`].
pub fn plot(site: &mut Site) {
    site.cover(square(PLOT_SIZE / 2.0), 0.0, PAVEMENT);
    site.cover(square(PLOT_SIZE / 2.0 - 1.0), 1.0, GRASS);
    site.flat_land();
    cottage(site, [-1.5, -1.5, 0.0]);
    site.tree([5.0, 5.0], LIME, 6.0);
}
