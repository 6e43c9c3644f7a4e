//! `metadata.json`: its node count, and the fields that readers need of it.

use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::{Map, Value};

use super::plan::Plan;
use crate::format::json;
use crate::format::keys::{self, Role};
use crate::source::{self, Blob, Form, Optional, Result, Source, resources};
use crate::{limits, scene};

/// The nodes of a layer and its sublayers, by both ways of counting them.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub struct NodeTally {
    in_pages: u64,
    documents: u64,
}

impl NodeTally {
    /// What one entry adds. `plain` is called only for a node page.
    pub fn of(name: &str, plain: impl FnOnce() -> Result<source::Bytes>) -> Result<Self> {
        #[derive(Deserialize)]
        struct Page {
            nodes: Vec<IgnoredAny>,
        }
        Ok(match keys::key_of(name).and_then(|key| Role::of(&key)) {
            Some(Role::Node) => Self {
                in_pages: 0,
                documents: 1,
            },
            Some(Role::NodePage) => match plain()
                .and_then(|page| page.to_vec(name, limits::JSON_BYTES))
            {
                Ok(page) => Self {
                    in_pages: json::parse::<Page>(&page).map_or(0, |page| page.nodes.len() as u64),
                    documents: 0,
                },
                Err(source::Error::Damaged(_)) => Self::default(),
                Err(other) => return Err(other),
            },
            _ => Self::default(),
        })
    }

    pub fn add(&mut self, other: Self) {
        self.in_pages += other.in_pages;
        self.documents += other.documents;
    }

    fn add_entry(&mut self, source: &dyn Source, name: &str) -> Result<()> {
        self.add(Self::of(name, || {
            Ok(source.read(name, Form::Plain)?.bytes)
        })?);
        Ok(())
    }

    pub fn of_source(source: &dyn Source) -> Result<Self> {
        let mut tally = Self::default();
        source.walk(&mut |name, _| tally.add_entry(source, name))?;
        Ok(tally)
    }

    /// Node pages decide where there are any.
    pub fn count(self) -> u64 {
        if self.in_pages > 0 {
            self.in_pages
        } else {
            self.documents
        }
    }
}

/// The metadata that a commit is to store, if that is not simply what is there.
pub(super) fn after_edits(plan: &Plan<'_>, edited: &dyn Source) -> Result<Option<Vec<u8>>> {
    let base = &*plan.layers.base;
    let present = match read(edited) {
        Err(source::Error::Damaged(_)) => return Ok(None),
        other => other?,
    };
    let Some(present) = present else {
        let was_deleted = plan.deleted.contains(keys::METADATA);
        return if was_deleted {
            Ok(None)
        } else {
            synthesize(edited).map(Some)
        };
    };
    let (mut before, mut after) = (NodeTally::default(), NodeTally::default());
    for name in plan.modified.keys().chain(&plan.deleted) {
        before.add_entry(base, name)?;
    }
    for (name, _) in plan.written() {
        after.add_entry(edited, name)?;
    }
    let Some(mut fields) = json::parse::<Map<String, Value>>(&present)
        .ok()
        .filter(|_| before != after)
    else {
        return Ok(None);
    };
    let tally = NodeTally::of_source(edited)?;
    // Where each node had a document and only documents came or went, they are the measure.
    let documents_count = before.in_pages == after.in_pages
        && tally.documents + before.documents - after.documents >= tally.in_pages;
    let count = if documents_count {
        tally.documents
    } else {
        tally.count()
    };
    Ok(set(&mut fields, "nodeCount", count.into())
        .then(|| Value::from(fields).to_string().into_bytes()))
}

/// The metadata for a layer that has none.
pub fn synthesize(source: &dyn Source) -> Result<Vec<u8>> {
    complete(None, source, NodeTally::of_source(source)?)
}

pub fn read(source: &dyn Source) -> Result<Option<Vec<u8>>> {
    let content = source.read(keys::METADATA, Form::Plain).optional()?;
    content
        .map(|content| <dyn Blob>::to_vec(&*content.bytes, keys::METADATA, limits::JSON_BYTES))
        .transpose()
}

/// The metadata of a clean package: `present` as it is if it is right, or else mended.
pub fn complete(
    present: Option<Vec<u8>>,
    source: &dyn Source,
    tally: NodeTally,
) -> Result<Vec<u8>> {
    let plain = present
        .as_deref()
        .and_then(|bytes| serde_json::from_slice::<IgnoredAny>(bytes).ok())
        .is_some();
    let mut fields: Map<String, Value> = present
        .as_deref()
        .and_then(|bytes| json::parse(bytes).ok())
        .unwrap_or_default();
    let mut changed = !plain;
    for (key, value) in [
        ("archiveCompressionType", "STORE"),
        ("resourceCompressionType", "GZIP"),
    ] {
        changed |= set(&mut fields, key, value.into());
    }
    let layer = resources::read_json::<Value>(source, "").unwrap_or_default();
    for (key, value) in [
        ("folderPattern", Some("BASIC".to_owned())),
        ("I3SVersion", scene::i3s_version(&layer)),
    ] {
        if !fields.keys().any(|found| found.eq_ignore_ascii_case(key)) {
            changed |= set(
                &mut fields,
                key,
                value.unwrap_or_else(|| "1.7".to_owned()).into(),
            );
        }
    }
    changed |= set(&mut fields, "nodeCount", tally.count().into());
    Ok(present
        .filter(|_| !changed)
        .unwrap_or_else(|| Value::from(fields).to_string().into_bytes()))
}

/// Sets a field in whatever case its key has, and says whether that changed it.
fn set(fields: &mut Map<String, Value>, key: &str, value: Value) -> bool {
    let key = fields
        .keys()
        .find(|found| found.eq_ignore_ascii_case(key))
        .map_or(key, String::as_str)
        .to_owned();
    fields.insert(key, value.clone()) != Some(value)
}
