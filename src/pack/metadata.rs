//! `metadata.json`: its node count, and the fields that readers need in it.

use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::{Map, Value};

use crate::format::i3s::Layer;
use crate::format::json;
use crate::format::keys::{self, Role};
use crate::limits;
use crate::source::{self, Bytes, Form, Optional, Result, Source, resources};

/// The nodes of a layer and its sublayers, counted in both ways.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub struct NodeTally {
    in_pages: u64,
    documents: u64,
}

impl NodeTally {
    /// Counts the nodes that one entry describes. `plain` is called only for a node page.
    pub fn of_entry(name: &str, plain: impl FnOnce() -> Result<Bytes>) -> Result<Self> {
        #[derive(Deserialize)]
        struct Page {
            nodes: Vec<IgnoredAny>,
        }
        let mut tally = Self::default();
        match keys::key_of(name).and_then(|key| Role::of(&key)) {
            Some(Role::Node) => tally.documents = 1,
            Some(Role::NodePage) => {
                match plain().and_then(|it| it.to_vec(name, limits::JSON_BYTES)) {
                    Ok(page) => {
                        tally.in_pages =
                            json::parse(&page).map_or(0, |it: Page| it.nodes.len() as u64)
                    }
                    Err(source::Error::Damaged(_)) => {}
                    Err(other) => return Err(other),
                }
            }
            _ => {}
        }
        Ok(tally)
    }

    pub fn add(&mut self, other: Self) {
        self.in_pages += other.in_pages;
        self.documents += other.documents;
    }

    pub fn add_entry(&mut self, source: &dyn Source, name: &str) -> Result<()> {
        let plain = || Ok(source.read(name, Form::Plain)?.bytes);
        Self::of_entry(name, plain).map(|nodes| self.add(nodes))
    }

    fn of_source(source: &dyn Source) -> Result<Self> {
        let mut tally = Self::default();
        source.walk(&mut |name, _| tally.add_entry(source, name))?;
        Ok(tally)
    }

    /// Node pages decide the count where there are any.
    fn count(self) -> u64 {
        match self.in_pages {
            0 => self.documents,
            in_pages => in_pages,
        }
    }
}

/// Returns `present` with a new `nodeCount`, if edits have changed it. `before` and `after` count
/// the nodes in the edited entries only.
pub fn recount(
    present: &[u8],
    edited: &dyn Source,
    before: NodeTally,
    after: NodeTally,
) -> Result<Option<Vec<u8>>> {
    let (Ok(mut fields), true) = (json::parse(present), before != after) else {
        return Ok(None);
    };
    let mut tally = NodeTally::of_source(edited)?;
    // If each node had a document and only documents came or went, the documents decide.
    let documents_before = tally.documents + before.documents - after.documents;
    if before.in_pages == after.in_pages && documents_before >= tally.in_pages {
        tally.in_pages = 0;
    }
    let is_changed = set(&mut fields, "nodeCount", tally.count());
    Ok(is_changed.then(|| Value::from(fields).to_string().into_bytes()))
}

/// Makes the metadata for a layer that has none.
pub fn synthesize(source: &dyn Source) -> Result<Vec<u8>> {
    Ok(complete(Vec::new(), source, NodeTally::of_source(source)?))
}

pub fn read(source: &dyn Source) -> Result<Option<Vec<u8>>> {
    let content = source.read(keys::METADATA, Form::Plain);
    (content.and_then(|it| it.bytes.to_vec(keys::METADATA, limits::JSON_BYTES))).optional()
}

/// Returns the metadata of a clean package: `present` as it is if it is right, or else corrected.
pub fn complete(present: Vec<u8>, source: &dyn Source, tally: NodeTally) -> Vec<u8> {
    let mut fields: Map<String, Value> = json::parse(&present).unwrap_or_default();
    let mut is_changed = serde_json::from_slice::<IgnoredAny>(&present).is_err();
    is_changed |= set(&mut fields, "archiveCompressionType", "STORE");
    is_changed |= set(&mut fields, "resourceCompressionType", "GZIP");
    let layer = resources::read_json::<Value>(source, "").unwrap_or_default();
    let version = Layer::i3s_version_in(&layer).unwrap_or_else(|| "1.7".to_owned());
    for (key, default) in [("folderPattern", "BASIC"), ("I3SVersion", &version)] {
        if !fields.keys().any(|found| found.eq_ignore_ascii_case(key)) {
            is_changed |= set(&mut fields, key, default);
        }
    }
    is_changed |= set(&mut fields, "nodeCount", tally.count());
    match is_changed {
        true => Value::from(fields).to_string().into_bytes(),
        false => present,
    }
}

/// Sets a field in whatever case its key has, and returns whether that changed it.
fn set(fields: &mut Map<String, Value>, key: &str, value: impl Into<Value>) -> bool {
    let found = fields.keys().find(|found| found.eq_ignore_ascii_case(key));
    let (key, value) = (found.map_or(key, String::as_str).to_owned(), value.into());
    fields.insert(key, value.clone()) != Some(value)
}
