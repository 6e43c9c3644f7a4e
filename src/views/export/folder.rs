//! Makes `export/`. Each format has a folder of its own, so that listing `export/` makes nothing.

use std::collections::BTreeMap;
use std::io::Write;
use std::sync::Arc;

use super::format::Format;
use crate::export::obj::Companions;
use crate::export::{self, Content, Input, Job, PlacedDataSet, Target};
use crate::format::i3s::LayerType;
use crate::format::keys::Role;
use crate::limits;
use crate::scene::i3s::I3sLayer;
use crate::source::{Bytes, Child, Error, Kind, Result};
use crate::store::cache::{self, Key, Weighted};
use crate::store::spool::{self, Spool};
use crate::views::router::{Folder, Item, Route, Subject};
use crate::views::subjects::{LayerSubject, PathSubject};

const SHAPES: &[Role] = &[Role::Geometry, Role::Features, Role::Attribute];
const LOOKS: &[Role] = &[
    Role::Geometry,
    Role::Features,
    Role::Attribute,
    Role::Shared,
    Role::Texture,
];
const MODEL: &str = "model";

/// A layer, a sublayer or a data set.
trait Whole: Subject {
    type Content: Content;

    #[rustfmt::skip]
    const EXPORT: &'static [Route<Self>] = &[
        Route::Folder("glb", |it| Format::Glb.suits(it.kind()), |it| it.table(Self::GLB)),
        Route::Folder("gpkg", |it| Format::GeoPackage.suits(it.kind()), |it| it.table(Self::GPKG)),
        Route::Folder("laz", |it| Format::Laz.suits(it.kind()), |it| it.table(Self::LAZ)),
        Route::Folder("obj", |it| Format::Obj.suits(it.kind()), |it| it.table(Self::OBJ)),
    ];
    #[rustfmt::skip]
    const GLB: &'static [Route<Self>] = &[
        Route::View("model.glb", |_| true, LOOKS, |it, out| out.adopt(it.make("model.glb", export::glb::write)?)),
    ];
    #[rustfmt::skip]
    const GPKG: &'static [Route<Self>] = &[
        Route::View("features.gpkg", |_| true, SHAPES, |it, out| out.adopt(it.make("features.gpkg", export::geopackage::write)?)),
    ];
    #[rustfmt::skip]
    const LAZ: &'static [Route<Self>] = &[
        Route::View("points.laz", |_| true, SHAPES, |it, out| out.adopt(it.make("points.laz", export::cloud::write_laz)?)),
    ];
    #[rustfmt::skip]
    const OBJ: &'static [Route<Self>] = &[
        Route::View("model.obj", |_| true, LOOKS, |it, out| out.adopt(obj_files(it)?.obj.clone())),
        Route::View("model.mtl", |_| true, LOOKS, |it, out| out.adopt(obj_files(it)?.library.clone())),
        Route::Folder("model_textures", |_| true, |it| it.folder(list_textures, find_texture)),
    ];

    fn kind(&self) -> LayerType;

    fn input(&self) -> Result<Input<Self::Content>>;

    /// It tells this subject from all others in the cache.
    fn key(&self) -> Key;

    fn make(
        &self,
        name: &str,
        write: impl FnOnce(&Input<Self::Content>, &Job, Target) -> Result<()>,
    ) -> Result<Bytes> {
        filled(name, |target| {
            write(&self.input()?, &Job::default(), target)
        })
    }
}

impl Whole for LayerSubject {
    type Content = I3sLayer;

    fn kind(&self) -> LayerType {
        self.layer.document.kind()
    }

    fn input(&self) -> Result<Input<I3sLayer>> {
        Input::of_layer(&self.layer)
    }

    fn key(&self) -> Key {
        self.layer.cache_key()
    }
}

impl Whole for PathSubject {
    type Content = PlacedDataSet;

    fn kind(&self) -> LayerType {
        PlacedDataSet::kind_of(&self.data_set)
    }

    fn input(&self) -> Result<Input<PlacedDataSet>> {
        Ok(Input::of_data_set(&self.data_set))
    }

    fn key(&self) -> Key {
        self.data_set.key
    }
}

pub fn has_any(it: &LayerSubject) -> bool {
    it.layer.document.root().is_some() || it.kind() == LayerType::Building
}

pub fn of_layer(it: &LayerSubject) -> Arc<dyn Folder> {
    it.table(Whole::EXPORT)
}

pub fn of_data_set(it: &PathSubject) -> Arc<dyn Folder> {
    it.table(Whole::EXPORT)
}

/// Returns what `write` puts in a temporary file.
fn filled(name: &str, write: impl FnOnce(Target) -> Result<()>) -> Result<Bytes> {
    let (file, limit) = (
        spool::temp_file().map_err(|cause| Error::io(name, cause))?,
        limits::VIEW_BYTES,
    );
    write(Target {
        file: &file,
        name,
        limit,
    })?;
    spool::bytes_of(file, name)
}

/// The files of `obj/`, which are made together.
struct ObjFiles {
    obj: Bytes,
    library: Bytes,
    images: Bytes,
    /// The offset and the size of each texture in `images`.
    textures: BTreeMap<String, (u64, usize)>,
}

impl Weighted for Arc<ObjFiles> {
    fn weight(&self) -> u64 {
        self.obj.weight()
            + self.library.weight()
            + self.images.weight()
            + 96 * self.textures.len() as u64
    }
}

fn obj_files<W: Whole>(it: &W) -> Result<Arc<ObjFiles>> {
    cache::get_or_make(Key::of((it.key(), it.revision(LOOKS)?.number)), || {
        let (mut images, mut textures, mut size) = (Spool::default(), BTreeMap::new(), 0);
        let (companions, mut library) = (Companions::of(MODEL), None);
        let obj = it.make("model.obj", |input, job, obj| {
            let mut add = |name: &str, image: &[u8]| {
                textures.insert(name.to_owned(), (size, image.len()));
                size += image.len() as u64;
                obj.admit(size)
                    .and_then(|()| images.write_all(image).map_err(|cause| obj.failure(cause)))
            };
            let write = |library: Target| {
                export::obj::write(input, job, [obj, library], &companions, &mut add)
            };
            library = Some(filled(&companions.library, write)?);
            Ok(())
        })?;
        let (library, images) = (
            library.ok_or(Error::NotFound)?,
            images.finish(&companions.textures)?,
        );
        Ok(Arc::new(ObjFiles {
            obj,
            library,
            images,
            textures,
        }))
    })
}

fn list_textures<W: Whole>(it: &W) -> Result<Vec<Child>> {
    Ok(obj_files(it)?
        .textures
        .keys()
        .map(|name| Child::new(name, Kind::File))
        .collect())
}

fn find_texture<W: Whole>(it: &W, name: &str) -> Result<Item> {
    // Shells look for names such as `.git`, which must not set off an export.
    if !name.ends_with(".jpg") && !name.ends_with(".png") {
        return Err(Error::NotFound);
    }
    let (offset, size) = *obj_files(it)?.textures.get(name).ok_or(Error::NotFound)?;
    it.view(LOOKS, move |it, out| {
        let mut image = vec![0; size];
        obj_files(it)?.images.read_exact_at(offset, &mut image)?;
        out.put(&image)
    })
}
