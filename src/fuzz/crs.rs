//! Reference systems as WKT, and geoids as `.gtx` grids.

use super::Target;
use crate::format::crs::{Crs, VerticalCrs};
use crate::format::gtx::Grid;

pub const CRS: Target = Target {
    name: "crs",
    run,
    seeds,
};

/// A position that is converted is on the earth, and a geoid's height is one that it can have.
fn run(input: &[u8]) {
    let text = &*String::from_utf8_lossy(input);
    let crs = Crs::new(&Vec::from_iter(text.parse().ok()), Some(text));
    let places = [
        [0.0; 2],
        [10.5, 50.0],
        [-180.0, -90.0],
        [5e5, 4e6],
        [-1e300, f64::NAN],
    ];
    for place in places {
        if let Some([longitude, latitude]) = crs.to_wgs84(place) {
            assert!(longitude.is_finite() && latitude.abs() <= 90.0);
        }
        assert!((0.0..=1.0).contains(&crs.ground_scale(place)));
    }
    assert!(
        crs.unit
            .is_none_or(|metres| metres.is_finite() && metres > 0.0)
    );
    let vertical = VerticalCrs::from_name(crs.vertical_name().unwrap_or(text));
    let _ = vertical.map(|it| crs.compound_wkt(&it.in_unit(crs.unit.unwrap_or(1.0))));

    if let Ok(grid) = Grid::parse(input.to_vec()) {
        assert!(
            places
                .into_iter()
                .filter_map(|at| grid.height(at))
                .all(|it| it.abs() < 1001.0)
        );
    }
}

fn seeds() -> Vec<Vec<u8>> {
    let codes = [
        4326, 4807, 3857, 102_100, 25832, 27700, 2263, 2056, 3035, 3413, 5070, 5514, 28992, 3375,
    ];
    let mut texts = Vec::from_iter(codes.map(|code| Crs::new(&[code], None).wkt.unwrap()));
    let heights = VerticalCrs::from_code(5773).unwrap();
    texts.extend(Crs::new(&[2100], None).compound_wkt(&heights));
    let wkt2 = r#"GEOGCRS["WGS 84",DATUM["World Geodetic System 1984",ELLIPSOID["WGS 84",6378137,298.257223563,LENGTHUNIT["metre",1]]],CS[ellipsoidal,2],ANGLEUNIT["degree",0.0174532925199433],ID["EPSG",4326]]"#;
    texts.extend([wkt2.into(), "32633".into()]);
    let grid = [
        [-90.0, -180.0, 180.0, 120.0].map(f64::to_be_bytes).concat(),
        [2, 3].map(u32::to_be_bytes).concat(),
        [1.0; 6].map(f32::to_be_bytes).concat(),
    ];
    texts
        .into_iter()
        .map(Vec::from)
        .chain([grid.concat()])
        .collect()
}
