//! Finds the ground below a node's bounds.

use std::f64::consts::{PI, TAU};

use glam::{DVec3, dvec3};

use crate::format::bounds::Aabb;
use crate::format::earth::{self, unwrap_longitude};
use crate::format::i3s::Node;
use crate::scene::Scene;
use crate::scene::i3s::I3sLayer;

/// A position on a map, with x or the longitude first.
pub type Point = [f64; 2];

const CIRCLE_POINTS: usize = 32;
/// Beyond this angle at the earth's centre (about 300 km), edges are far from straight on a map.
const LARGEST_BOX: f64 = 0.05;
/// A sphere about a centre this deep holds features from a good part of the globe.
const DEEP: f64 = -20_000.0;

/// Returns a convex ring in the layer's CRS, counterclockwise and not closed. Its longitudes may
/// pass 180.
pub fn of_node(layer: &I3sLayer, node: &Node) -> Option<Vec<Point>> {
    let (bounds, is_geographic) = (layer.bounds(node)?, layer.crs().is_geographic);
    let (center, radius) = (bounds.center, bounds.radius);
    let ring = match bounds.oriented {
        Some(it) if !is_geographic => {
            hull(it.corners().map(|to| (it.center + to).truncate().into()))
        }
        None if !is_geographic => {
            circle(|sin, cos| [center[0] + radius * cos, center[1] + radius * sin])
        }
        Some(it) if is_boxlike(it.center, radius) => {
            let origin = earth::to_centered(it.center);
            let ground = it.corners().map(|to| earth::below(origin + to));
            hull(ground.map(|[x, y]| [unwrap_longitude(x, it.center.x), y]))
        }
        _ => cap(center, angle(center, radius)),
    };
    let is_finite = ring.as_flattened().iter().all(|value| value.is_finite());
    (ring.len() >= 3 && is_finite).then_some(ring)
}

/// Turns a ring of longitudes and latitudes into the closed rings that GeoJSON wants. There are two
/// if it crosses the antimeridian.
pub fn split_at_antimeridian(ring: &[Point]) -> Vec<Vec<Point>> {
    let parts = [0.0, -360.0, 360.0].into_iter().filter_map(|shift| {
        let shifted: Vec<_> = ring.iter().map(|[x, y]| [x + shift, *y]).collect();
        let mut part = clip(&clip(&shifted, 1.0), -1.0);
        let [min, max] = extent(&part)?;
        part.push(part[0]);
        (min[0] < max[0]).then_some(part)
    });
    parts.collect()
}

/// Keeps what lies on this side of longitude 180 (`side` 1) or -180 (`side` -1).
fn clip(ring: &[Point], side: f64) -> Vec<Point> {
    let mut kept = Vec::new();
    for (a, b) in ring.iter().zip(ring.iter().cycle().skip(1)) {
        let [a_out, b_out] = [a, b].map(|point| point[0] * side - 180.0);
        if a_out <= 0.0 {
            kept.push(*a);
        }
        if a_out * b_out < 0.0 {
            kept.push([180.0 * side, a[1] + (b[1] - a[1]) * a_out / (a_out - b_out)]);
        }
    }
    kept
}

/// Returns the least and the greatest coordinates of the points that are finite.
pub fn extent(points: &[Point]) -> Option<[Point; 2]> {
    let Aabb { min, max } = Aabb::of(points.iter().map(|&[x, y]| dvec3(x, y, 0.0)))?;
    Some([[min.x, min.y], [max.x, max.y]])
}

fn is_boxlike(center: DVec3, radius: f64) -> bool {
    let angle = angle(center, radius);
    angle < LARGEST_BOX && center[1].abs() + 4.0 * angle.to_degrees() < 90.0
}

/// Returns the angle at the earth's centre between the middle of a sphere's ground and its edge.
fn angle(center: DVec3, radius: f64) -> f64 {
    let (surface, distance) = (earth::RADIUS, (earth::RADIUS + center[2]).abs());
    if center[2] < DEEP && radius > -center[2] {
        let cos =
            (surface.powi(2) + distance.powi(2) - radius.powi(2)) / (2.0 * surface * distance);
        return cos.clamp(-1.0, 1.0).acos();
    }
    if radius < distance {
        (radius / distance).asin()
    } else {
        PI
    }
}

/// Returns a circle on the globe, or its whole band of latitudes if it holds a pole.
fn cap(center: DVec3, angle: f64) -> Vec<Point> {
    let (longitude, latitude) = (center.x, center.y);
    let (south, north) = (latitude - angle.to_degrees(), latitude + angle.to_degrees());
    if south <= -90.0 || north >= 90.0 {
        let (south, north) = (south.max(-90.0), north.min(90.0));
        return vec![
            [-180.0, south],
            [180.0, south],
            [180.0, north],
            [-180.0, north],
        ];
    }
    let (sin_lat, cos_lat) = latitude.to_radians().sin_cos();
    let (sin_angle, cos_angle) = angle.sin_cos();
    circle(|northward, eastward| {
        let sin_end = sin_lat * cos_angle + cos_lat * sin_angle * northward;
        let turn =
            (eastward * sin_angle).atan2(cos_lat * cos_angle - sin_lat * sin_angle * northward);
        [longitude + turn.to_degrees(), sin_end.asin().to_degrees()]
    })
}

fn circle(at: impl Fn(f64, f64) -> Point) -> Vec<Point> {
    let turns = (0..CIRCLE_POINTS).map(|step| TAU * step as f64 / CIRCLE_POINTS as f64);
    turns.map(|turn| at(turn.sin(), turn.cos())).collect()
}

/// Finds the convex hull by Andrew's monotone chain.
fn hull(mut points: [Point; 8]) -> Vec<Point> {
    points.sort_by(|a, b| a[0].total_cmp(&b[0]).then(a[1].total_cmp(&b[1])));
    let mut ring = Vec::new();
    for _lower_then_upper in 0..2 {
        let mut chain: Vec<Point> = Vec::new();
        for &[x, y] in &points {
            while let [.., a, b] = chain[..]
                && (b[0] - a[0]) * (y - a[1]) <= (b[1] - a[1]) * (x - a[0])
            {
                chain.pop();
            }
            chain.push([x, y]);
        }
        chain.pop();
        ring.extend(chain);
        points.reverse();
    }
    ring
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ring_is_cut_at_the_antimeridian() {
        let ring = [[179.0, 0.0], [181.0, 0.0], [179.0, 2.0]];
        let west = vec![
            [179.0, 0.0],
            [180.0, 0.0],
            [180.0, 1.0],
            [179.0, 2.0],
            [179.0, 0.0],
        ];
        let east = vec![[-180.0, 0.0], [-179.0, 0.0], [-180.0, 1.0], [-180.0, 0.0]];
        assert_eq!(split_at_antimeridian(&ring), [west, east]);
        assert_eq!(
            split_at_antimeridian(&cap(dvec3(9.0, 89.0, 0.0), 0.1)).len(),
            1
        );
    }
}
