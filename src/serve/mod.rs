//! Stock nginx in front of a mount: its configuration, what it needs of the mount, its process.

pub mod access;
pub mod config;
mod process;
mod routes;
mod site;
mod syntax;

pub use process::Nginx;
pub use site::{Kind, Site};

/// Why a mount cannot be served, and what to do about it.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

impl Error {
    fn about(path: &std::path::Path, cause: impl std::fmt::Display) -> Self {
        Self(format!("{}: {cause}", path.display()))
    }
}

pub type Result<T> = std::result::Result<T, Error>;
