//! A zip as a source, whether its bytes come from a file or over the network.
//!
//! `opening` finds the zip directory, `scanning` reads it, and `builder` makes the `index` of it. A
//! read finds its location in the index, and `entry` unpacks and checks the bytes.

mod builder;
mod entry;
mod index;
mod names;
mod opening;
mod read_ahead;
mod scanning;
#[cfg(test)]
mod tests;

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::sync::OnceLock;

use entry::Entry;
pub use entry::verify as verify_crc;
use index::{Condition, Id, Index, Location, Paths};
use md5::{Digest, Md5};
use opening::RootRule;
use read_ahead::ReadAhead;
use scanning::BlobReader;

use super::{Bytes, Child, Content, Error, Form, Gzip, Kind, Origin, Result, Source, Streamed};
use crate::format::zip::directory::{Directory, Record};
use crate::format::zip::names::CodePage;
use crate::store::decode::{self, Key};

/// An open zip, with the index of its entries.
pub struct Package {
    bytes: Bytes,
    directory: Directory<BlobReader>,
    index: Index,
    marker: Option<Id>,
    code_page: CodePage,
    origin: Origin,
    key: Key,
    identity: OnceLock<String>,
}

impl Package {
    pub fn open(bytes: Bytes, origin: Origin, rule: RootRule) -> Result<Self> {
        let directory = opening::locate(&bytes, &origin.label)?;
        let (index, marker, code_page) = opening::build_index(&directory, &origin.label, rule)?;
        let package = Self {
            bytes,
            directory,
            index,
            marker,
            code_page,
            origin,
            key: Key::unique(),
            identity: OnceLock::new(),
        };
        if let Some(marker) = marker {
            let entry = package.entry(marker, &package.origin.label);
            if entry.location.condition == Condition::Encrypted
                || !entry.location.method.is_supported()
            {
                entry.ensure_readable()?;
            }
        }
        Ok(package)
    }

    /// Keeps the index, and reads from `bytes`, which the caller has found to be a true copy.
    pub fn moved_to(self, bytes: Bytes, origin: Origin) -> Result<Self> {
        Ok(Self {
            directory: opening::locate(&bytes, &origin.label)?,
            bytes,
            origin,
            ..self
        })
    }

    /// Returns the name of the file that marked the root, if any did.
    pub fn marker(&self) -> Option<&str> {
        self.marker.map(|id| self.index.name(id))
    }

    /// The identity is the same for two packages just when they hold the same entries in the same
    /// order. Staged edits record it, so it must not change from one release to the next.
    pub fn identity(&self) -> String {
        self.identity.get_or_init(|| self.digest()).clone()
    }

    fn digest(&self) -> String {
        let mut digest = Md5::new();
        let mut record = Vec::new();
        let visited = self.for_each_file(|name, id| {
            let location = &self.index.locations[id.position()];
            record.extend_from_slice(name.as_bytes());
            record.push(0);
            record.extend_from_slice(&location.size.to_le_bytes());
            record.extend_from_slice(&location.crc.to_le_bytes());
            if record.len() >= 1 << 14 {
                digest.update(record.drain(..));
            }
            Ok(())
        });
        digest.update(record);
        debug_assert!(visited.is_ok());
        format!("{:032x}", u128::from_be_bytes(digest.finalize().into()))
    }

    pub fn entry_count(&self) -> u64 {
        self.index.files.len() as u64
    }

    /// Returns the name and kind of what has this [`Child::id`].
    pub fn name_of(&self, id: u32) -> Option<(String, Kind)> {
        let id = Id(id);
        self.index
            .link(id)
            .map(|_| (self.index.path(id), id.kind()))
    }

    /// Returns the size that `unzip` would give the file that has this [`Child::id`].
    pub fn size_of(&self, id: u32) -> Option<u64> {
        let file = Some(Id(id)).filter(|id| id.kind() == Kind::File)?;
        Some(self.index.locations.get(file.position())?.size)
    }

    /// Returns the [`Child::id`] of the folder that holds something, unless that is the root.
    pub fn folder_of(&self, id: u32) -> Option<u32> {
        Some(Id::folder(self.index.link(Id(id))?.parent))
            .filter(|&folder| folder != Id::ROOT)
            .map(|folder| folder.0)
    }

    /// Returns the bytes of the zip itself.
    pub fn bytes(&self) -> &Bytes {
        &self.bytes
    }

    /// Visits the zip directory as it is stored: uncleaned names, litter and hash index included.
    pub fn scan_records(&self, mut visit: impl FnMut(Record<'_>)) -> Result<()> {
        let scanned = self.directory.scan(|record| {
            visit(record);
            ControlFlow::<()>::Continue(())
        });
        scanned.map_err(|fault| scanning::directory_error(&self.origin.label, fault))?;
        Ok(())
    }

    /// Visits the zip directory as [`Self::scan_records`] does. A record that is shown as a file
    /// comes with that file's name, and with whether the directory shows it to be sound.
    pub fn scan_entries(
        &self,
        mut visit: impl FnMut(Option<(&str, bool)>, &Record<'_>),
    ) -> Result<()> {
        let mut files = (0..).zip(&self.index.locations).peekable();
        let mut paths = Paths::default();
        self.scan_records(|record| {
            let is_next = |(_, it): &(u32, &Location)| {
                (it.header_offset, it.size, it.crc)
                    == (record.header_offset, record.size, record.crc)
            };
            match files.next_if(is_next) {
                Some((position, location)) if location.condition != Condition::Superseded => {
                    let name = paths.of_file(&self.index, position);
                    visit(
                        Some((name, location.condition == Condition::Sound)),
                        &record,
                    );
                }
                _ => visit(None, &record),
            }
        })?;
        let changed = || Error::unavailable(&self.origin.label, "changed since it was opened");
        files.next().map_or(Ok(()), |_| Err(changed()))
    }

    /// Returns where the zip directory starts.
    pub fn directory_offset(&self) -> u64 {
        self.directory.extent().start
    }

    /// Returns one entry as [`Source::stream`] gives it.
    pub fn streamed(&self, name: &str) -> Result<Streamed> {
        let id = self.index.find(name, Kind::File).ok_or(Error::NotFound)?;
        self.entry(id, name).streamed()
    }

    /// Reads the entry of a record, even one that the index hides. `name` is for messages.
    pub fn read_record(&self, name: &str, record: &Record<'_>) -> Result<Bytes> {
        self.entry_at(Location::of(record), name, Key::unique())
            .stored()
    }

    /// Returns the name of a record as text, before any cleaning.
    pub fn decode_name<'a>(&self, record: &Record<'a>) -> Cow<'a, str> {
        match (record.unicode_name, str::from_utf8(record.name)) {
            (Some(name), _) | (None, Ok(name)) => name.into(),
            (None, Err(_)) => self.code_page.decode(record.name).into(),
        }
    }

    /// Returns what a user should know of the zip's oddities, a line for each kind.
    pub fn warnings(&self) -> Vec<String> {
        let mut found = BTreeMap::new();
        for (position, location) in (0..).zip(&self.index.locations) {
            if location.condition != Condition::Sound {
                let (_, count) = found.entry(location.condition).or_insert((position, 0));
                *count += 1;
            }
        }
        let describe = |(condition, (first, count)): (Condition, (u32, u64))| {
            let (name, cause) = (self.index.path(Id::file(first)), condition.cause());
            match count - 1 {
                0 => format!("{name}: {cause}"),
                more => format!("{name} and {more} more: {cause}"),
            }
        };
        found.into_iter().map(describe).collect()
    }

    fn entry<'a>(&'a self, id: Id, name: &'a str) -> Entry<'a> {
        let location = self.index.locations[id.position()];
        self.entry_at(location, name, self.key.part(id.0.into()))
    }

    fn entry_at<'a>(&'a self, location: Location, name: &'a str, key: Key) -> Entry<'a> {
        Entry {
            package: &self.bytes,
            location,
            name,
            key,
        }
    }

    fn child(&self, id: Id) -> Child {
        Child {
            id: Some(id.0),
            ..Child::new(self.index.name(id), id.kind())
        }
    }

    fn for_each_file(&self, mut visit: impl FnMut(&str, Id) -> Result<()>) -> Result<()> {
        let mut paths = Paths::default();
        for (position, location) in (0..).zip(&self.index.locations) {
            if location.condition != Condition::Superseded {
                visit(paths.of_file(&self.index, position), Id::file(position))?;
            }
        }
        Ok(())
    }
}

impl Source for Package {
    fn origin(&self) -> &Origin {
        &self.origin
    }

    fn list(&self, folder: &str) -> Result<Vec<Child>> {
        let folder = self.index.find(folder, Kind::Folder);
        let children = self.index.children(folder.ok_or(Error::NotFound)?);
        Ok(children.iter().map(|&id| self.child(id)).collect())
    }

    fn with_stem(&self, folder: &str, stem: &str) -> Result<Vec<Child>> {
        let folder = self.index.find(folder, Kind::Folder).into_iter();
        let children = folder.flat_map(|folder| self.index.with_stem(folder, stem));
        Ok(children.map(|id| self.child(id)).collect())
    }

    fn read(&self, name: &str, form: Form) -> Result<Content> {
        let id = self.index.find(name, Kind::File).ok_or(Error::NotFound)?;
        let entry = self.entry(id, name);
        let (bytes, gzip) = match form {
            Form::Stored => (entry.stored()?, Gzip::No),
            Form::Plain => decode::plain(entry.key, name, || entry.stored())?,
        };
        Ok(self.origin.content(bytes, gzip))
    }

    fn subfolders(&self, folder: &str) -> Option<u32> {
        let children = self.index.children(self.index.find(folder, Kind::Folder)?);
        let folders = children.iter().filter(|id| id.kind() == Kind::Folder);
        Some(folders.count() as u32)
    }

    fn walk(&self, visit: &mut dyn FnMut(&str, u64) -> Result<()>) -> Result<()> {
        self.for_each_file(|name, id| visit(name, self.index.locations[id.position()].size))
    }

    fn stream(&self, visit: &mut dyn FnMut(&str, Result<Streamed>) -> Result<()>) -> Result<()> {
        let ahead = ReadAhead::over(self.bytes.clone());
        self.for_each_file(|name, id| {
            let mut entry = self.entry(id, name);
            entry.package = &ahead;
            visit(name, entry.streamed())
        })
    }

    fn as_package(&self) -> Option<&Package> {
        Some(self)
    }
}
