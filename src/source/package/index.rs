//! A package's names as a tree in flat arrays: some 60 bytes an entry, and no heap object for any.

use super::names::Names;
use crate::format::zip::Method;
use crate::format::zip::directory::Record;
use crate::format::{keys, natural};
use crate::source::Kind;

/// A file's or a folder's position in its array, with the kind in the lowest bit.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Id(pub u32);

impl Id {
    pub const ROOT: Self = Self::folder(0);

    pub const fn file(position: u32) -> Self {
        Self(position << 1)
    }

    pub const fn folder(position: u32) -> Self {
        Self(position << 1 | 1)
    }

    pub fn position(self) -> usize {
        (self.0 >> 1) as usize
    }

    pub fn kind(self) -> Kind {
        match self.0 & 1 {
            0 => Kind::File,
            _ => Kind::Folder,
        }
    }
}

/// The name and the folder of a file or folder.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Link {
    /// This is the position of its folder.
    pub parent: u32,
    pub name: u32,
}

/// Where an entry's bytes are.
#[derive(Debug, Clone, Copy)]
pub struct Location {
    pub header_offset: u64,
    pub packed_size: u64,
    pub size: u64,
    pub crc: u32,
    pub method: Method,
    pub condition: Condition,
}

impl Location {
    pub fn of(record: &Record<'_>) -> Self {
        Self {
            header_offset: record.header_offset,
            packed_size: record.packed_size,
            size: record.size,
            crc: record.crc,
            method: record.method,
            condition: match (record.encrypted, record.lacks_zip64_field) {
                (true, _) => Condition::Encrypted,
                (_, true) => Condition::NoZip64Field,
                _ => Condition::Sound,
            },
        }
    }
}

/// What the zip directory shows to be wrong with an entry, in the order of the warnings.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Condition {
    Sound,
    /// A later entry has the same name.
    Superseded,
    /// It runs into another entry or the directory, as the entries of a zip bomb do.
    Overlapping,
    Encrypted,
    /// The directory defers its offset or a size to a Zip64 field that is not there.
    NoZip64Field,
    /// The directory places it where the entries have ended.
    PastTheEnd,
}

impl Condition {
    /// Returns what a user is told of an entry in this condition.
    pub fn cause(self) -> &'static str {
        match self {
            Self::Sound => "sound",
            Self::Encrypted => "encrypted, and cannot be read",
            Self::Overlapping => "overlaps another entry, and cannot be read",
            Self::Superseded => "a later entry has the same name, and counts instead",
            Self::NoZip64Field => {
                "its Zip64 field is missing from the zip directory, so it cannot be read"
            }
            Self::PastTheEnd => {
                "the zip directory places it past the last entry, so it cannot be read"
            }
        }
    }
}

/// The tree of a package's names, and where each file's bytes are.
pub struct Index {
    pub names: Names,
    /// Each name has its rank here; see [`Names::ranks`].
    pub ranks: Vec<u32>,
    pub folders: Vec<Link>,
    /// Files are in the order of the zip directory, as are `locations`.
    pub files: Vec<Link>,
    pub locations: Vec<Location>,
    /// Children are grouped by folder, and sorted within it by [`Self::order`].
    pub children: Vec<Id>,
    /// Each folder's children start at its number here, and one more number marks the end.
    pub starts: Vec<u32>,
}

/// Writes the names of files in turn, and keeps the folders that each shares with the one before.
#[derive(Default)]
pub struct Paths {
    text: String,
    /// Each folder of the last name has here its position, and its end in `text` with its slash.
    folders: Vec<(u32, usize)>,
}

impl Paths {
    pub fn of_file(&mut self, index: &Index, position: u32) -> &str {
        let link = index.files[position as usize];
        self.enter(index, link.parent);
        self.text.push_str(index.names.get(link.name));
        &self.text
    }

    fn enter(&mut self, index: &Index, folder: u32) {
        let known = self.folders.iter().rposition(|it| it.0 == folder);
        if known.is_some() || folder == 0 {
            self.folders.truncate(known.map_or(0, |at| at + 1));
            return self.text.truncate(self.folders.last().map_or(0, |it| it.1));
        }
        let link = index.folders[folder as usize];
        self.enter(index, link.parent);
        self.text.push_str(index.names.get(link.name));
        self.text.push('/');
        self.folders.push((folder, self.text.len()));
    }
}

impl Index {
    pub fn link(&self, id: Id) -> Option<Link> {
        match id.kind() {
            Kind::File => self.files.get(id.position()).copied(),
            Kind::Folder => self.folders.get(id.position()).copied(),
        }
    }

    /// Returns the last component of the name.
    pub fn name(&self, id: Id) -> &str {
        self.link(id).map_or("", |link| self.names.get(link.name))
    }

    /// Appends the whole name.
    pub fn write_path(&self, id: Id, path: &mut String) {
        let Some(link) = self.link(id).filter(|_| id != Id::ROOT) else {
            return;
        };
        if link.parent != 0 {
            self.write_path(Id::folder(link.parent), path);
            path.push('/');
        }
        path.push_str(self.names.get(link.name));
    }

    pub fn path(&self, id: Id) -> String {
        let mut path = String::with_capacity(64);
        self.write_path(id, &mut path);
        path
    }

    pub fn children(&self, folder: Id) -> &[Id] {
        let position = folder.position();
        &self.children[self.starts[position] as usize..self.starts[position + 1] as usize]
    }

    pub fn with_stem<'a>(&'a self, folder: Id, stem: &'a str) -> impl Iterator<Item = Id> + 'a {
        let children = self.children(folder);
        let first = children
            .partition_point(|&id| natural::compare(keys::stem(self.name(id)), stem).is_lt());
        children[first..]
            .iter()
            .copied()
            .take_while(move |&id| keys::stem(self.name(id)) == stem)
    }

    pub fn order(&self, id: Id) -> (u32, Kind) {
        let rank = |link: Link| self.ranks[link.name as usize];
        (self.link(id).map_or(0, rank), id.kind())
    }

    pub fn find(&self, path: &str, kind: Kind) -> Option<Id> {
        if path.is_empty() {
            return (kind == Kind::Folder).then_some(Id::ROOT);
        }
        let (folder, name) = keys::split(path);
        let wanted = (self.ranks[self.names.find(name)? as usize], kind);
        let children = self.children(self.find(folder, Kind::Folder)?);
        let at = children.binary_search_by_key(&wanted, |&id| self.order(id));
        Some(children[at.ok()?])
    }
}
