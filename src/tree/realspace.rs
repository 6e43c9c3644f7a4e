//! An S3M data set at the keys of SuperMap's REST service.

use std::sync::Arc;

use super::entries::Entries;
use super::fixed::FixedDirectory;
use super::handle::{Handle, Snapshot};
use crate::format::keys;
use crate::format::text::url_component;
use crate::scene::s3m::DataSet;

/// This directory holds one for each data set.
pub const DATAS: &str = "rest/realspace/datas";

/// Returns the URL, from a server's root, of the description of a data set under `service`.
pub fn config_url(service: &str, data_set: &str) -> String {
    format!(
        "{}/{DATAS}/{}/config",
        url_component(service),
        url_component(data_set)
    )
}

/// Adds a data set to an empty root. Also returns the path of the data set's folder.
pub fn add_data_set(
    root: FixedDirectory,
    data_set: &DataSet,
    entries: &Arc<Entries>,
) -> (FixedDirectory, String) {
    let (files, description) = (
        Handle::Directory(entries.root()),
        data_set.description_file.clone(),
    );
    let own = root.clone().with_path("data/path", files.clone());
    let config = Handle::file(move || {
        Ok(Snapshot {
            id: None,
            ..files.walk(&description)?.snapshot()?
        })
    });
    let path = keys::join(DATAS, &data_set.name);
    let root = root.with_path(&path, Handle::directory(own.with("config", config)));
    (root, path + "/data/path")
}
