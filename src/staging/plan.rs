//! What a commit would really change, and whether the result would still be a package.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::changes::{StagedFile, State};
use super::overlay::{self, Layers};
use super::scratch::is_scratch;
use super::{Error, Result};
use crate::format::{json, keys, natural};
use crate::limits;
use crate::source::{self, Blob, Bytes, Form, Kind, Optional, resources};
use crate::store::decode;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Edit {
    pub change: EditKind,
    /// The archive name.
    pub entry: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum EditKind {
    Added,
    Modified,
    Deleted,
}

pub(super) struct Plan<'a> {
    pub layers: &'a Layers,
    pub modified: BTreeMap<String, &'a StagedFile>,
    pub added: BTreeMap<String, &'a StagedFile>,
    pub deleted: BTreeSet<String>,
}

impl<'a> Plan<'a> {
    /// Leaves out scratch files, and files that were written with the content that they had.
    pub fn new(layers: &'a Layers) -> source::Result<Self> {
        let mut plan = Self {
            layers,
            modified: BTreeMap::new(),
            added: BTreeMap::new(),
            deleted: BTreeSet::new(),
        };
        for (name, _, state) in layers
            .changes
            .iter()
            .filter(|(_, kind, _)| *kind == Kind::File)
        {
            let (folder, leaf) = keys::split(&name);
            let in_base = layers
                .base
                .with_stem(folder, keys::stem(leaf))?
                .iter()
                .any(|child| child.kind == Kind::File && child.name == leaf);
            match (state, in_base) {
                (State::File(file), true) if !plan.is_as_before(&name, file)? => {
                    plan.modified.insert(name, file);
                }
                (State::File(file), false) if !is_scratch(&name) => {
                    plan.added.insert(name, file);
                }
                (State::Gone, true) => {
                    plan.deleted.insert(name);
                }
                _ => {}
            }
        }
        Ok(plan)
    }

    fn is_as_before(&self, name: &str, file: &StagedFile) -> source::Result<bool> {
        let compare = || {
            let before = self
                .layers
                .base
                .read(name, if file.gzip { Form::Plain } else { Form::Stored })?;
            same_bytes(&*before.bytes, &*self.content(name, file)?)
        };
        match compare() {
            Err(source::Error::Damaged(_)) => Ok(false),
            other => other,
        }
    }

    fn content(&self, name: &str, file: &StagedFile) -> source::Result<Bytes> {
        overlay::content(name, file, self.layers.data(&file.data)?)
    }

    pub fn is_empty(&self) -> bool {
        self.modified.is_empty() && self.added.is_empty() && self.deleted.is_empty()
    }

    pub fn written(&self) -> impl Iterator<Item = (&String, &&'a StagedFile)> {
        self.modified.iter().chain(&self.added)
    }

    pub fn edits(&self) -> Vec<Edit> {
        let edit = |change| {
            move |entry: &String| Edit {
                change,
                entry: entry.clone(),
            }
        };
        let mut edits: Vec<Edit> = (self.added.keys().map(edit(EditKind::Added)))
            .chain(self.modified.keys().map(edit(EditKind::Modified)))
            .chain(self.deleted.iter().map(edit(EditKind::Deleted)))
            .collect();
        edits.sort_by(|a, b| natural::compare(&a.entry, &b.entry));
        edits
    }

    /// The bytes to store for a staged file. JSON that was saved with a byte-order mark or as
    /// UTF-16 is stored as plain UTF-8, since browsers' clients take nothing else.
    pub fn stored(&self, name: &str, file: &StagedFile) -> source::Result<Bytes> {
        if let Some(Ok(Some((text, was_gzip)))) =
            is_document(name).then(|| self.reencoded(name, file))
        {
            return if was_gzip {
                decode::gzip(name, &text)
            } else {
                Ok(Arc::new(text))
            };
        }
        overlay::stored(name, file, self.layers.data(&file.data)?)
    }

    /// Checks that a document parses. Gives its plain UTF-8, and whether it is to be gzipped, if
    /// that is not what was written.
    pub fn reencoded(
        &self,
        name: &str,
        file: &StagedFile,
    ) -> source::Result<Option<(Vec<u8>, bool)>> {
        let content = self.content(name, file)?;
        let (plain, found) = if file.gzip {
            (content, source::Gzip::Clean)
        } else {
            decode::gunzip(name, content)?
        };
        let written = plain.to_vec(name, limits::JSON_BYTES)?;
        let text =
            json::to_plain_utf8(&written).map_err(|cause| source::Error::damaged(name, cause))?;
        Ok((text.as_bytes() != written)
            .then(|| (text.into_owned().into_bytes(), found != source::Gzip::No)))
    }

    /// Refuses what would break the package.
    pub fn validate(&self, edited: &dyn source::Source, subject: &str) -> Result<()> {
        const SHOWN: usize = 10;
        let mut faults = Vec::new();
        for (name, file) in self.written() {
            if let Some(offset) = file.torn_at {
                faults.push(format!("{name}: a write failed at byte {offset}, so it is not whole; write it again or remove it"));
            } else if let Some(Err(fault)) = is_document(name).then(|| self.reencoded(name, file)) {
                faults.push(match keys::key_of(name) {
                    Some(key)
                        if keys::document_of(&key)
                            .is_none_or(|stem| stem == keys::SHARED_DOCUMENT) =>
                    {
                        format!("{fault} ({key} in the layer)")
                    }
                    Some(key) => {
                        format!("{fault} ({} in the layer)", keys::join(&key, "index.json"))
                    }
                    None => fault.to_string(),
                });
            }
        }
        match resources::find(edited, "").optional()? {
            None => faults.push(
                "3dSceneLayer.json.gz: the layer document (the layer's index.json) is missing"
                    .to_owned(),
            ),
            // As when a query's answer was saved in place of the document.
            Some(name)
                if self.written().any(|(written, _)| *written == name)
                    && resources::parse_entry(edited, &name)
                        .is_ok_and(|it: Value| !it.is_object()) =>
            {
                faults.push(format!(
                    "{name}: the layer document (the layer's index.json) is not a JSON object"
                ));
            }
            Some(_) => {}
        }
        if faults.is_empty() {
            return Ok(());
        }
        if faults.len() > SHOWN {
            let more = faults.split_off(SHOWN).len();
            faults.push(format!("and {more} more"));
        }
        let faults: Vec<_> = faults
            .iter()
            .map(|fault| crate::format::text::printable(fault))
            .collect();
        Err(Error::Refused(format!(
            "the edits would break the package, and stay staged:\n  {}\nMend that, or use `slpkfs commit {subject} --force` or `slpkfs discard {subject}`",
            faults.join("\n  ")
        )))
    }
}

/// A JSON resource, or the package's metadata. A user's own files are none of our business.
pub fn is_document(name: &str) -> bool {
    name == keys::METADATA || (keys::is_json(name) && keys::key_of(name).is_some())
}

fn same_bytes(a: &dyn Blob, b: &dyn Blob) -> source::Result<bool> {
    let (mut same, mut offset) = (a.size() == b.size(), 0);
    if same {
        a.for_each_piece(|piece| {
            let mut other = vec![0; piece.len()];
            b.read_exact_at(offset, &mut other)?;
            same &= piece == other;
            offset += piece.len() as u64;
            Ok(())
        })?;
    }
    Ok(same)
}
