//! A folder whose files are named by REST keys, shown under archive names.
//!
//! A copy of a mount has the resource `geometries/0` as a file of that name. loaders.gl's
//! tile-converter writes it as `geometries/0/index.bin`. Both show here as `geometries/0.bin`.

use super::folder::Folder;
use super::{Child, Content, Error, Form, Kind, Optional, Origin, Result, Source};
use crate::format::keys::{self, Role};
use crate::format::media;

const INDEX: &str = "index";
pub const DOCUMENT_FILES: [&str; 2] = ["index.json", "index.json.gz"];

/// A source that gives archive names to the files of a folder of REST keys.
pub struct KeyedFolder(pub Folder);

/// A child under its archive name, and its path in the folder.
type Renamed = (Child, String);

impl KeyedFolder {
    /// Returns the children of a folder, or those of one stem.
    fn children(&self, folder: &str, stem: Option<&str>) -> Result<Vec<Renamed>> {
        let document = keys::document_of(folder);
        let found = match stem {
            Some(stem) if Some(stem) == document => {
                let own = self.0.with_stem(folder, stem)?;
                Some([own, self.0.with_stem(folder, INDEX)?].concat())
            }
            Some(stem) => Some(self.0.with_stem(folder, stem)?),
            None => self.0.list(folder).optional()?,
        };
        let mut renamed = Vec::new();
        // A mount shows `shared/sharedResource.json` as the file `shared`.
        let is_shared_file = document == Some(keys::SHARED_DOCUMENT) && self.is_file(folder)?;
        if is_shared_file {
            let name = format!("{}.json", keys::SHARED_DOCUMENT);
            renamed.push((Child::new(name, Kind::File), folder.to_owned()));
        } else {
            for child in found.ok_or(Error::NotFound)? {
                self.rename(folder, child, &mut renamed)?;
            }
        }
        renamed.retain(|(child, _)| stem.is_none_or(|stem| keys::stem(&child.name) == stem));
        Ok(renamed)
    }

    fn is_file(&self, path: &str) -> Result<bool> {
        let (folder, name) = keys::split(path);
        Ok((self.0.with_stem(folder, name)?).contains(&Child::new(name, Kind::File)))
    }

    fn rename(&self, folder: &str, child: Child, renamed: &mut Vec<Renamed>) -> Result<()> {
        let path = keys::join(folder, &child.name);
        let is_numbered = child.name.starts_with(|c: char| c.is_ascii_digit());
        let is_resource = is_numbered || matches!(&*child.name, "summary" | "root");
        let own_document = keys::document_of(&path);
        match (child.kind, keys::document_of(folder), own_document) {
            (Kind::File, Some(document), _) if DOCUMENT_FILES.contains(&&*child.name) => {
                let name = [document, &child.name[INDEX.len()..]].concat();
                renamed.push((Child::new(name, Kind::File), path));
            }
            (Kind::File, _, Some(keys::SHARED_DOCUMENT)) => {
                renamed.push((Child::new(child.name, Kind::Folder), path));
            }
            (Kind::File, _, None) if is_resource => {
                renamed.push((self.as_resource(&path, &path)?.unwrap_or(child), path));
            }
            (Kind::Folder, _, None) if is_resource && Role::of(&path).is_some() => {
                let inside = self.0.list(&path)?;
                let mut files = inside.iter().filter(|it| it.kind == Kind::File);
                let index = files.find(|it| keys::stem(&it.name) == INDEX);
                if let Some(file) = index.map(|it| keys::join(&path, &it.name))
                    && let Some(resource) = self.as_resource(&path, &file)?
                {
                    renamed.push((resource, file));
                    if inside.len() == 1 {
                        return Ok(());
                    }
                }
                renamed.push((child, path));
            }
            _ => renamed.push((child, path)),
        }
        Ok(())
    }

    /// Returns the archive name, less `.gz`, for the resource of a key that is in `file`.
    fn as_resource(&self, key: &str, file: &str) -> Result<Option<Child>> {
        let head = match self.0.read(file, Form::Plain) {
            Ok(content) => content.bytes.head(media::HEAD_BYTES)?,
            // A damaged file is listed, and says why when it is read.
            Err(Error::Damaged(_) | Error::NotFound) => Vec::new(),
            Err(other) => return Err(other),
        };
        Ok(keys::archive_name(key, &head).map(|name| {
            let name = keys::split(keys::strip_gz(&name).unwrap_or(&name)).1;
            Child::new(name, Kind::File)
        }))
    }
}

impl Source for KeyedFolder {
    fn origin(&self) -> &Origin {
        self.0.origin()
    }

    fn list(&self, folder: &str) -> Result<Vec<Child>> {
        let children = self.children(folder, None)?.into_iter();
        Ok(children.map(|(child, _)| child).collect())
    }

    fn with_stem(&self, folder: &str, stem: &str) -> Result<Vec<Child>> {
        let children = self.children(folder, Some(stem))?.into_iter();
        Ok(children.map(|(child, _)| child).collect())
    }

    fn read(&self, name: &str, form: Form) -> Result<Content> {
        let (folder, leaf) = keys::split(name);
        let mut children = self.children(folder, Some(keys::stem(leaf)))?.into_iter();
        let found = children.find(|(child, _)| child.kind == Kind::File && child.name == leaf);
        self.0.read(&found.ok_or(Error::NotFound)?.1, form)
    }
}
