//! The keys that a layer's documents lead to.

use std::collections::BTreeMap;

use super::layer::ServiceLayer;
use super::survey::{Part, Survey};
use super::symbols;
use crate::format::i3s::{LayerType, Node, NodeDocument, SharedResource};
use crate::format::keys::{self, Role};
use crate::source::{Error, Optional, Result};

/// Keys within a layer or sublayer, each with the strongest reason to think that it exists.
pub type Links = BTreeMap<String, Claim>;

/// The reason to think that a key exists, from the weakest to the strongest.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Claim {
    /// Layers often have it, and nothing names it.
    Guessed,
    /// A document names it, and clients do without.
    Named,
    /// Clients cannot draw or query the layer without it.
    Needed,
}

pub fn add(links: &mut Links, key: String, claim: Claim) {
    let known = links.entry(key).or_insert(claim);
    *known = claim.max(*known);
}

/// What one folder under `nodes/` leads to.
#[derive(Default)]
pub struct NodeLinks {
    pub links: Links,
    /// Its document names these folders as children.
    pub children: Vec<String>,
}

impl ServiceLayer {
    /// Fails with [`Error::NotFound`] if neither the survey nor a document has the folder.
    pub(super) fn node_links(
        &self,
        part: &Part,
        survey: Option<&Survey>,
        folder: &str,
    ) -> Result<NodeLinks> {
        let own = format!("nodes/{folder}");
        let surveyed = survey.and_then(|survey| survey.folders.get(folder));
        let node = self.node_document(part, folder)?;
        if surveyed.is_none() && node.is_none() {
            return Err(Error::NotFound);
        }
        let is_paged = part.document.paging().is_some();
        let mut found = NodeLinks::default();
        for rest in surveyed.into_iter().flat_map(|keys| keys.iter()) {
            let key = keys::join(&own, rest);
            let claim = match Role::of(&key) {
                _ if survey.is_some_and(|survey| survey.optional.contains(&key)) => Claim::Guessed,
                Some(Role::Shared) | None => Claim::Named,
                Some(_) => Claim::Needed,
            };
            add(&mut found.links, key, claim);
        }
        if let Some(node) = &node {
            add(&mut found.links, own.clone(), Claim::Named);
            for resource in node.resources(&part.document) {
                add(&mut found.links, resource.key, Claim::Named);
            }
            found.children = node.children().map(|child| child.to_string()).collect();
        }
        let shared = keys::join(&own, "shared");
        // Node pages name neither features nor shared resources.
        if is_paged && part.document.kind() != LayerType::PointCloud {
            let features = keys::join(&own, "features/0");
            add(&mut found.links, features, Claim::Guessed);
        }
        let kind = part.document.kind();
        let is_mesh = !matches!(kind, LayerType::PointCloud | LayerType::Point);
        let is_named = found.links.get(&shared) > Some(&Claim::Guessed);
        let is_likely = is_mesh || found.links.contains_key(&shared);
        if (is_named || (is_likely && self.has_guessed(part, &shared)?))
            && let Some(document) = self
                .resources
                .decode(&part.key(&shared), SharedResource::parse)
                .optional()?
        {
            for key in document.image_keys(&shared).into_iter().chain([shared]) {
                add(&mut found.links, key, Claim::Named);
            }
        }
        Ok(found)
    }

    /// Returns the node's 1.6 document, if it has one.
    fn node_document(&self, part: &Part, folder: &str) -> Result<Option<Node>> {
        if part.document.kind() == LayerType::PointCloud {
            return Ok(None);
        }
        let own = format!("nodes/{folder}");
        if part.document.paging().is_some() && !self.has_guessed(part, &own)? {
            return Ok(None);
        }
        let key = part.key(&own);
        let node = self
            .resources
            .decode(&key, |bytes| NodeDocument::parse(folder, bytes));
        node.optional()
    }

    /// Returns the keys under `statistics/` or `resources/`.
    pub(super) fn other_links(&self, part: &Part, top: &str) -> Result<Links> {
        match top {
            "statistics" => {
                let named = part.document.statistics_keys().into_iter();
                let statistics = named.filter(|key| Role::of(key) == Some(Role::Statistics));
                Ok(statistics.map(|key| (key, Claim::Named)).collect())
            }
            "resources" if part.document.kind() == LayerType::Point => {
                let found = symbols::find(&self.resources, part)?.into_iter();
                Ok(found.map(|key| (key, Claim::Named)).collect())
            }
            _ => Ok(Links::new()),
        }
    }
}

/// Returns the folder of the root among the 1.6 documents, which node pages do not name.
pub fn root_folder(part: &Part) -> Option<String> {
    let kind = part.document.kind();
    let has_documents = !matches!(kind, LayerType::PointCloud | LayerType::Building);
    let named = part.document.document_root();
    has_documents.then(|| named.map_or("root".into(), |root| root.to_string()))
}
