//! Opens what the user named as a source of the right kind.
//!
//! [`source`] is the entry point, and tells local files and folders apart. `url` does the same for
//! servers, `keyed` finds the layers in a copy of a mount, and [`catalog`] lists a folder or a
//! bucket of data sets.

pub mod catalog;
mod keyed;
mod url;

use std::ffi::OsStr;
use std::path::Path;
use std::sync::Arc;

use rustix::fs::{AtFlags, CWD, StatxFlags};
use serde_json::Value;

use crate::format::keys;
use crate::format::s3m::names;
use crate::scene::i3s::LayerSet;
use crate::scene::s3m::{self, DataSet};
use crate::source::folder::{self, Folder};
use crate::source::package::Package;
use crate::source::{Error, Kind, Optional, Origin, Result, Source, resources};
use crate::store::package_file::PackageFile;
use crate::store::{Settings, is_url};
use catalog::Catalog;

const VOXEL: &str = "a Voxel layer, which is not supported; slpkfs reads 3DObject, IntegratedMesh, Point, PointCloud and Building layers";
const MOUNT: &str = "a mount, whose files have REST keys for names; use its source (`findmnt -t fuse.slpkfs` lists those), or mount that with -o layout=files";

/// What a path or a URL turned out to hold.
pub enum Opened {
    I3s(LayerSet),
    S3m(DataSet),
    Catalog(Catalog),
}

impl Opened {
    /// Returns the absolute path or the URL, with no credential in it.
    pub fn label(&self) -> &str {
        match self {
            Self::I3s(scene) => &scene.label,
            Self::S3m(data_set) => &data_set.label,
            Self::Catalog(catalog) => &catalog.label,
        }
    }
}

/// Opens a path or a URL. A file is known by its content, not by its name.
pub fn source(spec: impl AsRef<OsStr>, settings: &Settings) -> Result<Opened> {
    if let Some(url) = spec.as_ref().to_str().filter(|spec| is_url(spec.as_ref())) {
        return match url.get(..5) {
            Some(scheme) if scheme.eq_ignore_ascii_case("s3://") => {
                catalog::open_in_bucket(url, settings)
            }
            _ => url::open(url, settings),
        };
    }
    let given = Path::new(spec.as_ref());
    let fail = |cause| Error::io(given.display(), cause);
    let path = given.canonicalize().map_err(fail)?;
    let stem = given.file_stem().or(path.file_stem()).unwrap_or_default();
    let name = stem.to_string_lossy().into_owned();
    if path.is_dir() {
        return open_folder(&path, name, settings);
    }
    let folder = path.parent().unwrap_or(&path);
    let file = folder::shown_name(path.file_name().unwrap_or_default().as_encoded_bytes());
    if is_layer_document(&file) {
        let name = folder.file_stem().unwrap_or_default().to_string_lossy();
        return open_folder(folder, name.into_owned(), settings);
    }
    if names::is_description(&file) {
        let source = Folder::open(folder)?.with_charset(settings.charset);
        let data_set = DataSet::open(Arc::new(source), &file, whole_name(folder))?;
        let label = path.display().to_string();
        return Ok(Opened::S3m(DataSet { label, ..data_set }));
    }
    from_package(package_in(&path, settings)?, name)
}

fn open_folder(path: &Path, name: String, settings: &Settings) -> Result<Opened> {
    let folder = Folder::open(path)?.with_charset(settings.charset);
    if resources::find(&folder, "").optional()?.is_some() {
        return LayerSet::of_layer(name, Arc::new(folder)).map(Opened::I3s);
    }
    if let [description] = &s3m::descriptions(&folder)?[..] {
        return DataSet::open(Arc::new(folder), description, whole_name(path)).map(Opened::S3m);
    }
    if let Some(scene) = keyed::open(path, &name, settings.charset)? {
        // A live mount is named by keys too, but it hides how its entries are named and stored.
        if path.ancestors().any(is_mount) {
            return Err(Error::damaged(path.display(), MOUNT));
        }
        return Ok(Opened::I3s(scene));
    }
    if let Some(catalog) = Catalog::open(path, settings)? {
        return Ok(Opened::Catalog(catalog));
    }
    let other = "no scene layer: the folder has no 3dSceneLayer.json or 3dSceneLayer.json.gz, no S3M description and no packages (-o recursive looks in subfolders)";
    let cause = if is_voxel(&folder) { VOXEL } else { other };
    Err(Error::damaged(path.display(), cause))
}

fn is_mount(folder: &Path) -> bool {
    let found = rustix::fs::statx(CWD, folder, AtFlags::empty(), StatxFlags::empty());
    found.is_ok_and(|folder| catalog::is_own_mount(&folder))
}

/// A Voxel package has `layer.json.gz` for its document, at its root or in a wrapping folder.
fn is_voxel(source: &dyn Source) -> bool {
    let children = source.list("").unwrap_or_default();
    let folders = children.iter().take(16).map(|child| child.name.as_str());
    [""].into_iter().chain(folders).any(|folder| {
        ["layer.json.gz", "layer.json"].iter().any(|name| {
            resources::parse_entry::<Value>(source, &keys::join(folder, name))
                .is_ok_and(|document| document["layerType"] == "Voxel")
        })
    })
}

fn whole_name(folder: &Path) -> String {
    folder::shown_name(folder.file_name().map_or(b"data", OsStr::as_encoded_bytes))
}

/// Indexes a local zip, whatever it holds.
pub fn package(path: &Path) -> Result<Package> {
    package_in(path, &Settings::default())
}

fn package_in(path: &Path, settings: &Settings) -> Result<Package> {
    let label = path.display().to_string();
    let (bytes, metadata) = PackageFile::open(path, settings.gives_way)?;
    let mtime = metadata.modified().map_err(|it| Error::io(&label, it))?;
    let origin = Origin {
        charset: settings.charset,
        ..Origin::local(label, mtime, true)
    };
    Package::open(bytes, origin, root_rule)
}

/// Opens what a zip holds, going by the file that marked its root.
pub fn from_package(package: Package, name: String) -> Result<Opened> {
    for warning in package.warnings() {
        log::warn!("{}: {warning}", package.origin().label);
    }
    if package.marker().is_some_and(is_layer_document) {
        return LayerSet::of_layer(name, Arc::new(package)).map(Opened::I3s);
    }
    match &s3m::descriptions(&package)?[..] {
        [] => Err(no_layer(&package)),
        [description] => DataSet::open(Arc::new(package), description, name).map(Opened::S3m),
        [first, second, ..] => {
            let advice = "unzip it and mount that folder";
            let cause = format!("holds more than one data set ({first} and {second}); {advice}");
            Err(Error::damaged(&package.origin().label, cause))
        }
    }
}

fn no_layer(package: &Package) -> Error {
    let mut inner = package.list("").unwrap_or_default().into_iter();
    let cause = match inner.find(|child| {
        child.kind == Kind::File && child.name.to_ascii_lowercase().ends_with(".slpk")
    }) {
        Some(child) => format!("a zip around a package; unzip it and use {}", child.name),
        None if is_voxel(package) => VOXEL.to_owned(),
        None => {
            "no scene layer: the zip has no 3dSceneLayer.json.gz, and no S3M description".to_owned()
        }
    };
    Error::damaged(&package.origin().label, cause)
}

/// Returns the priority of a file that marks the root of a zip's content.
pub fn root_rule(name: &str) -> Option<u8> {
    match name {
        _ if is_layer_document(name) => Some(0),
        _ if names::is_scp(name) => Some(1),
        names::CONFIG => Some(2),
        _ => None,
    }
}

fn is_layer_document(name: &str) -> bool {
    name.starts_with(keys::LAYER_DOCUMENT) && keys::rank("", name).is_some()
}
