//! Keeps edits beside a package until a commit writes them into it.
//!
//! A [`Stage`] owns the edits of one source. A file that is being written is a [`Draft`]: a
//! numbered data file in the staging directory (`area`). When it is closed, a [`Batch`] appends one
//! record to the `journal`, and from then on the edit survives a crash. The `overlay` is the source
//! with the `changes` applied, and is what the mount shows.
//!
//! [`Stage::commit`] works out a `plan`, has `rewrite` write the new package, and installs it.
//! `scratch` names the files that stay out of it, such as an editor's swap file. `recovery` picks up
//! what an earlier process left. `tables` keeps what `status` says of saved tables.

mod area;
mod batch;
mod changes;
mod commit;
mod data_file;
mod draft;
mod edit_log;
mod error;
pub mod journal;
mod json_path;
mod mtime;
mod overlay;
mod paths;
mod plan;
mod recovery;
mod refusal;
mod rewrite;
mod scratch;
mod stage;
mod state;
mod tables;

pub use batch::Batch;
pub use commit::{CommitOptions, Committed};
pub use draft::Draft;
pub use error::{Error, Result};
pub use paths::{EditOptions, StagingPaths};
pub use plan::{Edit, EditKind};
pub use refusal::Refusal;
pub use scratch::{is_reserved, is_scratch};
pub use stage::Stage;
pub use tables::{REFUSED_FILE, TableChanges, TableNote};
