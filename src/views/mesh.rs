//! Writes `mesh.glb`, which is all that a node or tile draws.

use super::Output;
use crate::scene::Scene;
use crate::source::{Error, Result};

pub fn write<S: Scene>(scene: &S, id: &S::Id, out: &mut Output) -> Result<()> {
    let file = scene.model(id)?.write();
    out.put(&file.map_err(|cause| Error::damaged(scene.file_of(id), cause))?)
}
