//! Where a source's edits are staged, and where a commit writes them.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use rustix::fs::Access;

use super::area::folder_of;
use super::{At, Result};

/// The mount options that concern edits.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Wishes {
    pub staging: Option<PathBuf>,
    pub output: Option<PathBuf>,
    pub backup: bool,
}

#[derive(Debug, Clone)]
pub struct Place {
    /// The source on this machine, with links resolved, so that a link to it stays a link.
    pub local: Option<PathBuf>,
    pub area: PathBuf,
    pub output: Option<PathBuf>,
    pub backup: bool,
}

impl Place {
    /// Beside the source if that can be written, else beside the output. `None` if there is
    /// neither a local source nor an output.
    pub fn choose(local: Option<&Path>, wishes: &Wishes) -> Result<Option<Self>> {
        let local = local.map(resolve).transpose()?;
        let output = wishes
            .output
            .as_deref()
            .map(resolve)
            .transpose()?
            .filter(|output| Some(output) != local.as_ref());
        let can_host = |source: &&PathBuf| {
            output.is_none() || wishes.staging.is_some() || can_write(folder_of(source))
        };
        let Some(host) = local.as_ref().filter(can_host).or(output.as_ref()) else {
            return Ok(None);
        };
        let mut name = host.file_name().unwrap_or_default().to_owned();
        name.push(".staging");
        let area = match &wishes.staging {
            Some(folder) => folder.join(name),
            None => host.with_file_name(name),
        };
        Ok(Some(Self {
            local,
            area,
            output,
            backup: wishes.backup,
        }))
    }

    /// Whether a commit could replace the source itself.
    pub fn can_replace_source(&self) -> bool {
        self.local
            .as_ref()
            .is_some_and(|path| path.is_file() && can_write(path) && can_write(folder_of(path)))
    }

    /// Whoever owns the package may stage edits to it.
    pub(super) fn trusted_owner(&self) -> Option<u32> {
        Some(self.local.as_ref()?.metadata().ok()?.uid())
    }
}

fn can_write(path: &Path) -> bool {
    rustix::fs::access(path, Access::WRITE_OK).is_ok()
}

/// As `canonicalize`, for a file that may not be there yet.
pub fn resolve(path: &Path) -> Result<PathBuf> {
    path.canonicalize()
        .or_else(|missing| match path.file_name() {
            Some(name) => Ok(folder_of(path)
                .canonicalize()
                .at(folder_of(path))?
                .join(name)),
            None => Err(missing).at(path),
        })
}
