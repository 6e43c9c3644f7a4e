//! Puts together the tree for a source and the mount's options.

use std::sync::Arc;

use super::catalog::CatalogTree;
use super::entries::Entries;
use super::realspace::Realspace;
use super::rest::Rest;
use super::typed::TypedTextures;
use super::views::ViewTree;
use super::{Editor, Layout, Tree, WithViews};
use crate::open::Opened;
use crate::scene::s3m::DataSet;
use crate::scene::{Layer, Scene};
use crate::source::{Error, Result, Source};
use crate::staging::Stage;
use crate::views::i3s::SceneViews;
use crate::views::s3m::DataSetViews;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Options {
    pub layout: Layout,
    pub views: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            layout: Layout::default(),
            views: true,
        }
    }
}

/// A read-only tree.
pub fn build(opened: Opened, options: &Options) -> Result<Arc<dyn Tree>> {
    match opened {
        Opened::Scene(scene) => {
            let layers = scene.layers.iter().map(|layer| {
                Arc::new(
                    Entries::new(layer.source.clone(), options.layout)
                        .with_metadata(&*layer.source),
                )
            });
            let (tree, _) = scene_tree(&scene, layers.collect(), options)?;
            Ok(match options.layout {
                Layout::Rest => Arc::new(TypedTextures(tree)),
                _ => tree,
            })
        }
        Opened::S3m(data_set) => Ok(data_set_tree(data_set, options)),
        Opened::Catalog(catalog) => Ok(Arc::new(CatalogTree::new(catalog, options))),
    }
}

/// The tree of a scene's one layer with the stage's edits over it, and the means to make more.
pub fn build_editable(
    scene: &Scene,
    stage: Arc<Stage>,
    options: &Options,
) -> Result<(Arc<dyn Tree>, Editor)> {
    let Layer { id, source: base } = &scene.layers[0];
    let entries = Arc::new(
        Entries::editable(stage.overlay(), base.origin(), options.layout).with_metadata(&**base),
    );
    let edited = Scene {
        layers: vec![Layer {
            id: *id,
            source: stage.overlay(),
        }],
        ..scene.clone()
    };
    let (tree, layer_path) = scene_tree(&edited, vec![entries.clone()], options)?;
    let views_beside = layer_path.is_empty() && has_views(&*edited.layers[0].source, options);
    Ok((
        tree,
        Editor::new(stage, options.layout, layer_path, views_beside),
    ))
}

/// Also gives the path of the first layer.
fn scene_tree(
    scene: &Scene,
    layers: Vec<Arc<Entries>>,
    options: &Options,
) -> Result<(Arc<dyn Tree>, String)> {
    let (main, layer_path): (Arc<dyn Tree>, _) = match (options.layout, &layers[..]) {
        (Layout::Rest, _) => {
            let rest = Rest::new(
                &scene.name,
                scene.layers.iter().map(|layer| layer.id).zip(layers),
            );
            let layer_path = rest.layer_path();
            (Arc::new(rest), layer_path)
        }
        (_, [only]) => (only.clone(), String::new()),
        _ => {
            return Err(Error::damaged(
                &scene.label,
                "this layout shows one layer; name one by ending the URL in /layers/N",
            ));
        }
    };
    if !has_views(&*scene.layers[0].source, options) {
        return Ok((main, layer_path));
    }
    let views = Arc::new(ViewTree::new(SceneViews::new(scene.clone())));
    Ok((Arc::new(WithViews { main, views }), layer_path))
}

fn data_set_tree(data_set: DataSet, options: &Options) -> Arc<dyn Tree> {
    // Clients inflate tiles themselves, so every layout has the stored bytes.
    let mut main: Arc<dyn Tree> = Arc::new(Entries::new(data_set.source.clone(), Layout::Eslpk));
    if options.layout == Layout::Rest {
        main = Arc::new(Realspace::new(&data_set, main));
    }
    if !has_views(&*data_set.source, options) {
        return main;
    }
    let views = Arc::new(ViewTree::new(DataSetViews::new(data_set)));
    Arc::new(WithViews { main, views })
}

/// Where the layer is the root, an entry of the views' name comes before them.
fn has_views(source: &dyn Source, options: &Options) -> bool {
    let name_is_free = |stem| {
        source.with_stem("", stem).is_ok_and(|found| {
            found.iter().all(|child| {
                !WithViews::covers(
                    crate::format::keys::strip_gz(&child.name).unwrap_or(&child.name),
                )
            })
        })
    };
    options.views
        && match options.layout {
            Layout::Rest => true,
            // Asking a server could take a walk of all that it holds.
            Layout::Files if source.origin().remote => true,
            Layout::Files => name_is_free("views") && name_is_free(""),
            Layout::Eslpk => false,
        }
}
