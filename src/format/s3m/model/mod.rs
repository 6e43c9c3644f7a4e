//! A tile as a glTF model.

mod materials;
mod transform;

use foldhash::HashMap;

use self::materials::Materials;
use self::transform::{IDENTITY, Matrix};
use super::geometry::{self, Cell, IndexSet, Instance};
use super::tile::Tile;
use crate::format::glb::{Cutter, Mesh, Model, Node, Primitive};
use crate::format::{Error, Result};
use crate::limits;

/// From east, north and up to glTF's axes.
const Y_UP: Matrix = [
    1., 0., 0., 0., 0., 0., -1., 0., 0., 1., 0., 0., 0., 0., 0., 1.,
];

const AS_IT_IS: Instance = Instance {
    matrix: IDENTITY,
    color: [1.0; 4],
};

/// One node for each place where a skeleton is drawn, under a root called `name`. The origin is
/// the data set's `position`.
pub fn build(tile: &Tile, name: &str) -> Result<Model> {
    let mut builder = Builder {
        model: Model::default(),
        materials: Materials::new(tile),
        cutter: Cutter::default(),
        shared: HashMap::default(),
        values: 0,
        has_face_normals: false,
    };
    let places = tile.skeletons_by_name();
    for geode in tile.patches.iter().flat_map(|patch| &patch.geodes) {
        for &place in geode.skeletons.iter().filter_map(|name| places.get(name)) {
            let skeleton = &tile.skeletons[place];
            let instances = match &skeleton.instances[..] {
                [] => &[AS_IT_IS],
                some => some,
            };
            for (part, mesh) in skeleton.meshes.iter().enumerate() {
                for instance in instances {
                    let matrix = transform::product(&geode.matrix, &instance.matrix);
                    builder.place(&skeleton.name, (place, part), mesh, matrix, instance.color)?;
                }
            }
        }
    }
    let has_further_textures = (tile.materials.iter())
        .any(|material| material.textures.len() > usize::from(material.base_texture.is_some()));
    let notes = [
        builder
            .has_face_normals
            .then_some("normals are those of the faces where the tile has none"),
        has_further_textures
            .then_some("textures are left out that do not give a material's colour"),
    ];
    let mut model = builder.model;
    (model.extras).insert("notes".into(), notes.into_iter().flatten().collect());
    model.nodes.push(Node {
        name: name.to_owned(),
        mesh: None,
        matrix: Some(Y_UP),
        children: (0..model.nodes.len()).collect(),
    });
    Ok(model)
}

/// A skeleton's place in the tile, and the mesh's in the skeleton.
type MeshId = (usize, usize);

struct Builder<'a> {
    model: Model,
    materials: Materials<'a>,
    cutter: Cutter,
    /// The model's mesh for each of the tile's, in each colour that it is drawn in.
    shared: HashMap<(MeshId, [u32; 4]), usize>,
    values: u64,
    has_face_normals: bool,
}

impl Builder<'_> {
    fn place(
        &mut self,
        name: &str,
        id: MeshId,
        mesh: &geometry::Mesh,
        matrix: Matrix,
        color: [f32; 4],
    ) -> Result<()> {
        self.spend(NODE_VALUES + name.len())?;
        let key = (id, color.map(f32::to_bits));
        let (mesh, matrix) = if !transform::fits_a_node(&matrix) {
            let own = self.add_mesh(mesh, color)?;
            transform::apply(&matrix, &mut self.model.meshes[own]);
            (own, None)
        } else if let Some(&shared) = self.shared.get(&key) {
            (shared, Some(matrix))
        } else {
            let new = self.add_mesh(mesh, color)?;
            self.shared.insert(key, new);
            (new, Some(matrix))
        };
        self.model.nodes.push(Node {
            name: name.to_owned(),
            mesh: Some(mesh),
            matrix,
            children: Vec::new(),
        });
        Ok(())
    }

    fn add_mesh(&mut self, from: &geometry::Mesh, color: [f32; 4]) -> Result<usize> {
        let count = from.positions.len();
        self.spend(count * 10)?;
        let mut mesh = Mesh {
            positions: from.positions.clone(),
            normals: from.normals.clone(),
            uvs: from.uvs.clone(),
            colors: tinted(from, color),
            primitives: Vec::new(),
        };
        let all_points = [IndexSet::ALL_POINTS];
        let sets = if from.index_sets.is_empty() {
            &all_points
        } else {
            &from.index_sets[..]
        };
        for set in sets {
            self.spend(NODE_VALUES)?;
            let Some(mode) = set.mode() else { continue };
            let corners = set.corners(count);
            self.spend(corners.len())?;
            let mut by_texturing = [Vec::new(), Vec::new()];
            for element in corners.chunks_exact(mode as usize) {
                let is_textured = from.cell(element[0] as usize) != Cell::Untextured;
                by_texturing[usize::from(is_textured)].extend(element);
            }
            for (indices, is_textured) in by_texturing.into_iter().zip([false, true]) {
                if !indices.is_empty() {
                    let name = set.material.as_deref();
                    let material = self.materials.add(&mut self.model, name, is_textured)?;
                    mesh.primitives.push(Primitive {
                        mode,
                        indices,
                        material,
                    });
                }
            }
        }
        self.model.meshes.push(mesh);
        let added = self.model.meshes.len() - 1;
        let cells = || (0..count).map(|vertex| from.cell(vertex));
        if cells().any(|cell| matches!(cell, Cell::Square { .. })) {
            let regions: Vec<_> = cells().map(region).collect();
            self.cutter
                .unpack_regions(&mut self.model, added, &regions)?;
        }
        if self.model.meshes[added].add_face_normals()? {
            self.has_face_normals = true;
            self.spend(
                self.model.meshes[added]
                    .positions
                    .len()
                    .saturating_sub(count)
                    * 10,
            )?;
        }
        Ok(added)
    }

    /// A few bytes of a tile can ask for a large mesh any number of times.
    fn spend(&mut self, values: usize) -> Result<()> {
        self.values += values as u64;
        if self.values * 4 > limits::BUFFER_BYTES {
            let limit = limits::BUFFER_BYTES >> 20;
            return Err(Error::new(format!(
                "a model of more than the limit of {limit} MiB"
            )));
        }
        Ok(())
    }
}

/// About what a node or a primitive takes on its way to JSON, in values of four bytes.
const NODE_VALUES: usize = 512;

fn tinted(mesh: &geometry::Mesh, tint: [f32; 4]) -> Vec<[u8; 4]> {
    if tint == AS_IT_IS.color {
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
