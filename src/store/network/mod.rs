//! Bytes from a web server or an object store.
//!
//! A [`server::Server`] joins an [`address`], its credentials, an [`http`] client and the
//! [`disk_cache`]. A package is read from it in [`blocks`], and a service through a
//! [`resource_cache`], which follows the rules of `freshness`. [`guesses`] asks for what may not
//! exist, and [`portal`] finds the service behind an item's page.

pub mod access;
pub mod address;
pub mod blocks;
pub mod body;
pub mod disk_cache;
mod freshness;
pub mod guesses;
pub mod http;
pub mod listing;
pub mod object;
pub mod portal;
pub mod resource_cache;
pub mod server;

pub const GONE: &str = "it is no longer there";
const CHANGED: &str = "it has changed on the server since it was opened; mount or pack it again";

/// Returns the first of these environment variables that is set and not empty.
fn variable(names: &[&str]) -> Option<String> {
    let mut values = names.iter().filter_map(|name| std::env::var(name).ok());
    values.find(|value| !value.is_empty())
}
