//! Checks the entries that the walk of the nodes did not come to.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::audit::Audit;
use crate::check::problems::{DAMAGED_ENTRY, DUPLICATE_ENTRY, UNREACHABLE_NODE, UNUSED_RESOURCE};
use crate::format::keys::{self, Role};
use crate::source::{Form, Kind, Result, Source, resources};

/// This many folders are read together.
const BATCH: usize = 4096;

/// The key of each layer and sublayer that was walked, and whether it has node pages.
pub type Walked = BTreeMap<String, bool>;

pub fn check(audit: &Audit, walked: &Walked) -> Result<()> {
    let mut folders = vec![String::new()];
    while !folders.is_empty() {
        let batch = folders.split_off(folders.len().saturating_sub(BATCH));
        let below = batch
            .par_iter()
            .flat_map_iter(|folder| check_folder(audit, walked, folder));
        folders.par_extend(below);
        audit.ensure_reachable()?;
    }
    Ok(())
}

/// Checks the files in a folder, and returns the folders in it.
fn check_folder(audit: &Audit, walked: &Walked, folder: &str) -> Vec<String> {
    let listed = audit.list(folder);
    let children = listed.inspect_err(|error| audit.reject(&DAMAGED_ENTRY, folder, error));
    let (mut folders, mut unread) = (Vec::new(), Vec::new());
    for child in children.unwrap_or_default() {
        let name = keys::join(folder, &child.name);
        match child.kind {
            Kind::Folder => folders.push(name),
            Kind::File if !audit.has_read(&name) => unread.push(name),
            Kind::File => {}
        }
    }
    unread
        .par_iter()
        .for_each(|name| check_file(audit, walked, name));
    folders
}

fn check_file(audit: &Audit, walked: &Walked, name: &str) {
    // The audit reports what is wrong with it.
    let _ = audit.read(name, Form::Plain);
    let Some(key) = keys::key_of(name) else {
        return;
    };
    if let Ok(winner) = resources::find(audit, &key)
        && winner != name
    {
        let cause = format_args!("{winner} has the same key, and is the one that slpkfs serves");
        return audit.run.add(&DUPLICATE_ENTRY, name, cause);
    }
    let (layer, own) = keys::split_at_layer(&key);
    let (Some(has_pages), Some(role)) = (walked.get(layer), Role::of(own)) else {
        return;
    };
    if role == Role::Node && !has_pages {
        let cause = "no node that can be reached has it as a child";
        audit.run.add(&UNREACHABLE_NODE, name, cause);
    } else if own.starts_with("nodes/") {
        audit.run.add(&UNUSED_RESOURCE, name, "nothing asks for it");
    }
}
