//! This folder finds the units of coordinate reference systems, and converts positions to WGS 84.
//!
//! Every system is read from WKT. A code is first turned into WKT by the [`registry`]. proj4rs
//! undoes the projection, and the [`datum`] is then shifted as the registry says for that place.
//! A system that cannot be converted says why, and is never guessed at.

mod datum;
mod registry;
mod vertical;
mod wkt;

use proj4rs::Proj;
use proj4wkt::builder::Node;

use super::{Error, Result};
pub use datum::Wgs84;
use datum::{Datum, transform};
pub use vertical::VerticalCrs;

/// WKT may have at most this many brackets, since its parser recurses.
const WKT_BRACKETS: usize = 200;

/// A `Crs` is the horizontal reference system of a layer.
pub struct Crs {
    /// This says whether x and y are longitude and latitude.
    pub is_geographic: bool,
    /// This is the metres in a unit of x and y, if that is known. It has no meaning in a geographic
    /// system.
    pub unit: Option<f64>,
    /// This is the WKT of its code, or else the WKT that the layer states.
    pub wkt: Option<String>,
    is_web_mercator: bool,
    conversion: Result<Conversion>,
}

/// A conversion holds the steps from a system's x and y to WGS 84.
struct Conversion {
    /// These are the system, and plain longitudes and latitudes; `None` if x and y are those
    /// already.
    projection: Option<Box<[Proj; 2]>>,
    /// This is the factor from x and y to what the first step takes: radians, degrees or map units.
    scale: f64,
    datum: Datum,
}

impl Crs {
    /// Takes the first EPSG or Esri code that is known, or else the WKT.
    pub fn new(codes: &[u64], stated_wkt: Option<&str>) -> Self {
        let known = codes.iter().find_map(|&code| registry::wkt(code));
        let wkt = known.or(stated_wkt.map(str::to_owned));
        let horizontal = wkt.as_deref().map(wkt::horizontal);
        let conversion = match (horizontal, codes.first()) {
            (Some(horizontal), _) => Conversion::new(horizontal),
            (None, Some(code)) => Err(Error::new(format!("the CRS {code} is not known"))),
            (None, None) => Err(Error::new("no CRS is stated")),
        };
        // EPSG and Esri number most geographic systems in these ranges.
        let is_geographic = |code| matches!(code, 4000..5000 | 37_000..38_000 | 104_000..105_000);
        let web_mercator = ["Auxiliary_Sphere", "Pseudo-Mercator", "+nadgrids=@null"];
        Self {
            is_geographic: match horizontal {
                Some(horizontal) => wkt::is_geographic(horizontal),
                None => codes.iter().copied().any(is_geographic),
            },
            unit: horizontal.and_then(wkt::last_unit),
            is_web_mercator: horizontal.is_some_and(|text| {
                text.contains("Mercator") && web_mercator.iter().any(|mark| text.contains(mark))
            }),
            conversion,
            wkt,
        }
    }

    /// Returns the metres on the ground in a metre of the map. Only Web Mercator's are far from 1.
    pub fn ground_scale(&self, at: [f64; 2]) -> f64 {
        let latitude = self.to_wgs84(at).filter(|_| self.is_web_mercator);
        latitude.map_or(1.0, |[_, latitude]| latitude.to_radians().cos())
    }

    /// Says why no position at all can be converted to WGS 84, if that is so.
    pub fn obstacle(&self) -> Option<&Error> {
        self.conversion.as_ref().err()
    }

    /// Converts x and y to WGS 84, or says why that cannot be done at this place.
    pub fn locate(&self, at: [f64; 2]) -> Result<Wgs84> {
        let conversion = self.conversion.as_ref().map_err(Error::clone)?;
        let scaled = at.map(|value| value * conversion.scale);
        let degrees = match conversion.projection.as_deref() {
            Some([from, to]) => transform(from, to, scaled),
            None => Some(scaled),
        };
        let degrees = degrees.filter(|[x, y]| x.is_finite() && y.abs() <= 90.0);
        let degrees = degrees.ok_or_else(|| Error::new("a position is not on the earth"))?;
        conversion.datum.to_wgs84(degrees)
    }

    /// Returns the longitude and latitude that [`Crs::locate`] finds.
    pub fn to_wgs84(&self, at: [f64; 2]) -> Option<[f64; 2]> {
        Some(self.locate(at).ok()?.degrees)
    }
}

impl Conversion {
    fn new(wkt: &str) -> Result<Self> {
        if wkt.matches(['[', '(']).count() > WKT_BRACKETS {
            return Err(Error::new("the CRS's WKT is too long"));
        }
        let unsupported = || Error::new("the CRS's WKT is not supported");
        let parsed = proj4wkt::Builder.parse(wkt).map_err(|_| unsupported())?;
        let (geographic, method) = match &parsed {
            Node::GEOGCRS(system) => (system, None),
            Node::PROJCRS(system) => (&system.geogcs, Some(system.projection.method.name)),
            Node::GEOCCRS(_) => return Err(Error::new("the CRS is geocentric")),
            _ => return Err(unsupported()),
        };
        let (stated, ellipsoid) = (&geographic.datum, &geographic.datum.ellipsoid);
        let number = |text: &str| text.parse::<f64>().map_err(|_| unsupported());
        let metres = ellipsoid.unit.as_ref().map_or(1.0, |unit| unit.factor);
        let shape = [number(ellipsoid.a)? * metres, number(ellipsoid.rf)?];
        let datum = Datum::new(stated.name, wkt::name(wkt), shape, &stated.to_wgs84)?;

        let definition = definition(wkt, &parsed);
        let radians = geographic.unit.as_ref().map(|unit| unit.factor);
        let radians = radians.unwrap_or(1_f64.to_radians());
        let is_plain = method.is_none()
            && (radians.to_degrees() - 1.0).abs() < 1e-9
            && definition.as_ref().is_some_and(|d| !d.contains("+pm="));
        if is_plain {
            return Ok(Self {
                projection: None,
                scale: 1.0,
                datum,
            });
        }
        // The target names no datum, so proj4rs shifts none.
        let projection = definition.and_then(|definition| {
            let from = Proj::from_proj_string(&definition).ok()?;
            let to = Proj::from_proj_string("+proj=longlat +ellps=WGS84").ok()?;
            from.has_inverse().then(|| Box::new([from, to]))
        });
        match (projection, method) {
            (None, Some(method)) => Err(Error::new(format!(
                "the projection {method:?} is not supported"
            ))),
            (None, None) => Err(unsupported()),
            (projection, _) => Ok(Self {
                projection,
                scale: method.map_or(radians, |_| 1.0),
                datum,
            }),
        }
    }
}

/// Returns the PROJ string of a system, with corrections where proj4wkt reads it otherwise than
/// PROJ.
fn definition(wkt: &str, parsed: &Node) -> Option<String> {
    let definition = proj4wkt::wkt_to_projstring(wkt).ok();
    let Node::PROJCRS(system) = parsed else {
        return definition;
    };
    let parameter = |name| system.projection.parameters.iter().find(|p| p.name == name);
    let scale = parameter("Standard_Parallel_2").and(parameter("Scale_Factor"));
    match (system.projection.method.name, system.proj4_extension, scale) {
        // Only this extension tells GDAL's Web Mercator from the ellipsoidal Mercator.
        (_, Some(extension), _) if extension.contains("@null") => Some(extension.to_owned()),
        // Programs disagree by kilometres on which sphere or ellipsoid these use.
        ("Miller_Cylindrical" | "Orthographic", ..) => None,
        ("Lambert_Conformal_Conic", _, Some(scale)) => {
            Some(format!("{} +k_0={}", definition?, scale.value))
        }
        _ => definition,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn geographic(datum: &str, more: &str) -> Crs {
        let spheroid = r#"SPHEROID["GRS_1980",6378137.0,298.257222101]"#;
        let rest = r#"PRIMEM["Greenwich",0.0],UNIT["Degree",0.0174532925199433]"#;
        let wkt = format!(r#"GEOGCS["any",DATUM["{datum}",{spheroid}{more}],{rest}]"#);
        Crs::new(&[], Some(&wkt))
    }

    #[test]
    fn what_cannot_be_converted_says_why() {
        let local = r#"LOCAL_CS["site",UNIT["Foot",0.3048]]"#;
        for (crs, why) in [
            (Crs::new(&[], None), "no CRS is stated"),
            (Crs::new(&[104_999_999], None), "104999999 is not known"),
            (Crs::new(&[104_971], None), "no shift from the datum"),
            (Crs::new(&[4978], None), "geocentric"),
            (Crs::new(&[54_029], None), "projection \"VanDerGrinten\""),
            (geographic("D_Site", ""), "datum \"D_Site\" is not known"),
            (geographic("D_Amersfoort", ""), "another ellipsoid"),
            (Crs::new(&[], Some(local)), "WKT is not supported"),
            (Crs::new(&[], Some(&"A[".repeat(99_999))), "too long"),
        ] {
            let obstacle = crs.obstacle().expect(why).to_string();
            assert!(obstacle.contains(why), "{obstacle}");
            assert_eq!(crs.to_wgs84([1.0, 1.0]), None);
        }
        assert_eq!(Crs::new(&[], Some(local)).unit, Some(0.3048));
        assert!(Crs::new(&[104_971], None).is_geographic);
    }

    #[test]
    fn a_shift_in_the_wkt_comes_before_the_registrys() {
        let shifted = |datum, shift| geographic(datum, shift).to_wgs84([23.7, 38.0]);
        let greek = shifted("D_GGRS_1987", "").unwrap();
        assert!((greek[1] - 38.0026).abs() < 1e-4, "{greek:?}");
        let stated = ",TOWGS84[-199.87,74.79,246.62,0,0,0,0]";
        assert_eq!(shifted("D_Site", stated), Some(greek));
        assert_eq!(shifted("D_ETRS_1989", stated), Some(greek));
    }

    #[test]
    fn wgs84_is_left_exactly_as_it_is() {
        let at = [190.123_456_789_012, -0.1];
        assert_eq!(Crs::new(&[4326], None).to_wgs84(at), Some(at));
    }
}
