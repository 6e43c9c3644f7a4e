//! Tiles an S3M data set. Each of its files is a tileset, whose tiles are the file's patches.

use std::sync::Arc;

use foldhash::HashMap;
use glam::DVec3;
use serde_json::json;

use super::folder::TilesetFolder;
use super::tiled::{FEATURE_ID, Filter, Reach, Refine, Setup, Tiled};
use crate::format::bounds::Aabb;
use crate::format::glb::{Model, PropertyTable, TileContent};
use crate::format::s3m::names;
use crate::scene::s3m::{DataSet, TileId, TileNode, holds};
use crate::scene::{Bounds, Georeference, Graph, OrientedBox, Scene, distinct_names};
use crate::source::{Child, Error, Form, Result, Revision};
use crate::views::{Folder, Item};

/// Returns the `3dtiles/` folder of a data set. Nothing is read until it is used.
pub fn of_data_set(data_set: DataSet, filter: Arc<dyn Filter>) -> Arc<dyn Folder> {
    Arc::new(TopFolder(data_set, filter, Default::default()))
}

struct TopFolder(
    DataSet,
    Arc<dyn Filter>,
    std::sync::OnceLock<Arc<dyn Folder>>,
);

impl TopFolder {
    fn open(&self) -> Result<&Arc<dyn Folder>> {
        if let Some(open) = self.2.get() {
            return Ok(open);
        }
        let tiled = TiledDataSet::new(self.0.clone(), self.1.clone())?;
        Ok(self.2.get_or_init(|| TilesetFolder::first(tiled)))
    }
}

impl Folder for TopFolder {
    fn lookup(&self, name: &str) -> Result<Item> {
        self.open()?.lookup(name)
    }

    fn list(&self) -> Result<Vec<Child>> {
        self.open()?.list()
    }
}

struct TiledDataSet {
    data_set: DataSet,
    setup: Setup,
    root_boxes: HashMap<Arc<str>, Aabb>,
}

impl TiledDataSet {
    fn new(data_set: DataSet, filter: Arc<dyn Filter>) -> Result<Self> {
        let description = &data_set.description;
        let declared = match data_set.fields() {
            Err(error) if !error.is_transient() => Vec::new(),
            other => other?.fields(),
        };
        let names = declared.into_iter().map(|field| field.name);
        let fields = distinct_names(std::iter::once(FEATURE_ID.to_owned()).chain(names));
        let georeference = Georeference::of_data_set(description);
        let mut setup = Setup::new(georeference, filter, [&data_set.name, "S3M"], &fields);
        if (description.lod_type.as_ref()).is_some_and(|it| it.eq_ignore_ascii_case("add")) {
            setup.refine = Refine::Add;
        }
        Ok(Self {
            root_boxes: data_set.root_boxes(),
            data_set,
            setup,
        })
    }

    /// Returns the last change of some files, which other programs may replace in a folder.
    fn revision_of(&self, paths: &[&str]) -> Result<Revision> {
        let source = &self.data_set.source;
        let mut revision = source.revision();
        for path in paths.iter().filter(|_| !source.origin().is_immutable) {
            match source.read(path, Form::Stored) {
                Ok(file) => {
                    revision.number = revision.number.rotate_left(32) ^ file.version;
                    revision.mtime = revision.mtime.max(file.mtime);
                }
                Err(error) if error.is_transient() => return Err(error),
                Err(_) => {}
            }
        }
        Ok(revision)
    }

    fn table(&self, model: &Model, root: &TileId) -> Result<PropertyTable> {
        if model.feature_ids.is_empty() {
            return Ok(PropertyTable::default());
        }
        let records = self.data_set.records(root)?;
        let rows = model.feature_ids.iter().map(|&id| {
            let stored = id.and_then(|id| records.by_id.get(&id)).into_iter();
            let values = stored.flat_map(|row| &row[1..]).cloned();
            std::iter::once(id.into()).chain(values).collect()
        });
        Ok(PropertyTable::of_rows(records.names.clone(), rows))
    }
}

impl Tiled for TiledDataSet {
    type Scene = DataSet;

    fn scene(&self) -> &DataSet {
        &self.data_set
    }

    fn setup(&self) -> &Setup {
        &self.setup
    }

    fn has_content(&self, node: &TileNode) -> bool {
        node.patch().is_some()
    }

    /// Data sets are often passed on in part. Asking a server would cost a download for each link.
    fn reach(&self, id: &TileId) -> Result<Reach> {
        let source = &*self.data_set.source;
        Ok(match id.patch {
            Some(_) => Reach::Read,
            None if source.origin().remote || holds(source, &id.path)? => Reach::Link,
            None => Reach::Absent,
        })
    }

    /// A root whose box the description does not state is read.
    fn root_bounds(&self, id: &TileId) -> Result<Option<Bounds>> {
        let measured = || {
            let spheres = self.data_set.node(id)?.patches;
            let spheres = spheres.iter().map(|patch| &patch.bounding_sphere);
            let corners = spheres
                .flat_map(|it| [-it.radius, it.radius].map(|by| DVec3::from(it.center) + by));
            Ok(Aabb::of(corners.chain(self.vertices(id)?)))
        };
        let stated = self.root_boxes.get(&id.path).copied();
        let found: Result<_> = stated.map_or_else(measured, |it| Ok(Some(it)));
        let found = found.or_else(|error| {
            if error.is_transient() {
                Err(error)
            } else {
                Ok(None)
            }
        });
        Ok(found?.map(|it| Bounds {
            center: it.center(),
            radius: it.half_size().length(),
            oriented: Some(OrientedBox {
                center: it.center(),
                axes: DVec3::AXES,
                half_size: it.half_size(),
            }),
        }))
    }

    fn name_of(&self, id: &TileId) -> Option<String> {
        id.patch.map(|at| at.to_string())
    }

    fn vertices(&self, id: &TileId) -> Result<Vec<DVec3>> {
        let mut model = self.data_set.untextured_model(id)?;
        let to_scene = self.setup.georeference.model_to_scene(&model);
        let parts = model.take_parts();
        Ok(parts
            .iter()
            .flat_map(|part| part.outline())
            .map(to_scene)
            .collect())
    }

    fn content(&self, id: &TileId, root: &TileId) -> Result<TileContent> {
        let mut model = self.data_set.model(id)?;
        let mut parts = model.take_parts();
        for part in &mut parts {
            let placed = self.setup.georeference.place(&model, part);
            placed.map_err(|cause| Error::damaged(&id.path, cause))?;
        }
        model.extras = json!({"tile": &*id.path, "lacking": model.extras["lacking"]});
        let kind = self.data_set.description.data_type.as_deref();
        Ok(TileContent {
            table: self.table(&model, root)?,
            has_photographs: kind
                .is_some_and(|it| it.eq_ignore_ascii_case("ObliquePhotogrammetry")),
            model,
            parts,
        })
    }

    fn content_revision(&self, id: &TileId, root: &TileId) -> Result<Revision> {
        self.revision_of(&[&id.path, &names::attribute_file_of(&root.path)])
    }

    fn tileset_revision(&self, id: Option<&TileId>) -> Result<Revision> {
        self.revision_of(id.map(|id| &*id.path).as_slice())
    }
}
