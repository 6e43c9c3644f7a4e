//! The top folder of an I3S source. One layer is the tileset itself. The layers of a service and
//! the sublayers of a Building each get a folder, and a tileset that joins them.

use std::sync::Arc;

use glam::{DVec3, dvec3};
use parking_lot::Mutex;
use serde_json::{Value, json};

use super::folder::TilesetFolder;
use super::i3s::TiledLayer;
use super::lod::ALWAYS_REFINED;
use super::tiled::{Filter, Refine};
use super::{document, volumes};
use crate::format::i3s::{LayerType, SublayerEntry};
use crate::format::keys::Role;
use crate::scene::i3s::{I3sLayer, LayerSet};
use crate::scene::{Bounds, Geoid, Georeference, Graph, Scene, Volume, in_parallel};
use crate::source::{Child, Error, Kind, Result, Revision, Scope};
use crate::views::subjects::LayerSubject;
use crate::views::{Folder, Item, Output, Recipe};

/// Returns the `3dtiles/` folder of an I3S source. Nothing is read until it is used.
pub fn of_layers(set: LayerSet, geoid: Geoid, filter: Arc<dyn Filter>) -> Arc<dyn Folder> {
    let open = Mutex::default();
    Arc::new(TopFolder {
        set,
        geoid,
        filter,
        open,
    })
}

struct TopFolder {
    set: LayerSet,
    geoid: Geoid,
    filter: Arc<dyn Filter>,
    /// This is the folder as of the last edit of a document or a page.
    open: Mutex<Option<(Revision, Arc<dyn Folder>)>>,
}

/// One layer or sublayer of the source.
struct Member {
    folder: String,
    /// This is its entry in the `extras` of the joining tileset.
    listing: Value,
    layer: Result<Arc<I3sLayer>>,
}

impl TopFolder {
    fn current(&self) -> Result<Arc<dyn Folder>> {
        // Only a source of one layer can be edited.
        let structure = Scope::Roles("", &[Role::Layer, Role::NodePage, Role::Node]);
        let revision = self.set.layers[0].source.revision_of(structure);
        let known = self.open.lock().clone();
        if let Some((_, folder)) = known.filter(|(opened_at, _)| *opened_at == revision) {
            return Ok(folder);
        }
        let folder = self.build(revision)?;
        *self.open.lock() = Some((revision, folder.clone()));
        Ok(folder)
    }

    fn build(&self, opened_at: Revision) -> Result<Arc<dyn Folder>> {
        let (members, has_building) = self.members()?;
        let root = |it: &Member| it.layer.as_deref().map_or(Ok(None), root_bounds);
        let bounds = in_parallel(&*self.set.layers[0].source, &members, root);
        let bounds = bounds.into_iter().collect::<Result<Vec<_>>>()?;
        let first_center = bounds.iter().flatten().next().map(|it| it.center);
        let mut joined = Joined {
            revision: opened_at,
            about: json!({"name": self.set.name, "type": has_building.then_some("Building")}),
            members: Vec::new(),
        };
        for (member, bounds) in members.into_iter().zip(bounds) {
            let mut volume = None;
            let folder = match &member.layer {
                Err(why) => Arc::new(Failed(opened_at, why.clone())) as Arc<dyn Folder>,
                Ok(layer) => {
                    // The sublayers of a Building share one local frame if they cannot be placed.
                    let shared = first_center.filter(|_| self.set.layers.len() == 1);
                    let anchor = shared.or(bounds.map(|it| it.center));
                    let anchor = anchor.unwrap_or_else(|| middle_of_extent(layer));
                    let georeference = Georeference::of_layer(&layer.document, anchor, &self.geoid);
                    volume = bounds.and_then(|it| georeference.volume(&it));
                    let subject = LayerSubject {
                        layer: layer.clone(),
                        opened_at,
                    };
                    TilesetFolder::first(TiledLayer::new(
                        subject,
                        georeference,
                        self.filter.clone(),
                    ))
                }
            };
            joined.members.push((member, volume, folder));
        }
        Ok(match &joined.members[..] {
            [(.., only)] if !has_building => only.clone(),
            _ => Arc::new(joined),
        })
    }

    /// Also says whether any layer is a Building. One that is damaged is a member all the same.
    fn members(&self) -> Result<(Vec<Member>, bool)> {
        let (mut members, mut has_building) = (Vec::new(), false);
        for source in &self.set.layers {
            let (id, layer) = (source.id, source.open().map(Arc::new));
            let is_building = |it: &&Arc<I3sLayer>| it.document.kind() == LayerType::Building;
            let Some(building) = layer.as_ref().ok().filter(is_building) else {
                let name = layer.as_ref().map_or("", |it| &it.document.name);
                let (folder, listing) = (id.to_string(), json!({"name": name, "visible": true}));
                let member = Member {
                    folder,
                    listing,
                    layer,
                };
                members.push(member);
                continue;
            };
            has_building = true;
            let shown = match self.filter.only_sublayer() {
                Some(only) => Vec::from_iter(building.document.sublayer_alone(only)),
                None => building.document.shown_sublayers(),
            };
            members.extend(building.in_parallel(&shown, |it| Member {
                folder: format!("{id}-{}", it.id),
                listing: json!({"name": it.name, "group": it.group, "visible": it.is_visible}),
                layer: building.sublayer(SublayerEntry {
                    id: it.id,
                    is_empty: false,
                }),
            }));
        }
        let mut errors = members.iter().filter_map(|it| it.layer.as_ref().err());
        match errors.find(|error| error.is_transient()).cloned() {
            Some(error) => Err(error),
            None => Ok((members, has_building)),
        }
    }
}

impl Folder for TopFolder {
    fn lookup(&self, name: &str) -> Result<Item> {
        self.current()?.lookup(name)
    }

    fn list(&self) -> Result<Vec<Child>> {
        self.current()?.list()
    }
}

/// A damaged root gives `None`, since its own tileset will say what is wrong.
fn root_bounds(layer: &I3sLayer) -> Result<Option<Bounds>> {
    match layer.document.root().map(|root| layer.node(&root)) {
        Some(Ok(node)) => Ok(layer.bounds(&node)),
        Some(Err(error)) if error.is_transient() => Err(error),
        _ => Ok(None),
    }
}

fn middle_of_extent(layer: &I3sLayer) -> DVec3 {
    let [west, south, east, north] = layer.document.extent().unwrap_or_default();
    dvec3(west + east, south + north, 0.0) / 2.0
}

/// The folder of several members, which are all drawn together.
struct Joined {
    revision: Revision,
    about: Value,
    members: Vec<(Member, Option<Volume>, Arc<dyn Folder>)>,
}

impl Joined {
    fn document(&self) -> Item {
        // Clients take the volume of a link for true, and a sphere holds even if a box is turned wrongly.
        let wide = |stated: Volume| volumes::with_margin(stated.to_sphere());
        let known = self.members.iter().filter_map(|it| it.1.map(wide));
        let whole = known.reduce(Volume::union).unwrap_or(Volume::EVERYWHERE);
        let (mut links, mut listings) = (Vec::new(), Vec::new());
        for (member, volume, _) in &self.members {
            let (uri, mut listing) = (
                format!("{}/{}", member.folder, document::NAME),
                member.listing.clone(),
            );
            listing["uri"] = uri.as_str().into();
            listings.push(listing);
            links.push(document::tile(
                &volume.map_or(whole, wide),
                ALWAYS_REFINED,
                Some(uri),
                Vec::new(),
            ));
        }
        let (root, mut extras) = (
            document::tile(&whole, ALWAYS_REFINED, None, links),
            self.about.clone(),
        );
        extras["layers"] = listings.into();
        let write = move |out: &mut Output| {
            document::write_tileset(root.clone(), Refine::Add, extras.clone(), out)
        };
        Item::View(Recipe {
            revision: self.revision,
            make: Box::new(write),
        })
    }
}

impl Folder for Joined {
    fn lookup(&self, name: &str) -> Result<Item> {
        match self.members.iter().find(|it| it.0.folder == name) {
            Some((.., folder)) => Ok(Item::Folder(folder.clone())),
            None if name == document::NAME => Ok(self.document()),
            None => Err(Error::NotFound),
        }
    }

    fn list(&self) -> Result<Vec<Child>> {
        let folders = self
            .members
            .iter()
            .map(|it| Child::new(&it.0.folder, Kind::Folder));
        Ok(std::iter::once(Child::new(document::NAME, Kind::File))
            .chain(folders)
            .collect())
    }
}

/// The folder of a member whose document cannot be read. Reading its tileset says why.
struct Failed(Revision, Error);

impl Folder for Failed {
    fn lookup(&self, name: &str) -> Result<Item> {
        let (revision, why) = (self.0, self.1.clone());
        let make = Box::new(move |_: &mut Output| Err(why.clone()));
        let view = Item::View(Recipe { revision, make });
        (name == document::NAME)
            .then_some(view)
            .ok_or(Error::NotFound)
    }

    fn list(&self) -> Result<Vec<Child>> {
        Ok(vec![Child::new(document::NAME, Kind::File)])
    }
}
