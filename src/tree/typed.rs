//! Names that tell a texture's format: `textures/0.as.png` is `textures/0`, if that is a PNG.
//!
//! A key has no extension, and one name serves for JPEG and PNG alike, so nothing else lets a
//! static web server choose a Content-Type. No listing shows these names.

use std::sync::Arc;

use super::{Body, Lifetime, Listed, Node, Tree};
use crate::format::keys;
use crate::format::media::{HEAD_BYTES, Media};
use crate::source::{Error, Result};

/// The commonest first.
pub const FORMATS: [Media; 6] = [
    Media::Jpeg,
    Media::Png,
    Media::Dds,
    Media::Ktx2,
    Media::Ktx,
    Media::Basis,
];

/// Keeps these names apart from a package's own, such as a `0.png` that lost its key to `0.jpg`.
const MARK: &str = ".as.";

pub fn extension(format: Media) -> &'static str {
    let stored = format.extension();
    stored.trim_start_matches("bin.").trim_end_matches(".gz")
}

pub fn format_of(wanted: &str) -> Option<Media> {
    FORMATS.into_iter().find(|it| extension(*it) == wanted)
}

/// What is added to a key.
pub fn suffix(format: Media) -> String {
    [MARK, extension(format)].concat()
}

/// A read-only tree with these names added. Each has a `.gz` form if its key has one.
pub struct TypedTextures(pub Arc<dyn Tree>);

struct TypedName<'a> {
    key: &'a str,
    format: Media,
    gzipped: bool,
}

impl<'a> TypedName<'a> {
    fn parse(path: &'a str) -> Option<Self> {
        let (folder, name) = keys::split(path);
        if !folder.ends_with("/textures") {
            return None;
        }
        let stem = keys::stem(name);
        let rest = name[stem.len()..].strip_prefix(MARK)?;
        let plain = rest.strip_suffix(".gz");
        Some(Self {
            key: &path[..folder.len() + 1 + stem.len()],
            format: format_of(plain.unwrap_or(rest))?,
            gzipped: plain.is_some(),
        })
        .filter(|_| !stem.is_empty())
    }
}

impl Tree for TypedTextures {
    fn node(&self, path: &str) -> Result<Node> {
        let Some(name) = TypedName::parse(path) else {
            return self.0.node(path);
        };
        // Asked first, since nginx tries it for every texture and few have it.
        let stored = name
            .gzipped
            .then(|| self.0.node(&[name.key, ".gz"].concat()))
            .transpose()?;
        let plain = self.0.node(name.key)?;
        match &plain.body {
            Body::File { bytes, .. }
                if Media::sniff(&bytes.head(HEAD_BYTES)?) == Some(name.format) =>
            {
                Ok(Node {
                    id: None,
                    ..stored.unwrap_or(plain)
                })
            }
            _ => Err(Error::NotFound),
        }
    }

    fn list(&self, path: &str) -> Result<Vec<Listed>> {
        self.0.list(path)
    }

    fn is_slow(&self, path: &str) -> bool {
        self.0
            .is_slow(TypedName::parse(path).map_or(path, |name| name.key))
    }

    fn absence_lifetime(&self, directory: &str) -> Lifetime {
        self.0.absence_lifetime(directory)
    }

    fn is_fixed(&self) -> bool {
        self.0.is_fixed()
    }

    fn path_of(&self, id: u64) -> Option<String> {
        self.0.path_of(id)
    }

    fn parent_of(&self, id: u64) -> Option<u64> {
        self.0.parent_of(id)
    }
}
