//! This file makes textured triangles, and the solids that are made of them.

use std::f64::consts::TAU;

use glam::DVec3;

use super::tiles::{Colour, Tile};

/// This is the coarsest level of detail at which something shows.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Detail {
    Outline,
    Greenery,
    Trim,
}

/// This is a point or a size as the drawing code writes it: to the right, to the back, and up.
type Xyz = [f64; 3];

/// Paint is a tile, and the colour that it is multiplied by.
pub type Paint = (Tile, Colour);

/// A triangle is one textured face, in the town's metres.
pub struct Triangle {
    /// The corners run anticlockwise from outside.
    pub corners: [DVec3; 3],
    /// These lie within the tile, from its lower left.
    pub uv: [[f64; 2]; 3],
    pub tile: Tile,
    pub colour: Colour,
    pub detail: Detail,
    pub normal: DVec3,
    pub area: f64,
}

/// A shape collects triangles that are given in a frame of their own, whose front faces south.
pub struct Shape {
    pub triangles: Vec<Triangle>,
    pub detail: Detail,
    origin: DVec3,
    heading: f64,
}

impl Shape {
    pub fn new() -> Self {
        Self {
            triangles: Vec::new(),
            detail: Detail::Outline,
            origin: DVec3::ZERO,
            heading: 0.0,
        }
    }

    /// Draws in a frame that is moved to `offset` and turned anticlockwise by `turns` of a circle.
    pub fn at(&mut self, offset: Xyz, turns: f64, draw: impl FnOnce(&mut Self)) {
        let outer = (self.origin, self.heading, self.detail);
        self.origin = self.place(offset);
        self.heading += turns * TAU;
        draw(self);
        (self.origin, self.heading, self.detail) = outer;
    }

    fn place(&self, point: Xyz) -> DVec3 {
        self.origin + DVec3::from(point).rotate_z(self.heading)
    }

    pub fn triangle(&mut self, corners: [Xyz; 3], uv: [[f64; 2]; 3], (tile, colour): Paint) {
        let corners = corners.map(|corner| self.place(corner));
        let across = (corners[1] - corners[0]).cross(corners[2] - corners[0]);
        let area = across.length() / 2.0;
        // A quad that narrows to a point has one empty half.
        if area < 1e-6 {
            return;
        }
        let normal = across * (0.5 / area);
        let detail = self.detail;
        self.triangles.push(Triangle {
            corners,
            uv,
            tile,
            colour,
            detail,
            normal,
            area,
        });
    }

    /// The corners run anticlockwise from the lower left.
    pub fn quad(&mut self, [a, b, c, d]: [Xyz; 4], paint: Paint) {
        self.triangle([a, b, c], [[0.0, 0.0], [1.0, 0.0], [1.0, 1.0]], paint);
        self.triangle([a, c, d], [[0.0, 0.0], [1.0, 1.0], [0.0, 1.0]], paint);
    }

    /// Draws a parallelogram with a tile in each cell, as a tile of an atlas cannot repeat.
    pub fn panel(
        &mut self,
        corner: Xyz,
        [right, up]: [Xyz; 2],
        [columns, rows]: [usize; 2],
        paint: impl Fn(usize, usize) -> Paint,
    ) {
        let [corner, right, up] = [corner, right, up].map(DVec3::from);
        let point = |column: usize, row: usize| {
            let along = right * (column as f64 / columns as f64);
            (corner + along + up * (row as f64 / rows as f64)).into()
        };
        for row in 0..rows {
            for column in 0..columns {
                let cell = [(0, 0), (1, 0), (1, 1), (0, 1)];
                self.quad(
                    cell.map(|(x, y)| point(column + x, row + y)),
                    paint(column, row),
                );
            }
        }
    }

    /// Draws an upright tile that faces the front, with the middle of its lower edge at `foot`.
    pub fn sign(&mut self, [x, y, z]: Xyz, [width, height]: [f64; 2], paint: Paint) {
        let edges = [[width, 0.0, 0.0], [0.0, 0.0, height]];
        self.panel([x - width / 2.0, y, z], edges, [1, 1], |_, _| paint);
    }

    /// Draws four walls about the origin. `paint` is given the side (0 is the front), column and
    /// row.
    pub fn walls(
        &mut self,
        size: Xyz,
        cells: [usize; 3],
        paint: impl Fn(usize, usize, usize) -> Paint,
    ) {
        for side in 0..4 {
            let (width, depth) = (size[side % 2], size[1 - side % 2]);
            self.at([0.0; 3], side as f64 / 4.0, |wall| {
                wall.panel(
                    [-width / 2.0, -depth / 2.0, 0.0],
                    [[width, 0.0, 0.0], [0.0, 0.0, size[2]]],
                    [cells[side % 2], cells[2]],
                    |column, row| paint(side, column, row),
                );
            });
        }
    }

    /// Draws a box with the middle of its open bottom at `foot`.
    pub fn cuboid(&mut self, foot: Xyz, size: Xyz, paint: Paint) {
        let [x, y, z] = [size[0] / 2.0, size[1] / 2.0, size[2]];
        self.at(foot, 0.0, |solid| {
            solid.walls(size, [1; 3], |_, _, _| paint);
            solid.quad([[-x, -y, z], [x, -y, z], [x, y, z], [-x, y, z]], paint);
        });
    }

    /// Draws a pitched roof whose ridge runs from left to right, and its two gables.
    pub fn roof(&mut self, [width, depth, rise]: Xyz, overhang: f64, tint: Colour, gable: Paint) {
        let (x, y) = (width / 2.0, depth / 2.0);
        let drop = overhang * rise / y;
        let slope = [0.0, y + overhang, rise + drop];
        let cells =
            [width, DVec3::from(slope).length()].map(|metres| (metres / 3.0).ceil() as usize);
        for turns in [0.0, 0.5] {
            self.at([0.0; 3], turns, |half| {
                let eaves = [width + 2.0 * overhang, 0.0, 0.0];
                let corner = [-x - overhang, -y - overhang, -drop];
                half.panel(corner, [eaves, slope], cells, |_, _| (Tile::Roof, tint));
                let corners = [[x, -y, 0.0], [x, y, 0.0], [x, 0.0, rise]];
                half.triangle(corners, [[0.0, 0.0], [1.0, 0.0], [0.5, 1.0]], gable);
            });
        }
    }

    /// Draws a solid of revolution with flat sides, one of which faces the front. `profile` runs
    /// upwards, as the distance to the middle of a side and the height.
    pub fn lathe(&mut self, sides: usize, profile: &[[f64; 2]], paint: Paint) {
        let spread = (TAU / 2.0 / sides as f64).tan();
        for side in 0..sides {
            self.at([0.0; 3], side as f64 / sides as f64, |face| {
                for &[low, high] in profile.array_windows() {
                    let corners = [
                        (-spread, low),
                        (spread, low),
                        (spread, high),
                        (-spread, high),
                    ];
                    face.quad(
                        corners.map(|(x, [radius, z])| [x * radius, -radius, z]),
                        paint,
                    );
                }
            });
        }
    }
}
