//! The little arithmetic in three dimensions that meshes need.

pub type Vector = [f64; 3];

pub fn add(a: Vector, b: Vector) -> Vector {
    [a[0] + b[0], a[1] + b[1], a[2] + b[2]]
}

pub fn sub(a: Vector, b: Vector) -> Vector {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

pub fn scale(a: Vector, factor: f64) -> Vector {
    a.map(|value| value * factor)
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

/// As long as twice the triangle's area.
pub fn face_normal(corners: [[f32; 3]; 3]) -> Vector {
    let [a, b, c] = corners.map(|corner| corner.map(f64::from));
    cross(sub(b, a), sub(c, a))
}

pub fn length(a: Vector) -> f64 {
    dot(a, a).sqrt()
}

/// `None` if it has no direction.
pub fn unit(a: Vector) -> Option<Vector> {
    let length = length(a);
    length.is_normal().then(|| scale(a, 1.0 / length))
}

/// The least and the greatest of each coordinate, over the points that are finite.
pub fn bounds<const N: usize>(points: impl IntoIterator<Item = [f64; N]>) -> Option<[[f64; N]; 2]> {
    let finite = |point: &[f64; N]| point.iter().all(|value| value.is_finite());
    let boxes = points
        .into_iter()
        .filter(finite)
        .map(|point| [point, point]);
    boxes.reduce(|[min, max], [point, _]| {
        [
            std::array::from_fn(|axis| min[axis].min(point[axis])),
            std::array::from_fn(|axis| max[axis].max(point[axis])),
        ]
    })
}
