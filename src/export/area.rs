//! An area of longitudes and latitudes, and what lies in it.

use std::fmt;
use std::str::FromStr;

use glam::{DVec2, DVec3, dvec2};

use crate::format::bounds::Aabb;
use crate::format::crs::Crs;
use crate::format::earth::unwrap_longitude;

/// A rectangle in degrees of WGS 84, edges included. If it crosses the antimeridian, its
/// longitudes go on past 180.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Area {
    min: DVec2,
    max: DVec2,
}

const EARTH: Area = Area {
    min: dvec2(-180.0, -90.0),
    max: dvec2(180.0, 90.0),
};
/// The edges of a projected box bend between the points that are converted, by less than this
/// share of its size.
const BENDING: f64 = 0.01;

impl FromStr for Area {
    type Err = String;

    /// Takes `W,S,E,N`. A west that is greater than the east crosses the antimeridian.
    fn from_str(text: &str) -> Result<Self, String> {
        let numbers = text.split(',').map(|number| number.trim().parse::<f64>());
        let numbers = numbers.collect::<Result<Vec<_>, _>>().unwrap_or_default();
        let [west, south, east, north] = numbers[..] else {
            return Err("expected four numbers: west,south,east,north".into());
        };
        let is_on_earth = |x: f64, y: f64| x.abs() <= 180.0 && y.abs() <= 90.0;
        if !is_on_earth(west, south) || !is_on_earth(east, north) {
            let ranges = "longitudes run from -180 to 180, and latitudes from -90 to 90";
            return Err(format!("expected degrees of WGS 84: {ranges}"));
        }
        if south > north {
            return Err(
                "the south is north of the north; the order is west,south,east,north".into(),
            );
        }
        Ok(Self {
            min: dvec2(west, south),
            max: dvec2(if east < west { east + 360.0 } else { east }, north),
        })
    }
}

impl fmt::Display for Area {
    /// Writes what `--bbox` takes, to about a decimetre.
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let [west, east] = [self.min.x, self.max.x].map(|x| match x {
            -180.0..=180.0 => x,
            _ => unwrap_longitude(x, 0.0),
        });
        let edges = [west, self.min.y, east, self.max.y];
        out.write_str(
            &edges
                .map(|it| ((it * 1e6).round() / 1e6).to_string())
                .join(","),
        )
    }
}

impl Area {
    /// Converts the corners of a box in `crs`, the middles of its edges and its centre, and returns
    /// the area around those.
    pub fn of(crs: &Crs, bounds: Aabb) -> Option<Self> {
        let (center, half) = (bounds.center().truncate(), bounds.half_size().truncate());
        let middle = DVec2::from(crs.to_wgs84(center.into())?);
        let (mut min, mut max) = (middle, middle);
        for step in [0, 1, 2, 3, 5, 6, 7, 8] {
            let along = dvec2(f64::from(step % 3 - 1), f64::from(step / 3 - 1)) * half;
            let [x, y] = crs.to_wgs84((center + along).into())?;
            let near = middle.x + if crs.is_geographic { along.x } else { 0.0 };
            let at = dvec2(unwrap_longitude(x, near), y);
            (min, max) = (min.min(at), max.max(at));
        }
        // A projected box that spans so many meridians may hold a pole.
        (crs.is_geographic || max.x - min.x < 180.0).then_some(Self { min, max })
    }

    /// Returns an area that surely holds a box in `crs`, and `metres` more on each side.
    pub fn around(crs: &Crs, bounds: Aabb, metres: f64) -> Self {
        Self::of(crs, bounds).map_or(EARTH, |Self { min, max }| {
            let shrinkage = min.y.abs().max(max.y.abs()).to_radians().cos().max(0.01);
            let margin = dvec2(1.0 / shrinkage, 1.0) * metres / 110_000.0 + (max - min) * BENDING;
            let (min, max) = (min - margin, max + margin);
            Self { min, max }
        })
    }

    pub fn union(self, other: Self) -> Self {
        let other = other.near(&self);
        let (min, max) = (self.min.min(other.min), self.max.max(other.max));
        Self { min, max }
    }

    fn middle(&self) -> f64 {
        self.min.x.midpoint(self.max.x)
    }

    /// Returns the same area, named by the longitudes that are nearest to another's.
    fn near(&self, other: &Self) -> Self {
        let shift = unwrap_longitude(self.middle(), other.middle()) - self.middle();
        let turns = dvec2(360.0 * (shift / 360.0).round(), 0.0);
        let (min, max) = (self.min + turns, self.max + turns);
        Self { min, max }
    }

    pub fn overlaps(&self, other: &Self) -> bool {
        let other = other.near(self);
        other.min.cmple(self.max).all() && other.max.cmpge(self.min).all()
    }

    pub fn holds(&self, other: &Self) -> bool {
        let other = other.near(self);
        other.min.cmpge(self.min).all() && other.max.cmple(self.max).all()
    }

    /// Says whether a point, a line or a triangle in `crs` has any point in the area.
    pub fn touches(&self, crs: &Crs, element: &[DVec3]) -> bool {
        let (mut corners, mut near) = ([DVec2::ZERO; 3], self.middle());
        for (corner, at) in corners.iter_mut().zip(element) {
            let Some([x, y]) = crs.to_wgs84([at.x, at.y]) else {
                return false;
            };
            near = unwrap_longitude(x, near);
            *corner = dvec2(near, y);
        }
        let (corners, Self { min, max }) = (&corners[..element.len()], *self);
        let own = [min, max, dvec2(min.x, max.y), dvec2(max.x, min.y)];
        // Two convex shapes are apart only if they are so along the normal of an edge.
        let edges = (0..corners.len()).map(|at| corners[at] - corners[(at + 1) % corners.len()]);
        let span = |points: &[DVec2], axis: DVec2| {
            let along = points.iter().map(|point| axis.dot(*point - min));
            along.fold((f64::MAX, f64::MIN), |(low, high), it| {
                (low.min(it), high.max(it))
            })
        };
        edges.map(DVec2::perp).chain(DVec2::AXES).all(|axis| {
            let (a, b) = (span(corners, axis), span(&own, axis));
            a.0 <= b.1 && b.0 <= a.1
        })
    }

    /// Says for each of many points in `crs` whether it is in the area.
    pub fn select(&self, crs: &Crs, points: &[DVec3]) -> Vec<bool> {
        // Datum shifts differ by a few metres where their regions meet.
        match Aabb::of(points.iter().copied()).map(|bounds| Self::around(crs, bounds, 10.0)) {
            Some(all) if self.holds(&all) => vec![true; points.len()],
            Some(all) if !self.overlaps(&all) => vec![false; points.len()],
            _ => (points.chunks(1).map(|point| self.touches(crs, point))).collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use glam::dvec3;
    use proptest::prelude::*;

    use super::*;

    fn touches(area: &str, corners: &[[f64; 2]]) -> bool {
        let element = Vec::from_iter(corners.iter().map(|&[x, y]| dvec3(x, y, 0.0)));
        (area.parse::<Area>().unwrap()).touches(&Crs::new(&[4326], None), &element)
    }

    #[test]
    fn a_triangle_touches_by_its_surface_and_not_by_its_box() {
        assert!(touches("1,1,2,2", &[[0.0, 0.0], [9.0, 0.0], [0.0, 9.0]]));
        assert!(!touches("6,6,7,7", &[[0.0, 0.0], [9.0, 0.0], [0.0, 9.0]]));
        assert!(touches("4,4,5,5", &[[9.0, 0.0], [0.0, 9.0]]));
        assert!(touches("-2,-2,-1,-1", &[[-1.0, -2.0]]));
    }

    #[test]
    fn an_area_may_cross_the_antimeridian() {
        let found =
            [179.5, -179.5, 180.5, 0.0, 178.0].map(|x| touches("179,0,-179,1", &[[x, 0.5]]));
        assert_eq!(found, [true, true, true, false, false]);
        let area: Area = "179,0,-179,1".parse().unwrap();
        assert_eq!(area.to_string(), "179,0,-179,1");
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(64))]

        #[test]
        fn the_area_around_a_projected_box_holds_all_of_it(
            corner in (2e5..8e5, 1e6..8e6), size in 1.0..5e5, at in (0.0..1.0, 0.0..1.0),
        ) {
            let (crs, min) = (Crs::new(&[25832], None), dvec3(corner.0, corner.1, 0.0));
            let area = Area::around(&crs, Aabb { min, max: min + size }, 0.0);
            for [x, y] in [[at.0, at.1], [at.0, 1.0], [at.0, 0.0]] {
                prop_assert!(area.touches(&crs, &[min + dvec3(x, y, 0.0) * size]));
            }
        }
    }
}
