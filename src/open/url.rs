//! From a URL to a source of the right kind.

use std::path::Path;
use std::sync::Arc;

use super::{Opened, from_package, root_rule};
use crate::remote::s3m;
use crate::remote::service::{self, ServicePath};
use crate::source::package::Package;
use crate::source::{Error, Optional, Origin, Result};
use crate::store::Settings;
use crate::store::network::blocks::Blocks;
use crate::store::network::object::Object;
use crate::store::network::portal;
use crate::store::network::server::Server;

pub fn open(url: &str, settings: &Settings) -> Result<Opened> {
    open_on(portal::open(url, settings)?)
}

/// Opens what the server's own path names.
pub fn open_on(server: Server) -> Result<Opened> {
    if let Some(path) = s3m::DataSetPath::parse(&server.address.path) {
        return s3m::open(server, path).map(Opened::S3m);
    }
    match ServicePath::of(&server)? {
        Some(place) => service::open(server, &place).map(Opened::I3s),
        None => open_package(server),
    }
}

fn open_package(server: Server) -> Result<Opened> {
    let label = server.address.label();
    let object = Object::open(server.clone());
    if object
        .as_ref()
        .is_err_and(|error| may_be_folder(&server, error))
        && let Some(place) = ServicePath::in_folder(&server)?
    {
        return service::open(server, &place).map(Opened::I3s);
    }
    let absent = "not found; the server has no such package or extracted layer";
    let object = object.or_unavailable(&label, absent)?;
    open_blocks(Blocks::new(object))
}

/// Opens the package that an object holds.
pub fn open_blocks(blocks: Blocks) -> Result<Opened> {
    let (server, mtime) = (&blocks.object.server, blocks.object.mtime());
    let name = Path::new(&server.address.path).file_stem();
    let name = name.map_or("package".into(), |name| name.to_string_lossy().into_owned());
    let origin = Origin::remote(&server.address.label(), mtime, false, server.charset);
    from_package(Package::open(Arc::new(blocks), origin, root_rule)?, name)
}

/// Returns whether a URL that failed as a package's is worth a look for files below it.
fn may_be_folder(server: &Server, error: &Error) -> bool {
    let path = server.address.path.to_ascii_lowercase();
    let is_named = [".slpk", ".spk", ".zip", ".eslpk", ".i3srest"]
        .iter()
        .any(|it| path.ends_with(it));
    let is_no_file = matches!(error, Error::NotFound | Error::Damaged(_))
        || matches!(error.status(), Some(200 | 403));
    !is_named && (is_no_file || server.offline)
}
