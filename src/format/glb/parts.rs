//! Takes a model's tree of placements apart into meshes that each stand alone.

use foldhash::HashSet;
use glam::{DAffine3, DMat3, DMat4, DVec3, Vec3};

use super::{Mesh, Mode, Model, NO_FEATURE, Primitive};
use crate::format::bounds::Aabb;

/// This turns a model's axes into east, north and up, as clients of 3D Tiles turn glTF.
pub const Y_UP_TO_Z_UP: DMat3 = DMat3::from_cols(DVec3::X, DVec3::Z, DVec3::NEG_Y);
/// Every client can draw copies of a mesh, so instances are kept only past this many vertices.
const COPIED_VERTICES: usize = 100_000;

/// A welded mesh and where it is drawn.
pub struct Part {
    pub mesh: Mesh,
    /// This leads from the part's coordinates to the model's, until the part is placed in a world.
    pub frame: DAffine3,
    /// With none, the mesh is drawn once as it is.
    pub instances: Vec<Instance>,
}

/// One of the places within its part at which a mesh is drawn.
#[derive(Clone, Copy)]
pub struct Instance {
    pub matrix: DAffine3,
    /// This is [`NO_FEATURE`] where the mesh's vertices name their own features.
    pub feature: u32,
}

impl Model {
    /// Moves out each mesh that draws anything. Materials, textures and features stay.
    pub fn take_parts(&mut self) -> Vec<Part> {
        let mut uses = vec![Vec::new(); self.meshes.len()];
        let children = HashSet::from_iter(self.placements.iter().flat_map(|it| &it.children));
        let roots = (0..self.placements.len()).filter(|at| !children.contains(at));
        let mut pending = Vec::from_iter(roots.rev().map(|at| (at, DAffine3::IDENTITY)));
        while let Some((at, outer)) = pending.pop() {
            let placement = &self.placements[at];
            let own = (placement.matrix.as_ref()).map(DMat4::from_cols_array);
            let matrix = own.map_or(outer, |own| outer * DAffine3::from_mat4(own));
            if let Some(mesh) = placement.mesh.filter(|_| matrix.is_finite()) {
                let feature = placement.feature.unwrap_or(NO_FEATURE);
                uses[mesh].push(Instance { matrix, feature });
            }
            pending.extend(placement.children.iter().rev().map(|&at| (at, matrix)));
        }
        self.placements.clear();
        let meshes = std::mem::take(&mut self.meshes).into_iter().zip(uses);
        let parts = meshes.filter_map(|(mut mesh, uses)| {
            let mut materials = mesh.primitives.iter().filter_map(|it| it.material);
            if materials.all(|at| self.materials[at].textures.is_empty()) {
                mesh.uvs.clear();
            }
            Part::new(mesh.welded(), uses)
        });
        parts.collect()
    }
}

impl Part {
    fn new(mut mesh: Mesh, mut instances: Vec<Instance>) -> Option<Self> {
        mesh.primitives.first()?;
        // A model's origin may be far away, and `f32` is exact only near the part's own.
        let frame = DAffine3::from_translation(instances.first()?.matrix.translation);
        (instances.iter_mut()).for_each(|it| it.matrix.translation -= frame.translation);
        match instances[..] {
            [only] if only.matrix == DAffine3::IDENTITY && only.feature == NO_FEATURE => {
                instances.clear()
            }
            _ if (instances.len() - 1) * mesh.positions.len() <= COPIED_VERTICES => {
                mesh = mesh.copied_to(&std::mem::take(&mut instances)).welded();
            }
            _ => {}
        }
        Some(Self {
            mesh,
            frame,
            instances,
        })
    }

    /// Returns points whose hull holds it, through its frame: its vertices, or the corners of the
    /// box around each of its instances.
    pub fn outline(&self) -> Vec<DVec3> {
        let vertices = self
            .mesh
            .positions
            .iter()
            .map(|&at| Vec3::from(at).as_dvec3());
        if self.instances.is_empty() {
            return vertices.map(|at| self.frame.transform_point3(at)).collect();
        }
        let corners = Aabb::of(vertices).unwrap_or_default().corners();
        let frames = self.instances.iter().map(|it| self.frame * it.matrix);
        (frames.flat_map(|frame| corners.map(|at| frame.transform_point3(at)))).collect()
    }
}

impl Mesh {
    /// Moves the vertices themselves.
    pub fn transform(&mut self, transform: &DAffine3) {
        let [x, y, z] = [0, 1, 2].map(|axis| transform.matrix3.col(axis));
        let handedness = transform.matrix3.determinant().signum();
        // Unlike the inverse transpose, the cofactors exist for a matrix that flattens.
        let cofactors = DMat3::from_cols(y.cross(z), z.cross(x), x.cross(y)) * handedness;
        for position in &mut self.positions {
            let moved = transform.transform_point3(Vec3::from(*position).into());
            *position = moved.as_vec3().into();
        }
        for normal in &mut self.normals {
            *normal = (cofactors * Vec3::from(*normal).as_dvec3())
                .as_vec3()
                .into();
        }
        for primitive in &mut self.primitives {
            if handedness < 0.0 && primitive.mode == Mode::Triangles {
                primitive.indices.reverse();
            }
        }
    }

    fn copied_to(&self, instances: &[Instance]) -> Self {
        let mut all = Self::default();
        let emptied = |it: &Primitive| Primitive {
            indices: Vec::new(),
            ..*it
        };
        all.primitives = self.primitives.iter().map(emptied).collect();
        let has_features = instances.iter().any(|it| it.feature != NO_FEATURE);
        for instance in instances {
            let (mut copy, first) = (self.clone(), all.positions.len() as u32);
            copy.transform(&instance.matrix);
            if has_features {
                copy.features = vec![instance.feature; copy.positions.len()];
            }
            for vertex in 0..copy.positions.len() {
                all.push_vertex(&copy, vertex);
            }
            for (to, from) in all.primitives.iter_mut().zip(copy.primitives) {
                to.indices.extend(from.indices.iter().map(|at| first + at));
            }
        }
        all
    }
}
