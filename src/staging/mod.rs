//! Edits: the journal that keeps them, the overlay that shows them, and the commit that packs them.

mod any_path;
mod area;
mod batch;
mod books;
mod changes;
mod commit;
mod conveyor;
mod draft;
pub mod journal;
pub mod metadata;
mod overlay;
pub mod pack;
mod place;
mod plan;
mod recovery;
mod replacement;
mod scratch;
mod stage;
mod writing;

use std::io;

pub use area::Holder;
pub use batch::Batch;
pub use commit::{CommitOptions, Committed, changed_meanwhile};
pub use draft::Draft;
pub use place::{Place, Wishes};
pub use plan::{Edit, EditKind};
pub use scratch::is_scratch;
pub use stage::Stage;

use crate::source;

/// Hears how many bytes of how many are written.
pub type Progress<'a> = &'a (dyn Fn(u64, u64) + Sync);

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Source(#[from] source::Error),
    #[error("{file}: {cause}")]
    Io { file: String, cause: io::Error },
    #[error("{package} is being edited by {}", holder.as_ref().map_or("another process".into(), Holder::to_string))]
    Locked {
        package: String,
        holder: Option<Holder>,
    },
    /// This process may not write, for the reason given.
    #[error("{0}")]
    ReadOnly(String),
    /// Nothing was changed, and the edits are still staged.
    #[error("{0}")]
    Refused(String),
    #[error("synthesized files cannot be changed")]
    Synthesized,
    #[error("the directory is not empty")]
    NotEmpty,
    #[error("the name is too long for a package")]
    NameTooLong,
    #[error("{0}: a package would not give this name back as it is")]
    BadName(String),
}

pub type Result<T> = std::result::Result<T, Error>;

/// Names the file in an I/O error.
trait At<T> {
    fn at(self, file: impl AsRef<std::path::Path>) -> Result<T>;
}

impl<T, E: Into<io::Error>> At<T> for std::result::Result<T, E> {
    fn at(self, file: impl AsRef<std::path::Path>) -> Result<T> {
        self.map_err(|cause| match cause.into().downcast::<source::Error>() {
            Ok(carried) => Error::Source(carried),
            Err(cause) => Error::Io {
                file: file.as_ref().display().to_string(),
                cause,
            },
        })
    }
}

/// Seconds since 1970. Edits are timed in whole seconds, as HTTP's validators are.
fn seconds(time: std::time::SystemTime) -> u64 {
    time.duration_since(std::time::UNIX_EPOCH)
        .map_or(0, |since| since.as_secs())
}

fn time_at(seconds: u64) -> std::time::SystemTime {
    std::time::UNIX_EPOCH + std::time::Duration::from_secs(seconds.min(1 << 40))
}

/// Now, or a second after `previous` if that is later.
fn tick(previous: u64) -> u64 {
    seconds(std::time::SystemTime::now()).max(previous.saturating_add(1))
}
