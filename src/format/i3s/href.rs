//! This file finds where an `href` leads.

/// Returns the key that `href` names in the document at `key`, which is taken as a directory. It
/// returns `None` if it is absolute, or leads out of the layer or to the layer itself.
pub fn resolve(key: &str, href: &str) -> Option<String> {
    let path = href.trim().split(['?', '#']).next()?;
    if path.is_empty() || path.starts_with(['/', '\\']) {
        return None;
    }
    let mut parts: Vec<&str> = key.split('/').filter(|part| !part.is_empty()).collect();
    for part in path.split(['/', '\\']) {
        match part {
            "" | "." => {}
            ".." => drop(parts.pop()?),
            _ if is_component(part) => parts.push(part),
            _ => return None,
        }
    }
    (!parts.is_empty()).then(|| parts.join("/"))
}

/// Returns whether a name from a document is one component of a key, in a path and in a URL alike.
pub fn is_component(name: &str) -> bool {
    let steers = |c: char| c.is_control() || "/\\:?#%".contains(c);
    !matches!(name, "" | "." | "..")
        && name.len() <= crate::limits::COMPONENT_BYTES
        && !name.contains(steers)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_href_is_relative_to_its_documents_key() {
        for (key, href, expected) in [
            ("", "./nodes/root", "nodes/root"),
            ("nodes/root", "../0-1/", "nodes/0-1"),
            ("nodes/3", ".\\geometries\\0", "nodes/3/geometries/0"),
            ("nodes/3/shared", "../textures/0?f=x", "nodes/3/textures/0"),
        ] {
            assert_eq!(resolve(key, href).as_deref(), Some(expected));
        }
    }

    #[test]
    fn no_href_leaves_the_layer() {
        for href in [
            "",
            "../../../1/nodes/0",
            "../..",
            "/nodes/1",
            "//host/nodes/1",
            "https://host/nodes/1",
            "%2e%2e/%2e%2e/x",
            "a\0b",
        ] {
            assert_eq!(resolve("nodes/3", href), None, "{href}");
        }
    }
}
