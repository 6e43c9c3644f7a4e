//! The archive name for a file that is written, such that the layout shows it as it was written.

use super::layout::{INDEX, LITERAL, Layout, MappedEntry, needs_literal};
use crate::format::{gzip, keys};
use crate::source::Form;

/// How a file that a user writes is stored.
pub struct NewEntry {
    pub name: String,
    /// The layout reads the entry in this form.
    pub form: Form,
    /// The content is stored gzipped.
    pub gzip: bool,
}

impl Layout {
    /// Chooses the entry for a file at `path` whose content starts with `head`, so that it reads
    /// back unchanged.
    /// `present` is what is shown there now.
    pub fn entry_for(self, path: &str, head: &[u8], present: Option<&MappedEntry>) -> NewEntry {
        let (folder, name) = keys::split(path);
        let as_stored = |new_name: String| NewEntry {
            name: present.map_or(new_name, |present| present.archive_name.clone()),
            form: Form::Stored,
            gzip: false,
        };
        let name = match (self, present) {
            (Self::Rest, _) => match resource_name(path, head, present) {
                Some(name) => name,
                None => return as_stored(as_own_file(path)),
            },
            (Self::Eslpk, _) => return as_stored(path.to_owned()),
            (Self::Files, Some(present)) => present.archive_name.clone(),
            (Self::Files, None)
                if keys::is_written_gzipped(folder, name)
                    || keys::strip_gz(name).is_some()
                    || gzip::has_magic(head) =>
            {
                format!("{path}.gz")
            }
            (Self::Files, None) => path.to_owned(),
        };
        // Content that is itself gzip is wrapped once more, or reading would inflate it.
        NewEntry {
            gzip: keys::strip_gz(&name).is_some() || gzip::has_magic(head),
            name,
            form: Form::Plain,
        }
    }
}

/// Chooses the archive name for a path that is a REST key. A resource keeps the name that it has,
/// unless its format has changed.
fn resource_name(path: &str, head: &[u8], present: Option<&MappedEntry>) -> Option<String> {
    let (folder, name) = keys::split(path);
    let key = match keys::document_of(folder) {
        Some(document) if name == INDEX && document != keys::SHARED_DOCUMENT => folder,
        _ if keys::document_of(path).is_some_and(|document| document != keys::SHARED_DOCUMENT) => {
            return None;
        }
        _ => path,
    };
    let fresh = keys::archive_name(key, head);
    let Some(present) = present else {
        // A temporary file's name, such as `sedX4kQ2a`, is no key.
        let numbered = name.starts_with(|c: char| c.is_ascii_digit());
        return fresh.filter(|_| numbered || matches!(name, INDEX | "shared" | "summary" | "root"));
    };
    let less_gz = |name| keys::strip_gz(name).unwrap_or(name);
    match &fresh {
        _ if present.form == Form::Stored => None,
        Some(name) if !keys::is_json(name) && less_gz(name) != less_gz(&present.archive_name) => {
            fresh
        }
        _ => Some(present.archive_name.clone()),
    }
}

/// Chooses the archive name under which the REST layout shows a file unchanged at this path.
fn as_own_file(path: &str) -> String {
    if needs_literal(path) {
        [path, LITERAL].concat()
    } else {
        path.to_owned()
    }
}
