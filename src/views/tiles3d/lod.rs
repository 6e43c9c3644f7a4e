//! Turns a node's level of detail into a geometric error.

use std::f64::consts::PI;

use crate::scene::{Lod, Metric};

/// A tile with this error in metres is refined from any distance at which the earth can be seen.
pub const ALWAYS_REFINED: f64 = 1e7;
/// Clients refine a tile whose error covers more than this many pixels.
const PIXELS: f64 = 16.0;
/// At this many metres, a metre covers those pixels on a screen of 1080 rows that spans 60 degrees.
const DISTANCE: f64 = 58.0;
/// A point cloud is refined when its points are this many pixels apart.
const POINT_SPACING: f64 = 3.0;

/// Returns the error at which a client refines a node when its own format says to. `size` is its
/// radius or longest half-size in metres, which is what CesiumJS takes for I3S.
pub fn geometric_error(lod: Option<Lod>, size: f64, points: Option<u64>) -> f64 {
    let error = lod.filter(|it| it.threshold > 0.0).and_then(|lod| {
        let threshold = lod.threshold;
        Some(match lod.metric? {
            Metric::ScreenDiameter => PIXELS * 2.0 * size / threshold,
            Metric::ScreenArea => PIXELS * size / (threshold / PI).sqrt(),
            Metric::ScreenRadius => PIXELS * size / threshold,
            Metric::PixelSize => PIXELS * threshold,
            Metric::Distance => threshold / DISTANCE,
            Metric::PointArea => PIXELS / POINT_SPACING * (threshold / points? as f64).sqrt(),
            Metric::GeometricError => threshold,
        })
    });
    // An error of 0 would hide the children for good.
    (error.filter(|error| *error > 0.0)).map_or(ALWAYS_REFINED, |it| it.min(ALWAYS_REFINED))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_diameter_a_radius_and_an_area_of_one_circle_give_one_error() {
        let error =
            |metric, threshold| geometric_error(Some(Lod { metric, threshold }), 50.0, None);
        assert_eq!(error(Some(Metric::ScreenDiameter), 200.0), 8.0);
        assert_eq!(error(Some(Metric::ScreenRadius), 100.0), 8.0);
        assert!((error(Some(Metric::ScreenArea), PI * 1e4) - 8.0).abs() < 1e-9);
        assert_eq!(error(Some(Metric::ScreenArea), 0.0), ALWAYS_REFINED);
        assert_eq!(error(None, 200.0), ALWAYS_REFINED);
    }
}
