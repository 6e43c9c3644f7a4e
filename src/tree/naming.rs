//! The archive name for a file that is written, such that the layout shows it as it was written.

use super::layout::{INDEX, Layout, Placed};
use crate::format::{gzip, keys};
use crate::source::Form;

/// Ends the archive name of a user's own file that would otherwise be taken for a resource.
pub const LITERAL: &str = ".literal";

pub struct NewEntry {
    pub name: String,
    /// How the layout reads it.
    pub form: Form,
    /// The content is stored gzipped.
    pub gzip: bool,
}

impl Layout {
    /// The entry that shows a file at `path` with just the content that starts with `head`.
    /// `present` is what is shown there now.
    pub fn entry_for(self, path: &str, head: &[u8], present: Option<&Placed>) -> NewEntry {
        let (folder, name) = keys::split(path);
        let name = match (self, present) {
            (Self::Rest, _) => match resource_name(path, head, present) {
                Some(name) => name,
                None => {
                    let name = present
                        .map_or_else(|| as_own_file(path), |present| present.archive_name.clone());
                    return NewEntry {
                        name,
                        form: Form::Stored,
                        gzip: false,
                    };
                }
            },
            (Self::Eslpk, _) => {
                let name = present
                    .map_or(path, |present| &present.archive_name)
                    .to_owned();
                return NewEntry {
                    name,
                    form: Form::Stored,
                    gzip: false,
                };
            }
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

/// The archive name for a path that is a REST key. A resource keeps the name that it has, unless
/// its format is another now.
fn resource_name(path: &str, head: &[u8], present: Option<&Placed>) -> Option<String> {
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

/// The archive name under which the REST layout shows a file at this very path, as it is.
fn as_own_file(path: &str) -> String {
    if needs_literal(path) {
        [path, LITERAL].concat()
    } else {
        path.to_owned()
    }
}

fn needs_literal(path: &str) -> bool {
    keys::key_of(path).is_some() || is_literal(path)
}

pub fn is_literal(archive_name: &str) -> bool {
    archive_name
        .strip_suffix(LITERAL)
        .is_some_and(needs_literal)
}
