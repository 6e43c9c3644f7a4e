//! A source's entries by their REST keys.

use serde::de::DeserializeOwned;

use super::{Child, Error, Form, Kind, Result, Source};
use crate::format::{json, keys};
use crate::limits;

/// Returns the file that takes the key among those of one folder and stem.
pub fn winner<'a>(
    folder: &str,
    same_stem: impl IntoIterator<Item = &'a Child>,
) -> Option<&'a Child> {
    same_stem
        .into_iter()
        .filter(|child| child.kind == Kind::File)
        .filter_map(|child| Some((keys::rank(folder, &child.name)?, child)))
        .min_by_key(|(rank, child)| (*rank, &child.name))
        .map(|(_, child)| child)
}

/// Returns the archive name of the resource at a key.
pub fn find(source: &dyn Source, key: &str) -> Result<String> {
    let own_document = keys::document_of(key).map(|document| (key, document));
    for (folder, stem) in own_document.into_iter().chain([keys::split(key)]) {
        if let Some(child) = winner(folder, &source.with_stem(folder, stem)?) {
            return Ok(keys::join(folder, &child.name));
        }
    }
    Err(Error::NotFound)
}

/// Reads the JSON document at a key.
pub fn read_json<T: DeserializeOwned>(source: &dyn Source, key: &str) -> Result<T> {
    parse_entry(source, &find(source, key)?)
}

/// Reads the JSON document that has an archive name.
pub fn parse_entry<T: DeserializeOwned>(source: &dyn Source, name: &str) -> Result<T> {
    let content = source.read(name, Form::Plain)?;
    let bytes = content.bytes.to_vec(name, limits::JSON_BYTES)?;
    json::parse(&source.origin().charset.to_utf8(&bytes))
        .map_err(|cause| Error::damaged(name, cause))
}
