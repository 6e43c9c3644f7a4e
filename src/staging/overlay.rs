//! A source with staged edits over it.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use parking_lot::{Mutex, RwLock};
use rustix::fs::OFlags;

use super::area::StagingArea;
use super::changes::{Changes, Data, Staged, StagedFile, StagedFolders};
use super::edit_log::EditLog;
use super::mtime::{seconds, time_at};
use super::scratch::is_reserved;
use crate::format::keys;
use crate::source::{
    Bytes, Child, Content, Error, Form, Gzip, Kind, Optional, Origin, Result, Revision, Scope,
    Source,
};
use crate::store::decode::{self, Key};

/// The [`Source`] that a writable mount shows. It outlasts commits, which replace its state.
pub struct Overlay {
    origin: Origin,
    pub state: RwLock<OverlayState>,
    pub log: Arc<Mutex<EditLog>>,
    cache_key: Key,
    /// For each folder: how many of its staged subfolders have been looked up in the package, and
    /// how many of the package's are not among them.
    unstaged_folders: Mutex<HashMap<String, (usize, u32)>>,
}

/// A source and the changes to it, open drafts included.
#[derive(Clone)]
pub struct OverlayState {
    pub base: Arc<dyn Source>,
    pub changes: Changes,
    pub area: Option<Arc<StagingArea>>,
    /// The latest mtime from before the last commit or discard. The next edit must still pass it.
    mtime_floor: u64,
}

impl OverlayState {
    pub fn unedited(base: Arc<dyn Source>) -> Self {
        Self {
            mtime_floor: seconds(base.origin().mtime),
            base,
            changes: Changes::default(),
            area: None,
        }
    }

    /// Opens the `data` of a staged file. Under the overlay's lock, no later edit can remove it first.
    pub fn data(&self, data: &Data) -> Result<Bytes> {
        const LOST: &str = "a staged rename needs this entry, which the package has lost";
        match (data, &self.area) {
            (Data::Entry(name), _) => match self.base.read(name, Form::Stored) {
                Err(Error::NotFound) => Err(Error::damaged(name, LOST)),
                other => Ok(other?.bytes),
            },
            (Data::File(id), Some(area)) => match area.open_data(*id, OFlags::RDONLY) {
                Ok(file) => Ok(Arc::new(file)),
                Err(fault) => Err(Error::unavailable("a staged file", fault)),
            },
            (Data::File(_), None) => Err(Error::NotFound),
        }
    }

    /// Returns the bytes that the user wrote or moved.
    pub fn content(&self, name: &str, file: &StagedFile) -> Result<Bytes> {
        match self.data(&file.data)? {
            data if file.gunzip => Ok(decode::gunzip(name, data)?.0),
            data => Ok(data),
        }
    }

    /// Returns the latest mtime that a name's URL has had.
    pub fn last_mtime(&self, name: &str) -> u64 {
        let (folder, leaf) = keys::split(name);
        let group = self.changes.group(folder, keys::stem(leaf));
        group.map_or(0, |it| it.last_mtime).max(self.mtime_floor)
    }
}

impl Overlay {
    pub fn new(state: OverlayState) -> Self {
        let mut origin = state.base.origin().clone();
        origin.is_immutable = false;
        let mtime = origin.mtime.max(time_at(state.changes.last_mtime()));
        Self {
            origin,
            state: RwLock::new(state),
            log: Arc::new(Mutex::new(EditLog::new(mtime))),
            cache_key: Key::unique(),
            unstaged_folders: Mutex::default(),
        }
    }

    /// Replaces the state, after a commit or a discard.
    pub fn reset(&self, mut new: OverlayState) {
        let mut state = self.state.write();
        new.mtime_floor = (new.mtime_floor.max(state.mtime_floor)).max(state.changes.last_mtime());
        *state = new;
        self.unstaged_folders.lock().clear();
        self.log.lock().note_reset();
    }

    /// Counts without a listing, since the kernel asks again after each change in a folder. It
    /// answers only for a package, which does not change.
    fn count_subfolders(
        &self,
        state: &OverlayState,
        folder: &str,
        staged: &StagedFolders,
    ) -> Option<u32> {
        let package = state.base.as_package()?;
        let mut counts = self.unstaged_folders.lock();
        let first = || (0, package.subfolders(folder).unwrap_or(0));
        let (looked_up, unstaged) = counts.entry(folder.to_owned()).or_insert_with(first);
        for name in &staged.names[*looked_up..] {
            *unstaged -= u32::from(package.subfolders(&keys::join(folder, name)).is_some());
        }
        *looked_up = staged.names.len();
        Some(*unstaged + staged.present)
    }

    /// Lists a folder, or one stem in it. The base is asked outside the lock, as it may be remote.
    fn merged(&self, folder: &str, stem: Option<&str>) -> Result<Option<Vec<Child>>> {
        let state = self.state.read();
        let own = state.changes.get(folder, Kind::Folder).cloned();
        let groups = match stem {
            Some(stem) => Vec::from_iter(state.changes.group(folder, stem)),
            None => Vec::from_iter(state.changes.groups(folder)),
        };
        let mut staged = Vec::from_iter(groups.into_iter().flat_map(|it| it.names.clone()));
        let base = state.base.clone();
        drop(state);

        let below = match stem {
            _ if own == Some(Staged::Gone) => None,
            Some(stem) => Some(base.with_stem(folder, stem)?),
            None => base.list(folder).optional()?,
        };
        let Some(mut children) = below.or((own == Some(Staged::Folder)).then(Vec::new)) else {
            return Ok(None);
        };
        let names: HashSet<_> = staged.iter().map(|(name, kind, _)| (name, *kind)).collect();
        children.retain(|child| !names.contains(&(&child.name, child.kind)));
        // The base's ids would not follow a rename.
        children.iter_mut().for_each(|child| child.id = None);
        staged.retain(|(name, _, staged)| {
            *staged != Staged::Gone && !(folder.is_empty() && is_reserved(name))
        });
        children.extend(staged.iter().map(|(name, kind, _)| Child::new(name, *kind)));
        Ok(Some(children))
    }
}

/// Returns what the package is to hold for a staged file. A moved entry is not compressed again.
pub fn stored(name: &str, file: &StagedFile, data: Bytes) -> Result<Bytes> {
    let (content, found) = match file.gunzip {
        true => decode::gunzip(name, data.clone())?,
        false => (data.clone(), Gzip::No),
    };
    match (file.gzip, found) {
        (true, Gzip::Clean) => Ok(data),
        (true, _) => decode::gzip(name, &*content),
        (false, _) => Ok(content),
    }
}

impl Source for Overlay {
    fn origin(&self) -> &Origin {
        &self.origin
    }

    fn list(&self, folder: &str) -> Result<Vec<Child>> {
        self.merged(folder, None)?.ok_or(Error::NotFound)
    }

    fn with_stem(&self, folder: &str, stem: &str) -> Result<Vec<Child>> {
        Ok(self.merged(folder, Some(stem))?.unwrap_or_default())
    }

    fn read(&self, name: &str, form: Form) -> Result<Content> {
        // A file keeps its inode when it is first written, so all its content has one version.
        let (state, version) = (self.state.read(), 0);
        let file = match state.changes.get(name, Kind::File) {
            Some(Staged::File(file)) => file.clone(),
            Some(_) => return Err(Error::NotFound),
            None => {
                let base = state.base.clone();
                drop(state);
                return (base.read(name, form)).map(|content| Content { version, ..content });
            }
        };
        let key = Key::of((self.cache_key, name, self.log.lock().latest.number));
        let data = state.data(&file.data)?;
        drop(state);
        let (bytes, gzip) = match (form, file.gunzip, file.gzip) {
            (Form::Stored, false, false) => (data, Gzip::No),
            (Form::Stored, ..) => (decode::cached(key, || stored(name, &file, data))?, Gzip::No),
            (Form::Plain, false, true) => (data, Gzip::Clean),
            (Form::Plain, ..) => decode::plain(key, name, || Ok(data))?,
        };
        let mtime = time_at(file.mtime);
        Ok(Content {
            bytes,
            gzip,
            mtime,
            version,
        })
    }

    fn subfolders(&self, folder: &str) -> Option<u32> {
        let state = self.state.read();
        state.base.subfolders("")?;
        let known = match state.changes.subfolders(folder) {
            Some(staged) => self.count_subfolders(&state, folder, staged),
            None => state.base.subfolders(folder),
        };
        drop(state);
        known.or_else(|| {
            let children = self.list(folder).ok()?;
            Some(children.iter().filter(|it| it.kind == Kind::Folder).count() as u32)
        })
    }

    fn revision_of(&self, scope: Scope<'_>) -> Revision {
        self.log.lock().last(scope)
    }

    fn walk(&self, visit: &mut dyn FnMut(&str, u64) -> Result<()>) -> Result<()> {
        let OverlayState { base, changes, .. } = self.state.read().clone();
        base.walk(&mut |name, size| match changes.get(name, Kind::File) {
            None => visit(name, size),
            Some(_) => Ok(()),
        })?;
        for (name, _, staged) in changes.iter() {
            if let Staged::File(_) = staged
                && !is_reserved(&name)
                && let Some(content) = self.read(&name, Form::Stored).optional()?
            {
                visit(&name, content.bytes.size())?;
            }
        }
        Ok(())
    }
}
