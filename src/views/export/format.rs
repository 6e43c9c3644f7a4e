//! The formats of an export, and the layers that each suits.

use crate::format::i3s::LayerType;

/// What an export is written as.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Format {
    Glb,
    Obj,
    GeoPackage,
    Laz,
    Las,
    Csv,
    GeoJson,
    TilesArchive,
    TilesFolder,
}

impl Format {
    /// Each format with the ending of a name that asks for it.
    pub const ALL: [(Self, &str); 9] = [
        (Self::Glb, ".glb"),
        (Self::Obj, ".obj"),
        (Self::GeoPackage, ".gpkg"),
        (Self::Laz, ".laz"),
        (Self::Las, ".las"),
        (Self::Csv, ".csv"),
        (Self::GeoJson, ".geojson"),
        (Self::TilesArchive, ".3tz"),
        (Self::TilesFolder, "/"),
    ];

    pub fn suits(self, kind: LayerType) -> bool {
        use LayerType::*;
        match self {
            Self::Glb | Self::Obj => !matches!(kind, Point | PointCloud),
            Self::GeoPackage | Self::Csv | Self::GeoJson => {
                !matches!(kind, IntegratedMesh | PointCloud)
            }
            Self::Laz | Self::Las => kind == PointCloud,
            Self::TilesArchive | Self::TilesFolder => true,
        }
    }
}
