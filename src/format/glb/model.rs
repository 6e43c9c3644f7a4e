//! The decoded form of a node's meshes, materials and textures, which I3S and S3M both give.

use glam::DVec3;
use serde::Serialize;
use serde_json::Value;

use crate::format::{Error, Result};

/// All that one node of a scene draws, in metres about its centre. x is east, y up and z south.
#[derive(Default)]
pub struct Model {
    /// The origin of the model, in the scene's CRS.
    pub center: Option<DVec3>,
    pub scale: Scale,
    /// Those that are no other's child are the roots.
    pub placements: Vec<Placement>,
    pub meshes: Vec<Mesh>,
    pub materials: Vec<Material>,
    pub textures: Vec<Texture>,
    /// The id of each feature that is drawn. Meshes and placements name a feature by its index.
    pub feature_ids: Vec<Option<u64>>,
    /// Each note says something that was left out or assumed.
    pub notes: Vec<String>,
    /// This object is the glTF scene's `extras`, which Blender shows as custom properties.
    pub extras: Value,
}

/// The metres in a unit of the scene's CRS, by which offsets from the centre were multiplied.
#[derive(Clone, Copy, Serialize)]
pub struct Scale {
    /// It is `None` where the model stands on the plane that touches the earth at its centre.
    pub horizontal: Option<f64>,
    pub vertical: f64,
}

impl Default for Scale {
    fn default() -> Self {
        Self {
            horizontal: None,
            vertical: 1.0,
        }
    }
}

/// One place where a mesh is drawn, which glTF calls a node. Several may share a mesh.
#[derive(Default)]
pub struct Placement {
    pub name: String,
    pub mesh: Option<usize>,
    /// The matrix is ordered by columns and has no shear.
    pub matrix: Option<[f64; 16]>,
    /// The feature that the whole of this instance stands for.
    pub feature: Option<u32>,
    pub children: Vec<usize>,
}

/// Vertices, and the primitives that draw them. Each array is empty or as long as `positions`.
#[derive(Clone, Default)]
pub struct Mesh {
    pub positions: Vec<[f32; 3]>,
    /// A normal may have any length. A zero one stands for that of the faces at its vertex.
    pub normals: Vec<[f32; 3]>,
    /// The origin is the image's top left corner.
    pub uvs: Vec<[f32; 2]>,
    /// Each is sRGB and alpha.
    pub colors: Vec<[u8; 4]>,
    /// Each is an index into [`Model::feature_ids`], or [`NO_FEATURE`]. A triangle belongs to the
    /// feature of its first corner.
    pub features: Vec<u32>,
    pub primitives: Vec<Primitive>,
}

/// Marks a vertex that belongs to no feature.
pub const NO_FEATURE: u32 = u32::MAX;

/// The points, lines or triangles of a mesh that have one material.
#[derive(Clone)]
pub struct Primitive {
    pub mode: Mode,
    pub indices: Vec<u32>,
    pub material: Option<usize>,
}

/// The kind of a primitive's elements. Its value is the number of corners that each has.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Points = 1,
    Lines = 2,
    Triangles = 3,
}

impl Mode {
    /// Returns the number by which glTF names it.
    pub fn code(self) -> u8 {
        match self {
            Self::Points => 0,
            Self::Lines => 1,
            Self::Triangles => 4,
        }
    }
}

/// How a surface looks, in the terms of glTF's metallic-roughness shading.
#[derive(Clone)]
pub struct Material {
    /// The channels are sRGB and alpha, from 0 to 1.
    pub color: [f64; 4],
    /// The channels are sRGB.
    pub emissive: [f64; 3],
    pub metallic: f64,
    pub roughness: f64,
    pub alpha: Alpha,
    pub double_sided: bool,
    /// Each number is an index into [`Model::textures`].
    pub textures: Vec<(Slot, usize)>,
}

impl Default for Material {
    /// The default is white, matt and opaque.
    fn default() -> Self {
        Self {
            color: [1.0; 4],
            emissive: [0.0; 3],
            metallic: 0.0,
            roughness: 1.0,
            alpha: Alpha::Opaque,
            double_sided: false,
            textures: Vec::new(),
        }
    }
}

/// What a material's alpha channel does.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Alpha {
    Opaque,
    /// A pixel with less alpha than this is not drawn.
    Mask(f64),
    Blend,
}

/// The job that a texture has in a material.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Slot {
    Color,
    MetallicRoughness,
    Normal,
    Occlusion,
    Emissive,
}

/// A JPEG or PNG image, and how it wraps along u and along v.
pub struct Texture {
    pub image: Vec<u8>,
    pub wrap: [Wrap; 2],
}

/// What a texture shows beyond its edge. The values are glTF's.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Wrap {
    Repeat = 10497,
    Clamp = 33071,
    Mirror = 33648,
}

/// Turns east, north and up into a model's axes.
pub fn y_up(east_north_up: DVec3) -> [f32; 3] {
    let [east, north, up] = east_north_up.as_vec3().into();
    [east, up, -north]
}

impl Mesh {
    /// Copies a vertex of another mesh, and returns its new index.
    pub(super) fn push_vertex(&mut self, from: &Self, index: usize) -> u32 {
        self.positions.push(from.positions[index]);
        self.normals.extend(from.normals.get(index));
        self.uvs.extend(from.uvs.get(index));
        self.colors.extend(from.colors.get(index));
        self.features.extend(from.features.get(index));
        self.positions.len() as u32 - 1
    }

    pub(super) fn validate(&self) -> Result<()> {
        let count = self.positions.len();
        let lengths = [self.normals.len(), self.uvs.len(), self.colors.len()];
        if lengths.iter().any(|&length| length != 0 && length != count) {
            return Err(Error::new("vertex arrays of different lengths"));
        }
        let mut indices = self.primitives.iter().flat_map(|part| &part.indices);
        match indices.find(|&&index| index as usize >= count) {
            Some(index) => Err(Error::new(format!(
                "a face names vertex {index} of {count}"
            ))),
            None => Ok(()),
        }
    }
}
