//! From a URL to a source of the right kind.

use std::path::Path;
use std::sync::Arc;

use super::{Opened, from_package, root_rule};
use crate::remote::s3m;
use crate::remote::service::{self, ServicePath};
use crate::source::package::Package;
use crate::source::{Optional, Origin, Result};
use crate::store::Settings;
use crate::store::network::blocks::Blocks;
use crate::store::network::object::Object;
use crate::store::network::server::Server;

pub fn open(url: &str, settings: &Settings) -> Result<Opened> {
    let server = Server::open(url, settings)?;
    if let Some(path) = s3m::DataSetPath::parse(&server.address.path) {
        return s3m::open(server, path).map(Opened::S3m);
    }
    match ServicePath::parse(&server.address.path) {
        Some(place) => service::open(server, &place).map(Opened::I3s),
        None => open_package(server),
    }
}

fn open_package(server: Server) -> Result<Opened> {
    let (label, charset) = (server.address.label(), server.charset);
    let name = Path::new(&server.address.path).file_stem();
    let name = name.map_or("package".into(), |name| name.to_string_lossy().into_owned());
    let absent = "not found; the server has no such package";
    let object = Object::open(server).or_unavailable(&label, absent)?;
    let origin = Origin::remote(&label, object.mtime(), false, charset);
    let package = Package::open(Arc::new(Blocks::new(object)), origin, root_rule)?;
    from_package(package, name)
}
