//! The names under which a server has a layer's resources.

use crate::format::keys::{self, Role};

/// A web server or bucket that holds a copy of a mount has a directory's document under this name.
pub const INDEX: &str = "index.json";

const JSON: &[&str] = &["json.gz", "json"];
const BUFFER: &[&str] = &["bin.gz", "bin"];
const POINTS: &[&str] = &["bin.pccxyz", "bin.gz", "bin", "pccxyz", "bin.pccxyz.gz"];
const POINT_VALUES: &[&str] = &[
    "bin.gz",
    "bin.pccrgb",
    "bin.pccint",
    "bin",
    "pccrgb",
    "pccint",
];
const SYMBOL: &[&str] = &["json.gz", "bin.gz", "json", "bin", "png", "jpg"];
/// A texture's name suggests its format, and writers do not all keep to that.
const TEXTURE: &[&str] = &[
    "jpg",
    "png",
    "bin",
    "bin.gz",
    "jpg.gz",
    "png.gz",
    "jpeg",
    "ktx2",
    "basis",
    "bin.dds.gz",
    "bin.dds",
    "dds.gz",
    "dds",
    "ktx.gz",
    "ktx",
];

/// How the keys of a layer map to paths below its root.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Naming {
    /// Each key is a path, as on a scene server and in Esri's `.i3srest`.
    Keys,
    /// The documents of layers and nodes are at `KEY/index.json`.
    Indexed,
    /// The files have the names that a package gives them, as in an `.eslpk`.
    Archive { is_cloud: bool },
}

impl Naming {
    /// Returns the paths at which a key may be, the likeliest first.
    pub fn paths(self, key: &str) -> Vec<String> {
        let (role, name) = (Role::of(key), keys::split(key).1);
        let is_cloud = match (self, role) {
            (Self::Indexed, Some(Role::Layer | Role::Node)) => return vec![keys::join(key, INDEX)],
            (Self::Archive { is_cloud }, Some(_)) => is_cloud,
            _ => return vec![key.to_owned()],
        };
        let document = keys::document_of(key);
        let mut extensions = match role {
            _ if document.is_some() => JSON,
            _ if name.contains('.') => return vec![key.to_owned(), format!("{key}.gz")],
            Some(Role::Geometry) if is_cloud => POINTS,
            Some(Role::Attribute) if is_cloud => POINT_VALUES,
            Some(Role::Geometry | Role::Attribute) => BUFFER,
            Some(Role::Texture) => TEXTURE,
            Some(Role::Symbol) => SYMBOL,
            _ => JSON,
        }
        .to_vec();
        if role == Some(Role::Texture) {
            let suggested = match name.split('_').collect::<Vec<_>>()[..] {
                [_, _, "1"] => "bin.dds.gz",
                [_, _, "2"] => "ktx.gz",
                ["1"] => "ktx2",
                _ => "jpg",
            };
            extensions.sort_by_key(|extension| *extension != suggested);
        }
        let stem = keys::join(key, document.unwrap_or(""));
        Vec::from_iter(extensions.iter().map(|it| format!("{stem}.{it}")))
    }
}
