//! Which keys under a prefix are members, and how to tell their versions apart.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::member::{EXTRACTED, PACKAGES, has_extension};
use super::names::{self, Level};
use crate::format::keys;
use crate::source::{Error, Result};
use crate::store::network::disk_cache::DiskKey;
use crate::store::network::listing::{self, ListedObject};
use crate::store::network::server::Server;
use crate::store::parallel_io;

/// The first keys of an extracted layer include its document, which sorts before its nodes.
const LEADING_KEYS: usize = 8;

/// A member as a listing shows it.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct ListedMember {
    /// The key after the catalog's prefix.
    pub path: String,
    /// An extracted layer is only a prefix, and has none.
    pub object: Option<ListedObject>,
}

/// Returns whether a key can only mean one source, and never a catalog.
pub fn names_a_source(key: &str) -> bool {
    let extensions = [&PACKAGES[..], &EXTRACTED, &["zip", "scp"]].concat();
    has_extension(key, &extensions) || key.split('/').any(|name| name == "SceneServer")
}

/// Lists the members under the server's path. An offline server gives the last listing.
pub fn list(server: &Server, is_recursive: bool) -> Result<Vec<ListedMember>> {
    if server.offline {
        let cached = server.cache_get::<()>(&cache_key(server, is_recursive));
        let bytes = cached.and_then(|(body, ())| body.head(body.size() as usize).ok());
        let members = bytes.and_then(|bytes| serde_json::from_slice(&bytes).ok());
        return members.ok_or_else(|| server.not_cached(&server.address.path));
    }
    names::walk(&server.address.label(), is_recursive, |folders| {
        let mut level = Level::default();
        for read in parallel_io::map(folders, |folder| read_folder(server, folder)) {
            let (members, below) = read?;
            level.0.extend(members);
            level.1.extend(below);
        }
        Ok(level)
    })
}

/// Keeps a listing for offline mounts.
pub fn keep(server: &Server, is_recursive: bool, members: &[ListedMember]) {
    if let Ok(bytes) = serde_json::to_vec(members) {
        server.cache_put(&cache_key(server, is_recursive), Arc::new(bytes), &());
    }
}

fn cache_key(server: &Server, is_recursive: bool) -> DiskKey {
    let prefix = server.key_of(&server.address.path);
    prefix.child(format!("listing 1 {is_recursive}"))
}

/// Lists one folder. Subfolders come as prefixes, so the keys of an extracted layer cost nothing.
fn read_folder(server: &Server, folder: &Path) -> Result<Level<ListedMember>> {
    let folder = folder.to_string_lossy();
    let parts = [&server.address.path, &*folder].into_iter();
    let prefix = String::from_iter(parts.filter(|it| !it.is_empty()).flat_map(|it| [it, "/"]));
    let path_of = |key: &str| {
        let name = key.strip_prefix(&prefix)?;
        let name = name.strip_suffix('/').unwrap_or(name);
        let is_shown = !name.is_empty() && !name.starts_with('.') && !name.contains('/');
        is_shown.then(|| keys::join(&folder, name))
    };
    let listed = listing::folder(server, &prefix)?;
    let is_data_set = listed.objects.iter().any(|object| {
        let name = keys::split(&object.key).1;
        keys::stem(name) == keys::LAYER_DOCUMENT || has_extension(name, &["scp"])
    });
    let mut level = Level::default();
    for object in listed.objects {
        if let Some(path) = path_of(&object.key).filter(|it| has_extension(it, &PACKAGES)) {
            let object = Some(object);
            level.0.push(ListedMember { path, object });
        }
    }
    for path in listed.prefixes.iter().filter_map(|it| path_of(it)) {
        if has_extension(&path, &EXTRACTED) {
            level.0.push(ListedMember { path, object: None });
        } else if !is_data_set || folder.is_empty() {
            // A data set's own folders may be many thousands, and hold no members.
            level.1.push(PathBuf::from(path));
        }
    }
    Ok(level)
}

/// Returns a package's object as it is now.
pub fn stat(server: &Server, key: &str) -> Result<ListedObject> {
    let first = listing::first(server, key, 1)?.pop();
    first.filter(|it| it.key == key).ok_or(Error::NotFound)
}

/// Returns a text that changes when an extracted layer is uploaded anew.
pub fn layer_version(server: &Server, key: &str) -> Result<String> {
    let leading = listing::first(server, &format!("{key}/"), LEADING_KEYS)?;
    Ok(format!("{leading:?}"))
}
