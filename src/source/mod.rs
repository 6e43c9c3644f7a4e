//! Where entries come from: a package, a folder or a service, all seen as folders of archive names.
//!
//! [`Source`] is the interface. [`package`] implements it for a zip, [`folder`] for an extracted
//! one, and [`keyed`] for a copy of a mount. [`resources`] finds a source's entries by REST key.

pub mod folder;
pub mod keyed;
pub mod package;
pub mod resources;

use std::time::SystemTime;

// These types are part of the signature of `Source`.
pub use crate::store::{Blob, Bytes, Error, Gzip, Optional, Result};

use crate::format::keys;
use crate::format::text::Charset;

/// A tree of entries. Names are relative to its root (`""`), with `/` between components, and
/// cleaned: no wrapping folder, no litter, no hash index.
pub trait Source: Send + Sync {
    fn origin(&self) -> &Origin;

    /// Returns all that a folder holds, in any order. It fails rather than return a part.
    fn list(&self, folder: &str) -> Result<Vec<Child>>;

    /// Returns the children of `folder` whose name up to its first dot is `stem`, or none if there
    /// is no such folder. Every lookup calls this, so its cost must not grow with the folder.
    fn with_stem(&self, folder: &str, stem: &str) -> Result<Vec<Child>>;

    /// Returns those of [`Self::with_stem`] that a lookup of this very name needs. A source that
    /// can ask for a name but not for a stem gives only what has the name.
    fn namesakes(&self, folder: &str, name: &str) -> Result<Vec<Child>> {
        self.with_stem(folder, keys::stem(name))
    }

    /// Returns an entry's content, at its exact size. Asking again soon is cheap.
    fn read(&self, name: &str, form: Form) -> Result<Content>;

    /// Returns how many folders a folder holds, where that is known without work.
    fn subfolders(&self, _folder: &str) -> Option<u32> {
        None
    }

    /// Moves on with every edit. What is derived from the source is kept by this.
    fn revision(&self) -> Revision {
        self.revision_of(Scope::All)
    }

    /// Returns the last edit, commit or discard that bears on a part of the source.
    fn revision_of(&self, _scope: Scope<'_>) -> Revision {
        Revision {
            number: 0,
            mtime: self.origin().mtime,
        }
    }

    /// Visits every file with its name and stored size, a package's in their stored order.
    fn walk(&self, visit: &mut dyn FnMut(&str, u64) -> Result<()>) -> Result<()> {
        let mut folders = vec![String::new()];
        while let Some(folder) = folders.pop() {
            let mut children = self.list(&folder)?;
            children.sort_by(|a, b| crate::format::natural::compare(&a.name, &b.name));
            let first_new = folders.len();
            for child in children {
                let name = keys::join(&folder, &child.name);
                match child.kind {
                    Kind::Folder => folders.push(name),
                    Kind::File => visit(&name, self.read(&name, Form::Stored)?.bytes.size())?,
                }
            }
            folders[first_new..].reverse();
        }
        Ok(())
    }

    /// Visits every file as `walk` does, with its stored bytes or the reason why they cannot be
    /// had.
    fn stream(&self, visit: &mut dyn FnMut(&str, Result<Streamed>) -> Result<()>) -> Result<()> {
        self.walk(&mut |name, _| {
            let content = self.read(name, Form::Stored);
            visit(name, content.map(|content| content.bytes.into()))
        })
    }

    /// Returns the source as a zip, if it is one.
    fn as_package(&self) -> Option<&package::Package> {
        None
    }
}

/// What a source is, as a whole.
#[derive(Debug, Clone)]
pub struct Origin {
    /// This is the path or URL, with no credential in it.
    pub label: String,
    pub mtime: SystemTime,
    /// A read may wait on the network.
    pub remote: bool,
    /// Nothing in it changes while it is open.
    pub is_immutable: bool,
    /// It is remote and not a package, so it has no index of its entries.
    pub is_service: bool,
    pub charset: Charset,
}

impl Origin {
    /// Describes a file or folder on this machine whose text is UTF-8.
    pub fn local(label: impl Into<String>, mtime: SystemTime, is_immutable: bool) -> Self {
        Self {
            label: label.into(),
            mtime,
            remote: false,
            is_immutable,
            is_service: false,
            charset: Charset::default(),
        }
    }

    /// Describes a source on a server.
    pub fn remote(label: &str, mtime: SystemTime, is_service: bool, charset: Charset) -> Self {
        Self {
            remote: true,
            is_service,
            charset,
            ..Self::local(label, mtime, true)
        }
    }

    /// Describes an entry that is as old as its source, and that never changes.
    pub fn content(&self, bytes: Bytes, gzip: Gzip) -> Content {
        Content {
            bytes,
            gzip,
            mtime: self.mtime,
            version: 0,
        }
    }
}

/// The part of a source that something is derived from.
#[derive(Debug, Clone, Copy)]
pub enum Scope<'a> {
    All,
    /// The resources with one of these roles, in the layers whose keys begin with this prefix.
    Roles(&'a str, &'a [keys::Role]),
    /// The resources with these keys.
    Keys(&'a [String]),
}

/// The state of a source between two edits.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Revision {
    pub number: u64,
    /// This is at least a second later than that of any earlier revision which was asked for.
    pub mtime: SystemTime,
}

/// The two kinds of thing that a folder holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Kind {
    File,
    Folder,
}

/// One name in a folder.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Child {
    pub name: String,
    pub kind: Kind,
    /// A source with an index gives a number that `Package::name_of` turns back into the name.
    pub id: Option<u32>,
}

impl Child {
    pub fn new(name: impl Into<String>, kind: Kind) -> Self {
        Self {
            name: name.into(),
            kind,
            id: None,
        }
    }
}

/// The form in which an entry is read.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Form {
    /// The bytes are as `unzip` would leave them.
    Stored,
    /// The stored bytes are gunzipped if they are gzip.
    Plain,
}

/// An entry's bytes, with what `stat` needs to know of them.
#[derive(Clone)]
pub struct Content {
    pub bytes: Bytes,
    pub mtime: SystemTime,
    /// This differs once another program has changed the entry.
    pub version: u64,
    /// This is what was found on the way to [`Form::Plain`], and `Gzip::No` for [`Form::Stored`].
    pub gzip: Gzip,
}

/// Stored bytes on their way to be copied.
pub struct Streamed {
    pub bytes: Bytes,
    /// The source claims this CRC for the bytes, and has not checked it.
    pub unchecked_crc: Option<u32>,
}

impl From<Bytes> for Streamed {
    fn from(bytes: Bytes) -> Self {
        Self {
            bytes,
            unchecked_crc: None,
        }
    }
}
