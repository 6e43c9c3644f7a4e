//! Writes vertex arrays, indices and images into a file's binary chunk.

use glam::Vec3;
use serde_json::{Value, json};

use super::{Mesh, Primitive};

const VERTICES: u32 = 34962;
const INDICES: u32 = 34963;
const BYTE: u32 = 5120;
const UNSIGNED_SHORT: u32 = 5123;
const UNSIGNED_INT: u32 = 5125;
const FLOAT: u32 = 5126;

/// The binary chunk, with the JSON that describes its parts. Each method returns a new index.
#[derive(Default)]
pub struct Buffer {
    pub bytes: Vec<u8>,
    pub views: Vec<Value>,
    pub accessors: Vec<Value>,
}

impl Buffer {
    pub fn view(&mut self, bytes: impl IntoIterator<Item = u8>) -> usize {
        let start = self.bytes.len();
        self.bytes.extend(bytes);
        let length = self.bytes.len() - start;
        self.bytes.resize(self.bytes.len().next_multiple_of(4), 0);
        let view = json!({"buffer": 0, "byteOffset": start, "byteLength": length});
        self.views.push(view);
        self.views.len() - 1
    }

    /// A property table's views must start at a multiple of eight bytes.
    pub fn aligned_view(&mut self, bytes: &[u8]) -> usize {
        self.bytes.resize(self.bytes.len().next_multiple_of(8), 0);
        self.view(bytes.iter().copied())
    }

    fn accessor(&mut self, view: usize, component: u32, count: usize, width: usize) -> usize {
        let shape = ["SCALAR", "VEC2", "VEC3", "VEC4"][width - 1];
        let target = if component != FLOAT && width == 1 {
            INDICES
        } else {
            VERTICES
        };
        self.views[view]["target"] = target.into();
        self.accessors.push(
            json!({"bufferView": view, "componentType": component, "count": count, "type": shape}),
        );
        self.accessors.len() - 1
    }

    pub fn floats<const N: usize>(&mut self, values: &[[f32; N]]) -> usize {
        let all = values.as_flattened().iter();
        let view = self.view(all.flat_map(|&value| finite(value).to_le_bytes()));
        self.accessor(view, FLOAT, values.len(), N)
    }

    pub fn positions(&mut self, positions: &[[f32; 3]]) -> usize {
        let accessor = self.floats(positions);
        let bound = |pick: fn(f32, f32) -> f32| {
            [0, 1, 2].map(|axis| positions.iter().map(|p| finite(p[axis])).reduce(pick))
        };
        self.accessors[accessor]["min"] = json!(bound(f32::min));
        self.accessors[accessor]["max"] = json!(bound(f32::max));
        accessor
    }

    /// Stores each normal in three bytes, as `KHR_mesh_quantization` allows. That is within half a degree.
    pub fn byte_normals(&mut self, normals: &[[f32; 3]]) -> usize {
        let bytes = normals.iter().flat_map(|&normal| {
            let mut steps = (Vec3::from(normal).normalize_or(Vec3::Y) * 127.0).round();
            // Rounding all three the same way can leave it too far from unit length to be valid.
            let (excess, longest) = (steps.length() - 127.0, steps.abs().max_position());
            if excess.abs() > 0.8 {
                steps[longest] -= excess.signum() * steps[longest].signum();
            }
            steps.extend(0.0).to_array().map(|step| step as i8 as u8)
        });
        let view = self.view(bytes);
        self.views[view]["byteStride"] = 4.into();
        let accessor = self.accessor(view, BYTE, normals.len(), 3);
        self.accessors[accessor]["normalized"] = true.into();
        accessor
    }

    /// glTF's colours are linear, which takes more than eight bits.
    pub fn colors(&mut self, colors: &[[u8; 4]]) -> usize {
        let table: [u16; 256] =
            std::array::from_fn(|byte| (linear(byte as f64 / 255.0) * 65535.0).round() as u16);
        let widened = colors.iter().flat_map(|&[r, g, b, alpha]| {
            let [r, g, b] = [r, g, b].map(|channel| table[usize::from(channel)]);
            [r, g, b, u16::from(alpha) * 257]
        });
        let view = self.view(widened.flat_map(u16::to_le_bytes));
        let accessor = self.accessor(view, UNSIGNED_SHORT, colors.len(), 4);
        self.accessors[accessor]["normalized"] = true.into();
        accessor
    }

    pub fn indices(&mut self, indices: &[u32]) -> usize {
        let view = self.view(indices.iter().flat_map(|index| index.to_le_bytes()));
        self.accessor(view, UNSIGNED_INT, indices.len(), 1)
    }

    /// Uses 16 bits where they suffice. glTF reserves their greatest value.
    pub fn narrow_indices(&mut self, indices: &[u32]) -> usize {
        if indices.iter().any(|&index| index >= u16::MAX.into()) {
            return self.indices(indices);
        }
        let view = self.view(
            indices
                .iter()
                .flat_map(|&index| (index as u16).to_le_bytes()),
        );
        self.accessor(view, UNSIGNED_SHORT, indices.len(), 1)
    }
}

fn finite(value: f32) -> f32 {
    if value.is_finite() { value } else { 0.0 }
}

/// Clamps a value to the range from 0 to 1, and takes NaN as 1.
pub fn fraction(value: f64) -> f64 {
    if value.is_nan() {
        1.0
    } else {
        value.clamp(0.0, 1.0)
    }
}

/// Converts an sRGB channel to linear light.
pub fn linear(channel: f64) -> f64 {
    match fraction(channel) {
        dark @ ..=0.04045 => dark / 12.92,
        light => ((light + 0.055) / 1.055).powf(2.4).min(1.0),
    }
}

/// Returns the indices of the elements whose corners are all there and finite.
pub fn drawable(mesh: &Mesh, primitive: &Primitive) -> Vec<u32> {
    let is_placed = |&index: &u32| mesh.positions[index as usize].iter().all(|v| v.is_finite());
    (primitive.indices.chunks_exact(primitive.mode as usize))
        .filter(|element| element.iter().all(is_placed))
        .flatten()
        .copied()
        .collect()
}
