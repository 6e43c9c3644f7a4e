//! Sources on a web server or in an object store.
//!
//! | module | its job |
//! |---|---|
//! | `address`, `access`, `http` | a URL, its credentials, and requests that end in bytes or a cause |
//! | `cache`, `server` | the disk cache, and a host together with it |
//! | `body`, `site`, `service` | whole resources, and a scene service made of them |
//! | `s3m` | an S3M data set made of whole resources |
//! | `object`, `blocks` | byte ranges, and a package's bytes made of them |

mod access;
mod address;
mod blocks;
mod body;
mod cache;
mod http;
mod object;
mod s3m;
mod server;
mod service;
mod site;

use std::path::Path;
use std::sync::Arc;

use super::open::from_package;
use super::package::Package;
use super::{Error, Opened, Origin, Result, Settings, root_rule};
use blocks::Blocks;
use object::Object;
use server::Server;
use service::Place;
pub use service::{Download, Inventory};

const CHANGED: &str = "it has changed on the server since it was opened; mount or pack it again";

pub fn open(url: &str, settings: &Settings) -> Result<Opened> {
    let server = Server::open(url, settings)?;
    if let Some(place) = s3m::Place::of(&server.address.path) {
        return s3m::open(server, place).map(Opened::S3m);
    }
    match Place::of(&server.address.path) {
        Some(place) => service::open(server, &place).map(Opened::Scene),
        None => open_package(server),
    }
}

fn open_package(server: Server) -> Result<Opened> {
    let (label, charset) = (server.address.label(), server.charset);
    let name = Path::new(&server.address.path).file_stem();
    let name = name.map_or("package".into(), |name| name.to_string_lossy().into_owned());
    let object = Object::open(server).map_err(|error| match error {
        Error::NotFound => Error::unavailable(&label, "not found; the server has no such package"),
        other => other,
    })?;
    let origin = Origin {
        label,
        mtime: object.mtime(),
        remote: true,
        fixed: true,
        is_service: false,
        charset,
    };
    let package = Package::open(Arc::new(Blocks::new(object)), origin, root_rule)?;
    from_package(package, name)
}

/// The first of these environment variables that is set and not empty.
fn variable(names: &[&str]) -> Option<String> {
    let mut values = names.iter().filter_map(|name| std::env::var(name).ok());
    values.find(|value| !value.is_empty())
}
