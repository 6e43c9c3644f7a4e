//! Reads the files of a data set from a source, before or without opening the data set.

use std::hash::Hash;

use crate::format::s3m::container::{self, Unpacked};
use crate::format::s3m::description::Description;
use crate::format::s3m::names;
use crate::format::s3m::patch::Patch;
use crate::format::s3m::tile::Sections;
use crate::scene::{Found, Graph, walk};
use crate::source::{Error, Form, Kind, Result, Source};
use crate::{format, limits};

/// Lists the descriptions in a local source's root. They are its `.scp` files, or else a
/// `config.json` that is a description and not some program's settings.
pub fn descriptions(source: &dyn Source) -> Result<Vec<String>> {
    let mut children = source.list("")?;
    children.retain(|child| child.kind == Kind::File && names::is_scp(&child.name));
    let mut found = Vec::from_iter(children.into_iter().map(|file| file.name));
    found.sort();
    if found.is_empty() && decode_text(source, names::CONFIG, Description::parse).is_ok() {
        found.push(names::CONFIG.to_owned());
    }
    Ok(found)
}

/// Says whether a file is there, sound or not.
pub fn holds(source: &dyn Source, path: &str) -> Result<bool> {
    match source.read(path, Form::Stored) {
        Ok(_) | Err(Error::Damaged(_)) => Ok(true),
        Err(Error::NotFound) => Ok(false),
        Err(transient) => Err(transient),
    }
}

/// Reads a JSON or XML file in the source's charset and decodes it.
pub fn decode_text<T>(
    source: &dyn Source,
    path: &str,
    parse: impl FnOnce(&[u8]) -> format::Result<T>,
) -> Result<T> {
    let bytes = read(source, path, limits::JSON_BYTES)?;
    parse(&source.origin().charset.to_utf8(&bytes)).map_err(|cause| Error::damaged(path, cause))
}

/// Inflates a tile or an attribute file.
pub fn unpack(source: &dyn Source, path: &str) -> Result<Unpacked> {
    let bytes = read(source, path, limits::S3M_PAYLOAD_BYTES)?;
    let unpacked = match names::is_attribute_file(path) {
        true => container::unpack_attributes(&bytes),
        false => container::unpack_tile(&bytes),
    };
    Ok(Unpacked {
        charset: source.origin().charset,
        ..unpacked.map_err(|cause| Error::damaged(path, cause))?
    })
}

/// Reads only the patches of a tile, which name its children. An unknown version gives `None`.
pub fn patches_of(path: &str, tile: &Unpacked) -> Result<Option<Vec<Patch>>> {
    let patches = Sections::of(tile).and_then(|it| it.map(|it| it.patches()).transpose());
    patches.map_err(|cause| Error::damaged(path, cause))
}

/// Walks files that name further files. `read` returns what one names, and its error ends the walk.
pub fn follow<Id: Clone + Ord + Hash + Send + Sync>(
    source: &dyn Source,
    starts: Vec<Id>,
    read: impl Fn(&Id) -> Result<Vec<Id>> + Sync,
) -> Result<()> {
    walk(&Links(source, &read), starts, |steps| {
        steps.into_iter().try_for_each(|step| match step.found {
            Found::Unreadable(error) => Err(error),
            _ => Ok(()),
        })
    })
}

struct Links<'a, Id>(&'a dyn Source, &'a (dyn Fn(&Id) -> Result<Vec<Id>> + Sync));

impl<Id: Clone + Ord + Hash + Send + Sync> Graph for Links<'_, Id> {
    type Id = Id;
    type Node = Vec<Id>;

    const NOUN: &'static str = "tiles";
    /// This many tiles are inflated at once, which bounds the memory that a walk takes.
    const BATCH: usize = 16;

    fn source(&self) -> &dyn Source {
        self.0
    }

    fn node(&self, id: &Id) -> Result<Vec<Id>> {
        (self.1)(id)
    }

    fn children(&self, named: &Vec<Id>) -> impl Iterator<Item = Id> {
        named.iter().cloned()
    }
}

fn read(source: &dyn Source, path: &str, limit: u64) -> Result<Vec<u8>> {
    source.read(path, Form::Stored)?.bytes.to_vec(path, limit)
}
