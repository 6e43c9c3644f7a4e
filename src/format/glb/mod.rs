//! A writer of binary glTF 2.0 that knows no other format.
//!
//! What it writes is valid whatever the numbers that it is given: normals are mended, faces with
//! a corner that is nowhere are left out, and so is all that nothing uses.

mod atlas;
mod buffer;
mod normals;
mod write;

pub use atlas::Cutter;
pub use normals::face_normal;

/// In metres, with y up.
#[derive(Default)]
pub struct Model {
    /// Those that are no node's child are the scene.
    pub nodes: Vec<Node>,
    pub meshes: Vec<Mesh>,
    pub materials: Vec<Material>,
    pub textures: Vec<Texture>,
    /// The scene's `extras`, which Blender shows as custom properties.
    pub extras: serde_json::Map<String, serde_json::Value>,
}

/// Nodes that name the same mesh are its instances.
#[derive(Default)]
pub struct Node {
    pub name: String,
    pub mesh: Option<usize>,
    /// By columns, and with no shear.
    pub matrix: Option<[f64; 16]>,
    pub children: Vec<usize>,
}

/// Each array but `positions` is empty, or as long as that.
#[derive(Default)]
pub struct Mesh {
    pub positions: Vec<[f32; 3]>,
    /// Of any length. One with no direction is taken from the faces about its vertex.
    pub normals: Vec<[f32; 3]>,
    /// From the image's top left corner.
    pub uvs: Vec<[f32; 2]>,
    /// sRGB and alpha.
    pub colors: Vec<[u8; 4]>,
    pub primitives: Vec<Primitive>,
}

pub struct Primitive {
    pub mode: Mode,
    pub indices: Vec<u32>,
    pub material: Option<usize>,
}

/// The values are the corners of one element.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Points = 1,
    Lines = 2,
    Triangles = 3,
}

#[derive(Clone)]
pub struct Material {
    /// sRGB and alpha, from 0 to 1.
    pub color: [f64; 4],
    /// sRGB.
    pub emissive: [f64; 3],
    pub metallic: f64,
    pub roughness: f64,
    pub alpha: Alpha,
    pub double_sided: bool,
    /// Positions in [`Model::textures`].
    pub textures: Vec<(Slot, usize)>,
}

impl Default for Material {
    /// White, matt and opaque.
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

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Alpha {
    Opaque,
    /// With its cutoff.
    Mask(f64),
    Blend,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Slot {
    Color,
    MetallicRoughness,
    Normal,
    Occlusion,
    Emissive,
}

pub struct Texture {
    /// JPEG or PNG; see [`super::texture`].
    pub image: Vec<u8>,
    /// Along u and v.
    pub wrap: [Wrap; 2],
}

/// The values are glTF's.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Wrap {
    Repeat = 10497,
    Clamp = 33071,
    Mirror = 33648,
}

/// East, north and up as glTF's axes.
pub fn y_up(east_north_up: glam::DVec3) -> [f32; 3] {
    let [east, north, up] = east_north_up.as_vec3().into();
    [east, up, -north]
}

impl Mesh {
    /// Copies a vertex of another mesh, and gives its new index.
    fn push_vertex(&mut self, from: &Self, index: usize) -> u32 {
        self.positions.push(from.positions[index]);
        self.normals.extend(from.normals.get(index));
        self.uvs.extend(from.uvs.get(index));
        self.colors.extend(from.colors.get(index));
        self.positions.len() as u32 - 1
    }

    fn validate(&self) -> super::Result<()> {
        let count = self.positions.len();
        let lengths = [self.normals.len(), self.uvs.len(), self.colors.len()];
        if lengths.iter().any(|&length| length != 0 && length != count) {
            return Err(super::Error::new("vertex arrays of different lengths"));
        }
        let mut indices = self.primitives.iter().flat_map(|part| &part.indices);
        match indices.find(|&&index| index as usize >= count) {
            Some(index) => Err(super::Error::new(format!(
                "a face names vertex {index} of {count}"
            ))),
            None => Ok(()),
        }
    }
}
