//! A source with staged edits over it.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use parking_lot::{Mutex, RwLock};
use rustix::fs::OFlags;

use super::area::Area;
use super::changes::{Changes, Data, Group, StagedFile, State};
use super::{seconds, tick, time_at};
use crate::format::keys;
use crate::source::{
    Bytes, Child, Content, Error, Form, Gzip, Kind, Optional, Origin, Result, Revision, Source,
};
use crate::store::FileBlob;
use crate::store::decode::{self, Key};

pub struct Overlay {
    origin: Origin,
    pub(super) layers: RwLock<Layers>,
    /// Counts the edits, each write to a draft among them.
    pub(super) edits: Arc<AtomicU64>,
    last_revision: Mutex<Revision>,
    key: Key,
}

#[derive(Clone)]
pub(super) struct Layers {
    pub base: Arc<dyn Source>,
    pub changes: Changes,
    pub area: Option<Arc<Area>>,
}

impl Layers {
    /// The `data` of a staged file. It is opened under the lock, before a later edit can remove it.
    pub fn data(&self, data: &Data) -> Result<Bytes> {
        match (data, &self.area) {
            (Data::Entry(name), _) => match self.base.read(name, Form::Stored) {
                Err(Error::NotFound) => Err(Error::damaged(
                    name,
                    "a staged rename needs this entry, which the package has lost",
                )),
                other => Ok(other?.bytes),
            },
            (Data::File(id), Some(area)) => {
                let path = area.data_path(*id).display().to_string();
                Ok(Arc::new(FileBlob::new(
                    area.open_data(*id, OFlags::RDONLY)
                        .map_err(|cause| Error::io(&path, cause))?,
                    path,
                )?))
            }
            (Data::File(_), None) => Err(Error::NotFound),
        }
    }

    /// The latest mtime that a name's URL has had.
    pub fn last_mtime(&self, name: &str) -> u64 {
        let (folder, leaf) = keys::split(name);
        let staged = self
            .changes
            .group(folder, keys::stem(leaf))
            .map_or(0, |group| group.last_mtime);
        staged.max(seconds(self.base.origin().mtime))
    }
}

impl Overlay {
    pub(super) fn new(layers: Layers) -> Self {
        let base = layers.base.origin().clone();
        let mtime = base.mtime.max(time_at(layers.changes.last_mtime()));
        Self {
            last_revision: Mutex::new(Revision { number: 0, mtime }),
            origin: Origin {
                fixed: false,
                ..base
            },
            layers: RwLock::new(layers),
            edits: Arc::default(),
            key: Key::unique(),
        }
    }

    pub(super) fn note_edit(&self) {
        self.edits.fetch_add(1, Ordering::Release);
    }

    /// The base is asked outside the lock, as it may be remote.
    fn merged(&self, folder: &str, stem: Option<&str>) -> Result<Option<Vec<Child>>> {
        let layers = self.layers.read();
        let own_state = layers.changes.state(folder, Kind::Folder).cloned();
        let groups: Vec<Group> = match stem {
            Some(stem) => layers
                .changes
                .group(folder, stem)
                .cloned()
                .into_iter()
                .collect(),
            None => layers.changes.groups(folder).cloned().collect(),
        };
        let base = layers.base.clone();
        drop(layers);

        let below = match stem {
            _ if own_state == Some(State::Gone) => None,
            Some(stem) => Some(base.with_stem(folder, stem)?),
            None => base.list(folder).optional()?,
        };
        let Some(mut children) =
            below.or_else(|| (own_state == Some(State::Folder)).then(Vec::new))
        else {
            return Ok(None);
        };
        let states: Vec<_> = groups.into_iter().flat_map(|group| group.states).collect();
        let staged: std::collections::HashSet<(&str, Kind)> = states
            .iter()
            .map(|(name, kind, _)| (name.as_str(), *kind))
            .collect();
        children.retain(|child| !staged.contains(&(child.name.as_str(), child.kind)));
        // The base's ids would not follow a rename.
        children.iter_mut().for_each(|child| child.id = None);
        children.extend(
            states
                .iter()
                .filter(|(.., state)| *state != State::Gone)
                .map(|(name, kind, _)| Child::new(name, *kind)),
        );
        Ok(Some(children))
    }

    fn read_staged(
        &self,
        name: &str,
        file: &StagedFile,
        data: Bytes,
        form: Form,
        revision: u64,
    ) -> Result<(Bytes, Gzip)> {
        let key = Key::of((self.key, name, revision));
        match (form, file.gzip) {
            (Form::Stored, _) => Ok((decode::cached(key, || stored(name, file, data))?, Gzip::No)),
            (Form::Plain, true) if !file.gunzip => Ok((data, Gzip::Clean)),
            (Form::Plain, _) => decode::plain(key, name, || Ok(data)),
        }
    }
}

/// What the user wrote or moved.
pub(super) fn content(name: &str, file: &StagedFile, data: Bytes) -> Result<Bytes> {
    if file.gunzip {
        Ok(decode::gunzip(name, data)?.0)
    } else {
        Ok(data)
    }
}

/// What the package is to hold. An entry that was only moved is not compressed again.
pub(super) fn stored(name: &str, file: &StagedFile, data: Bytes) -> Result<Bytes> {
    let (content, found) = if file.gunzip {
        decode::gunzip(name, data.clone())?
    } else {
        (data.clone(), Gzip::No)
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
        let layers = self.layers.read();
        match layers.changes.state(name, Kind::File).cloned() {
            Some(State::File(file)) => {
                let revision = self.edits.load(Ordering::Acquire);
                let data = layers.data(&file.data)?;
                drop(layers);
                let (bytes, gzip) = if form == Form::Stored && !file.gzip && !file.gunzip {
                    (data, Gzip::No)
                } else {
                    self.read_staged(name, &file, data, form, revision)?
                };
                Ok(Content {
                    bytes,
                    gzip,
                    mtime: time_at(file.mtime),
                    version: 0,
                })
            }
            Some(_) => Err(Error::NotFound),
            None => {
                let base = layers.base.clone();
                drop(layers);
                // A file keeps its inode when it is first written, so it has one version.
                Ok(Content {
                    version: 0,
                    ..base.read(name, form)?
                })
            }
        }
    }

    fn subfolders(&self, folder: &str) -> Option<u32> {
        let layers = self.layers.read();
        let staged_folder = |group: &Group| {
            group
                .states
                .iter()
                .any(|(_, kind, _)| *kind == Kind::Folder)
        };
        let unchanged = layers
            .base
            .subfolders(folder)
            .filter(|_| !layers.changes.groups(folder).any(staged_folder));
        let countable = layers.base.subfolders("").is_some();
        drop(layers);
        unchanged.or_else(|| {
            let children = countable.then(|| self.list(folder).ok())??;
            Some(
                children
                    .iter()
                    .filter(|child| child.kind == Kind::Folder)
                    .count() as u32,
            )
        })
    }

    fn revision(&self) -> Revision {
        let mut last = self.last_revision.lock();
        let number = self.edits.load(Ordering::Acquire);
        if number != last.number {
            *last = Revision {
                number,
                mtime: time_at(tick(seconds(last.mtime))),
            };
        }
        *last
    }

    fn walk(&self, visit: &mut dyn FnMut(&str, u64) -> Result<()>) -> Result<()> {
        let Layers { base, changes, .. } = self.layers.read().clone();
        base.walk(&mut |name, size| {
            if changes.state(name, Kind::File).is_none() {
                visit(name, size)
            } else {
                Ok(())
            }
        })?;
        for (name, ..) in changes
            .iter()
            .filter(|(.., state)| matches!(state, State::File(_)))
        {
            if let Some(content) = self.read(&name, Form::Stored).optional()? {
                visit(&name, content.bytes.size())?;
            }
        }
        Ok(())
    }
}
