//! A test's own folder, and the inputs that it puts there.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use super::{Run, real_data, slpkfs};

/// A temporary folder that every user can read.
pub struct Scratch(TempDir);

impl Scratch {
    pub fn new() -> Self {
        let folder = TempDir::with_prefix("slpkfs-test-").unwrap();
        fs::set_permissions(&folder, Permissions::from_mode(0o755)).unwrap();
        Self(folder)
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    pub fn join(&self, name: impl AsRef<Path>) -> PathBuf {
        self.path().join(name)
    }

    /// Makes a folder.
    pub fn folder(&self, name: &str) -> PathBuf {
        let path = self.join(name);
        fs::create_dir_all(&path).unwrap();
        path
    }

    /// Writes a file, and the folders above it.
    pub fn write(&self, name: impl AsRef<Path>, content: impl AsRef<[u8]>) -> PathBuf {
        let path = self.join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, content).unwrap();
        path
    }

    /// A writable copy of a file, under its own name.
    pub fn copy(&self, file: impl AsRef<Path>) -> PathBuf {
        let file = file.as_ref();
        self.write(file.file_name().unwrap(), fs::read(file).unwrap())
    }

    /// A writable copy of a file of the real data, or `None` on a skip.
    #[track_caller]
    pub fn real(&self, name: &str) -> Option<PathBuf> {
        real_data(name).map(|file| self.copy(file))
    }

    /// `KIND.slpk`, for `town` or one of [`super::SAMPLES`].
    #[track_caller]
    pub fn sample(&self, kind: &str) -> PathBuf {
        let path = self.join(format!("{kind}.slpk"));
        slpkfs()
            .args(["demo", "--sample", kind, "--save"])
            .arg(&path)
            .succeeds();
        path
    }
}
