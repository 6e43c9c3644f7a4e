//! Says which view is at which path under `views/`.

use std::sync::Arc;

use super::router::{Folder, Item, Route, Subject, with_folder};
use super::subjects::{LayerSubject, NodeSubject, PathSubject, SetSubject};
use super::{attributes, export, features, geometry, mesh, node, nodes, overview, points};
use super::{summary, textures, tile, tiles3d, viewer};
use crate::format::i3s::{LayerType, SublayerEntry};
use crate::format::keys::{self, Role};
use crate::format::s3m::names;
use crate::scene::Geoid;
use crate::scene::i3s::LayerSet;
use crate::scene::s3m::{DataSet, TileId};
use crate::source::{Child, Error, Kind, Result};

// These are the resources that views read, besides the layer's documents and pages.
const SHAPES: &[Role] = &[Role::Geometry, Role::Features];
const VALUES: &[Role] = &[Role::Geometry, Role::Features, Role::Attribute];
const LOOKS: &[Role] = &[Role::Geometry, Role::Features, Role::Shared, Role::Texture];

/// `views/` of an I3S source, less `3dtiles/`.
#[rustfmt::skip]
const LAYER_SET: &[Route<SetSubject>] = &[
    Route::View("summary.json", always, VALUES, |it, out| out.json(&summary::I3sSummary::of(&it.set)?)),
    Route::View("viewer.html", always, &[], |_, out| viewer::write(out)),
    Route::Folder("layers", always, |it| it.folder(list_layers, find_layer)),
];

/// `views/layers/<id>/`, and each of a Building's `sublayers/<id>/`.
#[rustfmt::skip]
const LAYER: &[Route<LayerSubject>] = &[
    Route::Folder("all", has_nodes, |it| it.table(WHOLE_LAYER)),
    Route::Folder("export", export::has_any, export::of_layer),
    Route::Folder("nodes", has_nodes, |it| it.folder(list_nodes, find_node)),
    Route::Folder("sublayers", has_sublayers, |it| it.folder(list_sublayers, find_sublayer)),
];

/// A layer's `all/`.
#[rustfmt::skip]
const WHOLE_LAYER: &[Route<LayerSubject>] = &[
    Route::View("features.csv", has_features, features::READS, features::write_csv),
    Route::View("features.geojson", has_features, features::READS, features::write_geojson),
    Route::View("nodes.geojson", always, &[], |it, out| nodes::write(&it.layer, out)),
    Route::View("overview.svg", always, &[], |it, out| overview::write(&it.layer, out)),
];

/// A layer's `nodes/<folder>/`.
#[rustfmt::skip]
const NODE: &[Route<NodeSubject>] = &[
    Route::View("node.json", always, &[], |it, out| node::write(&it.layer, &it.node, out)),
    Route::View("attributes.json", has_values, VALUES, |it, out| attributes::write_json(&*it.layer, &it.node.id, out)),
    Route::View("attributes.csv", has_values, VALUES, |it, out| attributes::write_csv(&*it.layer, &it.node.id, out)),
    Route::View("geometry.json", has_geometry, SHAPES, |it, out| geometry::write(&it.layer, &it.node, out)),
    Route::View("mesh.glb", has_mesh, LOOKS, |it, out| mesh::write(&*it.layer, &it.node.id, out)),
    Route::View("points.las", has_cloud, VALUES, |it, out| points::write(&it.layer, &it.node, out)),
];

/// `views/` of an S3M data set, less `3dtiles/`. `tiles/` mirrors its folder, with a folder of views
/// for each file.
#[rustfmt::skip]
const DATA_SET: &[Route<PathSubject>] = &[
    Route::View("summary.json", always, &[], |it, out| out.json(&summary::S3mSummary::of(&it.data_set)?)),
    Route::View("viewer.html", always, &[], |_, out| viewer::write(out)),
    Route::Folder("export", always, export::of_data_set),
    Route::Folder("tiles", always, |it| it.folder(list_tiles, find_tile)),
];

/// `views/tiles/<path>.s3mb/`.
#[rustfmt::skip]
const TILE: &[Route<PathSubject>] = &[
    Route::View("tile.json", always, &[], |it, out| tile::write_json(&it.data_set, &it.path, out)),
    Route::View("payload.bin", always, &[], |it, out| out.put(&it.data_set.unpack(&it.path)?.payload)),
    Route::View("mesh.glb", always, &[], |it, out| mesh::write(&*it.data_set, &id(it), out)),
    Route::Folder(textures::FOLDER, always, |it| it.folder(textures::list, textures::find)),
];

/// `views/tiles/<path>.s3md/`.
#[rustfmt::skip]
const ATTRIBUTE_FILE: &[Route<PathSubject>] = &[
    Route::View("attributes.json", always, &[], |it, out| attributes::write_json(&*it.data_set, &id(it), out)),
    Route::View("attributes.csv", always, &[], |it, out| attributes::write_csv(&*it.data_set, &id(it), out)),
];

/// Returns the `views/` folder of an I3S source.
pub fn of_layers(set: LayerSet, geoid: &Geoid) -> Arc<dyn Folder> {
    let tiles = tiles3d::of_layers(set.clone(), geoid.clone(), Arc::new(tiles3d::Everything));
    let (set, open) = (Arc::new(set), Arc::default());
    with_folder(
        SetSubject { set, open }.table(LAYER_SET),
        tiles3d::FOLDER,
        tiles,
    )
}

/// Returns the `views/` folder of an S3M data set.
pub fn of_data_set(data_set: DataSet) -> Arc<dyn Folder> {
    let tiles = tiles3d::of_data_set(data_set.clone(), Arc::new(tiles3d::Everything));
    let (data_set, path) = (Arc::new(data_set), String::new());
    with_folder(
        PathSubject { data_set, path }.table(DATA_SET),
        tiles3d::FOLDER,
        tiles,
    )
}

fn always<S>(_: &S) -> bool {
    true
}

fn has_nodes(it: &LayerSubject) -> bool {
    it.layer.document.root().is_some()
}

fn has_sublayers(it: &LayerSubject) -> bool {
    it.layer.base.is_empty() && !it.layer.document.sublayers().is_empty()
}

fn has_features(it: &LayerSubject) -> bool {
    ![LayerType::IntegratedMesh, LayerType::PointCloud].contains(&it.layer.document.kind())
}

fn has_values(it: &NodeSubject) -> bool {
    it.layer.has_attributes(&it.node)
}

fn has_geometry(it: &NodeSubject) -> bool {
    it.layer.has_geometry(&it.node)
}

fn has_mesh(it: &NodeSubject) -> bool {
    ![LayerType::Point, LayerType::PointCloud].contains(&it.layer.document.kind())
        && has_geometry(it)
}

fn has_cloud(it: &NodeSubject) -> bool {
    it.layer.document.kind() == LayerType::PointCloud && has_geometry(it)
}

fn folders(names: impl Iterator<Item = impl ToString>) -> Result<Vec<Child>> {
    let children = names.map(|name| Child::new(name.to_string(), Kind::Folder));
    Ok(children.collect())
}

fn list_layers(it: &SetSubject) -> Result<Vec<Child>> {
    folders(it.set.layers.iter().map(|layer| layer.id))
}

/// `0` also leads to the first layer, whatever its id.
fn find_layer(it: &SetSubject, name: &str) -> Result<Item> {
    let layers = &it.set.layers;
    let named = layers.iter().find(|layer| layer.id.to_string() == name);
    let layer = named.or(layers.first().filter(|_| name == "0"));
    let subject = it.layer(layer.ok_or(Error::NotFound)?)?;
    Ok(Item::Folder(subject.table(LAYER)))
}

fn list_sublayers(it: &LayerSubject) -> Result<Vec<Child>> {
    let exists = |entry: &SublayerEntry| !matches!(it.layer.sublayer(*entry), Err(Error::NotFound));
    let entries = it.layer.document.sublayers().into_iter();
    folders(entries.filter(exists).map(|entry| entry.id))
}

fn find_sublayer(it: &LayerSubject, name: &str) -> Result<Item> {
    let mut entries = it.layer.document.sublayers().into_iter();
    let entry = entries.find(|entry| entry.id.to_string() == name);
    let layer = it.layer.sublayer(entry.ok_or(Error::NotFound)?)?;
    Ok(Item::Folder(LayerSubject { layer, ..*it }.table(LAYER)))
}

fn list_nodes(it: &LayerSubject) -> Result<Vec<Child>> {
    let mut children = it.layer.source.list(&it.layer.key("nodes"))?;
    children.retain(|child| child.kind == Kind::Folder);
    Ok(children)
}

fn find_node(it: &LayerSubject, name: &str) -> Result<Item> {
    let alike = (it.layer.source).with_stem(&it.layer.key("nodes"), keys::stem(name))?;
    if !(alike.iter()).any(|child| child.kind == Kind::Folder && child.name == name) {
        return Err(Error::NotFound);
    }
    // Finding the node may scan the pages, which `ls -l` or a search for `.git` must not set off.
    let [listed, searched] = [name, name].map(str::to_owned);
    Ok(Item::Folder(it.folder(
        move |it| it.node_in(&listed)?.table(NODE).list(),
        move |it, view| match NODE.iter().any(|route| route.name() == view) {
            true => it.node_in(&searched)?.table(NODE).lookup(view),
            false => Err(Error::NotFound),
        },
    )))
}

fn id(it: &PathSubject) -> TileId {
    TileId::whole(&*it.path)
}

fn list_tiles(it: &PathSubject) -> Result<Vec<Child>> {
    let has_views = |name: &str| names::is_tile(name) || names::is_attribute_file(name);
    let children = it.data_set.source.list(&it.path)?.into_iter();
    let shown = children.filter(|child| child.kind == Kind::Folder || has_views(&child.name));
    folders(shown.map(|child| child.name))
}

fn find_tile(it: &PathSubject, name: &str) -> Result<Item> {
    let namesakes = it.data_set.source.namesakes(&it.path, name)?;
    let child = namesakes.iter().find(|child| child.name == name);
    let (data_set, path) = (it.data_set.clone(), keys::join(&it.path, name));
    let inner = PathSubject { data_set, path };
    Ok(Item::Folder(match child.map(|child| child.kind) {
        Some(Kind::Folder) => inner.folder(list_tiles, find_tile),
        Some(Kind::File) if names::is_tile(name) => inner.table(TILE),
        Some(Kind::File) if names::is_attribute_file(name) => inner.table(ATTRIBUTE_FILE),
        _ => return Err(Error::NotFound),
    }))
}
