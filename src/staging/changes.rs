//! The staged state of each name that differs from the package.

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
    pub fn put(name: &str, file: StagedFile) -> Self {
        let name = name.to_owned();
        Self::Put { name, file }
    }

    pub fn name(&self) -> &str {
        let (Self::Put { name, .. }
        | Self::Remove { name, .. }
        | Self::MakeFolder { name }
        | Self::RemoveFolder { name }) = self;
        name
    }

    /// Returns the data file that the change names, and how many of its bytes count.
    pub fn data_file(&self) -> Option<(u64, u64)> {
        match self {
            Self::Put { file, .. } => Some((file.data_file()?, file.size.unwrap_or(u64::MAX))),
            _ => None,
        }
    }
}

/// A file that was written or moved. Its content is `data`, gunzipped if `gunzip`. The entry that a
/// commit stores is that content, gzipped if `gzip`.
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

impl StagedFile {
    /// Describes a file whose entry is `data` as it is.
    pub fn new(data: Data, mtime: u64) -> Self {
        Self {
            data,
            gunzip: false,
            gzip: false,
            mtime,
            size: None,
            torn_at: None,
        }
    }

    fn data_file(&self) -> Option<u64> {
        match self.data {
            Data::File(id) => Some(id),
            Data::Entry(_) => None,
        }
    }
}

/// Where a staged file's bytes are.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Data {
    /// They are in a numbered file of the staging area.
    File(u64),
    /// They are the stored bytes of an entry of the package, so that a rename copies nothing.
    Entry(String),
}

/// What the edits have made of one name.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Staged {
    File(StagedFile),
    Folder,
    Gone,
}

/// The staged names that have one stem in one folder.
#[derive(Debug, Default, Clone)]
pub struct StemGroup {
    pub names: Vec<(String, Kind, Staged)>,
    /// The latest mtime that any of the names has had. They share it, because a key keeps its URL
    /// when its extension changes.
    pub last_mtime: u64,
}

/// The subfolders of one folder that have been made, removed or edited in.
#[derive(Debug, Default, Clone)]
pub struct StagedFolders {
    /// This list only grows.
    pub names: Vec<String>,
    /// How many of them are not removed.
    pub present: u32,
}

/// The sum of a list of [`Change`]s, by folder and stem, which is how lookups ask for it.
#[derive(Debug, Default, Clone)]
pub struct Changes {
    folders: BTreeMap<String, BTreeMap<String, StemGroup>>,
    subfolders: HashMap<String, StagedFolders>,
    /// For each data file, how many names refer to it, and how many of its bytes count.
    data_files: HashMap<u64, (u32, u64)>,
}

impl Changes {
    /// Applies changes, and returns the data files that the changed names referred to before.
    pub fn apply(&mut self, changes: &[Change]) -> Vec<u64> {
        changes.iter().filter_map(|it| self.apply_one(it)).collect()
    }

    fn apply_one(&mut self, change: &Change) -> Option<u64> {
        let (kind, staged, mtime) = match change {
            Change::Put { file, .. } => (Kind::File, Staged::File(file.clone()), file.mtime),
            Change::Remove { mtime, .. } => (Kind::File, Staged::Gone, *mtime),
            Change::MakeFolder { .. } => (Kind::Folder, Staged::Folder, 0),
            Change::RemoveFolder { .. } => (Kind::Folder, Staged::Gone, 0),
        };
        // The folders above are noted too: they must outlast their last entry, as directories do.
        let mut above = keys::split(change.name()).0;
        while !above.is_empty() && self.get(above, Kind::Folder) != Some(&Staged::Folder) {
            self.set(above, Kind::Folder, Staged::Folder, 0);
            above = keys::split(above).0;
        }
        if let Some((id, size)) = change.data_file() {
            let used = self.data_files.entry(id).or_default();
            *used = (used.0 + 1, size);
        }
        let Staged::File(before) = self.set(change.name(), kind, staged, mtime)? else {
            return None;
        };
        let id = before.data_file()?;
        if let Some((count @ 2.., size)) = self.data_files.remove(&id) {
            self.data_files.insert(id, (count - 1, size));
        }
        Some(id)
    }

    fn set(&mut self, name: &str, kind: Kind, staged: Staged, mtime: u64) -> Option<Staged> {
        let (folder, leaf) = keys::split(name);
        if kind == Kind::Folder {
            let before = self.get(name, kind).map(|it| *it == Staged::Folder);
            let folders = self.subfolders.entry(folder.to_owned()).or_default();
            folders
                .names
                .extend(before.is_none().then(|| leaf.to_owned()));
            folders.present += u32::from(staged == Staged::Folder);
            folders.present -= u32::from(before == Some(true));
        }
        let groups = self.folders.entry(folder.to_owned()).or_default();
        let group = groups.entry(keys::stem(leaf).to_owned()).or_default();
        group.last_mtime = group.last_mtime.max(mtime);
        if let Some((.., present)) =
            (group.names.iter_mut()).find(|it| it.0 == leaf && it.1 == kind)
        {
            return Some(std::mem::replace(present, staged));
        }
        group.names.push((leaf.to_owned(), kind, staged));
        None
    }

    pub fn group(&self, folder: &str, stem: &str) -> Option<&StemGroup> {
        self.folders.get(folder)?.get(stem)
    }

    pub fn groups(&self, folder: &str) -> impl Iterator<Item = &StemGroup> {
        (self.folders.get(folder).into_iter()).flat_map(BTreeMap::values)
    }

    pub fn subfolders(&self, folder: &str) -> Option<&StagedFolders> {
        self.subfolders.get(folder)
    }

    pub fn get(&self, name: &str, kind: Kind) -> Option<&Staged> {
        let (folder, leaf) = keys::split(name);
        let mut names = self.group(folder, keys::stem(leaf))?.names.iter();
        Some(&names.find(|it| it.0 == leaf && it.1 == kind)?.2)
    }

    pub fn file(&self, name: &str) -> Option<&StagedFile> {
        match self.get(name, Kind::File)? {
            Staged::File(file) => Some(file),
            _ => None,
        }
    }

    /// Lists every staged name, folder by folder.
    pub fn iter(&self) -> impl Iterator<Item = (String, Kind, &Staged)> {
        self.folders.iter().flat_map(|(folder, groups)| {
            let names = groups.values().flat_map(|group| &group.names);
            names.map(move |(leaf, kind, staged)| (keys::join(folder, leaf), *kind, staged))
        })
    }

    pub fn refers_to(&self, data_file: u64) -> bool {
        self.data_files.contains_key(&data_file)
    }

    /// Returns how many bytes of a data file count, which is `u64::MAX` if all of them do.
    pub fn size_of(&self, data_file: u64) -> Option<u64> {
        Some(self.data_files.get(&data_file)?.1)
    }

    pub fn last_mtime(&self) -> u64 {
        let groups = self.folders.values().flat_map(BTreeMap::values);
        groups.map(|group| group.last_mtime).max().unwrap_or(0)
    }
}
