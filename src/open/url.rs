//! From a URL to a source of the right kind.

use std::path::Path;
use std::sync::Arc;

use super::{Opened, from_package, root_rule};
use crate::remote::s3m;
use crate::remote::service::{self, Place};
use crate::source::package::Package;
use crate::source::{Error, Origin, Result};
use crate::store::Settings;
use crate::store::network::blocks::Blocks;
use crate::store::network::object::Object;
use crate::store::network::server::Server;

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
