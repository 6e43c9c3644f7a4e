//! Points and directions in metres: east, north, up.

use std::array;

pub type Vector = [f64; 3];

pub fn add(a: Vector, b: Vector) -> Vector {
    [a[0] + b[0], a[1] + b[1], a[2] + b[2]]
}

pub fn sub(a: Vector, b: Vector) -> Vector {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

pub fn scale(a: Vector, by: f64) -> Vector {
    [a[0] * by, a[1] * by, a[2] * by]
}

pub fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

pub fn cross(a: Vector, b: Vector) -> Vector {
    [
        a[1] * b[2] - a[2] * b[1],
        a[2] * b[0] - a[0] * b[2],
        a[0] * b[1] - a[1] * b[0],
    ]
}

pub fn length(a: Vector) -> f64 {
    dot(a, a).sqrt()
}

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
        let (mut min, mut max) = ([f64::INFINITY; 3], [f64::NEG_INFINITY; 3]);
        for point in points {
            for axis in 0..3 {
                min[axis] = min[axis].min(point[axis]);
                max[axis] = max[axis].max(point[axis]);
            }
        }
        Self { min, max }
    }

    pub fn grown(self, margin: f64) -> Self {
        Self {
            min: sub(self.min, [margin; 3]),
            max: add(self.max, [margin; 3]),
        }
    }

    pub fn centre(self) -> Vector {
        array::from_fn(|axis| self.min[axis].midpoint(self.max[axis]))
    }

    pub fn half_size(self) -> Vector {
        scale(sub(self.max, self.min), 0.5)
    }
}
