//! Tiles are the pictures on walls and roofs. Most are pale, and take their colour from the
//! vertices.

use super::random::noise;

/// A colour is red, green and blue.
pub type Colour = [u8; 3];

pub const WHITE: Colour = [255; 3];
const GLASS: Colour = [70, 104, 138];
const OAK: Colour = [88, 60, 44];
const SHUTTER: Colour = [64, 112, 100];

pub fn shade(colour: Colour, light: f64) -> Colour {
    let channel = |value: u8| (f64::from(value) * light) as u8;
    [channel(colour[0]), channel(colour[1]), channel(colour[2])]
}

/// A tile names one picture of the atlas.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Tile {
    Plaster,
    Window,
    Shutters,
    Door,
    Shop,
    Timber,
    TimberWindow,
    Awning,
    Stone,
    Lancet,
    Arch,
    Clock,
    Roof,
    Leaves,
    Lattice,
    Soil,
    /// It has no picture of its own, and takes the ground's, at the triangle's place.
    Ground,
}

use Tile::*;

/// The atlas holds the tiles in this order, top row first.
pub const SHEET: [[Tile; 4]; 4] = [
    [Plaster, Window, Shutters, Door],
    [Shop, Timber, TimberWindow, Awning],
    [Stone, Lancet, Arch, Clock],
    [Roof, Leaves, Lattice, Soil],
];

impl Tile {
    /// Returns the colour at a point of the unit square, from its lower left.
    pub fn colour(self, u: f64, v: f64) -> Colour {
        let off_centre = (u - 0.5).abs();
        let plaster = shade([246, 244, 238], 1.0 + 0.02 * noise(u * 48.0, v * 48.0));
        match self {
            Plaster | Ground => plaster,
            Window | Shutters if v > 0.94 => shade(plaster, 0.88),
            Window => window(off_centre / 0.22, (v - 0.26) / 0.56).unwrap_or(plaster),
            Shutters if (0.19..0.34).contains(&off_centre) && (0.28..0.8).contains(&v) => {
                shade(SHUTTER, 0.85 + 0.3 * (v * 16.0).fract())
            }
            Shutters => window(off_centre / 0.18, (v - 0.28) / 0.52).unwrap_or(plaster),
            Door if is_in_arch(off_centre, v, 0.18, 0.62) => {
                if v > 0.64 {
                    GLASS
                } else {
                    shade(OAK, 0.9 + 0.4 * (u * 11.0).fract())
                }
            }
            Door if is_in_arch(off_centre, v, 0.24, 0.62) => shade(plaster, 0.8),
            Door => plaster,
            Shop if off_centre < 0.4 && (0.16..0.72).contains(&v) => shade(GLASS, 0.6 + v),
            Shop if v < 0.8 => shade(OAK, 1.1),
            Shop => plaster,
            Timber | TimberWindow if off_centre > 0.45 || (v - 0.5).abs() > 0.45 => OAK,
            Timber if (off_centre - (v - 0.5).abs()).abs() < 0.04 => OAK,
            Timber => plaster,
            TimberWindow if (0.22..0.28).contains(&off_centre) || (0.28..0.34).contains(&v) => OAK,
            TimberWindow if v < 0.3 && (off_centre - v * 0.8).abs() < 0.04 => OAK,
            TimberWindow => window(off_centre / 0.22, (v - 0.38) / 0.46).unwrap_or(plaster),
            Awning if (u * 4.0).fract() < 0.5 => shade(WHITE, 0.62),
            Awning => WHITE,
            Lancet if is_in_arch(off_centre, (v - 0.2) * 1.6, 0.2, 0.85) => {
                let pane = shade([62, 78, 128], 1.0 + 0.35 * noise(u * 14.0, v * 22.0));
                if off_centre < 0.02 { plaster } else { pane }
            }
            Lancet if is_in_arch(off_centre, (v - 0.17) * 1.6, 0.27, 0.89) => plaster,
            Arch if is_in_arch(off_centre, v, 0.36, 0.42) => [38, 44, 54],
            Arch if is_in_arch(off_centre, v, 0.44, 0.42) => plaster,
            Clock => clock(u - 0.5, v - 0.5).unwrap_or_else(|| Stone.colour(u, v)),
            Stone | Lancet | Arch => courses(u * 4.0, v * 8.0, 0.07),
            Roof => shade(
                courses(u * 8.0, v * 6.0, 0.09),
                1.06 - 0.2 * (v * 6.0).fract(),
            ),
            Leaves => shade(WHITE, 0.88 + 0.12 * noise(u * 7.0, v * 7.0)),
            Lattice if (u * 3.0).fract() < 0.14 || (v * 9.0).fract() < 0.16 => OAK,
            Lattice => plaster,
            Soil if v > 0.9 => [96, 134, 66],
            Soil => shade(
                [140, 106, 76],
                0.9 + 0.12 * noise(0.0, v * 6.0) + 0.04 * noise(u * 24.0, v * 24.0),
            ),
        }
    }
}

/// `x` is 0 in the middle and 1 at either edge; `y` runs from 0 to 1.
fn window(x: f64, y: f64) -> Option<Colour> {
    if x < 1.15 && (-0.08..0.0).contains(&y) {
        return Some(shade(WHITE, 0.7));
    }
    let is_pane =
        (0.08..0.82).contains(&x) && (0.07..0.93).contains(&y) && !(0.6..0.66).contains(&y);
    (x < 1.0 && (0.0..1.0).contains(&y)).then(|| {
        if is_pane {
            shade(GLASS, 0.7 + 0.6 * y)
        } else {
            WHITE
        }
    })
}

fn is_in_arch(off_centre: f64, y: f64, radius: f64, springing: f64) -> bool {
    y >= 0.0 && off_centre.hypot((y - springing).max(0.0)) < radius
}

/// Shades stones or roof tiles, one to a unit square, with every other course offset.
fn courses(x: f64, y: f64, variation: f64) -> Colour {
    let x = x + y.floor() / 2.0;
    let is_joint = x.fract() < 0.08 || y.fract() < 0.14;
    shade(
        WHITE,
        if is_joint {
            0.74
        } else {
            0.92 + variation * noise(x, y)
        },
    )
}

fn clock(x: f64, y: f64) -> Option<Colour> {
    let radius = x.hypot(y);
    let is_hand = (x.abs() < 0.022 && (0.0..0.25).contains(&y))
        || (y.abs() < 0.026 && (0.0..0.18).contains(&x));
    let is_gilt = is_hand || radius > 0.3;
    (radius < 0.35).then_some(if is_gilt {
        [255, 214, 96]
    } else {
        [34, 52, 96]
    })
}
