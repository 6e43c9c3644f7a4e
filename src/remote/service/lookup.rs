//! What a folder holds. A lookup asks the server for the one key; only a listing walks the nodes.
//!
//! A resource id does not say which node page names it, so a lookup takes the folders on the way
//! to a file on trust. A file is always fetched: its name and size depend on its content.

use std::collections::BTreeSet;

use super::layer::ServiceLayer;
use super::links::{Claim, Links, root_folder};
use super::survey::Part;
use crate::format::i3s::{LayerType, href};
use crate::format::keys::{self, Role};
use crate::source::{Child, Error, Kind, Optional, Result};
use crate::store::parallel_io;

const TOP_FOLDERS: [&str; 5] = ["nodes", "nodepages", "statistics", "resources", "sublayers"];

impl ServiceLayer {
    pub(super) fn look_up(&self, folder: &str, stem: &str) -> Result<Vec<Child>> {
        if !href::is_component(stem) {
            return Err(Error::NotFound);
        }
        if keys::DOCUMENTS.contains(&stem) {
            let (part, within) = self.locate(folder)?;
            let is_guess = stem == keys::SHARED_DOCUMENT
                || (stem == keys::NODE_DOCUMENT && part.document.paging().is_some());
            if keys::document_of(folder) != Some(stem)
                || (is_guess && !self.has_guessed(&part, within)?)
            {
                return Ok(Vec::new());
            }
            return self.resources.file(folder);
        }
        let path = keys::join(folder, stem);
        let (part, within) = self.locate(&path)?;
        let layer = &part.document;
        let is_cloud = layer.kind() == LayerType::PointCloud;
        let is_number = |name: &str| name.parse::<u64>().is_ok_and(|n| n.to_string() == name);
        let exists = |key: &str| match Role::of(key) {
            Some(Role::Node) if layer.paging().is_none() => {
                Ok(self.resources.get(&part.key(key)).optional()?.is_some())
            }
            _ => self.has_guessed(&part, key),
        };
        let steps: Vec<&str> = within.split('/').collect();
        let is_folder = match steps[..] {
            [""] => true,
            ["metadata"] if part.base.is_empty() => {
                return Ok(vec![Child::new(keys::METADATA, Kind::File)]);
            }
            ["nodes"] => layer.root().is_some(),
            ["nodepages"] => layer.paging().is_some(),
            ["sublayers"] => part.sublayer_keys().next().is_some(),
            ["nodepages", page] if layer.paging().is_some() && is_number(page) => {
                return self.resources.file(&path);
            }
            [top @ ("statistics" | "resources"), ..] => {
                let links = self.other_links(&part, top)?;
                return self.linked_children(&part, &links, keys::split(within).0, Some(stem));
            }
            ["nodes", node] => {
                let is_known = match part.surveyed() {
                    Some(survey) => survey.folders.contains_key(node),
                    None => layer.paging().is_some() && is_number(node),
                };
                is_known || (!is_cloud && exists(within)?)
            }
            ["nodes", _, "shared"] => !is_cloud && exists(within)?,
            ["nodes", _, "geometries"] => true,
            ["nodes", _, "features"] => {
                !is_cloud && (layer.paging().is_none() || exists(&keys::join(within, "0"))?)
            }
            ["nodes", _, "textures"] => !is_cloud,
            ["nodes", _, "attributes"] => !layer.attribute_storage_info.is_empty(),
            ["nodes", _, "attributes", field] if !is_cloud => {
                let mut fields = layer.attribute_storage_info.iter();
                fields.any(|storage| storage.key == field)
            }
            [
                "nodes",
                node,
                "geometries" | "features" | "textures" | "attributes",
                _,
            ]
            | ["nodes", node, "attributes", _, _] => {
                return self.payload(&part, node, within);
            }
            _ => false,
        };
        Ok(folders(is_folder.then_some(stem)))
    }

    fn payload(&self, part: &Part, node: &str, key: &str) -> Result<Vec<Child>> {
        let (folder, stem) = keys::split(key);
        let sets = part.document.texture_set_definitions.iter();
        let is_format = sets.flat_map(|set| &set.formats).any(|f| f.name == stem);
        // Shells and web servers try many names, and a scene server may answer them with a 400.
        if (is_format || stem.starts_with(|c: char| c.is_ascii_digit()))
            && let Some(found) = self.resources.file(&part.key(key)).optional()?
        {
            return Ok(found);
        }
        if part.document.paging().is_some() {
            return Ok(Vec::new());
        }
        let links = self.node_links(part, part.surveyed(), node)?.links;
        self.linked_children(part, &links, folder, Some(stem))
    }

    pub(super) fn children(&self, folder: &str) -> Result<Vec<Child>> {
        let (part, within) = self.locate(folder)?;
        let steps: Vec<&str> = within.split('/').collect();
        let links = match steps[..] {
            [""] => {
                let stems = TOP_FOLDERS
                    .into_iter()
                    .chain([keys::LAYER_DOCUMENT, "metadata"]);
                let found = stems.map(|stem| self.look_up(folder, stem));
                return Ok(found.collect::<Result<Vec<_>>>()?.concat());
            }
            ["sublayers"] => {
                let named: Vec<_> = part.sublayer_keys().map(|(key, _)| key).collect();
                let found = parallel_io::map(&named, |key| self.part(key).optional());
                let found = found.into_iter().collect::<Result<Vec<_>>>()?;
                let ids = found.iter().flatten().map(|part| keys::split(&part.base).1);
                return Ok(folders(ids));
            }
            ["nodes"] => return self.node_folders(&part),
            ["nodepages"] => {
                let survey = part.survey(&self.resources)?;
                let pages = survey.pages.iter();
                let names = pages.filter_map(|key| keys::archive_name(key, b"{"));
                let file = |name: String| Child::new(keys::split(&name).1, Kind::File);
                return Ok(names.map(file).collect());
            }
            ["nodes", _, "shared"] => return self.resources.file(folder),
            ["nodes", node, ..] => {
                // Another node's page may name a texture in this folder.
                if part.document.paging().is_some() {
                    part.survey(&self.resources)?;
                }
                self.node_links(&part, part.surveyed(), node)?.links
            }
            [top, ..] => self.other_links(&part, top)?,
            [] => Links::new(),
        };
        let mut children = self.linked_children(&part, &links, within, None)?;
        if Role::of(within) == Some(Role::Node) && links.contains_key(within) {
            children.extend(self.resources.file(folder)?);
        }
        Ok(children)
    }

    fn node_folders(&self, part: &Part) -> Result<Vec<Child>> {
        let survey = part.survey(&self.resources)?;
        let mut names: Vec<&str> = survey.folders.keys().map(|name| &**name).collect();
        let root = root_folder(part).filter(|root| !survey.folders.contains_key(root.as_str()));
        if let Some(root) = &root
            && self.has_guessed(part, &format!("nodes/{root}"))?
        {
            names.push(root);
        }
        Ok(folders(names))
    }

    /// Returns the children of `folder` that the links lead to or through, all or those of one
    /// stem.
    fn linked_children(
        &self,
        part: &Part,
        links: &Links,
        folder: &str,
        stem: Option<&str>,
    ) -> Result<Vec<Child>> {
        let prefix = format!("{folder}/");
        let prefix = prefix.trim_start_matches('/');
        let mut subfolders = BTreeSet::new();
        let mut to_fetch = Vec::new();
        for (key, claim) in links {
            let Some(rest) = key.strip_prefix(prefix) else {
                continue;
            };
            let (name, is_deeper) = rest
                .split_once('/')
                .map_or((rest, false), |(n, _)| (n, true));
            if stem.is_some_and(|stem| stem != keys::stem(name)) {
                continue;
            }
            // Only what clients need is sure enough to stand for the folder that it is in.
            if is_deeper && *claim == Claim::Needed {
                subfolders.insert(name);
            } else {
                let is_folder = is_deeper || keys::document_of(key).is_some();
                to_fetch.push((key, name, is_folder));
            }
        }
        to_fetch.retain(|(_, name, is_folder)| !(*is_folder && subfolders.contains(name)));
        let fetched = parallel_io::map(&to_fetch, |(key, ..)| {
            if links[*key] == Claim::Guessed && !self.has_guessed(part, key)? {
                return Ok(None);
            }
            self.resources.file(&part.key(key)).optional()
        });
        let mut children = Vec::new();
        for ((_, name, is_folder), found) in to_fetch.into_iter().zip(fetched) {
            match found? {
                Some(_) if is_folder => drop(subfolders.insert(name)),
                found => children.extend(found.into_iter().flatten()),
            }
        }
        children.extend(folders(subfolders));
        Ok(children)
    }
}

fn folders<'a>(names: impl IntoIterator<Item = &'a str>) -> Vec<Child> {
    let folder = |name| Child::new(name, Kind::Folder);
    names.into_iter().map(folder).collect()
}
