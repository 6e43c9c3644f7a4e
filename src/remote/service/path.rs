//! Where a layer is on its server: by the shape of the URL, or by looking into a folder.

use super::naming::INDEX;
use crate::format::keys;
use crate::source::{Error, Result};
use crate::store::network::guesses::may_mean_absent;
use crate::store::network::http::Expect;
use crate::store::network::resource_cache;
use crate::store::network::server::Server;

const EXTRACTED_DOCUMENTS: [&str; 2] = ["3dSceneLayer.json.gz", "3dSceneLayer.json"];

/// The place in a service that a URL's path names.
#[derive(Debug, PartialEq, Eq)]
pub struct ServicePath {
    /// This is the path of the service's root.
    pub(super) root: String,
    pub(super) layer: Option<u64>,
    /// The root is itself a layer, whose document is at this path.
    pub(super) document: Option<String>,
    /// The service is published under this name, unless its document states one.
    pub(super) name: String,
}

impl ServicePath {
    /// Returns the service or the extracted layer that a server's URL says it is, if any.
    pub fn of(server: &Server) -> Result<Option<Self>> {
        let path = &server.address.path;
        let (folder, file) = keys::split(path);
        if EXTRACTED_DOCUMENTS.contains(&file) {
            return Ok(Some(Self::of_layer(folder, path)));
        }
        match without_ending(file) == file {
            true => Ok(Self::parse(path)),
            false => Self::in_folder(server),
        }
    }

    /// Looks into the folder that a server's URL names, for an extracted package, Esri's cloud
    /// layout or a copy of a mount.
    pub fn in_folder(server: &Server) -> Result<Option<Self>> {
        let folder = &server.address.path;
        let below = |rest: &str| keys::join(folder, rest);
        let own = |document: String| (Self::of_layer(folder, &document), document);
        let service = |root: &str, layer, document: &str| {
            let place = Self {
                root: below(root),
                layer,
                document: None,
                ..Self::of_layer(folder, "")
            };
            (place, below(document))
        };
        let mut places = Vec::from(EXTRACTED_DOCUMENTS.map(below).map(own));
        places.extend([
            service("", Some(0), "layers/0"),
            service("", Some(0), "layers/0/index.json"),
            service("SceneServer", None, "SceneServer/index.json"),
            service("SceneServer", Some(0), "SceneServer/layers/0"),
        ]);
        if folder.to_ascii_lowercase().ends_with(".i3srest") {
            places.rotate_left(EXTRACTED_DOCUMENTS.len());
            places.extend([folder.clone(), below(INDEX)].map(own));
        }
        for (place, document) in places {
            match resource_cache::current(server, &document, Expect::Json) {
                Ok(_) => return Ok(Some(place)),
                Err(error) if is_no_document(server, &error) => {}
                Err(error) => return Err(error),
            }
        }
        Ok(None)
    }

    fn of_layer(folder: &str, document: &str) -> Self {
        let name = Some(without_ending(keys::split(folder).1)).filter(|name| !name.is_empty());
        Self {
            root: folder.to_owned(),
            layer: Some(0),
            document: Some(document.to_owned()),
            name: name.unwrap_or("service").to_owned(),
        }
    }

    /// Returns `None` if the path is no service's. Whatever follows the layer's id is ignored.
    fn parse(path: &str) -> Option<Self> {
        let mut parts: Vec<&str> = path.split('/').filter(|part| !part.is_empty()).collect();
        parts.pop_if(|last| *last == INDEX);
        if parts.last()?.contains('.') {
            return None;
        }
        let layer_at = |at: usize| match parts.get(at..at + 2)? {
            ["layers", id] => id.parse().ok(),
            _ => None,
        };
        let is_server = |part: &&str| part.eq_ignore_ascii_case("SceneServer");
        let end = match parts.iter().rposition(is_server) {
            Some(at) if matches!(parts[at + 1..], [] | ["layers"]) => at + 1,
            _ => (0..parts.len()).rfind(|at| layer_at(*at).is_some())?,
        };
        let name = parts[..end].iter().rfind(|part| !is_server(part));
        Some(Self {
            root: parts[..end].join("/"),
            layer: layer_at(end),
            document: None,
            name: name.unwrap_or(&"service").to_string(),
        })
    }
}

/// Returns a folder's name less the ending that marks an extracted layer.
fn without_ending(name: &str) -> &str {
    let marks = |ending: &str| {
        ["eslpk", "i3srest"]
            .iter()
            .any(|it| it.eq_ignore_ascii_case(ending))
    };
    let split = name.rsplit_once('.').filter(|(_, ending)| marks(ending));
    split.map_or(name, |(stem, _)| stem)
}

/// Returns whether an error says no more than that a document is not at this path.
pub fn is_no_document(server: &Server, error: &Error) -> bool {
    server.offline || *error == Error::NotFound || may_mean_absent(error)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_service_is_known_in_any_of_its_urls() {
        for (path, root, layer) in [
            ("a/City/SceneServer", "a/City/SceneServer", None),
            ("City/sceneserver/layers", "City/sceneserver", None),
            ("City/SceneServer/index.json", "City/SceneServer", None),
            ("City/SceneServer//layers/2", "City/SceneServer", Some(2)),
            (
                "City/SceneServer/layers/0/sublayers/3",
                "City/SceneServer",
                Some(0),
            ),
            ("converted/City/layers/0", "converted/City", Some(0)),
        ] {
            let place = ServicePath::parse(path).unwrap();
            assert_eq!((place.root.as_str(), place.layer), (root, layer));
            assert_eq!(place.name, "City");
        }
        for path in [
            "",
            "city.slpk",
            "SceneServer/city.slpk",
            "layers/1/a.slpk",
            "items/1/data",
        ] {
            assert_eq!(ServicePath::parse(path), None, "{path}");
        }
    }
}
