//! The catalog's own two files: the REST document and the page.

use std::sync::Arc;
use std::time::SystemTime;

use serde_json::json;

use super::clock::Clock;
use crate::format::text::{html_text, url_component};
use crate::open::catalog::Service;
use crate::tree::handle::{Body, Lifetime, Snapshot};
use crate::tree::realspace;
use crate::views::tiles3d;

/// Both files, made from one list of services.
pub struct Index {
    services: Vec<(String, Service)>,
    clock: Clock,
    pub document: Snapshot,
    pub page: Snapshot,
}

impl Index {
    /// Returns `previous` if the services are the same, or else its next version.
    pub fn of(services: Vec<(String, Service)>, mtime: SystemTime, previous: Option<Self>) -> Self {
        let (clock, version) = match previous {
            Some(same) if same.services == services => return same,
            Some(old) => (old.clock, old.document.version + 1),
            None => Default::default(),
        };
        let mtime = mtime.max(clock.next());
        clock.show(mtime);
        let file = |text: String| {
            let body = Body::synthesized(Arc::new(text.into_bytes()));
            Snapshot {
                version,
                is_slow: true,
                ..Snapshot::new(body, mtime, Lifetime::Brief)
            }
        };
        Self {
            document: file(document(&services)),
            page: file(page(&services)),
            services,
            clock,
        }
    }
}

fn document(services: &[(String, Service)]) -> String {
    let services: Vec<_> = services
        .iter()
        .map(|(name, service)| match service {
            Service::Scene => json!({"name": name, "type": "SceneServer"}),
            Service::S3m(own) => {
                json!({"name": name, "type": "S3M", "url": realspace::config_url(name, own)})
            }
        })
        .collect();
    let catalog = json!({
        "currentVersion": crate::tree::rest::CURRENT_VERSION,
        "folders": [],
        "services": services,
    });
    format!("{catalog:#}\n")
}

fn page(services: &[(String, Service)]) -> String {
    let row = |(name, service): &(String, Service)| {
        let (text, path) = (html_text(name), url_component(name));
        let (kind, url) = match service {
            Service::Scene => ("", format!("{path}/SceneServer")),
            Service::S3m(own) => (" (S3M)", realspace::config_url(name, own)),
        };
        format!(
            "<li><a href=\"{path}/views/viewer.html\">{text}{kind}</a> \
             <small><a href=\"{url}\">service</a> \
             <a href=\"{path}/{}\">3D&nbsp;Tiles</a> \
             <a href=\"{path}/views/summary.json\">summary</a></small></li>\n",
            tiles3d::PATH
        )
    };
    let rows: String = services.iter().map(row).collect();
    include_str!("page.html").replace("{layers}", &rows)
}
