//! Which subfolders a catalog takes in, and what its members are called.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use parking_lot::Mutex;

use super::member::{EXTRACTED, Member, Shape, has_extension};
use crate::format::keys;
use crate::format::zip::names::clean_component;
use crate::limits;
use crate::source::{Error, Result};

/// Each folder of a catalog shows these two files of its own, so no member can have their names.
pub const DOCUMENT: &str = "index.json";
pub const PAGE: &str = "index.html";

/// In a URL, the first of these after the top level ends the member's name. So no folder can have
/// one for its name, and no member in a folder.
pub const ROUTED: [&str; 3] = ["SceneServer", "views", "rest"];

/// The members and the subfolders that were found in some folders.
pub type Level<T> = (Vec<T>, Vec<PathBuf>);

/// Gathers what `read` finds at the root, whose path is empty, and then level by level below it.
pub fn walk<T>(
    label: &str,
    is_recursive: bool,
    mut read: impl FnMut(&[PathBuf]) -> Result<Level<T>>,
) -> Result<Vec<T>> {
    let (mut members, mut folders, mut count) = (Vec::new(), vec![PathBuf::new()], 0);
    while !folders.is_empty() {
        let (found, below) = read(&folders)?;
        members.extend(found);
        folders = below;
        folders.retain(|folder| is_recursive && is_taken_in(label, folder));
        count += folders.len() as u64;
        if count > limits::CATALOG_FOLDERS {
            let limit = limits::CATALOG_FOLDERS;
            return Err(Error::past_limit(label, "more than", limit, "folders"));
        }
    }
    Ok(members)
}

fn is_taken_in(label: &str, folder: &Path) -> bool {
    let name = shown(folder.file_name());
    let cause = if is_reserved(&name, true) {
        "a folder of a catalog cannot have this name".to_owned()
    } else if folder.iter().count() > limits::CATALOG_DEPTH {
        format!("deeper than the limit of {} folders", limits::CATALOG_DEPTH)
    } else {
        return true;
    };
    let label = label.trim_end_matches('/');
    leave_out(&format!("{label}/{}", folder.display()), &cause);
    false
}

/// Warns of something that is left out, but only once, as the store is read again and again.
pub fn leave_out(label: &str, cause: &str) {
    static WARNED: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
    if WARNED.lock().insert(label.to_owned()) {
        log::warn!("{label} is left out: {cause}");
    }
}

/// Names the members. A name keeps its extension only where the shorter one is taken.
pub fn assign(found: &[Member]) -> BTreeMap<String, Member> {
    let above = found.iter().flat_map(|it| it.path.ancestors().skip(1));
    let folders: BTreeSet<_> = BTreeSet::from_iter(above).into_iter().map(joined).collect();
    let mut found = Vec::from_iter(found);
    found.sort_by_key(|member| member.shape);
    let mut members = BTreeMap::new();
    for member in found {
        let folder = member.path.parent().map(joined).unwrap_or_default();
        let free = candidates(member)
            .into_iter()
            .filter(|name| !is_reserved(name, !folder.is_empty()))
            .map(|name| keys::join(&folder, &name))
            .find(|name| !members.contains_key(name) && !folders.contains(name));
        match free {
            Some(name) => drop(members.insert(name, member.clone())),
            None => leave_out(&member.label, "its name is taken or too long"),
        }
    }
    members
}

/// Returns the names that a member could have, the better first.
fn candidates(Member { path, shape, .. }: &Member) -> [String; 2] {
    let is_bare_folder = *shape >= Shape::Extracted && !has_extension(path, &EXTRACTED);
    let short = if is_bare_folder {
        path.file_name()
    } else {
        path.file_stem()
    };
    [short, path.file_name()].map(shown)
}

fn is_reserved(name: &str, is_routed: bool) -> bool {
    [DOCUMENT, PAGE].contains(&name)
        || name.len() > limits::COMPONENT_BYTES
        || (is_routed && ROUTED.contains(&name))
}

fn shown(name: Option<&OsStr>) -> String {
    clean_component(&name.unwrap_or_default().to_string_lossy()).into_owned()
}

fn joined(folder: &Path) -> String {
    Vec::from_iter(folder.iter().map(Some).map(shown)).join("/")
}
