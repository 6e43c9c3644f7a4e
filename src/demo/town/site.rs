//! A site is one block while it is laid out. Places are in metres from its middle.

use super::ground::{Cover, Rectangle};
use super::house::House;
use super::props::{self, Species};
use super::random::Random;
use super::shape::Shape;
use super::tiles::{Tile, WHITE};
use super::{Feature, Town};

/// The slab under the town reaches this far down.
pub const SLAB: f64 = 6.0;

const STREETS: [&str; 16] = [
    "Meadow Lane",
    "Park Walk",
    "Orchard Way",
    "Mühlenweg",
    "West Quay",
    "Herring Quay",
    "Salt Quay",
    "East Quay",
    "Rope Street",
    "Market Square",
    "Bell Street",
    "Rue de l'Étang",
    "Well Lane",
    "High Street",
    "Cooper Street",
    "Mill Lane",
];

/// A site adds features to one block of the town.
pub struct Site<'a> {
    pub random: Random,
    town: &'a mut Town,
    block: [usize; 2],
    middle: [f64; 2],
    street: &'static str,
    houses: usize,
}

impl<'a> Site<'a> {
    pub fn new(town: &'a mut Town, block: [usize; 2]) -> Self {
        let number = block[1] * town.side + block[0];
        Self {
            random: Random::new(number * 7919 + 3),
            middle: block.map(|index| (index as f64 + 0.5) * town.ground.block_metres),
            street: STREETS[number % STREETS.len()],
            houses: 0,
            town,
            block,
        }
    }

    /// Paints a rectangle of the ground, with its corners rounded by `radius`.
    pub fn cover(&mut self, area: Rectangle, radius: f64, cover: Cover) {
        let area = std::array::from_fn(|edge| area[edge] + self.middle[edge % 2]);
        self.town.ground.cover(area, radius, cover);
    }

    /// Adds a feature that is drawn at `[x, y]`, turned by `turns` of a circle.
    pub fn add(
        &mut self,
        (kind, name): (&'static str, &str),
        [x, y, turns]: [f64; 3],
        draw: impl FnOnce(&mut Shape, &mut Random),
    ) -> &mut Feature {
        let mut shape = Shape::new();
        let place = [self.middle[0] + x, self.middle[1] + y, 0.0];
        shape.at(place, turns, |shape| draw(shape, &mut self.random));
        self.town.features.push_mut(Feature {
            id: self.town.features.len() as u32 + 1,
            block: self.block,
            name: name.to_owned(),
            kind,
            floors: 0,
            built: self.random.whole(1920, 2015),
            triangles: shape.triangles,
        })
    }

    pub fn house(&mut self, place: [f64; 3], house: &House) {
        self.houses += 1;
        let address = format!("{} {}", self.houses, self.street);
        let kind = if house.has_shop { "Shop" } else { "House" };
        let built = self.random.whole(1640, 1930);
        let feature = self.add((kind, &address), place, |shape, random| {
            house.draw(shape, random)
        });
        (feature.floors, feature.built) = (house.floors, built);
    }

    pub fn tree(&mut self, [x, y]: [f64; 2], species: &Species, height: f64) {
        let turns = self.random.unit();
        self.add(("Tree", species.name), [x, y, turns], |shape, _| {
            props::tree(shape, species, height)
        });
    }

    pub fn any_tree(&mut self, [x, y]: [f64; 2]) {
        let species = self.random.pick(&props::SPECIES);
        let place = [x, y].map(|metres| metres + self.random.between(-1.0, 1.0));
        let height = self.random.between(6.0, 10.0);
        self.tree(place, species, height);
    }

    /// Adds the block's ground: what `surface` draws, and the slab's sides at the edge of town.
    pub fn land(&mut self, surface: impl FnOnce(&mut Shape)) {
        let ([column, row], last) = (self.block, self.town.side - 1);
        let at_edge = [row == 0, column == last, row == last, column == 0];
        let size = self.town.ground.block_metres;
        self.add(("Street", self.street), [0.0; 3], |shape, _| {
            surface(shape);
            for side in (0..4).filter(|&side| at_edge[side]) {
                shape.at([0.0; 3], side as f64 / 4.0, |edge| {
                    let edges = [[size, 0.0, 0.0], [0.0, 0.0, SLAB]];
                    let cells = [(size / 8.0) as usize, 1];
                    edge.panel([-size / 2.0, -size / 2.0, -SLAB], edges, cells, |_, _| {
                        (Tile::Soil, WHITE)
                    });
                });
            }
        });
    }

    pub fn flat_land(&mut self) {
        let half = self.town.ground.block_metres / 2.0;
        self.land(|shape| patch(shape, [-half, -half, half, half], 0.0));
    }
}

/// Draws a level piece of the painted ground.
pub fn patch(shape: &mut Shape, [west, south, east, north]: Rectangle, height: f64) {
    let corners = [[west, south], [east, south], [east, north], [west, north]];
    shape.quad(corners.map(|[x, y]| [x, y, height]), (Tile::Ground, WHITE));
}
