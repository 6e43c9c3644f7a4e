//! An item of ArcGIS Online or of a portal, which names a service or holds a package.

use url::Url;

use super::address::{Address, Host, token_pair};
use super::http::Expect;
use super::resource_cache;
use super::server::Server;
use crate::format::text;
use crate::store::{Error, Optional, Result, Settings};

const ITEMS: &str = "/sharing/rest/content/items/";

/// Opens the server of a URL or, if that is an item's, the server of the item's content.
pub fn open(url: &str, settings: &Settings) -> Result<Server> {
    let Some(item) = item_url(&Address::parse(url)?) else {
        return Server::open(url, settings);
    };
    let portal = Server::open(item.as_str(), settings)?;
    let (path, label) = (&portal.address.path, portal.address.label());
    let document = resource_cache::current(&portal, path, Expect::Json);
    let document = (document.or_unavailable(&label, "the portal has no such item")?).json();
    let kind = document["type"].as_str().unwrap_or("unknown");
    if matches!(kind, "Scene Package" | "Scene Layer Package") {
        let mut data = item.clone();
        data.set_path(&format!("{}/data", item.path()));
        return Server::open(data.as_str(), settings);
    }
    let named = document["url"]
        .as_str()
        .and_then(|url| Url::parse(url).ok());
    let is_service = |url: &Url| {
        url.scheme().starts_with("http") && url.path().to_lowercase().contains("/sceneserver")
    };
    let mut service = named.filter(is_service).ok_or_else(|| {
        let kind = text::printable(kind);
        Error::damaged(
            &label,
            format!("the item is no scene layer; its type is {kind}"),
        )
    })?;
    let withholds_token = !may_have_token(&item, &service);
    service.set_query(token_pair(&item).filter(|_| !withholds_token));
    if withholds_token {
        let host = service.origin().ascii_serialization();
        log::warn!("the item's service is on {host}, which gets no token unless you give its URL");
    }
    let settings = Settings {
        withholds_token,
        referer: settings.referer.clone().filter(|_| !withholds_token),
        ..settings.clone()
    };
    Server::open(service.as_str(), &settings)
}

/// Returns the URL of an item's JSON, if the address is that or the item's page.
pub fn item_url(address: &Address) -> Option<Url> {
    let Host::Web(url) = &address.host else {
        return None;
    };
    let path = url.path().trim_end_matches('/');
    let (portal, id) = match path.strip_suffix("/home/item.html") {
        Some(portal) => (portal, url.query_pairs().find(|(name, _)| name == "id")?.1),
        None => path
            .split_once(ITEMS)
            .map(|(portal, id)| (portal, id.into()))?,
    };
    if id.is_empty() || !id.bytes().all(|byte| byte.is_ascii_alphanumeric()) {
        return None;
    }
    let mut item = url.clone();
    item.set_path(&format!("{portal}{ITEMS}{id}"));
    item.set_query(token_pair(url));
    Some(item)
}

/// Anyone can make an item that names any host. A portal's own servers share its host name, and
/// ArcGIS Online's share its domain.
fn may_have_token(item: &Url, service: &Url) -> bool {
    let is_online = |url: &Url| url.domain().is_some_and(|it| it.ends_with(".arcgis.com"));
    let is_as_safe = service.scheme() == "https" || item.scheme() == "http";
    is_as_safe && (item.host() == service.host() || (is_online(item) && is_online(service)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_token_goes_only_to_the_portals_own_servers() {
        for (item, service, may) in [
            ("https://gis.test/portal", "https://gis.test:6443/s", true),
            ("https://gis.test/portal", "http://gis.test/s", false),
            ("https://gis.test/portal", "https://other.test/s", false),
            (
                "https://gis.test/portal",
                "https://tiles.arcgis.com/s",
                false,
            ),
            (
                "https://a.maps.arcgis.com/",
                "https://tiles.arcgis.com/s",
                true,
            ),
            ("https://www.arcgis.com/", "https://notarcgis.com/s", false),
        ] {
            let urls = [item, service].map(|url| Url::parse(url).unwrap());
            assert_eq!(may_have_token(&urls[0], &urls[1]), may, "{service}");
        }
    }
}
