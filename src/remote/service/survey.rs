//! What a walk of a layer's nodes finds: its pages, and the keys in each folder under `nodes/`.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::sync::{Arc, OnceLock};

use super::resources::Resources;
use crate::format::i3s::{Layer, Node, NodeId};
use crate::format::keys::{self, Role};
use crate::scene::i3s::I3sLayer;
use crate::scene::{Found, walk};
use crate::source::{Error, Result};
use crate::store::single_flight::SingleFlight;

/// After this many failures, the server or the token is taken to be gone and nothing more is asked.
pub const FAILURES_IN_A_ROW: usize = 64;

/// The layer, or a Building's sublayer.
pub struct Part {
    /// This is its key in the layer.
    pub base: String,
    pub document: Layer,
    /// Only a survey with no failures is kept.
    survey: OnceLock<Arc<Survey>>,
    surveying: SingleFlight<(), Arc<Survey>>,
}

/// The pages and node folders that one walk found.
#[derive(Default)]
pub struct Survey {
    /// Each folder maps to the keys within it. Most folders have the same ones, which are held
    /// once.
    pub folders: BTreeMap<Box<str>, Arc<[Box<str>]>>,
    pub pages: BTreeSet<String>,
    /// These documents are linked to, and the server does not have them.
    pub missing: BTreeSet<String>,
    /// Empty nodes name these keys, and writers leave them out.
    pub optional: HashSet<String>,
    /// These keys could not be read, and may hide more nodes.
    pub failures: BTreeMap<String, Error>,
    shapes: HashSet<Arc<[Box<str>]>>,
}

impl Part {
    pub fn new(base: &str, document: Layer) -> Self {
        Self {
            base: base.to_owned(),
            document,
            survey: OnceLock::new(),
            surveying: SingleFlight::new(),
        }
    }

    /// Returns the layer's key for one of this part's.
    pub fn key(&self, key: &str) -> String {
        keys::join(&self.base, key)
    }

    /// Returns each sublayer's key, and whether it is declared to be empty.
    pub fn sublayer_keys(&self) -> impl Iterator<Item = (String, bool)> {
        let sublayers = self.document.sublayers().into_iter();
        let of_building = sublayers.filter(|_| self.base.is_empty());
        of_building.map(|entry| (format!("sublayers/{}", entry.id), entry.is_empty))
    }

    /// Returns the survey, if a listing has already made it.
    pub fn surveyed(&self) -> Option<&Survey> {
        self.survey.get().map(|survey| &**survey)
    }

    /// Returns a survey that lacks nothing, or the first error that it met.
    pub fn survey(&self, resources: &Arc<Resources>) -> Result<Arc<Survey>> {
        let survey = self.survey_as_far_as_possible(resources)?;
        match survey.failures.values().next() {
            Some(error) => Err(error.clone()),
            None => Ok(survey),
        }
    }

    pub fn survey_as_far_as_possible(&self, resources: &Arc<Resources>) -> Result<Arc<Survey>> {
        self.surveying.join((), || {
            if let Some(survey) = self.survey.get() {
                return Ok(survey.clone());
            }
            let survey = Arc::new(Survey::take(resources, self)?);
            if survey.failures.is_empty() {
                self.survey.get_or_init(|| survey.clone());
            }
            Ok(survey)
        })
    }
}

impl Survey {
    /// Returns the keys of the geometry that clients need.
    pub fn geometries(&self) -> impl Iterator<Item = String> {
        let keys = self.folders.iter().flat_map(|(folder, within)| {
            (within.iter()).map(move |rest| format!("nodes/{folder}/{rest}"))
        });
        keys.filter(|key| Role::of(key) == Some(Role::Geometry) && !self.optional.contains(key))
    }

    fn take(resources: &Arc<Resources>, part: &Part) -> Result<Self> {
        let mut survey = Self::default();
        let Some(root) = part.document.root() else {
            return Ok(survey);
        };
        let reader = I3sLayer::open(resources.clone(), &part.base)?;
        let (is_sublayer, is_paged) = (!part.base.is_empty(), part.document.paging().is_some());
        walk(&reader, vec![root], |steps| {
            for step in steps {
                let key = reader.key_of(&step.id);
                match step.found {
                    Found::Node(node) => survey.add(&node, key, &part.document),
                    Found::Again => {}
                    // An empty sublayer has no root.
                    Found::Unreadable(Error::NotFound) if step.level == 0 && is_sublayer => {}
                    // Converters link to documents that they never wrote.
                    Found::Unreadable(Error::NotFound) if step.level > 0 && !is_paged => {
                        survey.missing.insert(key);
                    }
                    Found::Unreadable(Error::NotFound) => {
                        let cause = format!("node {} is missing, and all below it", step.id);
                        let error = Error::damaged(resources.label_of(&part.key(&key)), cause);
                        survey.failures.entry(key).or_insert(error);
                    }
                    Found::Unreadable(error) => drop(survey.failures.insert(key, error)),
                }
            }
            // Each further failure would cost its retries, and the outcome is known.
            let too_many = survey.failures.values().nth(FAILURES_IN_A_ROW);
            too_many.cloned().map_or(Ok(()), Err)
        })?;
        survey.shapes = HashSet::new();
        Ok(survey)
    }

    fn add(&mut self, node: &Node, key: String, layer: &Layer) {
        if matches!(node.id, NodeId::Index(_)) {
            self.pages.insert(key);
        }
        let (own, resources) = (node.folder(), node.resources(layer));
        if node.is_empty() {
            (self.optional).extend(resources.iter().map(|resource| resource.key.clone()));
        }
        let mut by_folder: HashMap<&str, BTreeSet<Box<str>>> = HashMap::new();
        by_folder.extend(own.as_deref().map(|own| (own, BTreeSet::new())));
        for (folder, rest) in resources.iter().filter_map(|r| split_node_key(&r.key)) {
            by_folder.entry(folder).or_default().insert(rest.into());
        }
        for (folder, mut within) in by_folder {
            let known = self.folders.entry(folder.into()).or_default();
            within.extend(known.iter().cloned());
            let shape: Arc<[Box<str>]> = within.into_iter().collect();
            *known = self.shapes.get(&shape).cloned().unwrap_or(shape);
            self.shapes.insert(known.clone());
        }
    }
}

/// Returns the folder under `nodes/` that a key lies in, and the rest of the key.
fn split_node_key(key: &str) -> Option<(&str, &str)> {
    key.strip_prefix("nodes/")?.split_once('/')
}
