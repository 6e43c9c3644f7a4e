//! Stock nginx in front of a mount: its configuration, what it needs of the mount, its process.
//!
//! [`Site`] finds what a directory holds. `config` writes its `server` block, with the locations
//! from `routes`. `access` says why nginx could not read it, and [`Nginx`] runs a private one.

pub mod access;
pub mod config;
mod error;
mod process;
mod routes;
mod site;
mod syntax;

pub use error::Error;
pub use process::Nginx;
pub use site::Site;
