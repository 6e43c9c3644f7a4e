//! Turns changes to paths into changes to entries, such that the layout shows just what was done.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::layout::{self, Layout, MappedEntry};
use super::naming::NewEntry;
use super::tables::Tables;
use super::views;
use crate::format::zip::names;
use crate::format::{keys, media};
use crate::limits;
use crate::pack::metadata;
use crate::source::{self, Form, Kind, Source};
use crate::staging::{Batch, Draft, Error, Result, Stage, is_reserved};

/// Edits a layer by the paths of its mount.
///
/// The caller makes one change to the names at a time, and has checked that the kinds fit, as the
/// kernel does: a file is not made where a directory is, nor a directory unlinked.
pub struct Editor {
    stage: Arc<Stage>,
    source: Arc<dyn Source>,
    layout: Layout,
    layer_path: String,
    views_beside: bool,
    tables: Option<Arc<Tables>>,
}

impl Editor {
    pub(super) fn new(
        stage: Arc<Stage>,
        layout: Layout,
        layer_path: String,
        views_beside: bool,
        tables: Option<Arc<Tables>>,
    ) -> Self {
        Self {
            source: stage.overlay(),
            stage,
            layout,
            layer_path,
            views_beside,
            tables,
        }
    }

    /// Returns the tables, unless the mount has no views.
    pub fn tables(&self) -> Option<&Tables> {
        self.tables.as_deref()
    }

    pub fn stage(&self) -> &Arc<Stage> {
        &self.stage
    }

    /// Says whether a path is an entry's, rather than something synthesized.
    pub fn covers(&self, path: &str) -> bool {
        self.within(path).is_ok()
    }

    /// Lists the paths at which an entry or folder may be shown.
    pub fn paths_of(&self, archive_name: &str) -> Vec<String> {
        let key = keys::key_of(archive_name);
        let index = key.as_ref().map(|key| keys::join(key, layout::INDEX));
        let own = [
            Some(archive_name),
            keys::strip_gz(archive_name),
            key.as_deref(),
            index.as_deref(),
        ];
        own.into_iter()
            .flatten()
            .map(|within| keys::join(&self.layer_path, within))
            .collect()
    }

    fn within<'a>(&self, path: &'a str) -> Result<&'a str> {
        let within = match self.layer_path.as_str() {
            "" => Some(path),
            layer => path
                .strip_prefix(layer)
                .and_then(|rest| rest.strip_prefix('/')),
        };
        let is_view = |within: &str| within.split('/').take(1).any(views::takes_name);
        let is_entry = |within: &&str| !(within.is_empty() || self.views_beside && is_view(within));
        within.filter(is_entry).ok_or(Error::Synthesized)
    }

    /// Does what `within` does, but refuses a new path that a package would not give back unchanged.
    fn new_path<'a>(&self, path: &'a str) -> Result<&'a str> {
        let within = self.within(path)?;
        check_name(within)?;
        Ok(within)
    }

    fn find(&self, within: &str) -> Result<Option<MappedEntry>> {
        let (folder, name) = keys::split(within);
        Ok(self.layout.find_in(&*self.source, folder, name)?)
    }

    fn existing(&self, within: &str) -> Result<MappedEntry> {
        self.find(within)?.ok_or(match within {
            keys::METADATA => Error::Synthesized,
            _ => Error::Source(source::Error::NotFound),
        })
    }

    pub fn create(&self, path: &str) -> Result<Draft> {
        let entry = self.layout.entry_for(self.new_path(path)?, &[], None);
        self.stage.begin_draft(&entry.name, entry.gzip, None)
    }

    /// Makes a file writable, with its content or empty.
    pub fn draft(&self, path: &str, keep_content: bool) -> Result<Draft> {
        let within = self.within(path)?;
        // The `metadata.json` that is shown for a package without one becomes an entry here.
        if within == keys::METADATA && self.find(within)?.is_none() {
            let mut draft = self.create(path)?;
            if keep_content {
                draft.write_at(0, &metadata::synthesize(&*self.source)?)?;
            }
            return Ok(draft);
        }
        let mapped = self.existing(within)?;
        let gzip = mapped.form == Form::Plain && keys::strip_gz(&mapped.archive_name).is_some();
        self.stage.begin_draft(
            &mapped.archive_name,
            gzip,
            keep_content.then_some(mapped.form),
        )
    }

    /// Moves a file's draft, with its first `kept` bytes, away from the saved version.
    pub fn copy_draft(&self, path: &str, draft: &mut Draft, kept: u64) -> Result<()> {
        let mapped = self.existing(self.within(path)?)?;
        self.stage.copy_draft(&mapped.archive_name, draft, kept)
    }

    /// Records a draft, under the archive name that its content calls for.
    pub fn save(&self, path: &str, draft: &Draft) -> Result<()> {
        let within = self.within(path)?;
        let present = self.existing(within)?;
        if draft.is_torn() {
            return self.stage.show_draft(&present.archive_name, draft);
        }
        let head = draft.bytes().head(media::HEAD_BYTES)?;
        let entry = self.layout.entry_for(within, &head, Some(&present));
        let mut batch = self.stage.batch()?;
        batch.put_draft(&entry.name, entry.gzip, draft);
        if entry.name != present.archive_name {
            batch.remove(&present.archive_name);
        }
        self.apply(batch)
    }

    pub fn unlink(&self, path: &str) -> Result<()> {
        let within = self.within(path)?;
        let mut batch = self.stage.batch()?;
        remove_file(&mut batch, within, &self.existing(within)?);
        self.apply(batch)
    }

    pub fn make_directory(&self, path: &str) -> Result<()> {
        let within = self.new_path(path)?;
        let mut batch = self.stage.batch()?;
        batch.make_folder(within);
        batch.apply()
    }

    pub fn remove_directory(&self, path: &str) -> Result<()> {
        let within = self.within(path)?;
        self.ensure_empty(within)?;
        let mut batch = self.stage.batch()?;
        batch.remove_folder(within);
        self.apply(batch)
    }

    fn ensure_empty(&self, within: &str) -> Result<()> {
        match self.layout.list(&*self.source, within)?.is_empty() {
            true => Ok(()),
            false => Err(Error::NotEmpty),
        }
    }

    /// One journal record holds all the changes, so a rename is atomic.
    pub fn rename(&self, from: &str, to: &str) -> Result<()> {
        let (from, to) = (self.within(from)?, self.new_path(to)?);
        let (moved, replaced) = (self.existing(from)?, self.find(to)?);
        if moved.kind == Kind::Folder && replaced.is_some() {
            self.ensure_empty(to)?;
        }
        let mut batch = self.stage.batch()?;
        self.move_to(&mut batch, (from, &moved), (to, replaced.as_ref()))?;
        self.apply(batch)
    }

    fn move_to(
        &self,
        batch: &mut Batch<'_>,
        (from, moved): (&str, &MappedEntry),
        (to, replaced): (&str, Option<&MappedEntry>),
    ) -> Result<()> {
        check_name(to)?;
        if moved.kind == Kind::File {
            remove_file(batch, from, moved);
            return self.copy_to(batch, moved, to, replaced);
        }
        batch.make_folder(to);
        for child in self.layout.list(&*self.source, from)? {
            let (from, to) = (keys::join(from, &child.name), keys::join(to, &child.name));
            self.move_to(batch, (&from, &child), (&to, None))?;
        }
        batch.remove_folder(from);
        Ok(())
    }

    fn copy_to(
        &self,
        batch: &mut Batch<'_>,
        file: &MappedEntry,
        to: &str,
        replaced: Option<&MappedEntry>,
    ) -> Result<()> {
        let content = self.source.read(&file.archive_name, file.form);
        let head = match content.and_then(|content| content.bytes.head(media::HEAD_BYTES)) {
            Err(source::Error::Damaged(_)) => Vec::new(),
            other => other?,
        };
        let NewEntry { name, form, gzip } = self.layout.entry_for(to, &head, replaced);
        if let Some(replaced) = replaced.filter(|replaced| replaced.archive_name != name) {
            batch.remove(&replaced.archive_name);
        }
        batch.copy((&file.archive_name, file.form), (&name, form), gzip)
    }

    /// Applies a batch. A file that lost its name to a removed one would now show under that name,
    /// so it is stored anew under the name that it has been showing.
    fn apply(&self, mut batch: Batch<'_>) -> Result<()> {
        let mut stems = BTreeSet::new();
        for (folder, name) in batch.removed().map(keys::split) {
            let is_document = keys::DOCUMENTS.contains(&keys::stem(name));
            let names = [name]
                .into_iter()
                .chain(is_document.then_some(layout::INDEX));
            stems.extend(names.map(|name| (folder.to_owned(), keys::stem(name).to_owned())));
        }
        for (folder, stem) in stems {
            for file in self.layout.displaced(&*self.source, &folder, &stem)? {
                if batch.removes(&file.archive_name) {
                    continue;
                }
                if !batch.puts(&file.archive_name) {
                    batch.remove(&file.archive_name);
                }
                self.copy_to(&mut batch, &file, &keys::join(&folder, &file.name), None)?;
            }
        }
        batch.apply()
    }
}

/// A file that stands for a folder, as `shared` does, takes that with it.
fn remove_file(batch: &mut Batch<'_>, within: &str, file: &MappedEntry) {
    batch.remove(&file.archive_name);
    if keys::split(&file.archive_name).0 == within {
        batch.remove_folder(within);
    }
}

/// The limits here leave room for the extensions that an archive name adds.
fn check_name(path: &str) -> Result<()> {
    const ADDED_BYTES: usize = 32;
    let name = keys::split(path).1;
    if name.len() > limits::COMPONENT_BYTES - ADDED_BYTES
        || path.len() > limits::NAME_BYTES - ADDED_BYTES
        || path.matches('/').count() >= limits::NAME_DEPTH - 1
    {
        return Err(Error::NameTooLong);
    }
    if names::is_container_entry(path) || is_reserved(path) || names::clean_component(name) != name
    {
        return Err(Error::BadName(path.to_owned()));
    }
    Ok(())
}
