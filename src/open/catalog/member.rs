//! One data set of a catalog, as a listing found it.

use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

/// Files with these extensions are packages.
pub const PACKAGES: [&str; 2] = ["slpk", "spk"];
/// Folders with these extensions are extracted layers.
pub const EXTRACTED: [&str; 2] = ["eslpk", "i3srest"];

/// One data set as it was when its store was read. Two are equal if nothing changed between.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Member {
    /// The whole path or URL, for messages.
    pub label: String,
    /// The path from the catalog's root.
    pub(super) path: PathBuf,
    pub(super) shape: Shape,
    pub(super) stamp: Stamp,
}

/// What a client finds under a member's name.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Service {
    Scene,
    /// This holds the data set's own name, which is a part of its keys.
    S3m(String),
}

/// The form in which a member is stored. The first gets a name that several could have.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Shape {
    Package,
    /// Only opening it tells what it is.
    Unknown,
    Extracted,
    S3mFolder,
}

/// The identity and times of a file or object, or of the file that makes a folder a data set.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Stamp {
    /// A file has its device and inode here, and an object a number for each of its versions.
    pub id: (u64, u64),
    pub size: u64,
    pub mtime: SystemTime,
    pub ctime: SystemTime,
}

impl Member {
    pub fn mtime(&self) -> SystemTime {
        self.stamp.mtime
    }

    /// Returns when it was last written to or renamed.
    pub fn ctime(&self) -> SystemTime {
        self.stamp.ctime
    }

    /// Returns whether it was last written to less than this long ago.
    pub fn is_younger_than(&self, age: Duration) -> bool {
        // A file server's clock may be ahead of ours.
        let apart = self.stamp.ctime.elapsed();
        apart.unwrap_or_else(|ahead| ahead.duration()) < age
    }
}

pub fn has_extension(path: impl AsRef<Path>, wanted: &[&str]) -> bool {
    let extension = path.as_ref().extension();
    extension.is_some_and(|it| wanted.iter().any(|wanted| it.eq_ignore_ascii_case(wanted)))
}
