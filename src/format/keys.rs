//! This is the mapping between archive names (`nodes/3/geometries/0.bin.gz`) and REST keys
//! (`nodes/3/geometries/0`). Reading, writing and downloading all use this one.
//!
//! Both are relative to the layer, with `/` between components. The layer's own key is `""`.

use super::media::Media;

pub const LAYER_DOCUMENT: &str = "3dSceneLayer";
pub const NODE_DOCUMENT: &str = "3dNodeIndexDocument";
pub const SHARED_DOCUMENT: &str = "sharedResource";
pub const METADATA: &str = "metadata.json";
pub const HASH_INDEX: &str = "@specialIndexFileHASH128@";

/// These stems have the key of their folder.
pub const DOCUMENTS: [&str; 3] = [LAYER_DOCUMENT, NODE_DOCUMENT, SHARED_DOCUMENT];

/// These top-level folders hold resources.
const RESOURCE_ROOTS: [&str; 5] = ["nodes", "nodepages", "statistics", "sublayers", "resources"];

/// These extensions lack any `.gz`, and are in the order of precedence among names that have the
/// same key.
const EXTENSIONS: [&str; 18] = [
    "json",
    "jpg",
    "png",
    "ktx2",
    "basis",
    "bin.dds",
    "ktx",
    "bin.pccxyz",
    "bin.pccrgb",
    "bin.pccint",
    "bin",
    "jpeg",
    "dds",
    "bin.ktx",
    "bin.ktx2",
    "pccxyz",
    "pccrgb",
    "pccint",
];

/// Returns a path's folder and last component.
pub fn split(path: &str) -> (&str, &str) {
    // Names are short, and on those a loop is several times as fast as `rsplit_once`.
    let slash = path.bytes().rposition(|byte| byte == b'/');
    slash.map_or(("", path), |at| (&path[..at], &path[at + 1..]))
}

pub fn join(folder: &str, name: &str) -> String {
    match (folder, name) {
        ("", only) | (only, "") => only.to_owned(),
        _ => [folder, "/", name].concat(),
    }
}

/// Returns a component up to its first dot.
pub fn stem(name: &str) -> &str {
    let dot = name.bytes().position(|byte| byte == b'.');
    dot.map_or(name, |at| &name[..at])
}

/// Returns the name less a final `.gz`, in either case, if it has one.
pub fn strip_gz(name: &str) -> Option<&str> {
    let (rest, suffix) = name.split_at_checked(name.len().checked_sub(3)?)?;
    (suffix.eq_ignore_ascii_case(".gz") && !split(rest).1.is_empty()).then_some(rest)
}

/// Returns where a file stands among those of its folder that have the same key: the lowest rank
/// takes the key. It returns `None` for a file that is no REST resource.
pub fn rank(folder: &str, name: &str) -> Option<usize> {
    let stem = stem(name);
    let unzipped = strip_gz(name);
    let extension = unzipped.unwrap_or(name).get(stem.len() + 1..).unwrap_or("");
    let order = EXTENSIONS
        .iter()
        .position(|known| known.eq_ignore_ascii_case(extension));
    let numbered = stem.starts_with(|c: char| c.is_ascii_digit());
    let is_resource = if DOCUMENTS.contains(&stem) {
        order == Some(0)
            && (holds_resources(folder) || (folder.is_empty() && stem == LAYER_DOCUMENT))
    } else {
        // A plain `notes.json` beside the resources is somebody's own file; `notes.json.gz` is not.
        let named_like_one = numbered || unzipped.is_some() || is_fixed_key(folder, stem);
        !stem.is_empty()
            && holds_resources(folder)
            && if extension.is_empty() {
                numbered
            } else {
                order.is_some() && named_like_one
            }
    };
    is_resource.then(|| order.unwrap_or(EXTENSIONS.len()) + if unzipped.is_some() { 0 } else { 32 })
}

fn holds_resources(folder: &str) -> bool {
    RESOURCE_ROOTS.contains(&folder.split_once('/').map_or(folder, |(top, _)| top))
}

/// Returns whether a resource has a word for a name.
fn is_fixed_key(folder: &str, stem: &str) -> bool {
    match within_layer(folder) {
        "statistics" => stem == "summary",
        "resources/styles" => stem == "root",
        _ => false,
    }
}

/// Returns a path less the `sublayers/<id>` that leads to a Building's sublayer.
pub fn within_layer(mut path: &str) -> &str {
    while let Some(rest) = path.strip_prefix("sublayers/") {
        path = rest.split_once('/').map_or("", |(_, inner)| inner);
    }
    path
}

/// Splits a key into that of its layer or sublayer, and the rest.
pub fn split_at_layer(key: &str) -> (&str, &str) {
    let own = within_layer(key);
    (key[..key.len() - own.len()].trim_end_matches('/'), own)
}

/// Returns the key of an entry, or `None` if it is no REST resource.
pub fn key_of(archive_name: &str) -> Option<String> {
    let (folder, name) = split(archive_name);
    rank(folder, name)?;
    let stem = stem(name);
    Some(join(
        folder,
        if DOCUMENTS.contains(&stem) { "" } else { stem },
    ))
}

/// Returns the stem of the document that the standard keeps in the folder of this key, if any.
pub fn document_of(key: &str) -> Option<&'static str> {
    let mut parts = within_layer(key).split('/');
    match [parts.next(), parts.next(), parts.next(), parts.next()] {
        [Some(""), None, ..] => Some(LAYER_DOCUMENT),
        [Some("nodes"), Some(_), None, _] => Some(NODE_DOCUMENT),
        [Some("nodes"), Some(_), Some("shared"), None] => Some(SHARED_DOCUMENT),
        _ => None,
    }
}

/// A role says what a resource is for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Role {
    Layer,
    NodePage,
    Node,
    Shared,
    Features,
    Geometry,
    Texture,
    Attribute,
    Statistics,
    /// Symbols and other files lie under `resources/`.
    Symbol,
}

impl Role {
    /// Returns the role that the standard gives a key.
    pub fn of(key: &str) -> Option<Self> {
        let mut parts = within_layer(key).split('/');
        Some(
            match [parts.next(), parts.next(), parts.next(), parts.next()] {
                [Some(""), None, ..] => Self::Layer,
                [Some("nodepages"), Some(_), None, _] => Self::NodePage,
                [Some("statistics"), Some(_), ..] => Self::Statistics,
                [Some("resources"), Some(_), ..] => Self::Symbol,
                [Some("nodes"), Some(_), None, _] => Self::Node,
                [Some("nodes"), _, Some("shared"), None] => Self::Shared,
                [Some("nodes"), _, Some("features"), Some(_)] => Self::Features,
                [Some("nodes"), _, Some("geometries"), Some(_)] => Self::Geometry,
                [Some("nodes"), _, Some("textures"), Some(_)] => Self::Texture,
                [Some("nodes"), _, Some("attributes"), Some(_)] => Self::Attribute,
                _ => return None,
            },
        )
    }

    pub fn is_json(self) -> bool {
        !matches!(self, Self::Geometry | Self::Texture | Self::Attribute)
    }
}

/// Returns the archive name that Esri's writer gives this key, for content that starts with `head`.
/// The content is to be gzipped if the name ends in `.gz`. It returns `None` if the key is no
/// resource's.
pub fn archive_name(key: &str, head: &[u8]) -> Option<String> {
    if let Some(document) = document_of(key) {
        return Some(join(key, &format!("{document}.json.gz")));
    }
    let role = Role::of(key)?;
    let (folder, name) = split(key);
    if name.contains('.') || DOCUMENTS.contains(&name) {
        return None;
    }
    let media = Media::sniff(head).filter(|media| match role {
        Role::Texture | Role::Symbol => media.is_texture(),
        Role::Geometry | Role::Attribute => !media.is_texture(),
        _ => false,
    });
    let extension = media.map_or(
        if role.is_json() { "json.gz" } else { "bin.gz" },
        Media::extension,
    );
    // A word for a name is a resource only when gzipped; see `rank`.
    let plain = format!("{name}.{extension}");
    let name = if rank(folder, &plain).is_some() {
        plain
    } else {
        plain + ".gz"
    };
    Some(join(folder, &name))
}

/// Returns whether Esri's writer gzips the resource of this name, which is given less any `.gz`.
pub fn is_written_gzipped(folder: &str, name: &str) -> bool {
    let extension = name.rsplit_once('.').map_or("", |(_, extension)| extension);
    rank(folder, name).is_some()
        && ["json", "bin", "dds", "ktx"]
            .iter()
            .any(|e| e.eq_ignore_ascii_case(extension))
}

/// Returns whether a resource's name says that it is JSON.
pub fn is_json(archive_name: &str) -> bool {
    let name = strip_gz(archive_name).unwrap_or(archive_name);
    name.rsplit_once('.')
        .is_some_and(|(_, extension)| extension.eq_ignore_ascii_case("json"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn esris_names_map_to_keys_and_back() {
        let cases: [(&str, &str, &[u8]); 14] = [
            ("3dSceneLayer.json.gz", "", b"{"),
            ("nodepages/0.json.gz", "nodepages/0", b"{"),
            ("nodes/0-1/3dNodeIndexDocument.json.gz", "nodes/0-1", b"{"),
            (
                "nodes/3/shared/sharedResource.json.gz",
                "nodes/3/shared",
                b"{",
            ),
            ("nodes/3/features/0.json.gz", "nodes/3/features/0", b"{"),
            (
                "nodes/3/geometries/1.bin.gz",
                "nodes/3/geometries/1",
                b"DRACO",
            ),
            (
                "nodes/3/geometries/0.bin.pccxyz",
                "nodes/3/geometries/0",
                b"LEPCC     ",
            ),
            (
                "nodes/3/textures/0.jpg",
                "nodes/3/textures/0",
                b"\xff\xd8\xff",
            ),
            (
                "nodes/3/textures/0_0_1.bin.dds.gz",
                "nodes/3/textures/0_0_1",
                b"DDS |\0\0\0",
            ),
            (
                "nodes/3/attributes/f_1/0.bin.gz",
                "nodes/3/attributes/f_1/0",
                b"\xff\xd8\xff",
            ),
            (
                "nodes/3/attributes/2.bin.pccint",
                "nodes/3/attributes/2",
                b"Intensity ",
            ),
            ("statistics/summary.json.gz", "statistics/summary", b"{"),
            ("sublayers/2/3dSceneLayer.json.gz", "sublayers/2", b"{"),
            (
                "sublayers/2/statistics/f_1/0.json.gz",
                "sublayers/2/statistics/f_1/0",
                b"{",
            ),
        ];
        for (name, key, head) in cases {
            assert_eq!(key_of(name).as_deref(), Some(key));
            assert_eq!(archive_name(key, head).as_deref(), Some(name));
        }
    }

    #[test]
    fn other_files_have_no_key() {
        for name in [
            "metadata.json",
            "esriinfo/thumbnail/0.jpg",
            "nodes/3/notes.json",
            "nodes/3/textures/0.jpg.bak",
        ] {
            assert_eq!(key_of(name), None, "{name}");
        }
    }

    #[test]
    fn the_standards_own_name_takes_the_key() {
        assert!(rank("nodepages", "0.json.gz").unwrap() < rank("nodepages", "0.json").unwrap());
        assert!(
            rank("nodes/1/textures", "0.jpg").unwrap() < rank("nodes/1/textures", "0.bin").unwrap()
        );
    }
}
