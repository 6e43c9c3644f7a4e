//! Builds the tree for a source and the mount's options.

use std::sync::Arc;

use super::catalog::CatalogDirectory;
use super::editor::Editor;
use super::entries::Entries;
use super::fixed::FixedDirectory;
use super::handle::{Handle, Lifetime};
use super::kept_handles::KeptHandles;
use super::layout::Layout;
use super::tables::Tables;
use super::writable_views::WritableViews;
use super::{http, realspace, rest, views};
use crate::format::keys;
use crate::open::Opened;
use crate::scene::Geoid;
use crate::scene::i3s::LayerSet;
use crate::scene::s3m::DataSet;
use crate::source::{Error, Result, Source};
use crate::staging::Stage;

/// The mount options that shape a tree.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Options {
    pub layout: Layout,
    pub views: bool,
    pub geoid: Geoid,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            layout: Layout::default(),
            views: true,
            geoid: Geoid::default(),
        }
    }
}

/// All that one mount shows.
pub struct Tree {
    pub root: Handle,
    pub handles: Arc<KeptHandles>,
    pub is_immutable: bool,
    /// A file that changes gets another inode and the old one can still be read, so the kernel need
    /// not report opens.
    pub has_fixed_files: bool,
    /// Any request may wait on the network.
    pub is_remote: bool,
    /// The entries that have ids, if any do.
    pub numbered: Option<Arc<Entries>>,
    /// The path of the directory that holds the first layer's entries.
    pub entries_path: String,
}

impl Tree {
    /// Makes a tree that may change, and in which nothing has an id.
    pub fn new(root: Handle) -> Self {
        Self {
            root,
            handles: Arc::default(),
            is_immutable: false,
            has_fixed_files: false,
            is_remote: false,
            numbered: None,
            entries_path: String::new(),
        }
    }

    fn of_entries(root: FixedDirectory, entries: Arc<Entries>, entries_path: String) -> Self {
        let is_immutable = entries.derived_lifetime() == Lifetime::Forever;
        Self {
            is_immutable,
            has_fixed_files: is_immutable,
            is_remote: entries.source.origin().remote,
            numbered: Some(entries),
            entries_path,
            ..Self::new(Handle::directory(root))
        }
    }
}

/// Builds a read-only tree.
pub fn build(opened: Opened, options: &Options) -> Result<Tree> {
    options.geoid.load()?;
    let mut tree = source_tree(opened, options)?;
    if options.layout == Layout::Rest {
        tree.root = http::add_to(tree.root.clone(), tree.root, None);
    }
    Ok(tree)
}

fn source_tree(opened: Opened, options: &Options) -> Result<Tree> {
    match opened {
        Opened::I3s(scene) => Ok(i3s_tree(&scene, None, options)?.0),
        Opened::S3m(data_set) => Ok(s3m_tree(data_set, options)),
        Opened::Catalog(catalog) => {
            let (handles, options) = (Arc::default(), options.clone());
            // The page leads to the viewers, so it needs them.
            let has_page = options.layout == Layout::Rest && options.views;
            let open = Box::new(move |member| Ok(source_tree(member, &options)?.root));
            let is_remote = catalog.is_remote;
            let root = CatalogDirectory::new(catalog, open, &handles, has_page);
            Ok(Tree {
                handles,
                is_remote,
                // A bucket does not keep what was replaced, so each open has to find that out.
                has_fixed_files: !is_remote,
                ..Tree::new(Handle::directory(root))
            })
        }
    }
}

/// Builds the tree of one layer with a stage's edits over it, and the editor that makes more.
pub fn build_editable(
    scene: &LayerSet,
    stage: Arc<Stage>,
    options: &Options,
) -> Result<(Tree, Editor)> {
    options.geoid.load()?;
    let (tree, tables) = i3s_tree(scene, Some(&stage), options)?;
    let views_beside = tree.entries_path.is_empty() && has_views(&*stage.overlay(), options);
    let editor = Editor::new(
        stage,
        options.layout,
        tree.entries_path.clone(),
        views_beside,
        tables,
    );
    Ok((tree, editor))
}

fn i3s_tree(
    scene: &LayerSet,
    stage: Option<&Arc<Stage>>,
    options: &Options,
) -> Result<(Tree, Option<Arc<Tables>>)> {
    let (edited, mut tables) = (stage.map(|stage| stage.overlay()), None);
    let layers = scene.layers.iter().map(|layer| {
        let mut entries = Entries::new(&layer.source, edited.clone(), options.layout);
        entries.gives_ids = layer.id == scene.layers[0].id;
        entries.supply_metadata(&*layer.source);
        (layer.id, Arc::new(entries))
    });
    let layers: rest::Layers = layers.collect();
    let (id, first) = layers[0].clone();
    let root = empty_root(&first);
    let mut served = (stage.filter(|_| options.layout == Layout::Rest)).map(|_| {
        let entries = Arc::new(first.for_nginx());
        let layers = rest::Layers::from([(id, entries.clone())]);
        rest::add_service(empty_root(&entries), &scene.name, &layers)
    });
    let (mut root, entries_path) = match (options.layout, layers.len()) {
        (Layout::Rest, _) => (
            rest::add_service(root, &scene.name, &layers),
            rest::layer_path(id),
        ),
        (_, 1) => (root.over(first.root()), String::new()),
        _ => {
            let cause = "this layout shows one layer; name one by ending the URL in /layers/N";
            return Err(Error::damaged(&scene.label, cause));
        }
    };
    if has_views(&*first.source, options) {
        let mut shown = scene.clone();
        shown.layers[0].source = first.source.clone();
        let folder = crate::views::of_layers(shown, &options.geoid);
        let mut views = views::directory(folder.clone(), first.source.origin());
        served = served.map(|root| views::add_views(root, views.clone()));
        tables = stage.map(|stage| Arc::new(Tables::new(stage.clone(), id, folder)));
        if let Some(tables) = tables.clone() {
            let path = views::HIDDEN.to_owned();
            views = Handle::directory(WritableViews {
                views,
                path,
                tables,
            });
        }
        root = views::add_views(root, views);
    }
    let mut tree = Tree::of_entries(root, first, entries_path);
    if let Some(served) = served {
        tree.root = http::add_to(tree.root, Handle::directory(served), stage.cloned());
    }
    Ok((tree, tables))
}

fn s3m_tree(data_set: DataSet, options: &Options) -> Tree {
    // Clients inflate tiles themselves, so every layout has the stored bytes.
    let entries = Arc::new(Entries::new(&data_set.source, None, Layout::Eslpk));
    let (mut root, entries_path) = match options.layout {
        Layout::Rest => realspace::add_data_set(empty_root(&entries), &data_set, &entries),
        _ => (empty_root(&entries).over(entries.root()), String::new()),
    };
    if has_views(&*entries.source, options) {
        let folder = crate::views::of_data_set(data_set);
        root = views::add_views(root, views::directory(folder, entries.source.origin()));
    }
    Tree::of_entries(root, entries, entries_path)
}

fn empty_root(entries: &Entries) -> FixedDirectory {
    FixedDirectory::new(entries.source.origin().mtime, entries.absence_lifetime())
}

/// Where the entries lie at the root, one that has the views' name comes before them.
fn has_views(source: &dyn Source, options: &Options) -> bool {
    let is_free = |name: &str| !views::takes_name(keys::strip_gz(name).unwrap_or(name));
    let stem_is_free = |stem| {
        let found = source.with_stem("", stem);
        found.is_ok_and(|found| found.iter().all(|child| is_free(&child.name)))
    };
    options.views
        && match options.layout {
            Layout::Rest => true,
            // Asking a server could take a walk of all that it holds.
            Layout::Files => source.origin().remote || (stem_is_free("views") && stem_is_free("")),
            Layout::Eslpk => false,
        }
}
