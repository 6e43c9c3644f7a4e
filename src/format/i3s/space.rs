//! A layer's coordinates: their reference system and units.

use super::Layer;
use crate::format::crs::Crs;

const US_FOOT: f64 = 1200.0 / 3937.0;

/// The values of `heightUnit`, in metres.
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
    /// By `spatialReference`, or in an early layer by the URL in `store.indexCRS`.
    pub fn crs(&self) -> Crs {
        let reference = &self.spatial_reference;
        let wkt = ["wkt", "wkt2"]
            .iter()
            .find_map(|name| reference[name].as_str());
        let code = |name| {
            let value = &reference[name];
            value.as_u64().or_else(|| value.as_str()?.parse().ok())
        };
        let mut codes: Vec<u64> = ["latestWkid", "wkid"]
            .into_iter()
            .filter_map(code)
            .collect();
        if codes.is_empty() && wkt.is_none() {
            let last = self.store.index_crs.rsplit(['/', ':']).next();
            codes.extend(last.and_then(|code| code.parse::<u64>().ok()));
        }
        Crs::new(&codes, wkt)
    }

    /// Metres in a unit of z, if the layer says.
    pub fn height_unit(&self) -> Option<f64> {
        let stated = &self.height_model_info.height_unit;
        let mut units = HEIGHT_UNITS.into_iter();
        units.find_map(|(name, metres)| stated.eq_ignore_ascii_case(name).then_some(metres))
    }
}
