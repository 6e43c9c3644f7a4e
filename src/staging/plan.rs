//! Works out what a commit would really change, and whether the result would still be a package.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::changes::{Staged, StagedFile};
use super::error::{Error, Result};
use super::overlay::{self, OverlayState};
use super::scratch::is_scratch;
use crate::format::text::printable;
use crate::format::{json, keys, natural};
use crate::limits;
use crate::pack::is_document;
use crate::source::{self, Blob, Bytes, Form, Gzip, Kind, Optional, Source, resources};
use crate::store::decode;

/// One entry that a commit would change, as `slpkfs status` lists it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Edit {
    pub change: EditKind,
    /// The archive name.
    pub entry: String,
}

/// How a commit changes an entry.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum EditKind {
    Added,
    Modified,
    Deleted,
}

/// The staged files that really differ from the package.
pub struct Plan<'a> {
    pub shown: &'a OverlayState,
    /// The edits by archive name. Every entry but a deleted one has its new content.
    pub entries: BTreeMap<String, (EditKind, Option<&'a StagedFile>)>,
}

impl<'a> Plan<'a> {
    /// Leaves out scratch files, and files that were written with the content that they had.
    pub fn new(shown: &'a OverlayState) -> source::Result<Self> {
        let mut entries = BTreeMap::new();
        for (name, _, staged) in shown.changes.iter().filter(|it| it.1 == Kind::File) {
            let edit = match (staged, has_entry(&*shown.base, &name, Kind::File)?) {
                (Staged::File(file), true) if !is_as_before(shown, &name, file)? => {
                    (EditKind::Modified, Some(file))
                }
                (Staged::File(file), false) if !is_scratch(&name) => (EditKind::Added, Some(file)),
                (Staged::Gone, true) => (EditKind::Deleted, None),
                _ => continue,
            };
            entries.insert(name, edit);
        }
        Ok(Self { shown, entries })
    }

    /// Lists the entries that are added or modified.
    pub fn written(&self) -> impl Iterator<Item = (&String, &'a StagedFile)> {
        (self.entries.iter()).filter_map(|(name, (_, file))| Some((name, (*file)?)))
    }

    /// Lists the package's entries that are modified or deleted.
    pub fn replaced(&self) -> impl Iterator<Item = &String> {
        (self.entries.iter())
            .filter_map(|(name, (kind, _))| (*kind != EditKind::Added).then_some(name))
    }

    pub fn edits(self) -> Vec<Edit> {
        let entries = self.entries.into_iter();
        let mut edits = Vec::from_iter(entries.map(|(entry, (change, _))| Edit { change, entry }));
        edits.sort_by(|a, b| natural::compare(&a.entry, &b.entry));
        edits
    }

    /// Returns the bytes to store for a staged file. JSON that was saved with a byte-order mark or
    /// as UTF-16 is stored as plain UTF-8, since clients in browsers take nothing else.
    pub fn stored(&self, name: &str, file: &StagedFile) -> source::Result<Bytes> {
        match self.reencoded(name, file) {
            Ok(Some((text, true))) => decode::gzip(name, &text),
            Ok(Some((text, false))) => Ok(Arc::new(text)),
            _ => overlay::stored(name, file, self.shown.data(&file.data)?),
        }
    }

    /// Fails for a document that does not parse. For one that is not plain UTF-8, it returns that
    /// text, and whether it is to be gzipped.
    pub fn reencoded(
        &self,
        name: &str,
        file: &StagedFile,
    ) -> source::Result<Option<(Vec<u8>, bool)>> {
        if !is_document(name) {
            return Ok(None);
        }
        let (plain, found) = match self.shown.content(name, file)? {
            content if file.gzip => (content, Gzip::Clean),
            content => decode::gunzip(name, content)?,
        };
        let written = plain.to_vec(name, limits::JSON_BYTES)?;
        let text = json::to_plain_utf8(&written).map_err(|it| source::Error::damaged(name, it))?;
        Ok((text.as_bytes() != written).then(|| (text.as_bytes().to_vec(), found != Gzip::No)))
    }

    /// Refuses edits that would break the package. `subject` is the path that the advice names.
    pub fn validate(&self, edited: &dyn Source, subject: String) -> Result<()> {
        const SHOWN: usize = 10;
        const LAYER: &str = "the layer document (the layer's index.json)";
        let mut faults = Vec::from_iter(
            self.written()
                .filter_map(|(name, file)| self.fault_of(name, file)),
        );
        let is_no_object = |name: &str| {
            resources::parse_entry(edited, name).is_ok_and(|it: Value| !it.is_object())
        };
        match &resources::find(edited, "").optional()? {
            None => faults.push(format!("3dSceneLayer.json.gz: {LAYER} is missing")),
            // This happens when the answer to a `jq` query is saved in place of the document.
            Some(name) if self.entries.contains_key(name) && is_no_object(name) => {
                faults.push(format!("{name}: {LAYER} is not a JSON object"));
            }
            Some(_) => {}
        }
        if faults.len() > SHOWN {
            let more = faults.split_off(SHOWN).len();
            faults.push(format!("and {more} more"));
        }
        let faults = Vec::from_iter(faults.iter().map(|fault| printable(fault).into_owned()));
        match faults.is_empty() {
            true => Ok(()),
            false => Err(Error::WouldBreak { faults, subject }),
        }
    }

    fn fault_of(&self, name: &str, file: &StagedFile) -> Option<String> {
        if let Some(offset) = file.torn_at {
            let cause = "so it is not whole; write it again or remove it";
            return Some(format!("{name}: a write failed at byte {offset}, {cause}"));
        }
        let fault = self.reencoded(name, file).err()?;
        let Some(key) = keys::key_of(name) else {
            return Some(fault.to_string());
        };
        let path = match keys::document_of(&key) {
            None | Some(keys::SHARED_DOCUMENT) => key,
            Some(_) => keys::join(&key, "index.json"),
        };
        Some(format!("{fault} ({path} in the layer)"))
    }
}

pub fn has_entry(source: &dyn Source, name: &str, kind: Kind) -> source::Result<bool> {
    let (folder, leaf) = keys::split(name);
    let same_stem = source.with_stem(folder, keys::stem(leaf))?;
    Ok((same_stem.iter()).any(|child| child.name == leaf && child.kind == kind))
}

fn is_as_before(shown: &OverlayState, name: &str, file: &StagedFile) -> source::Result<bool> {
    let form = if file.gzip { Form::Plain } else { Form::Stored };
    let before = shown.base.read(name, form);
    match before.and_then(|before| same_bytes(&*before.bytes, &*shown.content(name, file)?)) {
        Err(source::Error::Damaged(_)) => Ok(false),
        other => other,
    }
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
