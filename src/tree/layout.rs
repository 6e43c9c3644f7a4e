//! The name under which each layout shows an entry.

use super::naming;
use crate::format::keys;
use crate::source::{Child, Form, Kind, Result, Source, resources};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Layout {
    /// REST keys, gunzipped.
    #[default]
    Rest,
    /// Archive names less `.gz`, gunzipped.
    Files,
    /// Archive names and stored bytes.
    Eslpk,
}

/// The document of a key that is also a parent.
pub const INDEX: &str = "index.json";

/// Ends the shown name of a file whose own name is taken by something else.
const SHADOWED: &str = ".shadowed";

/// How a shown path follows from an archive name.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    Same,
    LessGz,
    /// `a/0.json.gz` as `a/0`.
    Stem,
    /// `a/3dNodeIndexDocument.json.gz` as `a/index.json`.
    Index,
    /// `a/0.json.gz` as `a/0/index.json`, beside a folder `a/0`.
    IndexBelow,
    /// `a/shared/sharedResource.json.gz` as `a/shared`.
    Folder,
}

impl Shape {
    pub const ALL: [Self; 6] = [
        Self::Same,
        Self::LessGz,
        Self::Stem,
        Self::Index,
        Self::IndexBelow,
        Self::Folder,
    ];

    pub fn path_of(self, archive_name: &str) -> String {
        let (folder, name) = keys::split(archive_name);
        match self {
            Self::Same => archive_name.to_owned(),
            Self::LessGz => keys::strip_gz(archive_name)
                .unwrap_or(archive_name)
                .to_owned(),
            Self::Stem => keys::join(folder, keys::stem(name)),
            Self::Index => keys::join(folder, INDEX),
            Self::IndexBelow => keys::join(&keys::join(folder, keys::stem(name)), INDEX),
            Self::Folder => folder.to_owned(),
        }
    }
}

/// An entry or folder, with the name that it has in its directory.
#[derive(Debug, Clone)]
pub struct Placed {
    pub name: String,
    pub archive_name: String,
    pub kind: Kind,
    pub form: Form,
    /// The source's id, and how the path follows from its name.
    pub id: Option<(u32, Shape)>,
}

impl Placed {
    fn new(name: &str, folder: &str, child: &Child, form: Form, shape: Shape) -> Self {
        let archive_name = keys::join(folder, &child.name);
        Self {
            name: name.to_owned(),
            archive_name,
            kind: child.kind,
            form,
            id: child.id.map(|id| (id, shape)),
        }
    }

    fn as_stored(folder: &str, child: &Child) -> Self {
        Self::new(&child.name, folder, child, Form::Stored, Shape::Same)
    }
}

impl Layout {
    /// What is shown at a path of the layer.
    pub fn find(self, source: &dyn Source, path: &str) -> Result<Option<Placed>> {
        let (folder, name) = keys::split(path);
        if self == Self::Rest
            && name == INDEX
            && let Some(document) = document(source, folder)?
        {
            return Ok(Some(document));
        }
        let mut placed = Vec::new();
        self.place(
            source,
            folder,
            &source.namesakes(folder, name)?,
            &mut placed,
        )?;
        Ok(placed.into_iter().find(|placed| placed.name == name))
    }

    /// The files of a stem that have their name only because another has the one they would get.
    pub fn displaced(self, source: &dyn Source, folder: &str, stem: &str) -> Result<Vec<Placed>> {
        let mut placed = Vec::new();
        self.place(
            source,
            folder,
            &source.with_stem(folder, stem)?,
            &mut placed,
        )?;
        placed.retain(|file| {
            let lost_its_key = self == Self::Rest
                && file.form == Form::Stored
                && keys::key_of(&file.archive_name).is_some();
            let is_shadowed =
                file.name.ends_with(SHADOWED) && !file.archive_name.contains(&file.name);
            file.kind == Kind::File && (lost_its_key || is_shadowed)
        });
        Ok(placed)
    }

    /// All that is shown in a folder.
    pub fn list(self, source: &dyn Source, folder: &str) -> Result<Vec<Placed>> {
        let mut children = source.list(folder)?;
        children.sort_by(|a, b| {
            crate::format::natural::compare(keys::stem(&a.name), keys::stem(&b.name))
        });
        let mut placed = Vec::with_capacity(children.len() + 1);
        for same_stem in children.chunk_by(|a, b| keys::stem(&a.name) == keys::stem(&b.name)) {
            self.place(source, folder, same_stem, &mut placed)?;
        }
        if self == Self::Rest {
            let own = |stem: &str| {
                Ok(children
                    .iter()
                    .filter(|child| keys::stem(&child.name) == stem)
                    .cloned()
                    .collect())
            };
            placed.extend(document_among(source, folder, own)?);
        }
        Ok(placed)
    }

    /// Places the children of one stem, but for the document that becomes an `index.json`.
    fn place(
        self,
        source: &dyn Source,
        folder: &str,
        same_stem: &[Child],
        placed: &mut Vec<Placed>,
    ) -> Result<()> {
        let first = placed.len();
        for child in same_stem.iter().filter(|child| child.kind == Kind::Folder) {
            let lone = if self == Self::Rest {
                lone_shared_document(source, folder, child)?
            } else {
                None
            };
            placed.push(lone.unwrap_or_else(|| Placed::as_stored(folder, child)));
        }
        let mut files: Vec<&Child> = same_stem
            .iter()
            .filter(|child| child.kind == Kind::File)
            .collect();
        let Some(stem) = files.first().map(|file| keys::stem(&file.name)) else {
            return Ok(());
        };
        // Who comes first keeps a name that two want.
        files.sort_by_key(|file| {
            (
                keys::rank(folder, &file.name).unwrap_or(usize::MAX),
                &file.name,
            )
        });
        let mut index_taken = false;
        if self == Self::Rest {
            index_taken = stem == keys::stem(INDEX) && document(source, folder)?.is_some();
            if keys::rank(folder, &files[0].name).is_some() {
                let is_parent = placed[first..].iter().any(|other| other.name == stem);
                let indexed_in = if keys::DOCUMENTS.contains(&stem) {
                    folder.to_owned()
                } else {
                    keys::join(folder, stem)
                };
                if !is_parent && !keys::DOCUMENTS.contains(&stem) {
                    placed.push(Placed::new(
                        stem,
                        folder,
                        files.remove(0),
                        Form::Plain,
                        Shape::Stem,
                    ));
                } else if document(source, &indexed_in)?
                    .is_some_and(|index| index.archive_name == keys::join(folder, &files[0].name))
                {
                    files.remove(0);
                }
            }
        }
        for file in files {
            let mut shown = self.under_own_name(folder, file);
            while placed[first..].iter().any(|other| other.name == shown.name)
                || (index_taken && shown.name == INDEX)
            {
                shown.name.push_str(SHADOWED);
                shown.id = None;
            }
            placed.push(shown);
        }
        Ok(())
    }

    fn under_own_name(self, folder: &str, file: &Child) -> Placed {
        let stored = Placed::as_stored(folder, file);
        match self {
            Self::Files => Placed::new(
                keys::strip_gz(&file.name).unwrap_or(&file.name),
                folder,
                file,
                Form::Plain,
                Shape::LessGz,
            ),
            Self::Rest if naming::is_literal(&stored.archive_name) => Placed {
                name: file.name[..file.name.len() - naming::LITERAL.len()].to_owned(),
                id: None,
                ..stored
            },
            _ => stored,
        }
    }
}

/// The entry that is a folder's `index.json`.
fn document(source: &dyn Source, folder: &str) -> Result<Option<Placed>> {
    document_among(source, folder, |stem| source.with_stem(folder, stem))
}

fn document_among(
    source: &dyn Source,
    folder: &str,
    with_stem: impl Fn(&str) -> Result<Vec<Child>>,
) -> Result<Option<Placed>> {
    let expected = keys::document_of(folder);
    for stem in expected.into_iter().chain(
        keys::DOCUMENTS
            .into_iter()
            .filter(|&stem| Some(stem) != expected),
    ) {
        if let Some(child) = resources::winner(folder, &with_stem(stem)?) {
            return Ok(Some(Placed::new(
                INDEX,
                folder,
                child,
                Form::Plain,
                Shape::Index,
            )));
        }
    }
    let (parent, name) = keys::split(folder);
    if name.is_empty() || name.contains('.') || keys::DOCUMENTS.contains(&name) {
        return Ok(None);
    }
    let beside = source.with_stem(parent, name)?;
    let is_parent = beside
        .iter()
        .any(|child| child.kind == Kind::Folder && child.name == name);
    let winner = resources::winner(parent, &beside).filter(|_| is_parent);
    Ok(winner.map(|child| Placed::new(INDEX, parent, child, Form::Plain, Shape::IndexBelow)))
}

/// `shared` is a plain file unless its folder holds more than its document.
fn lone_shared_document(
    source: &dyn Source,
    folder: &str,
    child: &Child,
) -> Result<Option<Placed>> {
    if child.name != "shared" {
        return Ok(None);
    }
    let shared = keys::join(folder, &child.name);
    Ok(match &source.list(&shared)?[..] {
        [only]
            if keys::stem(&only.name) == keys::SHARED_DOCUMENT
                && resources::winner(&shared, [only]).is_some() =>
        {
            Some(Placed::new(
                &child.name,
                &shared,
                only,
                Form::Plain,
                Shape::Folder,
            ))
        }
        _ => None,
    })
}
