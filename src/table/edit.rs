//! The entries that a save writes and removes.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashSet;
use serde_json::Value;

use super::Result;
use crate::format::i3s::AttributeStorage;
use crate::format::{gzip, json, keys, text};
use crate::limits;
use crate::scene::i3s::I3sLayer;
use crate::source::{Error, Form, Kind, Optional, Source, resources};
use crate::staging::{self, Batch, Refusal, TableChanges};

/// What a save does to a layer's fields. A field is given by its place in `attributeStorageInfo`.
#[derive(Default)]
pub struct FieldEdits {
    /// Each comes with the texts that no feature has any more.
    pub changed: Vec<(usize, HashSet<String>)>,
    /// The columns of these follow those of the old fields, in this order.
    pub added: Vec<NewField>,
    /// These are in order.
    pub dropped: Vec<usize>,
}

/// A field that a save adds.
pub struct NewField {
    pub storage: AttributeStorage,
    /// This is its entry of `attributeStorageInfo`.
    pub declaration: Value,
    /// This is its type in `fields`.
    pub kind: &'static str,
}

/// All that one save changes. Its keys are the source's, not a sublayer's.
pub struct Edit {
    source: Arc<dyn Source>,
    /// This has the archive name and the new content for each key.
    written: BTreeMap<String, (String, Vec<u8>)>,
    /// A folder comes after all that it holds.
    removed: Vec<(String, Kind)>,
    pub summary: TableChanges,
}

impl Edit {
    pub(super) fn new(layer: &I3sLayer) -> Self {
        Self {
            source: layer.source.clone(),
            written: BTreeMap::new(),
            removed: Vec::new(),
            summary: TableChanges::default(),
        }
    }

    /// Lists the entries of a key. All but one are hidden by it, and may hold old values too.
    fn entries_of(&self, key: &str) -> Result<Vec<String>> {
        let (folder, stem) = keys::document_of(key).map_or(keys::split(key), |it| (key, it));
        let alike = self.source.with_stem(folder, stem)?.into_iter();
        let own =
            alike.filter(|it| it.kind == Kind::File && keys::rank(folder, &it.name).is_some());
        Ok(own.map(|child| keys::join(folder, &child.name)).collect())
    }

    pub(super) fn put(&mut self, key: &str, bytes: Vec<u8>) -> Result<()> {
        let name = resources::find(&*self.source, key).optional()?;
        let name = name.or_else(|| keys::archive_name(key, &[]));
        let name = name.ok_or_else(|| Error::damaged(key, "a package has no name for this key"))?;
        let hidden = self.entries_of(key)?.into_iter().filter(|it| *it != name);
        self.removed.extend(hidden.map(|name| (name, Kind::File)));
        self.written.insert(key.to_owned(), (name, bytes));
        Ok(())
    }

    pub(super) fn writes(&self, key: &str) -> bool {
        self.written.contains_key(key)
    }

    pub(super) fn remove(&mut self, key: &str) -> Result<()> {
        let names = self.entries_of(key)?.into_iter();
        self.removed.extend(names.map(|name| (name, Kind::File)));
        Ok(())
    }

    /// Removes a folder with all that it holds, if it exists.
    pub(super) fn remove_folder(&mut self, folder: &str) -> Result<()> {
        let Some(children) = self.source.list(folder).optional()? else {
            return Ok(());
        };
        for child in children {
            match (keys::join(folder, &child.name), child.kind) {
                (name, Kind::Folder) => self.remove_folder(&name)?,
                file => self.removed.push(file),
            }
        }
        self.removed.push((folder.to_owned(), Kind::Folder));
        Ok(())
    }

    /// Returns a document as this edit has left it so far, if it exists.
    pub(super) fn read(&self, key: &str) -> Result<Option<Vec<u8>>> {
        if let Some((_, bytes)) = self.written.get(key) {
            return Ok(Some(bytes.clone()));
        }
        let Some(name) = resources::find(&*self.source, key).optional()? else {
            return Ok(None);
        };
        let bytes = self.source.read(&name, Form::Plain)?.bytes;
        let bytes = bytes.to_vec(&name, limits::JSON_BYTES)?;
        Ok(Some(
            self.source.origin().charset.to_utf8(&bytes).into_owned(),
        ))
    }

    /// Has `change` work on a document, if that exists, and writes it if it then differs.
    pub(super) fn change_json(
        &mut self,
        key: &str,
        change: impl FnOnce(&mut Value, &mut Self) -> Result<()>,
    ) -> Result<()> {
        let Some(bytes) = self.read(key)? else {
            return Ok(());
        };
        let name = keys::join(key, keys::document_of(key).unwrap_or_default());
        let old: Value = json::parse(&bytes).map_err(|cause| Error::damaged(&name, cause))?;
        if !old.is_object() {
            return Err(Error::damaged(name, "not a JSON object").into());
        }
        let mut new = old.clone();
        change(&mut new, self)?;
        if new == old {
            return Ok(());
        }
        let new = new.to_string();
        if text::decode(&bytes).is_err() && new.contains('\u{fffd}') {
            let cause =
                format!("{name} must change, but is not in UTF-8; mount with -o charset=NAME");
            return Err(Refusal::new(cause));
        }
        self.put(key, new.into_bytes())
    }

    pub(super) fn warn(&mut self, warning: String) {
        self.summary.warnings.push(warning);
    }

    /// Lists the archive names that it writes or removes.
    pub fn names(&self) -> Vec<(String, Kind)> {
        let written = self
            .written
            .values()
            .map(|(name, _)| (name.clone(), Kind::File));
        written.chain(self.removed.iter().cloned()).collect()
    }

    /// Adds the whole edit to a batch.
    pub fn add_to(self, batch: &mut Batch<'_>) -> staging::Result<()> {
        for (name, kind) in &self.removed {
            match kind {
                Kind::File => batch.remove(name),
                Kind::Folder => batch.remove_folder(name),
            }
        }
        self.written.into_values().try_for_each(|(name, bytes)| {
            // Content that starts as gzip does must be wrapped, or reading would inflate it.
            let is_gzipped = keys::strip_gz(&name).is_some() || gzip::has_magic(&bytes);
            batch.put_bytes(&name, is_gzipped, &bytes)
        })
    }
}
