//! An S3M data set, over any source that holds its folder.

use std::hash::Hash;
use std::sync::Arc;

use foldhash::HashSet;

use crate::format::s3m::attributes::Attributes;
use crate::format::s3m::container::{self, Unpacked};
use crate::format::s3m::description::Description;
use crate::format::s3m::names;
use crate::source::{Error, Form, Kind, Optional, Result, Source};
use crate::{format, limits};

#[derive(Clone)]
pub struct DataSet {
    /// Its name in a REST URL: that of the `.scp` file, or else of the folder or zip.
    pub name: String,
    /// The path or URL, with no credential in it.
    pub label: String,
    /// Rooted at the description.
    pub source: Arc<dyn Source>,
    pub description_file: String,
    pub description: Arc<Description>,
}

impl DataSet {
    /// `name` is for a description that has none of its own.
    pub fn open(source: Arc<dyn Source>, description_file: &str, name: String) -> Result<Self> {
        let label = source.origin().label.clone();
        let description = decode_text(&*source, description_file, Description::parse).map_err(
            |error| match error {
                Error::NotFound => Error::unavailable(&label, format!("no {description_file}")),
                Error::Damaged(cause) => Error::damaged(&label, cause),
                other => other,
            },
        )?;
        let own_name = Some(names::without_extension(description_file))
            .filter(|own| names::is_scp(description_file) && !own.trim_matches('.').is_empty());
        Ok(Self {
            name: own_name.map_or(name, str::to_owned),
            label,
            source,
            description_file: description_file.to_owned(),
            description: Arc::new(description),
        })
    }

    /// `attribute.json`, which has no fields if there is none.
    pub fn fields(&self) -> Result<Attributes> {
        let fields = decode_text(&*self.source, names::FIELDS, Attributes::parse);
        Ok(fields.optional()?.unwrap_or_default())
    }
}

/// The descriptions in a local source's root: its `.scp` files, or else a `config.json` that is
/// one and not some program's settings.
pub fn descriptions(source: &dyn Source) -> Result<Vec<String>> {
    let files = source
        .list("")?
        .into_iter()
        .filter(|child| child.kind == Kind::File);
    let mut found: Vec<_> = files
        .map(|file| file.name)
        .filter(|name| names::is_scp(name))
        .collect();
    found.sort();
    if found.is_empty() && decode_text(source, names::CONFIG, Description::parse).is_ok() {
        found.push(names::CONFIG.to_owned());
    }
    Ok(found)
}

/// Whether a file is there, sound or not.
pub fn holds(source: &dyn Source, path: &str) -> Result<bool> {
    match source.read(path, Form::Stored) {
        Ok(_) | Err(Error::Damaged(_)) => Ok(true),
        Err(Error::NotFound) => Ok(false),
        Err(passing) => Err(passing),
    }
}

/// Reads a file as it is stored and decodes it. A fault names the file.
pub fn decode<T>(
    source: &dyn Source,
    path: &str,
    limit: u64,
    decode: impl FnOnce(&[u8]) -> format::Result<T>,
) -> Result<T> {
    let bytes = source.read(path, Form::Stored)?.bytes.to_vec(path, limit)?;
    decode(&bytes).map_err(|cause| Error::damaged(path, cause))
}

/// Reads a JSON or XML file in the source's charset and decodes it.
pub fn decode_text<T>(
    source: &dyn Source,
    path: &str,
    parse: impl FnOnce(&[u8]) -> format::Result<T>,
) -> Result<T> {
    let parse = |bytes: &[u8]| parse(&source.origin().charset.to_utf8(bytes));
    decode(source, path, limits::JSON_BYTES, parse)
}

/// Inflates a tile or an attribute file.
pub fn unpack(source: &dyn Source, path: &str) -> Result<Unpacked> {
    let unpack = match names::is_attribute_file(path) {
        true => container::unpack_attributes,
        false => container::unpack_tile,
    };
    Ok(Unpacked {
        charset: source.origin().charset,
        ..decode(source, path, limits::S3M_PAYLOAD_BYTES, unpack)?
    })
}

/// Visits `starts` and all that they lead to, once each. `visit` is given a whole level at a time,
/// so that it can work in parallel.
pub fn explore<T: Clone + Eq + Hash>(
    label: &str,
    starts: Vec<T>,
    mut visit: impl FnMut(&[T]) -> Result<Vec<T>>,
) -> Result<()> {
    let past_limit = |limit: u64, what: &str| {
        Err(Error::damaged(
            label,
            format!("has more than the limit of {limit} {what}"),
        ))
    };
    let mut seen = HashSet::default();
    let mut level = starts;
    for _ in 0..limits::NODE_LEVELS {
        level.retain(|item| seen.insert(item.clone()));
        if level.is_empty() {
            return Ok(());
        }
        if seen.len() as u64 > limits::NODES {
            return past_limit(limits::NODES, "tiles");
        }
        level = visit(&level)?;
    }
    past_limit(limits::NODE_LEVELS.into(), "levels of tiles")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cycle_is_explored_once_and_an_endless_chain_refused() {
        let mut visited = Vec::new();
        let around = |level: &[u32]| {
            visited.extend_from_slice(level);
            Ok(level.iter().map(|n| (n + 1) % 3).collect())
        };
        explore("set", vec![0, 0], around).unwrap();
        assert_eq!(visited, [0, 1, 2]);

        let error = explore("set", vec![0], |level| Ok(vec![level[0] + 1])).unwrap_err();
        assert_eq!(
            error.to_string(),
            "set: has more than the limit of 1024 levels of tiles"
        );
    }
}
