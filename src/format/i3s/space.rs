//! This file finds a layer's reference system and units.

use super::Layer;
use crate::format::crs::{Crs, VerticalCrs};
use crate::format::{Error, Result};

const US_FOOT: f64 = 1200.0 / 3937.0;

/// Each value of `heightUnit` has its length in metres.
const HEIGHT_UNITS: [(&str, f64); 21] = [
    ("meter", 1.0),
    ("foot", 0.3048),
    ("us-foot", US_FOOT),
    ("us-inch", US_FOOT / 12.0),
    ("us-yard", US_FOOT * 3.0),
    ("us-mile", US_FOOT * 5280.0),
    ("millimeter", 0.001),
    ("centimeter", 0.01),
    ("decimeter", 0.1),
    ("kilometer", 1000.0),
    ("clarke-foot", 0.304_797_265_4),
    ("clarke-yard", 0.914_391_796_2),
    ("clarke-link", 0.201_166_195_164),
    ("sears-foot", 0.304_799_471_5),
    ("sears-yard", 0.914_398_414_6),
    ("sears-chain", 20.116_765_121_6),
    ("sears-1922-truncated-chain", 20.116_756),
    ("benoit-1895-b-chain", 20.116_782_494_4),
    ("indian-yard", 0.914_398_530_7),
    ("indian-1937-yard", 0.914_395_23),
    ("gold-coast-foot", 0.304_799_710_2),
];

impl Layer {
    /// Finds the system by `spatialReference`, or in an early layer by the URL in `store.indexCRS`.
    pub fn crs(&self) -> Crs {
        let reference = &self.spatial_reference;
        let wkt = ["wkt", "wkt2"]
            .iter()
            .find_map(|name| reference[name].as_str());
        let mut codes = self.codes(["latestWkid", "wkid"]);
        if codes.is_empty() && wkt.is_none() {
            let last = self.store.index_crs.rsplit(['/', ':']).next();
            codes.extend(last.and_then(|code| code.parse::<u64>().ok()));
        }
        Crs::new(&codes, wkt)
    }

    /// Returns the vertical system, in the layer's unit of z. It is found by its code, by its name
    /// in the WKT of `crs`, or by `heightModelInfo.vertCRS`. An error names one that is stated but
    /// unknown.
    pub fn vertical_crs(&self, crs: &Crs) -> Result<Option<VerticalCrs>> {
        let (codes, heights) = (
            self.codes(["latestVcsWkid", "vcsWkid"]),
            &self.height_model_info,
        );
        let is_ellipsoidal = heights.height_model.eq_ignore_ascii_case("ellipsoidal");
        let by_model = || {
            let named = VerticalCrs::from_name(&heights.vertical_crs);
            named.filter(|named| named.is_ellipsoidal() == is_ellipsoidal)
        };
        let found = (codes.iter().copied().find_map(VerticalCrs::from_code))
            .or_else(|| VerticalCrs::from_name(crs.vertical_name()?))
            .or_else(by_model);
        match (found, codes.first()) {
            (None, Some(code)) => Err(Error::new(format!("the vertical CRS {code} is not known"))),
            (found, _) => Ok(match self.height_unit() {
                Some(metres) => found.map(|found| found.in_unit(metres)),
                None => found,
            }),
        }
    }

    /// Returns the codes that `spatialReference` gives under these names, as numbers or as text.
    fn codes(&self, names: [&str; 2]) -> Vec<u64> {
        let values = names.map(|name| &self.spatial_reference[name]).into_iter();
        let codes = values.filter_map(|code| code.as_u64().or_else(|| code.as_str()?.parse().ok()));
        codes.collect()
    }

    /// Returns the metres in a unit of z, if the layer says.
    pub fn height_unit(&self) -> Option<f64> {
        metres_in(&self.height_model_info.height_unit)
    }

    /// Returns whether heights are above sea level and not the ellipsoid, if the layer says.
    pub fn heights_follow_gravity(&self, crs: &Crs) -> Option<bool> {
        match &*self.height_model_info.height_model.to_ascii_lowercase() {
            "gravity_related_height" | "orthometric" => Some(true),
            "ellipsoidal" => Some(false),
            _ => Some(!self.vertical_crs(crs).ok()??.is_ellipsoidal()),
        }
    }

    /// Returns the mode of `elevationInfo`, if it measures heights from the ground.
    pub fn ground_mode(&self) -> Option<&'static str> {
        let stated = self.elevation_info["mode"].as_str()?;
        let mut modes = ["onTheGround", "relativeToGround", "relativeToScene"].into_iter();
        modes.find(|mode| mode.eq_ignore_ascii_case(stated))
    }

    /// Returns the metres that `elevationInfo` adds to every height.
    pub fn height_offset(&self) -> Result<f64> {
        let stated = &self.elevation_info["offset"];
        let offset = stated
            .as_f64()
            .or_else(|| stated.as_str()?.trim().parse().ok());
        let Some(offset) = offset.filter(|offset| offset.is_normal()) else {
            return Ok(0.0);
        };
        let unit = self.elevation_info["unit"].as_str().unwrap_or("meter");
        // Web scenes name the same units in the plural.
        let singular = unit
            .to_ascii_lowercase()
            .replace("feet", "foot")
            .replace("inches", "inch");
        let metres = metres_in(singular.trim_end_matches('s'));
        Ok(offset * metres.ok_or_else(|| Error::new(format!("its unit {unit:?} is not known")))?)
    }
}

fn metres_in(unit: &str) -> Option<f64> {
    let mut units = HEIGHT_UNITS.into_iter();
    units.find_map(|(name, metres)| unit.eq_ignore_ascii_case(name).then_some(metres))
}
