//! An S3M data set at the keys of SuperMap's REST service.

use std::sync::Arc;

use super::{Body, Lifetime, Listed, Node, NodeKind, Tree, below};
use crate::format::keys;
use crate::format::text::url_component;
use crate::scene::s3m::DataSet;
use crate::source::{Error, Result};

/// Holds a directory for each data set.
pub const DATAS: &str = "rest/realspace/datas";

/// The URL, from a server's root, of the description of a data set that is served under `service`.
pub fn config_url(service: &str, data_set: &str) -> String {
    format!(
        "{}/{DATAS}/{}/config",
        url_component(service),
        url_component(data_set)
    )
}

pub struct Realspace {
    files: Arc<dyn Tree>,
    description_file: String,
    /// The key of the description.
    config: String,
    /// The key of the data set's folder.
    folder: String,
}

impl Realspace {
    /// `files` is the data set's folder.
    pub fn new(data_set: &DataSet, files: Arc<dyn Tree>) -> Self {
        let root = keys::join(DATAS, &data_set.name);
        Self {
            files,
            description_file: data_set.description_file.clone(),
            config: keys::join(&root, "config"),
            folder: keys::join(&root, "data/path"),
        }
    }

    /// What a directory above the data set's own files lists.
    fn frame(&self, path: &str) -> Result<Vec<Listed>> {
        let leaves = [
            (&self.config, NodeKind::File),
            (&self.folder, NodeKind::Directory),
        ];
        let mut listed: Vec<_> = (leaves.into_iter())
            .filter_map(|(leaf, kind)| match below(path, leaf)? {
                "" => None,
                rest => Some(match rest.split_once('/') {
                    Some((name, _)) => Listed::new(name, NodeKind::Directory),
                    None => Listed::new(rest, kind),
                }),
            })
            .collect();
        listed.dedup();
        if listed.is_empty() {
            Err(Error::NotFound)
        } else {
            Ok(listed)
        }
    }
}

impl Tree for Realspace {
    fn node(&self, path: &str) -> Result<Node> {
        if let Some(file) = below(&self.folder, path) {
            return self.files.node(file);
        }
        if path == self.config {
            return Ok(Node {
                id: None,
                ..self.files.node(&self.description_file)?
            });
        }
        self.frame(path)?;
        let body = Body::Directory {
            subdirectories: Some(1),
        };
        Ok(Node::new(
            body,
            self.files.node("")?.mtime,
            Lifetime::Forever,
        ))
    }

    fn list(&self, path: &str) -> Result<Vec<Listed>> {
        below(&self.folder, path).map_or_else(|| self.frame(path), |folder| self.files.list(folder))
    }

    fn is_slow(&self, path: &str) -> bool {
        below(&self.folder, path).is_some_and(|file| self.files.is_slow(file))
    }

    fn absence_lifetime(&self, directory: &str) -> Lifetime {
        self.files
            .absence_lifetime(below(&self.folder, directory).unwrap_or_default())
    }

    fn is_fixed(&self) -> bool {
        self.files.is_fixed()
    }

    fn path_of(&self, id: u64) -> Option<String> {
        Some(keys::join(&self.folder, &self.files.path_of(id)?))
    }
}
