//! Chooses the tileset that an export of an I3S source copies.

use std::path::Path;
use std::sync::Arc;

use super::layers::Ids;
use crate::export::{self, Area, Input, Job, Selection};
use crate::open;
use crate::pack::{self, Existing, Replacement, paths};
use crate::scene::Geoid;
use crate::scene::i3s::{I3sLayer, LayerSet, LayerSource};
use crate::source::package::Package;
use crate::source::{Error, Origin, Result};
use crate::store::FileBlob;
use crate::views::export::TileFilter;
use crate::views::{Folder, tiles3d};

/// `only` is the one layer or sublayer that is wanted, unless all of a service's layers are.
pub fn of_layers(
    mut set: LayerSet,
    only: Option<(Arc<I3sLayer>, Ids)>,
    geoid: &Geoid,
    job: &Job,
    output: &Path,
) -> Result<Arc<dyn Folder>> {
    let mut selection = job.selection;
    if let Some((layer, (id, _))) = &only {
        export::check_nodes(&Input::of_layer(layer)?, job)?;
        set.layers.retain(|it| it.id == *id);
        // A tile is a whole node, so the nodes are first cut down to the area. That cannot go on
        // past damage.
        if let Selection {
            area: Some(area),
            skips_damage: false,
            ..
        } = selection
        {
            set.layers[0] =
                cropped(&set.layers[0], area, job, output).map_err(|error| match error {
                    pack::Error::Source(error) => error,
                    other => Error::unavailable(output.display(), other),
                })?;
            selection.area = None;
        }
    }
    Ok(tiles3d::of_layers(
        set,
        geoid.clone(),
        TileFilter::new(only.and_then(|(_, (_, sublayer))| sublayer), selection),
    ))
}

/// Packs an area in a file beside the output, which never gets its name.
fn cropped(layer: &LayerSource, area: Area, job: &Job, output: &Path) -> pack::Result<LayerSource> {
    let path = paths::resolve(output)?.with_added_extension("slpkfs-area");
    let package = Replacement::begin(&path, 0, Existing::Replace)?;
    export::package::write(layer.open()?, area, &package, job.progress)?;
    let whole = layer.source.origin();
    let origin = Origin {
        charset: whole.charset,
        ..Origin::local(&whole.label, whole.mtime, true)
    };
    let file = package
        .file
        .try_clone()
        .map_err(|cause| Error::io(path.display(), cause))?;
    let bytes = Arc::new(FileBlob::new(file, &whole.label)?);
    let source = Arc::new(Package::open(bytes, origin, open::root_rule)?);
    Ok(LayerSource {
        id: layer.id,
        source,
    })
}
