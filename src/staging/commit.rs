//! The commit. It writes a new package beside the old one, renames it over the old one, and only
//! then clears the staging area. In place, the end of the undo record stands for the rename.

use std::cmp::Reverse;
use std::path::PathBuf;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::changes::{Change, Changes, Data, Staged};
use super::error::{Error, Result};
use super::journal::{Header, Record};
use super::json_path;
use super::overlay::OverlayState;
use super::plan::{Plan, has_entry};
use super::rewrite::{self, Target, Written};
use super::scratch::{is_reserved, is_scratch};
use super::stage::Stage;
use super::state::{Recorder, StageState};
use super::tables::{self, TableNote};
use crate::pack::{self, At, Existing, Progress, paths};
use crate::source::{Kind, Source};

/// The flags of `slpkfs commit`.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct CommitOptions {
    /// Whether to write the edits even if they would break the package.
    pub force: bool,
    /// This commit and later ones write this new file instead of the package.
    #[serde(with = "json_path::optional")]
    pub output: Option<PathBuf>,
    /// Whether to overwrite the package instead of replacing it.
    #[serde(default)]
    pub in_place: bool,
}

/// What a commit has written.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Committed {
    #[serde(with = "json_path")]
    pub path: PathBuf,
    pub edits: usize,
    #[serde(with = "json_path::optional")]
    pub backup: Option<PathBuf>,
    /// The archive names that were added, changed or removed.
    #[serde(skip)]
    pub touched: Vec<String>,
    /// The warnings of saved tables. The caller of the commit adds what `check` finds, line by line.
    #[serde(default)]
    pub warnings: Vec<String>,
}

impl Stage {
    /// Writes the edits into the package. It returns `None`, and leaves the package untouched, if
    /// nothing has really changed.
    ///
    /// The caller saves every draft first, and writes to none of them afterwards. Scratch files and
    /// empty directories stay staged for the programs that use them, until [`Stage::discard`].
    pub fn commit(
        &self,
        options: &CommitOptions,
        progress: Progress<'_>,
    ) -> Result<Option<Committed>> {
        let mut state = self.state.lock();
        let Some(recorder) = &mut state.recorder else {
            return Ok(None);
        };
        recorder.sync()?;
        let shown = self.overlay.state.read().clone();
        let notes = tables::notes(&shown)?;
        let refusals = Vec::from_iter(notes.iter().filter_map(TableNote::describe_refusal));
        if !refusals.is_empty() && !options.force {
            let subject = self.subject();
            return Err(Error::TablesUnsaved { refusals, subject });
        }
        let plan = Plan::new(&shown)?;
        if plan.entries.is_empty() {
            let leftovers = leftovers(recorder, &shown, &*shown.base)?;
            let header = state.header(&*shown.base);
            self.start_over(&mut state, shown.base.clone(), &header, leftovers)?;
            return Ok(None);
        }
        if !options.force {
            plan.validate(&*self.overlay, self.subject())?;
        }
        let output = options.output.as_deref().map(paths::resolve).transpose()?;
        let output = output.or_else(|| state.output.clone());
        let target = (output.clone().or(state.base_path.clone())).ok_or(Error::NoTarget)?;
        let ensure_no_conflict = |state: &StageState| {
            let (package, subject) = (target.clone(), self.subject());
            match state.is_in_conflict(Some(&target), &*shown.base) {
                true => Err(Error::Conflict { package, subject }),
                false => Ok(()),
            }
        };
        ensure_no_conflict(&state)?;
        let existing = match state.base_path.as_ref() == Some(&target) {
            _ if state.backup => Existing::BackUp,
            true => Existing::Replace,
            false => Existing::Refuse,
        };
        let can_overwrite = existing == Existing::Replace;
        let in_place = options.in_place || (self.paths.in_place && can_overwrite);
        if in_place && !can_overwrite {
            let cause = "these edits are to leave the old package as it is (backup or output)";
            return Err(pack::Error::NotInPlace(target, cause).into());
        }
        let destination = Target {
            path: &target,
            existing,
            in_place,
        };
        let (written, package) = match rewrite::write(&plan, &*self.overlay, destination, progress)
        {
            Err(Error::Write(cause)) if cause.is_no_room() && can_overwrite && !in_place => {
                return Err(Error::NoRoomForCopy(cause, self.subject()));
            }
            other => other?,
        };

        // After this record, recovery can tell from the target's identity whether the commit is done.
        let header = Header {
            output,
            ..state.header(&package)
        };
        let (path, identity) = (target.clone(), header.identity.clone().unwrap_or_default());
        let recorder = state.recorder();
        let leftovers = leftovers(recorder, &shown, &package)?;
        let record = Record::Committing { path, identity };
        recorder.journal.append(&record).at(&recorder.area.path)?;
        recorder.sync()?;
        let backup = match written {
            Written::Beside(replacement) => {
                ensure_no_conflict(&state)?;
                let package_lock = replacement.file.try_clone().at(&target)?;
                let backup = replacement.install()?;
                state.recorder().package_lock = Some(package_lock);
                backup
            }
            Written::InPlace(overwritten) if overwritten.is_at(&target) => {
                overwritten.complete().map(|()| None)?
            }
            Written::InPlace(_) => {
                let (package, subject) = (target, self.subject());
                return Err(Error::Conflict { package, subject });
            }
        };

        (state.base_path, state.output) = (Some(target.clone()), header.output.clone());
        self.start_over(&mut state, Arc::new(package), &header, leftovers)?;
        let touched = Vec::from_iter(plan.edits().into_iter().map(|edit| edit.entry));
        // The last close of the old file frees its blocks and pages, which need not be waited for.
        std::thread::spawn(move || drop(shown));
        Ok(Some(Committed {
            path: target,
            edits: touched.len(),
            backup,
            touched,
            warnings: Vec::from_iter(notes.into_iter().flat_map(|it| it.changes.warnings)),
        }))
    }

    /// Shows `base` with only `leftovers` staged, and lets go of the lock if there are none.
    fn start_over(
        &self,
        state: &mut StageState,
        base: Arc<dyn Source>,
        header: &Header,
        leftovers: Vec<Change>,
    ) -> Result<()> {
        state.is_outdated = false;
        let area = state.recorder().area.clone();
        let mut changes = Changes::default();
        changes.apply(&leftovers);
        // The edits are in the package by now, and scratch files are not worth failing for.
        let journal = (!leftovers.is_empty())
            .then(|| area.write_journal(header, Some(&Record::Changes(leftovers))))
            .and_then(|journal| journal.inspect_err(|fault| log::warn!("{fault}")).ok());
        let Some(journal) = journal else {
            self.overlay.reset(OverlayState::unedited(base));
            let removed = area.remove();
            state.release();
            return Ok(removed?);
        };
        let recorder = state.recorder();
        (recorder.journal, recorder.recorded) = (journal, changes);
        self.overlay.reset(state.shown_over(base));
        state.recorder().drop_unrecorded_data()
    }
}

/// Lists what is staged but not in `package`: scratch files, and folders with nothing in them.
fn leftovers(
    recorder: &mut Recorder,
    shown: &OverlayState,
    package: &dyn Source,
) -> Result<Vec<Change>> {
    let mut leftovers = Vec::new();
    for (name, kind, staged) in shown.changes.iter() {
        let is_packed = || has_entry(package, &name, kind);
        match staged {
            Staged::Folder if !is_packed()? => leftovers.push(Change::MakeFolder { name }),
            Staged::Gone if kind == Kind::Folder && is_packed()? => {
                leftovers.push(Change::RemoveFolder { name })
            }
            Staged::File(file) if is_scratch(&name) && !is_reserved(&name) && !is_packed()? => {
                let mut file = file.clone();
                if let Data::Entry(_) = file.data {
                    let copy = recorder.new_data(&*shown.data(&file.data)?, u64::MAX)?;
                    file.data = Data::File(copy.id);
                }
                leftovers.push(Change::Put { name, file });
            }
            _ => {}
        }
    }
    // Applying a change brings back the folders above it, so removed folders must come last.
    leftovers.sort_by_key(|change| {
        matches!(change, Change::RemoveFolder { .. }).then(|| Reverse(change.name().len()))
    });
    Ok(leftovers)
}
