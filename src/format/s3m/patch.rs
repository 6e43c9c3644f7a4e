//! The first section of a payload says what is drawn where, and which tile refines it.

use serde::Serialize;

use super::container::Version;
use super::cursor::Cursor;
use crate::format::Result;

/// A patch is a part of a tile that gives way to a child tile by itself. 3.0 calls it a LOD
/// package.
#[derive(Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Patch {
    pub range_mode: RangeMode,
    pub range_value: f32,
    pub bounding_sphere: Sphere,
    /// Tiles have it from 3.0.
    pub bounding_box: Option<OrientedBox>,
    /// The path is relative to this tile, and `None` for a leaf.
    pub child_tile: Option<String>,
    pub geodes: Vec<Geode>,
    #[serde(skip)]
    pub is_animated: bool,
}

/// The mode says what a client measures to switch to the child tile.
#[derive(Debug, Clone, Copy, Serialize)]
#[serde(rename_all = "camelCase")]
pub enum RangeMode {
    DistanceFromEyePoint,
    PixelSizeOnScreen,
    GeometricError,
}

/// A sphere bounds a patch.
#[derive(Debug, Serialize)]
pub struct Sphere {
    pub center: [f64; 3],
    pub radius: f64,
}

/// An oriented box bounds a patch or a skeleton.
#[derive(Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct OrientedBox {
    pub center: [f64; 3],
    pub x_extent: [f64; 3],
    pub y_extent: [f64; 3],
    pub z_extent: [f64; 3],
}

/// A geode holds skeletons under one transform.
#[derive(Debug, Serialize)]
pub struct Geode {
    /// The matrix is for row vectors, so in the order of glTF: the translation is at 12 to 14.
    pub matrix: [f64; 16],
    pub skeletons: Vec<String>,
}

impl OrientedBox {
    pub(super) const BYTES: usize = 96;

    pub(super) fn read(stream: &mut Cursor) -> Result<Self> {
        Ok(Self {
            center: stream.f64s()?,
            x_extent: stream.f64s()?,
            y_extent: stream.f64s()?,
            z_extent: stream.f64s()?,
        })
    }
}

impl Patch {
    pub(super) fn read(stream: &mut Cursor, version: Version) -> Result<Self> {
        let range_value = stream.f32()?;
        let range_mode = match stream.u16()? {
            0 => RangeMode::DistanceFromEyePoint,
            1 => RangeMode::PixelSizeOnScreen,
            2 => RangeMode::GeometricError,
            other => return Err(stream.fault(format!("unknown range mode {other}"))),
        };
        let [x, y, z, radius] = stream.f64s()?;
        let bounding_box = (version >= Version::V3).then(|| OrientedBox::read(stream));
        let bounding_box = bounding_box.transpose()?;
        let child_tile = Some(stream.name()?).filter(|name| !name.is_empty());
        let geodes = stream.list(|stream| {
            Ok(Geode {
                matrix: stream.f64s()?,
                skeletons: stream.list(Cursor::name)?,
            })
        })?;
        // A still patch may have the JSON for animations too, with empty lists.
        let is_animated = version >= Version::V3
            && memchr::memmem::find(stream.blob()?, b"keyframeAnimations").is_some();
        Ok(Self {
            range_mode,
            range_value,
            bounding_sphere: Sphere {
                center: [x, y, z],
                radius,
            },
            bounding_box,
            child_tile,
            geodes,
            is_animated,
        })
    }
}
