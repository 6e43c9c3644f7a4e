//! Turns the patches of a tile into a model.

mod contents;
mod materials;
mod transform;

use foldhash::HashMap;

pub use self::contents::Contents;
use self::materials::Materials;
use self::transform::{IDENTITY, Matrix};
use super::geometry::{self, Cell, IndexSet, Instance};
use super::patch::Patch;
use super::skeleton::Skeleton;
use crate::format::Result;
use crate::format::glb::{Builder, Mesh, Model, NO_FEATURE, Placement, Primitive};

/// This matrix turns east, north and up into a model's axes.
const Y_UP: Matrix = [
    1., 0., 0., 0., 0., 0., -1., 0., 0., 1., 0., 0., 0., 0., 0., 1.,
];

/// A skeleton with no instances is drawn once, neither moved nor tinted.
const UNCHANGED: Instance = Instance {
    matrix: IDENTITY,
    color: [1.0; 4],
};

/// Builds a model with one placement for each time that these patches draw a skeleton, under a
/// root called `name`. Its origin is the data set's `position`.
pub fn build(tile: &Contents, patches: &[Patch], name: &str, is_textured: bool) -> Result<Model> {
    let mut builder = TileBuilder {
        builder: Builder::default(),
        materials: Materials::new(tile, is_textured),
        meshes: HashMap::default(),
        features: HashMap::default(),
    };
    for geode in patches.iter().flat_map(|patch| &patch.geodes) {
        for skeleton in (geode.skeletons.iter()).filter_map(|name| tile.skeletons.get(name)) {
            builder.add_skeleton(skeleton, &geode.matrix)?;
        }
    }
    let mut builder = builder.builder;
    if tile.has_other_textures {
        builder.note("textures are left out that do not give a material's colour");
    }
    builder.place(Placement {
        name: name.to_owned(),
        matrix: Some(Y_UP),
        children: (0..builder.model.placements.len()).collect(),
        ..Placement::default()
    })?;
    Ok(builder.model)
}

struct TileBuilder<'a> {
    builder: Builder,
    materials: Materials<'a>,
    /// The model's mesh for each skeleton, each of its meshes and each colour that it is drawn in.
    meshes: HashMap<(&'a str, usize, [u32; 4]), usize>,
    /// The model's index for each feature id.
    features: HashMap<u32, u32>,
}

impl<'a> TileBuilder<'a> {
    fn add_skeleton(&mut self, skeleton: &'a Skeleton, geode: &Matrix) -> Result<()> {
        let features = self.features_of(skeleton)?;
        let (instances, of_instances, mut of_vertices) = match &skeleton.instances[..] {
            [] => (&[UNCHANGED][..], &[][..], &features[..]),
            instances => (instances, &features[..], &[][..]),
        };
        for (part, from) in skeleton.meshes.iter().enumerate() {
            let features = of_vertices
                .split_off(..from.positions.len())
                .unwrap_or_default();
            for (at, instance) in instances.iter().enumerate() {
                let matrix = transform::product(geode, &instance.matrix);
                let can_share = transform::fits_a_node(&matrix);
                let key = (&*skeleton.name, part, instance.color.map(f32::to_bits));
                let mesh = match self.meshes.get(&key).filter(|_| can_share) {
                    Some(&shared) => shared,
                    None => self.add_mesh(from, instance.color, features)?,
                };
                if can_share {
                    self.meshes.insert(key, mesh);
                } else {
                    transform::apply(&matrix, &mut self.builder.model.meshes[mesh]);
                }
                self.builder.place(Placement {
                    name: skeleton.name.clone(),
                    mesh: Some(mesh),
                    matrix: can_share.then_some(matrix),
                    feature: of_instances.get(at).copied().filter(|&it| it != NO_FEATURE),
                    children: Vec::new(),
                })?;
            }
        }
        Ok(())
    }

    /// Returns the feature of each instance of a skeleton, or else of each of its vertices.
    fn features_of(&mut self, skeleton: &Skeleton) -> Result<Vec<u32>> {
        let count = match skeleton.instances.len() {
            _ if skeleton.feature_runs.is_empty() => 0,
            0 => skeleton.vertex_count,
            instances => instances,
        };
        self.builder.reserve(count)?;
        let mut features = vec![NO_FEATURE; count];
        for (id, run) in &skeleton.feature_runs {
            let ids = &mut self.builder.model.feature_ids;
            let feature = self.features.entry(*id).or_insert_with(|| {
                ids.push(Some((*id).into()));
                ids.len() as u32 - 1
            });
            let run = &mut features[run.start.min(count)..run.end.min(count)];
            run.fill(*feature);
            self.builder.reserve(1 + run.len())?;
        }
        Ok(features)
    }

    fn add_mesh(&mut self, from: &geometry::Mesh, tint: [f32; 4], owners: &[u32]) -> Result<usize> {
        let count = from.positions.len();
        let mut mesh = Mesh {
            positions: from.positions.clone(),
            normals: from.normals.clone(),
            uvs: from.uvs.clone(),
            colors: tinted(from, tint),
            features: owners.to_vec(),
            primitives: Vec::new(),
        };
        let all_points = from.index_sets.is_empty().then_some(IndexSet::ALL_POINTS);
        for set in from.index_sets.iter().chain(&all_points) {
            self.builder.reserve(size_of::<IndexSet>())?;
            let Some(mode) = set.mode() else { continue };
            let corners = set.corners(count);
            self.builder.reserve(4 * corners.len())?;
            let mut by_texturing = [Vec::new(), Vec::new()];
            for element in corners.chunks_exact(mode as usize) {
                let is_textured = from.cell(element[0] as usize) != Cell::Untextured;
                by_texturing[usize::from(is_textured)].extend(element);
            }
            for (indices, is_textured) in by_texturing.into_iter().zip([false, true]) {
                if !indices.is_empty() {
                    let name = set.material.as_deref();
                    let material = self.materials.add(&mut self.builder, name, is_textured)?;
                    mesh.primitives.push(Primitive {
                        mode,
                        indices,
                        material,
                    });
                }
            }
        }
        let regions = Vec::from_iter((0..count).map(|vertex| region(from.cell(vertex))));
        self.builder.add_mesh(mesh, &regions)
    }
}

fn tinted(mesh: &geometry::Mesh, tint: [f32; 4]) -> Vec<[u8; 4]> {
    if tint == UNCHANGED.color {
        return mesh.colors.clone();
    }
    let tinted = (0..mesh.positions.len()).map(|vertex| {
        let own = mesh.colors.get(vertex).unwrap_or(&[255; 4]);
        std::array::from_fn(|at| (f32::from(own[at]) * tint[at]).round() as u8)
    });
    tinted.collect()
}

fn region(cell: Cell) -> [f32; 4] {
    match cell {
        Cell::Square {
            across,
            column,
            row,
        } => [column, row, column + 1, row + 1].map(|edge| edge as f32 / across as f32),
        Cell::Whole | Cell::Untextured => [0.0, 0.0, 1.0, 1.0],
    }
}
