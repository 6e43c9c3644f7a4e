//! Fetches everything that a layer's documents lead to, and says what could not be had.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};

use super::layer::ServiceLayer;
use super::links::{self, Claim, Links, root_folder};
use super::survey::{FAILURES_IN_A_ROW, Part, Survey};
use crate::format::keys::{self, Role};
use crate::format::natural;
use crate::source::{Error, Optional, Result};
use crate::store::parallel_io;

/// A callback that is told the name of the stage, and how many of how many steps are done.
pub type Progress<'a> = &'a (dyn Fn(&'static str, u64, u64) + Sync);

/// All that a layer's documents lead to, whether or not it could be fetched.
#[derive(Default)]
pub struct Inventory {
    /// The entries are in the order of a package.
    pub entries: Vec<Entry>,
    /// The server does not have these keys, and clients do without them.
    pub dangling: Vec<String>,
    /// The server does not have these keys, and clients need them.
    pub holes: Vec<String>,
    /// These errors say why other keys could not be fetched.
    pub failures: Vec<Error>,
    /// It gave up before it had tried everything.
    pub abandoned: bool,
}

/// A resource that was fetched, with the name that it has in a package.
pub struct Entry {
    pub key: String,
    /// This is the size of the body as the server sent it.
    pub size: u64,
    pub name: String,
}

type Surveyed = (Arc<Part>, Arc<Survey>);

struct Collector<'a> {
    layer: &'a ServiceLayer,
    progress: Progress<'a>,
    /// These are the layer's keys, not a sublayer's.
    links: Links,
    found: Inventory,
}

impl Inventory {
    pub fn take(layer: &ServiceLayer, progress: Progress) -> Result<Self> {
        let mut collector = Collector {
            layer,
            progress,
            links: Links::new(),
            found: Self::default(),
        };
        let parts = collector.survey_parts()?;
        collector.follow_nodes(&parts);
        collector.fetch_all();
        Ok(collector.found)
    }
}

impl Collector<'_> {
    fn survey_parts(&mut self) -> Result<Vec<Surveyed>> {
        let layer = self.layer;
        let mut bases = vec![(String::new(), false)];
        bases.extend(layer.part("")?.sublayer_keys());
        let surveyed = self.try_each("layers", &bases, |(base, _)| {
            let part = layer.part(base)?;
            let survey = part.survey_as_far_as_possible(&layer.resources)?;
            let mut links = layer.other_links(&part, "statistics")?;
            links.extend(layer.other_links(&part, "resources")?);
            Ok((part, survey, links))
        });
        let mut parts = Vec::new();
        for ((base, is_empty), surveyed) in bases.into_iter().zip(surveyed) {
            let Some(surveyed) = surveyed else { continue };
            let Some((part, survey, mut links)) = surveyed else {
                self.found.dangling.extend((!is_empty).then_some(base));
                continue;
            };
            let documents = survey.pages.iter().cloned().chain([String::new()]);
            links.extend(documents.map(|key| (key, Claim::Needed)));
            self.add(&part, links);
            let holes = survey.missing.iter().map(|key| part.key(key));
            self.found.holes.extend(holes);
            (self.found.failures).extend(survey.failures.values().cloned());
            parts.push((part, survey));
        }
        Ok(parts)
    }

    /// The 1.6 documents of a paged layer can lead to folders that no page names.
    fn follow_nodes(&mut self, parts: &[Surveyed]) {
        let layer = self.layer;
        let mut next: Vec<(usize, String)> = Vec::new();
        for (at, (part, survey)) in parts.iter().enumerate() {
            let folders = survey.folders.keys().map(|folder| folder.to_string());
            next.extend(folders.chain(root_folder(part)).map(|folder| (at, folder)));
        }
        let mut seen = HashSet::new();
        for _ in 0..crate::limits::NODE_LEVELS {
            next.retain(|place| seen.insert(place.clone()));
            if next.is_empty() || seen.len() as u64 > crate::limits::NODES {
                break;
            }
            let round = std::mem::take(&mut next);
            let linked = self.try_each("nodes", &round, |(at, folder)| {
                let (part, survey) = &parts[*at];
                layer.node_links(part, Some(survey), folder)
            });
            for ((at, _), node) in round.into_iter().zip(linked) {
                let Some(node) = node.flatten() else { continue };
                let part = &parts[at].0;
                self.add(part, node.links);
                if part.document.paging().is_some() {
                    next.extend(node.children.into_iter().map(|child| (at, child)));
                }
            }
        }
        if !next.is_empty() {
            let cause = "its node documents are past the limit on nodes or on levels";
            let error = Error::damaged(layer.resources.label_of(""), cause);
            self.found.failures.push(error);
        }
    }

    fn fetch_all(&mut self) {
        let layer = self.layer;
        let mut links: Vec<_> = std::mem::take(&mut self.links).into_iter().collect();
        links.sort_by(|(a, _), (b, _)| natural::compare(a, b));
        let fetched = self.try_each("resources", &links, |(key, claim)| {
            let (part, within) = layer.locate(key)?;
            if *claim == Claim::Guessed && !layer.has_guessed(&part, within)? {
                return Err(Error::NotFound);
            }
            let (name, body) = layer.resources.entry(key)?;
            Ok((name, body.gzip.unwrap_or(body.plain).size()))
        });
        let mut absent = BTreeMap::new();
        for ((key, claim), fetched) in links.into_iter().zip(fetched) {
            match fetched {
                Some(Some((name, size))) => self.found.entries.push(Entry { key, size, name }),
                Some(None) if claim > Claim::Guessed => drop(absent.insert(key, claim)),
                _ => {}
            }
        }
        // A node's geometry buffers, like its textures, are one thing in several encodings.
        let encoded = |key: &str| matches!(Role::of(key), Some(Role::Geometry | Role::Texture));
        let had = self.found.entries.iter().map(|entry| entry.key.as_str());
        let had = had.filter(|key| encoded(key));
        let folders: HashSet<&str> = had.map(|key| keys::split(key).0).collect();
        for (key, claim) in absent {
            if claim == Claim::Needed && !folders.contains(keys::split(&key).0) {
                self.found.holes.push(key);
            } else {
                self.found.dangling.push(key);
            }
        }
    }

    fn add(&mut self, part: &Part, found: Links) {
        for (key, claim) in found {
            links::add(&mut self.links, part.key(&key), claim);
        }
    }

    /// An item gives `None` on a failure, which is noted, and `Some(None)` if it is not there.
    fn try_each<T: Sync, U: Send>(
        &mut self,
        stage: &'static str,
        items: &[T],
        work: impl Fn(&T) -> Result<U> + Sync,
    ) -> Vec<Option<Option<U>>> {
        let (progress, abandoned) = (self.progress, self.found.abandoned);
        let (done, in_a_row) = (AtomicU64::new(0), AtomicUsize::new(0));
        progress(stage, 0, items.len() as u64);
        let outcomes = parallel_io::map(items, |item| {
            if abandoned || in_a_row.load(Ordering::Relaxed) >= FAILURES_IN_A_ROW {
                return None;
            }
            let outcome = work(item).optional();
            match outcome {
                Ok(_) => in_a_row.store(0, Ordering::Relaxed),
                Err(_) => drop(in_a_row.fetch_add(1, Ordering::Relaxed)),
            }
            let done = done.fetch_add(1, Ordering::Relaxed) + 1;
            progress(stage, done, items.len() as u64);
            Some(outcome)
        });
        self.found.abandoned |= outcomes.iter().any(Option::is_none);
        let failures = &mut self.found.failures;
        let noted = outcomes
            .into_iter()
            .map(|outcome| outcome?.map_err(|error| failures.push(error)).ok());
        noted.collect()
    }
}
