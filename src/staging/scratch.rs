//! Recognizes the temporary files of editors and file managers, which never enter a package.

use crate::format::zip::names;

const NAMES: [&str; 4] = ["4913", "desktop.ini", ".directory", "ehthumbs.db"];
const PREFIXES: [&str; 7] = [
    "._",
    ".#",
    ".~lock.",
    "~$",
    ".goutputstream-",
    ".Trash",
    ".fuse_hidden",
];
const SUFFIXES: [&str; 4] = ["~", ".kate-swp", "___jb_tmp___", "___jb_old___"];

/// The files that record the saves of tables start with this.
pub const TABLE_PREFIX: &str = ".slpkfs-table.";

/// Says whether a name is one of slpkfs's own, which no listing shows.
pub fn is_reserved(name: &str) -> bool {
    name.starts_with(TABLE_PREFIX)
}

/// The archive name decides, so vim's probe `4913` is scratch but `4913.json.gz` is not.
pub fn is_scratch(archive_name: &str) -> bool {
    let (folders, name) = archive_name.rsplit_once('/').unwrap_or(("", archive_name));
    // The `files` layout wraps a file that is itself gzip.
    let unwrapped = name.strip_suffix(".gz").unwrap_or(name);
    folders
        .split('/')
        .any(|folder| names::is_litter(folder) || folder.starts_with(".Trash"))
        || is_scratch_file(unwrapped)
}

fn is_scratch_file(name: &str) -> bool {
    let is_vim_swap = name.starts_with('.')
        && name
            .rsplit_once(".sw")
            .is_some_and(|(_, end)| end.len() == 1 || end == "px");
    names::is_litter(name)
        || is_vim_swap
        || NAMES.contains(&name)
        || PREFIXES.iter().any(|prefix| name.starts_with(prefix))
        || SUFFIXES.iter().any(|suffix| name.ends_with(suffix))
        || (name.len() > 2 && name.starts_with('#') && name.ends_with('#'))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn temporary_files_are_told_from_resources() {
        for name in [
            ".index.json.swp",
            "nodes/1/.0.swx",
            "index.json~",
            "#notes#",
            "nodes/4913",
            "__MACOSX/a",
            ".Trash-1000/files/0",
            "a/._0",
        ] {
            assert!(is_scratch(name), "{name}");
        }
        for name in [
            "nodepages/4913.json.gz",
            "nodes/4913/features/0.json.gz",
            "notes.swp",
            "notes.bak",
            "notes.tmp",
            ".gitignore",
            "#",
        ] {
            assert!(!is_scratch(name), "{name}");
        }
    }
}
