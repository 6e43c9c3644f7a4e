//! Boxes and turns in the model's metres: east, north, up.

use crate::format::vector::{self, Vector, add, scale, sub};

/// Turns anticlockwise about the third axis.
pub fn turn([x, y, z]: Vector, radians: f64) -> Vector {
    let (sin, cos) = radians.sin_cos();
    [x * cos - y * sin, x * sin + y * cos, z]
}

/// A box along the axes.
#[derive(Debug, Clone, Copy)]
pub struct Bounds {
    pub min: Vector,
    pub max: Vector,
}

impl Bounds {
    pub fn of(points: impl IntoIterator<Item = Vector>) -> Self {
        let [min, max] = vector::bounds(points).unwrap_or_default();
        Self { min, max }
    }

    pub fn around(boxes: impl Iterator<Item = Self>) -> Self {
        Self::of(boxes.flat_map(|bounds| [bounds.min, bounds.max]))
    }

    pub fn grown(self, margin: f64) -> Self {
        Self {
            min: sub(self.min, [margin; 3]),
            max: add(self.max, [margin; 3]),
        }
    }

    pub fn centre(self) -> Vector {
        add(self.min, self.half_size())
    }

    pub fn half_size(self) -> Vector {
        scale(sub(self.max, self.min), 0.5)
    }
}
