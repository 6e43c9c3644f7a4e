//! I3S and S3M can repeat a region of a texture atlas, but glTF can repeat only a whole texture.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use foldhash::HashMap;
use image::RgbaImage;

use super::{Mesh, Mode, Model, Primitive, Texture, Wrap};
use crate::format::{Error, Result, texture};
use crate::limits;

/// A coordinate may lie this far past its cell by rounding or quantization alone.
const SLACK: f32 = 0.002;

/// Cuts regions out of a model's atlases, each only once.
#[derive(Default)]
pub struct Cutter {
    atlases: BTreeMap<usize, RgbaImage>,
    materials: HashMap<(usize, [u32; 4]), usize>,
    pixels: u64,
}

/// Returns the corner of the unit square that holds all of these coordinates, if one does.
fn common_cell(uvs: impl Iterator<Item = [f32; 2]> + Clone) -> Option<[f32; 2]> {
    let along = |axis: usize| {
        let values = uvs.clone().map(|uv| uv[axis]);
        let start = (values.clone().reduce(f32::min)? + SLACK).floor();
        (values.reduce(f32::max)? <= start + 1.0 + SLACK).then_some(start)
    };
    Some([along(0)?, along(1)?])
}

fn into_atlas(uv: [f32; 2], cell: [f32; 2], region: [f32; 4]) -> [f32; 2] {
    [0, 1].map(|axis| {
        let within = (uv[axis] - cell[axis]).clamp(0.0, 1.0);
        region[axis] + within * (region[axis + 2] - region[axis])
    })
}

impl Cutter {
    /// Makes a mesh look as if each texel were taken at `fract(uv)` within its vertex's region,
    /// which is `[u_min, v_min, u_max, v_max]` from 0 to 1.
    ///
    /// A triangle that does not repeat its region keeps the atlas. Each region that is repeated is
    /// cut out as a texture of its own. Writers give a mesh with no atlas the whole texture as its
    /// region, or all zeros, and the texture's own wrapping then holds.
    pub fn unpack_regions(
        &mut self,
        model: &mut Model,
        old: Mesh,
        regions: &[[f32; 4]],
    ) -> Result<Mesh> {
        let is_part = |region: &[f32; 4]| ![[0.0, 0.0, 1.0, 1.0], [0.0; 4]].contains(region);
        if regions.len() != old.uvs.len() || !regions.iter().any(is_part) {
            return Ok(old);
        }
        let mut new = Mesh::default();
        for primitive in &old.primitives {
            let textures = primitive.material.map(|at| &model.materials[at].textures);
            let texture = textures.and_then(|textures| textures.first());
            let wrap = texture.map(|&(_, at)| model.textures[at].wrap);
            let is_mirrored = |cell: &[f32; 2]| {
                (0..2)
                    .any(|axis| wrap.is_some_and(|w| w[axis] == Wrap::Mirror) && cell[axis] != 0.0)
            };
            let mut by_material: BTreeMap<Option<usize>, Vec<u32>> = BTreeMap::new();
            let mut copies = HashMap::default();
            for element in primitive.indices.chunks_exact(primitive.mode as usize) {
                let region = regions[element[0] as usize];
                let uv = |index: u32| old.uvs[index as usize];
                let cell = common_cell(element.iter().map(|&index| uv(index)));
                let cell = cell.filter(|cell| is_part(&region) && !is_mirrored(cell));
                let material = match (primitive.material, wrap, cell, primitive.mode) {
                    (Some(at), Some(_), None, Mode::Triangles) if is_part(&region) => {
                        Some(self.material(model, at, region)?)
                    }
                    _ => primitive.material,
                };
                for &index in element {
                    let uv = cell.map_or(uv(index), |cell| into_atlas(uv(index), cell, region));
                    let copy = copies
                        .entry((index, uv.map(f32::to_bits)))
                        .or_insert_with(|| {
                            let copy = new.push_vertex(&old, index as usize);
                            new.uvs[copy as usize] = uv;
                            copy
                        });
                    by_material.entry(material).or_default().push(*copy);
                }
            }
            for (material, indices) in by_material {
                new.primitives.push(Primitive {
                    mode: primitive.mode,
                    indices,
                    material,
                });
            }
        }
        Ok(new)
    }

    /// Adds a copy of a material, with each texture cut down to the region.
    fn material(&mut self, model: &mut Model, whole: usize, region: [f32; 4]) -> Result<usize> {
        let key = (whole, region.map(f32::to_bits));
        if let Some(&cut) = self.materials.get(&key) {
            return Ok(cut);
        }
        let mut material = model.materials[whole].clone();
        for (_, texture) in &mut material.textures {
            let atlas = match self.atlases.entry(*texture) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(new) => new.insert(texture::decode(&model.textures[*texture].image)?),
            };
            let cell = cut(atlas, region);
            // A small cell still costs a material and an image.
            self.pixels += (u64::from(cell.width()) * u64::from(cell.height())).max(4096);
            if self.pixels > limits::TEXTURE_PIXELS {
                return Err(Error::new(format!(
                    "texture regions of more than the limit of {} pixels",
                    limits::TEXTURE_PIXELS
                )));
            }
            let wrap = model.textures[*texture].wrap;
            *texture = model.textures.len();
            model.textures.push(Texture {
                image: texture::to_png(&cell)?,
                wrap: wrap.map(|wrap| match wrap {
                    Wrap::Clamp => Wrap::Repeat,
                    other => other,
                }),
            });
        }
        model.materials.push(material);
        self.materials.insert(key, model.materials.len() - 1);
        Ok(model.materials.len() - 1)
    }
}

fn cut(atlas: &RgbaImage, [left, top, right, bottom]: [f32; 4]) -> RgbaImage {
    let span = |from: f32, to: f32, size: u32| {
        let pixel = |at: f32| ((at * size as f32).round() as u32).min(size);
        let start = pixel(from.min(to)).min(size - 1);
        (start, pixel(from.max(to)).saturating_sub(start).max(1))
    };
    let (x, width) = span(left, right, atlas.width());
    let (y, height) = span(top, bottom, atlas.height());
    RgbaImage::from_fn(width, height, |u, v| {
        let across = if left > right { width - 1 - u } else { u };
        let down = if top > bottom { height - 1 - v } else { v };
        *atlas.get_pixel(x + across, y + down)
    })
}

#[cfg(test)]
mod tests {
    use super::super::{Material, Slot};
    use super::*;

    #[test]
    fn only_a_region_that_repeats_is_cut_out() {
        let atlas = RgbaImage::from_fn(4, 2, |x, y| [x as u8, y as u8, 0, 255].into());
        let within = [[3.0, 0.0], [4.0, 0.0], [3.5, 1.0]];
        let repeating = [[0.0, 0.0], [2.5, 0.0], [0.0, 1.0]];
        let mut model = Model::default();
        model.textures.push(Texture {
            image: texture::to_png(&atlas).unwrap(),
            wrap: [Wrap::Repeat; 2],
        });
        model.materials.push(Material {
            textures: vec![(Slot::Color, 0)],
            ..Material::default()
        });
        let mesh = Mesh {
            positions: vec![[0.0; 3]; 6],
            uvs: [within, repeating].concat(),
            primitives: vec![Primitive {
                mode: Mode::Triangles,
                indices: (0..6).collect(),
                material: Some(0),
            }],
            ..Mesh::default()
        };
        let regions = [[0.5, 0.0, 1.0, 0.5]; 6];
        let mesh = Cutter::default()
            .unpack_regions(&mut model, mesh, &regions)
            .unwrap();
        assert_eq!(mesh.uvs[..3], [[0.5, 0.0], [1.0, 0.0], [0.75, 0.5]]);
        assert_eq!(mesh.uvs[3..], repeating);
        assert_eq!(mesh.primitives[0].material, Some(0));
        let (_, cut) = model.materials[mesh.primitives[1].material.unwrap()].textures[0];
        let cell = texture::decode(&model.textures[cut].image).unwrap();
        assert_eq!(cell.into_raw(), [2, 0, 0, 255, 3, 0, 0, 255]);
    }
}
