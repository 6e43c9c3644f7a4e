//! What is staged: for each name that differs from the package, what it is now.

use std::collections::{BTreeMap, HashMap};

use serde::{Deserialize, Serialize};

use crate::format::keys;
use crate::source::Kind;

/// One step of a journal record. Its JSON is a stored format.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "op", rename_all = "snake_case")]
pub enum Change {
    Put { name: String, file: StagedFile },
    Remove { name: String, mtime: u64 },
    MakeFolder { name: String },
    RemoveFolder { name: String },
}

impl Change {
    pub fn name(&self) -> &str {
        let (Self::Put { name, .. }
        | Self::Remove { name, .. }
        | Self::MakeFolder { name }
        | Self::RemoveFolder { name }) = self;
        name
    }
}

/// The content is `data`, gunzipped if `gunzip`; the entry is the content, gzipped if `gzip`.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct StagedFile {
    pub data: Data,
    pub gunzip: bool,
    pub gzip: bool,
    pub mtime: u64,
    /// How many bytes of a data file were saved. Later ones were appended and never saved.
    /// Without it, the whole data file counts.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub size: Option<u64>,
    /// Where a write failed that no later write has made good.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub torn_at: Option<u64>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Data {
    /// A numbered file of the staging area.
    File(u64),
    /// The stored bytes of an entry of the package, so that a rename copies nothing.
    Entry(String),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum State {
    File(StagedFile),
    Folder,
    Gone,
}

/// The names of one stem in one folder.
#[derive(Debug, Default, Clone)]
pub struct Group {
    pub states: Vec<(String, Kind, State)>,
    /// The latest mtime that any of them has had. It is the group's, because a key keeps its URL
    /// when its extension changes.
    pub last_mtime: u64,
}

#[derive(Debug, Default, Clone)]
pub struct Changes {
    folders: BTreeMap<String, BTreeMap<String, Group>>,
    /// How many names refer to each data file.
    references: HashMap<u64, u32>,
    /// The last [`StagedFile::size`] of each data file that a name refers to.
    sizes: HashMap<u64, u64>,
}

impl Changes {
    /// Gives the data file that the changed name referred to before.
    pub fn apply(&mut self, change: &Change) -> Option<u64> {
        let (kind, state, mtime) = match change {
            Change::Put { file, .. } => (Kind::File, State::File(file.clone()), file.mtime),
            Change::Remove { mtime, .. } => (Kind::File, State::Gone, *mtime),
            Change::MakeFolder { .. } => (Kind::Folder, State::Folder, 0),
            Change::RemoveFolder { .. } => (Kind::Folder, State::Gone, 0),
        };
        // The folders above are noted too: they must outlast their last entry, as directories do.
        let mut above = keys::split(change.name()).0;
        while !above.is_empty() && self.state(above, Kind::Folder) != Some(&State::Folder) {
            self.set(above, Kind::Folder, State::Folder, 0);
            above = keys::split(above).0;
        }
        if let Some(id) = data_file(&state) {
            *self.references.entry(id).or_default() += 1;
            match change {
                Change::Put {
                    file:
                        StagedFile {
                            size: Some(size), ..
                        },
                    ..
                } => self.sizes.insert(id, *size),
                _ => self.sizes.remove(&id),
            };
        }
        let displaced = data_file(&self.set(change.name(), kind, state, mtime)?)?;
        if let Some(count) = self
            .references
            .remove(&displaced)
            .filter(|&count| count > 1)
        {
            self.references.insert(displaced, count - 1);
        } else {
            self.sizes.remove(&displaced);
        }
        Some(displaced)
    }

    fn set(&mut self, name: &str, kind: Kind, state: State, mtime: u64) -> Option<State> {
        let (folder, leaf) = keys::split(name);
        let group = self
            .folders
            .entry(folder.to_owned())
            .or_default()
            .entry(keys::stem(leaf).to_owned())
            .or_default();
        group.last_mtime = group.last_mtime.max(mtime);
        if let Some((.., present)) = group
            .states
            .iter_mut()
            .find(|(other, other_kind, _)| other == leaf && *other_kind == kind)
        {
            return Some(std::mem::replace(present, state));
        }
        group.states.push((leaf.to_owned(), kind, state));
        None
    }

    pub fn group(&self, folder: &str, stem: &str) -> Option<&Group> {
        self.folders.get(folder)?.get(stem)
    }

    pub fn groups(&self, folder: &str) -> impl Iterator<Item = &Group> {
        self.folders
            .get(folder)
            .into_iter()
            .flat_map(BTreeMap::values)
    }

    pub fn state(&self, name: &str, kind: Kind) -> Option<&State> {
        let (folder, leaf) = keys::split(name);
        let states = &self.group(folder, keys::stem(leaf))?.states;
        states
            .iter()
            .find(|(other, other_kind, _)| other == leaf && *other_kind == kind)
            .map(|(.., state)| state)
    }

    /// Every staged name, folder by folder.
    pub fn iter(&self) -> impl Iterator<Item = (String, Kind, &State)> {
        self.folders.iter().flat_map(|(folder, groups)| {
            let states = groups.values().flat_map(|group| &group.states);
            states.map(move |(leaf, kind, state)| (keys::join(folder, leaf), *kind, state))
        })
    }

    pub fn refers_to(&self, data_file: u64) -> bool {
        self.references.contains_key(&data_file)
    }

    /// The [`StagedFile::size`] that was last given for a data file.
    pub fn size_of(&self, data_file: u64) -> Option<u64> {
        self.sizes.get(&data_file).copied()
    }

    pub fn last_mtime(&self) -> u64 {
        self.folders
            .values()
            .flat_map(BTreeMap::values)
            .map(|group| group.last_mtime)
            .max()
            .unwrap_or(0)
    }
}

fn data_file(state: &State) -> Option<u64> {
    match state {
        State::File(StagedFile {
            data: Data::File(id),
            ..
        }) => Some(*id),
        _ => None,
    }
}
