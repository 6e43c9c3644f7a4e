//! An S3M data set on a web server: a static copy of its folder, or SuperMap's REST service.
//!
//! A file is fetched by its name alone. Only a listing needs a [`survey`].

mod survey;

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::SystemTime;

use foldhash::HashSet;
use parking_lot::{Mutex, RwLock};

use crate::format::keys;
use crate::format::s3m::description::Description;
use crate::format::s3m::names;
use crate::limits;
use crate::scene::s3m::{self, DataSet};
use crate::source::{Child, Content, Error, Form, Gzip, Kind, Optional, Origin, Result, Source};
use crate::store::network::body::Body;
use crate::store::network::guesses::Guesses;
use crate::store::network::http::{Expect, Request};
use crate::store::network::resource_cache::ResourceCache;
use crate::store::network::server::Server;

/// Where a data set is on its host.
#[derive(Debug, PartialEq, Eq)]
pub struct DataSetPath {
    description_path: String,
    /// The description has this name among the data set's files.
    description_file: String,
    /// The other files are below this path.
    files: String,
}

impl DataSetPath {
    /// Returns `None` if the path is no data set's.
    pub fn parse(path: &str) -> Option<Self> {
        let (folder, file) = keys::split(path);
        let is_service =
            |path: &str| format!("/{}", keys::split(path).0).ends_with("/realspace/datas");
        let service = match file {
            "config" => folder,
            _ if is_service(path) => path,
            _ if names::is_description(file) => {
                return Some(Self {
                    description_path: path.to_owned(),
                    description_file: file.to_owned(),
                    files: folder.to_owned(),
                });
            }
            _ => return None,
        };
        Some(Self {
            description_path: keys::join(service, "config"),
            description_file: format!("{}.scp", keys::split(service).1),
            files: keys::join(service, "data/path"),
        })
    }
}

pub fn open(server: Server, paths: DataSetPath) -> Result<DataSet> {
    let label = server.address.label_of(&paths.description_path);
    let charset = server.charset;
    let (server, path) = (Arc::new(server), &paths.description_path);
    let cache = ResourceCache::open(server, path, Expect::Any, version_of)
        .or_unavailable(&label, "not found; the server has no such data set")?;
    let text = cache.document.plain.to_vec(&label, limits::JSON_BYTES)?;
    let description = Description::parse(&charset.to_utf8(&text))
        .map_err(|cause| Error::damaged(&label, cause))?;
    let file = paths.description_file.clone();
    let roots = description.root_tiles.iter();
    let name = Some(keys::split(&paths.files).1).filter(|name| !name.is_empty());
    let name = name.unwrap_or("data").to_owned();
    let mtime = cache.document.validators.mtime();
    let source = RemoteDataSet {
        origin: Origin::remote(&label, mtime.unwrap_or_else(SystemTime::now), true, charset),
        cache,
        guesses: Guesses::default(),
        paths,
        roots: roots.filter_map(|root| names::resolve("", root)).collect(),
        surveyed: Mutex::default(),
        found: RwLock::new(BTreeSet::from([file.clone()])),
    };
    DataSet::open(Arc::new(source), &file, name)
}

/// Making a data set again writes its description again, if only with the same text.
fn version_of(description: &Body) -> String {
    let text = description.plain.to_vec("", limits::JSON_BYTES);
    let crc = crc32fast::hash(&text.unwrap_or_default());
    format!("{:?} {crc}", description.validators.version())
}

struct RemoteDataSet {
    origin: Origin,
    cache: ResourceCache,
    guesses: Guesses,
    paths: DataSetPath,
    roots: BTreeSet<String>,
    /// These roots have been surveyed. The lock is held for as long as a survey runs.
    surveyed: Mutex<HashSet<String>>,
    /// The surveys have found these files.
    found: RwLock<BTreeSet<String>>,
}

impl RemoteDataSet {
    /// Finds what a folder may hold: the trees that are rooted in it or in a folder above it or,
    /// where there is none, all of them, as a merged root names tiles in other folders.
    fn survey(&self, folder: &str) -> Result<()> {
        let above = std::iter::successors(Some(folder), |path| Some(keys::split(path).0));
        let own = (above.take_while(|path| !path.is_empty())).flat_map(|path| {
            below(&self.roots, path).filter(move |root| keys::split(root).0 == path)
        });
        let mut roots: Vec<_> = own.cloned().collect();
        if roots.is_empty() {
            roots.extend(self.roots.iter().cloned());
        }
        let mut surveyed = self.surveyed.lock();
        roots.retain(|root| !surveyed.contains(root));
        let mut found = survey::find_files(self, &roots)?;
        if folder.is_empty() && s3m::holds(self, names::FIELDS)? {
            found.push(names::FIELDS.to_owned());
        }
        self.found.write().extend(found);
        surveyed.extend(roots);
        Ok(())
    }

    fn is_known_folder(&self, path: &str) -> bool {
        below(&self.roots, path).next().is_some()
            || below(&self.found.read(), path).next().is_some()
    }
}

/// Returns the paths that lie anywhere below a folder.
fn below<'a>(
    paths: &'a BTreeSet<String>,
    folder: &str,
) -> impl Iterator<Item = &'a String> + use<'a> {
    let prefix = format!("{folder}/").trim_start_matches('/').to_owned();
    (paths.range(prefix.clone()..)).take_while(move |path| path.starts_with(&prefix))
}

impl Source for RemoteDataSet {
    fn origin(&self) -> &Origin {
        &self.origin
    }

    fn list(&self, folder: &str) -> Result<Vec<Child>> {
        self.survey(folder)?;
        let start = folder.len() + usize::from(!folder.is_empty());
        let found = self.found.read();
        let mut children: Vec<_> = below(&found, folder)
            .map(|path| match path[start..].split_once('/') {
                Some((name, _)) => Child::new(name, Kind::Folder),
                None => Child::new(&path[start..], Kind::File),
            })
            .collect();
        children.dedup();
        Ok(children)
    }

    fn with_stem(&self, folder: &str, stem: &str) -> Result<Vec<Child>> {
        let mut children = self.list(folder)?;
        children.retain(|child| keys::stem(&child.name) == stem);
        Ok(children)
    }

    /// Servers answer for a folder with a redirect, a refusal or a page, so only a name with an
    /// extension is asked for.
    fn namesakes(&self, folder: &str, name: &str) -> Result<Vec<Child>> {
        let path = keys::join(folder, name);
        if self.is_known_folder(&path) {
            return Ok(vec![Child::new(name, Kind::Folder)]);
        }
        if !name.contains('.') {
            return self.with_stem(folder, name);
        }
        let file = s3m::holds(self, &path)?.then(|| Child::new(name, Kind::File));
        Ok(file.into_iter().collect())
    }

    /// Nothing in a data set is stored gzipped, so both forms are the same.
    fn read(&self, name: &str, _: Form) -> Result<Content> {
        let path = if name == self.paths.description_file {
            self.paths.description_path.clone()
        } else {
            keys::join(&self.paths.files, name)
        };
        // Only tiles are named by other files, and so must be there.
        let is_guess = !names::is_tile(name);
        let request = Request {
            is_guess,
            ..Request::new(&path, Expect::Any)
        };
        let fetch = || self.cache.get(request);
        let body = match is_guess {
            true => {
                (self.guesses.ask(&self.cache, name, fetch, || true)?).ok_or(Error::NotFound)?
            }
            false => fetch()?,
        };
        Ok(self.origin.content(body.plain, Gzip::No))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_names_a_static_copy_or_a_service() {
        let place = |description_path: &str, description_file: &str, files: &str| {
            Some(DataSetPath {
                description_path: description_path.into(),
                description_file: description_file.into(),
                files: files.into(),
            })
        };
        assert_eq!(
            DataSetPath::parse("d/楼.SCP"),
            place("d/楼.SCP", "楼.SCP", "d")
        );
        assert_eq!(
            DataSetPath::parse("config.json"),
            place("config.json", "config.json", "")
        );
        let service = "s/rest/realspace/datas/a@b.c";
        let (config, files) = (format!("{service}/config"), format!("{service}/data/path"));
        for path in [service, &config] {
            assert_eq!(
                DataSetPath::parse(path),
                place(&config, "a@b.c.scp", &files)
            );
        }
        assert_eq!(DataSetPath::parse("datas/city.zip"), None);
    }
}
