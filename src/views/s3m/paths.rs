//! Which view is at which path. `tiles/` mirrors the data set's folder, with a directory of views
//! in place of each tile and attribute file.

use super::{DATA_SET_VIEWS, FILE_VIEWS, Subject, textures};
use crate::format::keys;
use crate::format::s3m::names;
use crate::scene::s3m::DataSet;
use crate::source::{Child, Content, Error, Form, Kind, Origin, Result, Revision};
use crate::store::decode::Key;
use crate::views::{Output, View, Views};

const TILES: &str = "tiles";

pub struct DataSetViews {
    data_set: DataSet,
    owner: Key,
}

enum Place<'a> {
    Root,
    OfDataSet(&'static View<DataSet>),
    Folder(&'a str),
    File(Subject),
    OfFile(Subject, &'static View<Subject>),
    Textures(Subject),
    Texture(Subject, &'a str),
}

fn has_views(name: &str) -> bool {
    names::is_tile(name) || names::is_attribute_file(name)
}

impl DataSetViews {
    pub fn new(data_set: DataSet) -> Self {
        let owner = Key::unique();
        Self { data_set, owner }
    }

    fn place<'a>(&self, path: &'a str) -> Result<Place<'a>> {
        let path = match path.split_once('/').unwrap_or((path, "")) {
            ("", _) => return Ok(Place::Root),
            (TILES, rest) => rest,
            _ => return View::find(DATA_SET_VIEWS, &self.data_set, path).map(Place::OfDataSet),
        };
        let mut folder = String::new();
        let mut parts = path.split('/').filter(|part| !part.is_empty());
        while let Some(name) = parts.next() {
            let namesakes = self.data_set.source.namesakes(&folder, name)?;
            let child = namesakes.iter().find(|child| child.name == name);
            folder = keys::join(&folder, name);
            match child.map(|child| child.kind) {
                Some(Kind::Folder) => {}
                Some(Kind::File) if has_views(name) => return self.place_within(folder, parts),
                _ => return Err(Error::NotFound),
            }
        }
        Ok(Place::Folder(path))
    }

    fn place_within<'a>(
        &self,
        path: String,
        mut parts: impl Iterator<Item = &'a str>,
    ) -> Result<Place<'a>> {
        let subject = Subject {
            data_set: self.data_set.clone(),
            owner: self.owner,
            path,
        };
        Ok(match [parts.next(), parts.next(), parts.next()] {
            [None, ..] => Place::File(subject),
            [Some(textures::FOLDER), name, None] if subject.is_tile() => match name {
                Some(name) => Place::Texture(subject, name),
                None => Place::Textures(subject),
            },
            [Some(name), None, _] => {
                let view = View::find(FILE_VIEWS, &subject, name)?;
                Place::OfFile(subject, view)
            }
            _ => return Err(Error::NotFound),
        })
    }
}

impl Views for DataSetViews {
    fn origin(&self) -> &Origin {
        self.data_set.source.origin()
    }

    fn revision(&self) -> Revision {
        self.data_set.source.revision()
    }

    fn input(&self, path: &str) -> Result<Option<Content>> {
        if self.origin().is_immutable {
            return Ok(None);
        }
        match self.place(path)? {
            Place::OfFile(subject, _) | Place::Texture(subject, _) => self
                .data_set
                .source
                .read(&subject.path, Form::Stored)
                .map(Some),
            _ => Ok(None),
        }
    }

    fn kind(&self, path: &str) -> Result<Kind> {
        match self.place(path)? {
            Place::Root | Place::Folder(_) | Place::File(_) | Place::Textures(_) => {
                Ok(Kind::Folder)
            }
            Place::OfDataSet(_) | Place::OfFile(..) => Ok(Kind::File),
            Place::Texture(subject, name) => {
                let mut held = textures::list(&subject)?.into_iter();
                held.find(|child| child.name == name)
                    .map(|child| child.kind)
                    .ok_or(Error::NotFound)
            }
        }
    }

    fn list(&self, folder: &str) -> Result<Vec<Child>> {
        let as_folder = |name: &str| Child::new(name, Kind::Folder);
        Ok(match self.place(folder)? {
            Place::Root => [
                View::list(DATA_SET_VIEWS, &self.data_set),
                vec![as_folder(TILES)],
            ]
            .concat(),
            Place::Folder(folder) => (self.data_set.source.list(folder)?.iter())
                .filter(|child| child.kind == Kind::Folder || has_views(&child.name))
                .map(|child| as_folder(&child.name))
                .collect(),
            Place::File(subject) => {
                let mut views = View::list(FILE_VIEWS, &subject);
                views.extend(subject.is_tile().then(|| as_folder(textures::FOLDER)));
                views
            }
            Place::Textures(subject) => textures::list(&subject)?,
            _ => return Err(Error::NotFound),
        })
    }

    fn make(&self, path: &str, out: &mut Output) -> Result<()> {
        match self.place(path)? {
            Place::OfDataSet(view) => (view.make)(&self.data_set, out),
            Place::OfFile(subject, view) => (view.make)(&subject, out),
            Place::Texture(subject, name) => textures::make(&subject, name, out),
            _ => Err(Error::NotFound),
        }
    }
}
