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
    let server = portal::open(url, settings)?;
    if let Some(path) = s3m::DataSetPath::parse(&server.address.path) {
        return s3m::open(server, path).map(Opened::S3m);
    }
    match ServicePath::of(&server)? {
        Some(place) => service::open(server, &place).map(Opened::I3s),
        None => open_package(server),
    }
}

fn open_package(server: Server) -> Result<Opened> {
    let (label, charset) = (server.address.label(), server.charset);
    let name = Path::new(&server.address.path).file_stem();
    let name = name.map_or("package".into(), |name| name.to_string_lossy().into_owned());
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
    let origin = Origin::remote(&label, object.mtime(), false, charset);
    let package = Package::open(Arc::new(Blocks::new(object)), origin, root_rule)?;
    from_package(package, name)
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
