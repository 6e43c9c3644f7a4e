//! This file knows what a data set's files are called, and how they name one another.

use crate::format::keys;
use crate::limits;

/// This file declares the fields of every attribute file, and lies beside the description.
pub const FIELDS: &str = "attribute.json";
/// This is the description's name where it was saved from a service.
pub const CONFIG: &str = "config.json";

fn has_extension(name: &str, wanted: &str) -> bool {
    name.rsplit_once('.')
        .is_some_and(|(_, extension)| extension.eq_ignore_ascii_case(wanted))
}

pub fn is_scp(name: &str) -> bool {
    has_extension(name, "scp")
}

pub fn is_description(name: &str) -> bool {
    is_scp(name) || name == CONFIG
}

pub fn is_tile(name: &str) -> bool {
    has_extension(name, "s3mb") || has_extension(name, "s3m")
}

pub fn is_attribute_file(name: &str) -> bool {
    has_extension(name, "s3md")
}

pub fn without_extension(path: &str) -> &str {
    let name = keys::split(path).1;
    let extension = name.rfind('.').map_or(0, |dot| name.len() - dot);
    &path[..path.len() - extension]
}

pub fn index_tree_of(root_tile: &str) -> String {
    format!("{}.json", without_extension(root_tile))
}

pub fn attribute_file_of(root_tile: &str) -> String {
    format!("{}.s3md", without_extension(root_tile))
}

/// Returns the path that a reference in the file `from` leads to, or `None` if it leaves the data
/// set or can be no file's name. A reference is a path and not a URL: `+` and `%` stand for
/// themselves.
pub fn resolve(from: &str, reference: &str) -> Option<String> {
    if reference.contains(['\0', ':']) || reference.len() > limits::NAME_BYTES {
        return None;
    }
    let mut parts: Vec<&str> = from.split('/').collect();
    parts.pop();
    for part in reference.split(['/', '\\']) {
        match part {
            "" | "." => {}
            ".." => drop(parts.pop()?),
            _ if part.len() > limits::COMPONENT_BYTES => return None,
            _ => parts.push(part),
        }
    }
    (1..=limits::NAME_DEPTH)
        .contains(&parts.len())
        .then(|| parts.join("/"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn references_resolve_within_the_data_set() {
        for (from, reference, path) in [
            ("a.scp", "./T_+1/T_+1.s3mb", Some("T_+1/T_+1.s3mb")),
            ("a.scp", ".\\楼\\楼%20.s3mb", Some("楼/楼%20.s3mb")),
            ("T/T.s3mb", "T_1.s3mb", Some("T/T_1.s3mb")),
            ("T/T.s3mb", "../U//U.s3mb", Some("U/U.s3mb")),
            ("T/T.s3mb", "../../secret", None),
            ("a.scp", "C:\\data\\T.s3mb", None),
            ("a.scp", "http://example.com/T.s3mb", None),
            ("a.scp", "./", None),
        ] {
            assert_eq!(resolve(from, reference).as_deref(), path, "{reference}");
        }
    }

    #[test]
    fn only_the_last_extension_is_replaced() {
        assert_eq!(index_tree_of("v1.2/T.a.s3mb"), "v1.2/T.a.json");
        assert_eq!(attribute_file_of("v1.2/T"), "v1.2/T.s3md");
    }
}
