//! Resolves and syncs the paths of files that are about to be written.

use std::fs::File;
use std::path::{Path, PathBuf};

use super::error::{At, Result};

/// Returns the folder that holds a file, which is `.` for a bare name.
pub fn folder_of(path: &Path) -> &Path {
    let parent = path.parent().filter(|it| !it.as_os_str().is_empty());
    parent.unwrap_or(Path::new("."))
}

/// Makes a file's name survive a power cut.
pub fn sync_folder_of(path: &Path) -> Result<()> {
    let folder = folder_of(path);
    File::open(folder).at(folder)?.sync_all().at(folder)
}

/// Resolves links as `canonicalize` does, for a file that may not exist yet.
pub fn resolve(path: &Path) -> Result<PathBuf> {
    let folder = folder_of(path);
    match (path.canonicalize(), path.file_name()) {
        (Err(_), Some(name)) => Ok(folder.canonicalize().at(folder)?.join(name)),
        (resolved, _) => resolved.at(path),
    }
}
