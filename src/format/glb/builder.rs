//! Puts a model together within the limits, whatever format it comes from.

use super::atlas::Cutter;
use super::{Material, Mesh, Model, Placement, Texture};
use crate::format::{Error, Result};
use crate::limits;

/// A position, a normal, texture coordinates, a colour and a feature take this many bytes.
const VERTEX_BYTES: usize = 40;
/// A placement or a primitive takes about this many bytes on its way to JSON.
const ENTRY_BYTES: usize = 2048;

/// A model that is being built. Each `add_` method returns the index of what it added.
#[derive(Default)]
pub struct Builder {
    pub model: Model,
    cutter: Cutter,
    bytes: u64,
}

impl Builder {
    /// Adds a mesh in a form that glTF can draw. `regions` is empty, or has each vertex's part of
    /// its atlas; see [`Cutter::unpack_regions`].
    pub fn add_mesh(&mut self, mesh: Mesh, regions: &[[f32; 4]]) -> Result<usize> {
        mesh.validate()?;
        let given = mesh.positions.len();
        let mut mesh = self.cutter.unpack_regions(&mut self.model, mesh, regions)?;
        if mesh.add_face_normals() {
            self.note("normals are those of the faces where none are stored");
        }
        self.reserve(
            given.max(mesh.positions.len()) * VERTEX_BYTES + mesh.primitives.len() * ENTRY_BYTES,
        )?;
        self.model.meshes.push(mesh);
        Ok(self.model.meshes.len() - 1)
    }

    pub fn add_texture(&mut self, texture: Texture) -> Result<usize> {
        self.reserve(texture.image.len())?;
        self.model.textures.push(texture);
        Ok(self.model.textures.len() - 1)
    }

    pub fn add_material(&mut self, material: Material) -> usize {
        self.model.materials.push(material);
        self.model.materials.len() - 1
    }

    pub fn place(&mut self, placement: Placement) -> Result<()> {
        self.reserve(ENTRY_BYTES + 4 * placement.name.len())?;
        self.model.placements.push(placement);
        Ok(())
    }

    /// Records something that was left out or assumed, unless it is recorded already.
    pub fn note(&mut self, note: &str) {
        if !self.model.notes.iter().any(|known| known == note) {
            self.model.notes.push(note.to_owned());
        }
    }

    /// Counts bytes against the limit, since a small file can ask for a large mesh many times.
    pub fn reserve(&mut self, bytes: usize) -> Result<()> {
        self.bytes += bytes as u64;
        if self.bytes > limits::BUFFER_BYTES {
            let limit = limits::BUFFER_BYTES >> 20;
            return Err(Error::new(format!(
                "a model of more than the limit of {limit} MiB"
            )));
        }
        Ok(())
    }
}
