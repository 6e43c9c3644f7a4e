//! The two files that each folder of a catalog has: the REST document and the page.

use std::collections::BTreeMap;
use std::sync::{Arc, Weak};
use std::time::SystemTime;

use serde_json::json;

use super::clock::Clock;
use super::members::{self, Versions};
use super::version::MemberVersion;
use crate::format::text::{html_text, url_component};
use crate::format::{gzip, keys, natural};
use crate::open::catalog::{Catalog, PAGE, Service};
use crate::source::Bytes;
use crate::store::network::address::encode;
use crate::tree::handle::{Body, Lifetime, Snapshot};
use crate::tree::realspace;
use crate::views::tiles3d;

/// The page starts with this many rows shown, since a browser takes seconds to lay out thousands.
const ROWS_SHOWN: usize = 200;

/// The files of one folder, which are made when they are first read.
#[derive(Default)]
pub struct Index {
    made_from: Weak<BTreeMap<String, Arc<MemberVersion>>>,
    content: Content,
    clock: Clock,
    version: u64,
    mtime: Option<SystemTime>,
    /// The files are indexed by whether it is the page, then by whether it is gzipped.
    files: [[Option<Bytes>; 2]; 2],
}

#[derive(Default, PartialEq)]
struct Content {
    folder: String,
    subfolders: Vec<String>,
    services: Vec<(String, Service)>,
    /// Hosts that mount one bucket agree on this time, and so on the files' ETags.
    changed: Option<SystemTime>,
}

impl Index {
    /// Begins a new version of the files if the folder has changed.
    pub fn update(&mut self, catalog: &Catalog, versions: &Versions, folder: &str) {
        if self.made_from.as_ptr() == Arc::as_ptr(versions) {
            return;
        }
        self.made_from = Arc::downgrade(versions);
        let content = Content::of(catalog, versions, folder);
        if self.mtime.is_none() || content != self.content {
            let mtime = content.changed.max(Some(self.clock.next()));
            mtime.into_iter().for_each(|it| self.clock.show(it));
            (self.content, self.mtime, self.files) = (content, mtime, Default::default());
            self.version += 1;
        }
    }

    pub fn file(&mut self, is_page: bool, is_gzip: bool) -> Snapshot {
        let bytes =
            self.files[usize::from(is_page)][usize::from(is_gzip)].get_or_insert_with(|| {
                let write = if is_page {
                    Content::page
                } else {
                    Content::document
                };
                let plain = write(&self.content).into_bytes();
                Arc::new(if is_gzip {
                    gzip::compress(&plain)
                } else {
                    plain
                })
            });
        let mtime = self.mtime.unwrap_or(SystemTime::UNIX_EPOCH);
        Snapshot {
            version: self.version,
            is_slow: true,
            ..Snapshot::new(Body::synthesized(bytes.clone()), mtime, Lifetime::Brief)
        }
    }
}

impl Content {
    fn of(catalog: &Catalog, versions: &Versions, folder: &str) -> Self {
        let mut content = Self {
            folder: folder.to_owned(),
            changed: catalog.mtime(),
            ..Self::default()
        };
        for (path, version) in members::below(versions, folder) {
            if let Some((subfolder, _)) = path.split_once('/') {
                content.subfolders.push(subfolder.to_owned());
            } else if let Some(service) = version.service(catalog) {
                content.services.push((path.to_owned(), service));
            } else {
                continue;
            }
            content.changed = content.changed.max(Some(version.member.ctime()));
        }
        content.subfolders.dedup();
        content.subfolders.sort_by(|a, b| natural::compare(a, b));
        (content.services).sort_by(|(a, _), (b, _)| natural::compare(a, b));
        content
    }

    /// As in ArcGIS, a name in a folder's document is the whole path from the root.
    fn document(&self) -> String {
        let whole = |name: &String| keys::join(&self.folder, name);
        let services = self.services.iter().map(|(name, service)| match service {
            Service::Scene => json!({"name": whole(name), "type": "SceneServer"}),
            Service::S3m(own) => {
                let url = keys::join(&encode(&self.folder), &realspace::config_url(name, own));
                json!({"name": whole(name), "type": "S3M", "url": url})
            }
        });
        let catalog = json!({
            "currentVersion": crate::tree::rest::CURRENT_VERSION,
            "folders": Vec::from_iter(self.subfolders.iter().map(whole)),
            "services": Vec::from_iter(services),
        });
        format!("{catalog:#}\n")
    }

    fn page(&self) -> String {
        let subfolders = self.subfolders.iter().map(|name| {
            let (text, path) = (html_text(name), url_component(name));
            format!("<a href=\"{path}/{PAGE}\">{text}/</a>")
        });
        let rows = subfolders.chain(self.services.iter().map(service_row));
        let rows = rows.enumerate().map(|(number, row)| {
            let hidden = if number < ROWS_SHOWN { "" } else { " hidden" };
            format!("<li{hidden}>{row}</li>\n")
        });
        let place = match self.folder.as_str() {
            "" => String::new(),
            folder => format!(
                "<p>In {}. <a href=\"../{PAGE}\">Up</a></p>\n",
                html_text(folder)
            ),
        };
        let list = format!(
            "{place}<ul data-shown=\"{ROWS_SHOWN}\">{}</ul>",
            String::from_iter(rows)
        );
        include_str!("page.html").replace("{layers}", &list)
    }
}

fn service_row((name, service): &(String, Service)) -> String {
    let (text, path) = (html_text(name), url_component(name));
    let (kind, url) = match service {
        Service::Scene => ("", format!("{path}/SceneServer")),
        Service::S3m(own) => (" (S3M)", realspace::config_url(name, own)),
    };
    format!(
        "<a href=\"{path}/views/viewer.html\">{text}{kind}</a> \
         <small><a href=\"{url}\">service</a> \
         <a href=\"{path}/{}\">3D&nbsp;Tiles</a> \
         <a href=\"{path}/views/summary.json\">summary</a></small>",
        tiles3d::PATH
    )
}
