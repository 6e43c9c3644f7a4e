//! Chooses where a source's edits are staged, and where a commit writes them.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use rustix::fs::Access;

use super::error::Result;
use crate::pack::paths::{folder_of, resolve};

/// The mount options that concern edits.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct EditOptions {
    pub staging: Option<PathBuf>,
    pub output: Option<PathBuf>,
    pub backup: bool,
    pub in_place: bool,
}

/// The files that the edits of one source involve. None of them need exist yet.
#[derive(Debug, Clone)]
pub struct StagingPaths {
    /// The source, if it is on this machine. Links are resolved, so that a link to it stays a link.
    pub local: Option<PathBuf>,
    /// The staging directory.
    pub area: PathBuf,
    pub output: Option<PathBuf>,
    pub backup: bool,
    pub in_place: bool,
}

impl StagingPaths {
    /// Stages beside the source if its folder can be written, and else beside the output. It returns
    /// `None` if there is neither a local source nor an output.
    pub fn choose(local: Option<&Path>, options: &EditOptions) -> Result<Option<Self>> {
        let local = local.map(resolve).transpose()?;
        let output = options.output.as_deref().map(resolve).transpose()?;
        let output = output.filter(|output| Some(output) != local.as_ref());
        let can_host = |source: &&PathBuf| {
            output.is_none() || options.staging.is_some() || can_write(folder_of(source))
        };
        let Some(host) = local.as_ref().filter(can_host).or(output.as_ref()) else {
            return Ok(None);
        };
        let mut name = host.file_name().unwrap_or_default().to_owned();
        name.push(".staging");
        let folder = options.staging.as_deref().or(host.parent());
        Ok(Some(Self {
            area: folder.unwrap_or(host).join(name),
            local,
            output,
            backup: options.backup,
            in_place: options.in_place,
        }))
    }

    /// Whether a commit could replace the source itself.
    pub fn can_replace_source(&self) -> bool {
        (self.local.as_ref())
            .is_some_and(|it| it.is_file() && can_write(it) && can_write(folder_of(it)))
    }

    /// Returns the package's owner, who may stage edits to it.
    pub(super) fn trusted_owner(&self) -> Option<u32> {
        Some(self.local.as_ref()?.metadata().ok()?.uid())
    }
}

fn can_write(path: &Path) -> bool {
    rustix::fs::access(path, Access::WRITE_OK).is_ok()
}
