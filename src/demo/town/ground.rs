//! The picture of the ground from above shows streets, lawns and water, with the town's shadows.

use std::ops::Range;

use glam::{DVec3, dvec3};

use super::random::noise;
use super::shape::Triangle;
use super::tiles::{Colour, Tile, shade};
use crate::format::bounds::Aabb;

/// This direction points towards the sun.
const SUN: DVec3 = dvec3(-0.52, -0.42, 0.744);

/// A rectangle is its west, south, east and north edges.
pub type Rectangle = [f64; 4];

/// A cover is a colour, and how much it varies from one half metre to the next.
pub type Cover = (Colour, f64);

/// The ground is one picture that all blocks paint on.
pub struct Ground {
    pub block_metres: f64,
    pub block_pixels: usize,
    /// A side has this many pixels.
    side: usize,
    /// The southernmost row comes first.
    pixels: Vec<Colour>,
}

impl Ground {
    pub fn new(blocks: usize, block_metres: f64, block_pixels: usize) -> Self {
        let side = blocks * block_pixels;
        Self {
            block_metres,
            block_pixels,
            side,
            pixels: vec![[0; 3]; side * side],
        }
    }

    fn pixel_metres(&self) -> f64 {
        self.block_metres / self.block_pixels as f64
    }

    fn span(&self, low: f64, high: f64) -> Range<usize> {
        let pixel = |metres: f64| ((metres / self.pixel_metres()).round() as usize).min(self.side);
        pixel(low)..pixel(high)
    }

    /// Visits the index and the middle of each pixel in a rectangle.
    fn scan(&self, [west, south, east, north]: Rectangle, mut visit: impl FnMut(usize, f64, f64)) {
        let step = self.pixel_metres();
        let columns = self.span(west, east);
        for row in self.span(south, north) {
            for column in columns.clone() {
                visit(
                    row * self.side + column,
                    (column as f64 + 0.5) * step,
                    (row as f64 + 0.5) * step,
                );
            }
        }
    }

    /// Covers a rectangle whose corners are rounded by `radius`.
    pub fn cover(&mut self, area: Rectangle, radius: f64, (colour, grain): Cover) {
        let beyond =
            |at: f64, low: f64, high: f64| (low + radius - at).max(at - high + radius).max(0.0);
        let mut pixels = std::mem::take(&mut self.pixels);
        self.scan(area, |index, x, y| {
            if radius == 0.0
                || beyond(x, area[0], area[2]).hypot(beyond(y, area[1], area[3])) <= radius
            {
                pixels[index] = shade(colour, 1.0 + grain * noise(x * 2.0, y * 2.0));
            }
        });
        self.pixels = pixels;
    }

    pub fn cast_shadows<'a>(&mut self, triangles: impl Iterator<Item = &'a Triangle>) {
        let mut shadowed = vec![false; self.pixels.len()];
        // What is turned from the sun lies within the shadow of what faces it.
        for triangle in triangles.filter(|t| t.tile != Tile::Ground && t.normal.dot(SUN) > 0.0) {
            let [a, b, c] = triangle
                .corners
                .map(|at| at - SUN * (at.z.max(0.0) / SUN.z));
            let Aabb { min, max } = Aabb::of([a, b, c]).unwrap_or_default();
            self.scan([min.x, min.y, max.x, max.y], |index, x, y| {
                let is_left_of =
                    |p: DVec3, q: DVec3| (q.x - p.x) * (y - p.y) >= (q.y - p.y) * (x - p.x);
                shadowed[index] =
                    shadowed[index] || (is_left_of(a, b) && is_left_of(b, c) && is_left_of(c, a));
            });
        }
        for (index, pixel) in self.pixels.iter_mut().enumerate() {
            // Counting the neighbours softens the edge.
            let mut dark = 0.0;
            for step in [1, self.side] {
                for neighbour in [index.wrapping_sub(step), index + step] {
                    dark += f64::from(shadowed.get(neighbour) == Some(&true));
                }
            }
            if dark > 0.0 {
                let sky = shade(*pixel, 1.0 - 0.07 * dark)[2];
                *pixel = shade(*pixel, 1.0 - 0.095 * dark);
                pixel[2] = sky;
            }
        }
    }

    /// Returns the mean of a square of pixels.
    pub fn mean(&self, [column, row]: [usize; 2], size: usize) -> Colour {
        let mut sum = [0; 3];
        for row in row..row + size {
            for pixel in &self.pixels[row * self.side + column..][..size] {
                sum = [
                    sum[0] + usize::from(pixel[0]),
                    sum[1] + usize::from(pixel[1]),
                    sum[2] + usize::from(pixel[2]),
                ];
            }
        }
        sum.map(|channel| (channel / (size * size)) as u8)
    }
}
