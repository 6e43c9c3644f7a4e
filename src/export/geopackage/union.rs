//! Finds the ground that some triangles cover, as valid polygons.

use glam::{DVec2, DVec3, dvec2};
use i_overlay::core::fill_rule::FillRule;
use i_overlay::core::overlay::IntOverlayOptions;
use i_overlay::core::simplify::Simplify;
use i_overlay::i_float::int::point::IntPoint;

use crate::format::bounds::Aabb;

/// The union is made on a grid of about a millimetre. Its steps are powers of two, so that its
/// points are exact as doubles, and what is valid on the grid stays valid.
const LENGTH_STEP: f64 = 1.0 / (1 << 10) as f64;
const DEGREE_STEP: f64 = 1.0 / (1 << 27) as f64;
const MOST_STEPS: f64 = (1 << 28) as f64;
/// A ring that is fewer steps wide than this is a wall, or a crack between two faces.
const SLIVER_STEPS: f64 = 2.0;
const TRIANGLES_AT_ONCE: usize = 48;

/// Returns each polygon as an outer ring and its holes. Walls alone cover no ground.
pub fn of_triangles(corners: &[DVec3], bounds: Aabb, is_geographic: bool) -> Vec<Vec<Vec<DVec2>>> {
    let size = (bounds.max - bounds.min).truncate().max_element();
    if !size.is_finite() {
        return Vec::new();
    }
    let mut step = if is_geographic {
        DEGREE_STEP
    } else {
        LENGTH_STEP
    };
    while size / step > MOST_STEPS {
        step *= 2.0;
    }
    let origin = (bounds.min.truncate() / step).round();
    let snap = |corner: DVec3| (corner.truncate() / step).round() - origin;
    let mut triangles = Vec::new();
    for corners in corners.as_chunks::<3>().0 {
        let [a, b, c] = corners.map(snap);
        let ring = match (b - a).perp_dot(c - a) {
            area if area > 0.0 => [a, b, c],
            area if area < 0.0 => [a, c, b],
            _ => continue,
        };
        let mut ring = ring.map(|it| [it.x as i32, it.y as i32]);
        let first = (0..3).min_by_key(|&at| ring[at]).unwrap_or(0);
        ring.rotate_left(first);
        triangles.push(ring);
    }
    // This puts neighbours together, and drops floors and ceilings that lie over one another.
    triangles.sort_unstable();
    triangles.dedup();
    let shapes = unite(&triangles, IntOverlayOptions::ogc());
    let polygons = shapes.into_iter().filter_map(|rings| {
        let on_grid = |ring: Vec<IntPoint>| {
            let ring = Vec::from_iter(ring.iter().map(|it| dvec2(it.x.into(), it.y.into())));
            (!is_sliver(&ring)).then(|| ring.iter().map(|&at| (at + origin) * step).collect())
        };
        let mut rings = rings.into_iter().map(on_grid);
        let outer = rings.next()??;
        Some([outer].into_iter().chain(rings.flatten()).collect())
    });
    polygons.collect()
}

/// The edges of a whole building cross one another millions of times. Uniting each half first
/// removes nearly all of them before they meet.
fn unite(triangles: &[[[i32; 2]; 3]], options: IntOverlayOptions<u64>) -> Vec<Vec<Vec<IntPoint>>> {
    let rings: Vec<Vec<IntPoint>> = if triangles.len() <= TRIANGLES_AT_ONCE {
        let ring = |corners: &[[i32; 2]; 3]| corners.map(|[x, y]| IntPoint::new(x, y)).into();
        triangles.iter().map(ring).collect()
    } else {
        let halves = triangles.chunks(triangles.len().div_ceil(2));
        halves
            .flat_map(|half| unite(half, IntOverlayOptions::default()))
            .flatten()
            .collect()
    };
    rings.simplify(FillRule::NonZero, options)
}

fn is_sliver(ring: &[DVec2]) -> bool {
    let edges = || ring.iter().zip(ring.iter().cycle().skip(1));
    let twice_area: f64 = edges()
        .map(|(&a, &b)| (a - ring[0]).perp_dot(b - ring[0]))
        .sum();
    let length: f64 = edges().map(|(a, b)| a.distance(*b)).sum();
    twice_area.abs() < SLIVER_STEPS * length
}

#[cfg(test)]
mod tests {
    use glam::dvec3;

    use super::*;

    fn union(rectangles: &[[f64; 4]]) -> Vec<Vec<usize>> {
        let corners = rectangles.iter().flat_map(|&[w, s, e, n]| {
            [[w, s], [e, s], [e, n], [w, s], [w, n], [e, n]].map(|[x, y]| dvec3(x, y, 0.0))
        });
        let corners = Vec::from_iter(corners);
        let polygons = of_triangles(&corners, Aabb::of(corners.clone()).unwrap(), false);
        (polygons
            .iter()
            .map(|rings| rings.iter().map(Vec::len).collect()))
        .collect()
    }

    #[test]
    fn a_courtyard_is_a_hole_and_a_crack_or_a_wall_is_nothing() {
        let ring = |gap: f64| {
            [
                [0., 0., 9., 1.],
                [0., 8., 9., 9.],
                [0., 0., 1., 9.],
                [1. + gap, 0., 9., 9.],
            ]
        };
        assert_eq!(union(&ring(7.0)), [[4, 4]]);
        assert_eq!(union(&ring(0.001)), [[4]]);
        assert!(union(&[[0.0, 0.0, 9.0, 0.001]]).is_empty());
    }
}
