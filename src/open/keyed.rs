//! Finds the layers in a folder whose files are named by REST keys.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::format::text::Charset;
use crate::scene::i3s::{LayerSet, LayerSource};
use crate::source::folder::Folder;
use crate::source::keyed::{DOCUMENT_FILES, KeyedFolder};
use crate::source::{Result, Source};

/// Opens the folder that holds `SceneServer`, or `SceneServer` itself, or one layer's folder.
pub fn open(path: &Path, name: &str, charset: Charset) -> Result<Option<LayerSet>> {
    let has_document = |layer: &Path| DOCUMENT_FILES.iter().any(|it| layer.join(it).is_file());
    let source = |layer: &Path| {
        let folder = Folder::open(layer)?.with_charset(charset);
        Ok(Arc::new(KeyedFolder(folder)) as Arc<dyn Source>)
    };
    let below = ["nodes", "nodepages", "sublayers"];
    if has_document(path) && below.iter().any(|it| path.join(it).is_dir()) {
        return LayerSet::of_layer(name.to_owned(), source(path)?).map(Some);
    }
    // Links are left out: `0` may be one to another layer, and others could lead outside.
    let is_folder = |path: &Path| path.symlink_metadata().is_ok_and(|it| it.is_dir());
    let service = Some(path.join("SceneServer")).filter(|service| is_folder(service));
    let layers = Some(service.as_deref().unwrap_or(path).join("layers")).filter(|it| is_folder(it));
    let listed = layers.and_then(|layers| layers.read_dir().ok());
    let mut found: Vec<(u64, PathBuf)> = (listed.into_iter().flatten().flatten())
        .filter_map(|entry| Some((entry.file_name().to_str()?.parse().ok()?, entry.path())))
        .filter(|(_, layer)| is_folder(layer) && has_document(layer))
        .collect();
    found.sort();
    let Some((_, first)) = found.first() else {
        return Ok(None);
    };
    let layers = found.iter().map(|(id, layer)| {
        let source = source(layer)?;
        Ok(LayerSource { id: *id, source })
    });
    Ok(Some(LayerSet {
        label: path.display().to_string(),
        layers: layers.collect::<Result<_>>()?,
        ..LayerSet::of_layer(name.to_owned(), source(first)?)?
    }))
}
