//! A district's texture has its ground on the left, and the sheet of tiles on the right.

use image::codecs::jpeg::JpegEncoder;
use image::{Rgb, RgbImage};

use super::tiles::{Colour, SHEET, Tile};
use super::{District, Town, Triangle};

/// An atlas is the one texture of a node.
pub struct Atlas {
    image: RgbImage,
    /// These are the district's south-west corner and its side, in metres.
    corner: [f64; 2],
    metres: f64,
}

impl Atlas {
    /// Every district has the same number of pixels, so a larger one is coarser.
    pub fn new(town: &Town, district: District) -> Self {
        let ground = &town.ground;
        let pixels = ground.block_pixels;
        let cell = pixels / SHEET.len();
        let within_cell = |pixel: usize| ((pixel % cell) as f64 + 0.5) / cell as f64;
        let image = RgbImage::from_fn(2 * pixels as u32, pixels as u32, |x, y| {
            let (x, y) = (x as usize, y as usize);
            Rgb(if x < pixels {
                let [column, row] = district.first.map(|block| block * pixels);
                let size = district.side;
                ground.mean([column + x * size, row + (pixels - 1 - y) * size], size)
            } else {
                SHEET[y / cell][(x - pixels) / cell].colour(within_cell(x), 1.0 - within_cell(y))
            })
        });
        Self {
            image,
            corner: district
                .first
                .map(|block| block as f64 * ground.block_metres),
            metres: district.side as f64 * ground.block_metres,
        }
    }

    pub fn width(&self) -> u32 {
        self.image.width()
    }

    /// Returns where a triangle's corners are in the image, from its upper left.
    pub fn uv(&self, triangle: &Triangle) -> [[f64; 2]; 3] {
        let (places, cells, [column, row]) = if triangle.tile == Tile::Ground {
            let within =
                |at: glam::DVec3| [0, 1].map(|axis| (at[axis] - self.corner[axis]) / self.metres);
            (triangle.corners.map(within), 1, [0, 0])
        } else {
            let cells = SHEET.len();
            let index = SHEET
                .as_flattened()
                .iter()
                .take_while(|&&tile| tile != triangle.tile)
                .count();
            (triangle.uv, cells, [cells + index % cells, index / cells])
        };
        // Filtering would otherwise blend in the neighbouring picture.
        let inset = cells as f64 / f64::from(self.image.height());
        let along =
            |cell: usize, at: f64| (cell as f64 + inset + at * (1.0 - 2.0 * inset)) / cells as f64;
        places.map(|[u, v]| [along(column, u) / 2.0, along(row, 1.0 - v)])
    }

    pub fn colour(&self, [u, v]: [f64; 2]) -> Colour {
        let (width, height) = self.image.dimensions();
        self.image
            .get_pixel(
                (u * f64::from(width)) as u32,
                (v * f64::from(height)) as u32,
            )
            .0
    }

    pub fn jpeg(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        JpegEncoder::new_with_quality(&mut bytes, 88)
            .encode_image(&self.image)
            .expect("a small RGB image encodes into memory");
        bytes
    }
}
