//! This file finds vertical reference systems, and joins them with a horizontal one.

use super::{Crs, registry, wkt};

/// This is a vertical system that the registry knows.
pub struct VerticalCrs {
    wkt: String,
}

impl VerticalCrs {
    /// Finds it by its EPSG or Esri code, which may also be that of a compound system.
    pub fn from_code(code: u64) -> Option<Self> {
        let wkt = wkt::vertical(&registry::wkt(code)?)?.to_owned();
        Some(Self { wkt })
    }

    /// Finds it by the name that EPSG or Esri gives it, such as `EGM96_Geoid`.
    pub fn from_name(name: &str) -> Option<Self> {
        Self::from_code(registry::vertical_code(name)?)
    }

    /// Tells heights above the ellipsoid from those that follow gravity.
    pub fn is_ellipsoidal(&self) -> bool {
        self.wkt.contains("\",2002")
    }

    /// Returns the same datum with heights in a unit of this many metres. The result has no code of
    /// its own if the unit differs, since readers would then trust the code over the unit.
    pub fn in_unit(self, metres: f64) -> Self {
        let differs =
            wkt::last_unit(&self.wkt).is_some_and(|own| (own / metres - 1.0).abs() > 1e-9);
        let part = |keyword| wkt::element(&self.wkt, &[keyword]);
        let (true, Some(datum), Some(axis)) = (differs, part("VERT_DATUM"), part("AXIS")) else {
            return self;
        };
        let unit = match metres {
            1.0 => "metre",
            0.3048 => "foot",
            _ if metres == 1200.0 / 3937.0 => "US survey foot",
            _ => "unknown",
        };
        let name = wkt::name(datum);
        let wkt = format!("VERT_CS[\"{name} ({unit})\",{datum},UNIT[\"{unit}\",{metres}],{axis}]");
        Self { wkt }
    }
}

impl Crs {
    /// Returns its WKT without any vertical system.
    pub fn horizontal_wkt(&self) -> Option<&str> {
        self.wkt.as_deref().map(wkt::horizontal)
    }

    /// Returns the name of the vertical system in its WKT, if it has one.
    pub fn vertical_name(&self) -> Option<&str> {
        wkt::vertical(self.wkt.as_deref()?).map(wkt::name)
    }

    /// Returns the WKT of this system joined with a vertical one. WKT 2 cannot hold the registry's
    /// WKT 1, so it gives `None`.
    pub fn compound_wkt(&self, vertical: &VerticalCrs) -> Option<String> {
        let (horizontal, vertical) = (wkt::horizontal(self.wkt.as_deref()?), &vertical.wkt);
        let [first, second] = [horizontal, vertical].map(wkt::name);
        let is_wkt1 = horizontal.starts_with("GEOGCS") || horizontal.starts_with("PROJCS");
        is_wkt1.then(|| format!("COMPD_CS[\"{first} + {second}\",{horizontal},{vertical}]"))
    }
}
