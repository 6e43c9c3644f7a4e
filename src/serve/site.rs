//! What a directory holds, and at which URLs it is served.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use serde_json::Value;

use super::error::{Error, Result};
use crate::format::json;
use crate::format::text::url_component;
use crate::store::{is_url, mounts};
use crate::tree::{http, realspace};
use crate::views::tiles3d;

/// A mount in the `rest` layout, or a copy of one.
pub struct Site {
    /// The path is absolute.
    pub root: PathBuf,
    pub kind: Kind,
    /// The folder of `Cesium.js`, where the viewer is not to use the CDN.
    pub cesium: Option<PathBuf>,
    /// The views that take work to make are served too.
    pub all_views: bool,
    /// Browsers and CDNs may reuse a reply for this many seconds without asking.
    pub max_age: Option<u32>,
    /// Opening a file may wait on the network.
    pub is_remote: bool,
    pub is_writable: bool,
}

/// How many data sets a site has.
pub enum Kind {
    /// One data set, whose tree is served under `/<name>/`.
    Single { name: String },
    /// Each data set is already under its name.
    Catalog,
}

impl Site {
    /// `name` replaces the one that the data set has.
    pub fn at(directory: &Path, name: Option<String>) -> Result<Self> {
        let root = fs::canonicalize(directory).map_err(|cause| Error::about(directory, cause))?;
        let kind = match (Kind::of(&root)?, name) {
            (Kind::Single { name: own }, name) => Kind::Single {
                name: checked(name.unwrap_or(own))?,
            },
            (Kind::Catalog, None) => Kind::Catalog,
            (Kind::Catalog, Some(_)) => {
                let cause = "a catalog takes no --name: each service is named after its file";
                return Err(Error::about(directory, cause));
            }
        };
        let mounted = mounts::at(&root);
        Ok(Self {
            root,
            kind,
            cesium: None,
            all_views: false,
            max_age: None,
            is_writable: mounted.as_ref().is_some_and(|it| !it.read_only),
            is_remote: mounted.is_some_and(|it| is_url(it.source.as_ref())),
        })
    }

    /// Returns the folder whose mtimes are checksums, if the site has it and may be one of many
    /// hosts. Any other site keeps its true dates, so that it can send `Last-Modified`.
    pub fn checksummed_root(&self) -> Option<PathBuf> {
        let is_wanted = self.is_remote || self.max_age.is_some();
        Some(self.root.join(http::CHECKSUMMED)).filter(|root| is_wanted && root.is_dir())
    }

    /// Returns the folder that has `KEY.gz` and true dates.
    pub fn dated_root(&self) -> PathBuf {
        let served = Some(self.root.join(http::DATED)).filter(|it| self.is_writable && it.is_dir());
        served.unwrap_or_else(|| self.root.clone())
    }

    /// Takes CesiumJS from its npm package, its release archive, or the `Build/Cesium` of either.
    pub fn use_cesium(&mut self, folder: &Path) -> Result<()> {
        let whole = fs::canonicalize(folder).map_err(|cause| Error::about(folder, cause))?;
        let build = [whole.join("Build/Cesium"), whole]
            .into_iter()
            .find(|build| build.join("Cesium.js").is_file() && build.join("Workers").is_dir());
        let cause = "no build of CesiumJS; `npm install cesium` puts one in node_modules/cesium";
        self.cesium = Some(build.ok_or_else(|| Error::about(folder, cause))?);
        Ok(())
    }

    /// Returns the path of the page to open in a browser, if there is one.
    pub fn page(&self) -> Option<String> {
        let (file, url) = match &self.kind {
            Kind::Single { name } => (
                "views/viewer.html",
                format!("/{}/views/viewer.html", url_component(name)),
            ),
            Kind::Catalog => ("index.html", "/".to_owned()),
        };
        self.root.join(file).exists().then_some(url)
    }

    /// Lists a label and a path for the page, and for each URL that clients start from.
    pub fn addresses(&self) -> Result<Vec<(&'static str, String)>> {
        let page = self.page().map(|path| ("Viewer", path));
        let for_clients = match &self.kind {
            Kind::Single { name } if let Some(own) = s3m_name(&self.root) => {
                vec![("Config", format!("/{}", realspace::config_url(name, &own)))]
            }
            Kind::Single { name } => {
                let service = format!("/{}/SceneServer", url_component(name));
                let layers = document(&self.root.join("SceneServer/index.json"))?;
                let id = layers.and_then(|service| service["layers"][0]["id"].as_u64());
                let layer = format!("{service}/layers/{}", id.unwrap_or(0));
                vec![("Service", service), ("Layer", layer)]
            }
            Kind::Catalog => vec![
                ("Catalog", "/rest/services".to_owned()),
                ("Health", "/health".to_owned()),
                ("Service", "/NAME/SceneServer".to_owned()),
                ("Layer", "/NAME/SceneServer/layers/0".to_owned()),
            ],
        };
        // The viewer is there just where the other views are.
        let tileset = page.as_ref().map(|_| match &self.kind {
            Kind::Single { name } => url_component(name),
            Kind::Catalog => "NAME".to_owned(),
        });
        let tileset = tileset.map(|name| ("Tileset", format!("/{name}/{}", tiles3d::PATH)));
        Ok(page.into_iter().chain(tileset).chain(for_clients).collect())
    }
}

impl Kind {
    fn of(root: &Path) -> Result<Self> {
        if root.is_file() {
            let cause = "not a directory; mount it first, or use `slpkfs serve`";
            return Err(Error::about(root, cause));
        }
        if document(&root.join("index.json"))?.is_some_and(|it| it["services"].is_array()) {
            return Ok(Self::Catalog);
        }
        if let Some(service) = document(&root.join("SceneServer/index.json"))? {
            let name = service["serviceName"].as_str().unwrap_or_default();
            return Ok(Self::Single { name: name.into() });
        }
        if let Some(name) = s3m_name(root) {
            return Ok(Self::Single { name });
        }
        let cause = "no slpkfs mount in the rest layout; mount one with \
                     `slpkfs mount SOURCE DIR -o ro,allow_other`, or use `slpkfs serve SOURCE`";
        Err(Error::about(root, cause))
    }
}

/// Returns the name of the S3M data set in a mount, if it holds one.
fn s3m_name(root: &Path) -> Option<String> {
    let only = fs::read_dir(root.join(realspace::DATAS))
        .ok()?
        .next()?
        .ok()?;
    only.file_name().into_string().ok()
}

/// Refuses a name that cannot be one component of a URL's path.
fn checked(name: String) -> Result<String> {
    if matches!(name.as_str(), "" | "." | "..") || name.contains(['/', '\0']) {
        return Err(Error(format!(
            "{name:?} cannot be a service's name in a URL; give another with --name"
        )));
    }
    Ok(name)
}

fn document(path: &Path) -> Result<Option<Value>> {
    match fs::read(path) {
        Ok(bytes) => json::parse(&bytes).map_err(|cause| Error::about(path, cause)),
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(None),
        Err(cause) if cause.kind() == io::ErrorKind::PermissionDenied => Err(Error::about(
            path,
            format_args!("{cause}; mount it with `-o ro,allow_other`"),
        )),
        Err(cause) => Err(Error::about(path, cause)),
    }
}
