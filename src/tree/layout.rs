//! The name under which each layout shows an entry.

use crate::format::keys;
use crate::source::{Child, Form, Kind, Result, Source, resources};

/// How a mount names the entries, and whether it gunzips them.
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

/// A key that is also a parent is a directory, and its document has this name in it.
pub const INDEX: &str = "index.json";

/// This ends the shown name of a file whose own name is taken by something else.
const SHADOWED: &str = ".shadowed";

/// This ends the archive name of a user's own file that would otherwise be taken for a resource.
pub const LITERAL: &str = ".literal";

/// Says whether a user's own file at this path needs [`LITERAL`] added to its archive name.
pub fn needs_literal(path: &str) -> bool {
    keys::key_of(path).is_some() || is_literal(path)
}

fn is_literal(archive_name: &str) -> bool {
    archive_name
        .strip_suffix(LITERAL)
        .is_some_and(needs_literal)
}

/// An entry or folder, with the name that it has in its directory.
#[derive(Debug, Clone)]
pub struct MappedEntry {
    pub name: String,
    pub archive_name: String,
    pub kind: Kind,
    pub form: Form,
    /// The source's number for it, unless its name was changed to avoid another.
    pub id: Option<u32>,
}

impl MappedEntry {
    fn new(name: &str, folder: &str, child: &Child, form: Form) -> Self {
        let archive_name = keys::join(folder, &child.name);
        Self {
            name: name.to_owned(),
            archive_name,
            kind: child.kind,
            form,
            id: child.id,
        }
    }

    fn as_stored(folder: &str, child: &Child) -> Self {
        Self::new(&child.name, folder, child, Form::Stored)
    }
}

impl Layout {
    /// Finds what is shown under a name in a folder.
    pub fn find_in(
        self,
        source: &dyn Source,
        folder: &str,
        name: &str,
    ) -> Result<Option<MappedEntry>> {
        if self == Self::Rest
            && name == INDEX
            && let Some(document) = document(source, folder)?
        {
            return Ok(Some(document));
        }
        let mut mapped = Vec::new();
        self.map_stem(
            source,
            folder,
            &source.namesakes(folder, name)?,
            &mut mapped,
        )?;
        Ok(mapped.into_iter().find(|mapped| mapped.name == name))
    }

    /// Lists the files of a stem that show under a second choice of name, as another has their first.
    pub fn displaced(
        self,
        source: &dyn Source,
        folder: &str,
        stem: &str,
    ) -> Result<Vec<MappedEntry>> {
        let mut mapped = Vec::new();
        self.map_stem(
            source,
            folder,
            &source.with_stem(folder, stem)?,
            &mut mapped,
        )?;
        mapped.retain(|file| {
            let lost_its_key = self == Self::Rest
                && file.form == Form::Stored
                && keys::key_of(&file.archive_name).is_some();
            let is_shadowed =
                file.name.ends_with(SHADOWED) && !file.archive_name.contains(&file.name);
            file.kind == Kind::File && (lost_its_key || is_shadowed)
        });
        Ok(mapped)
    }

    /// Lists all that is shown in a folder.
    pub fn list(self, source: &dyn Source, folder: &str) -> Result<Vec<MappedEntry>> {
        let mut children = source.list(folder)?;
        children.sort_by(|a, b| {
            crate::format::natural::compare(keys::stem(&a.name), keys::stem(&b.name))
        });
        let mut mapped = Vec::with_capacity(children.len() + 1);
        for same_stem in children.chunk_by(|a, b| keys::stem(&a.name) == keys::stem(&b.name)) {
            self.map_stem(source, folder, same_stem, &mut mapped)?;
        }
        if self == Self::Rest {
            let own = |stem: &str| {
                Ok(children
                    .iter()
                    .filter(|child| keys::stem(&child.name) == stem)
                    .cloned()
                    .collect())
            };
            mapped.extend(document_among(source, folder, own)?);
        }
        Ok(mapped)
    }

    /// Names the children of one stem, except the document that becomes an `index.json`.
    fn map_stem(
        self,
        source: &dyn Source,
        folder: &str,
        same_stem: &[Child],
        mapped: &mut Vec<MappedEntry>,
    ) -> Result<()> {
        let first = mapped.len();
        for child in same_stem.iter().filter(|child| child.kind == Kind::Folder) {
            let lone = if self == Self::Rest {
                lone_shared_document(source, folder, child)?
            } else {
                None
            };
            mapped.push(lone.unwrap_or_else(|| MappedEntry::as_stored(folder, child)));
        }
        let mut files: Vec<&Child> = same_stem
            .iter()
            .filter(|child| child.kind == Kind::File)
            .collect();
        let Some(stem) = files.first().map(|file| keys::stem(&file.name)) else {
            return Ok(());
        };
        // Where two files could have one name, the first in this order gets it.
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
                let is_parent = mapped[first..].iter().any(|other| other.name == stem);
                let indexed_in = if keys::DOCUMENTS.contains(&stem) {
                    folder.to_owned()
                } else {
                    keys::join(folder, stem)
                };
                if !is_parent && !keys::DOCUMENTS.contains(&stem) {
                    mapped.push(MappedEntry::new(stem, folder, files.remove(0), Form::Plain));
                } else if document(source, &indexed_in)?
                    .is_some_and(|index| index.archive_name == keys::join(folder, &files[0].name))
                {
                    files.remove(0);
                }
            }
        }
        for file in files {
            let mut shown = self.under_own_name(folder, file);
            while mapped[first..].iter().any(|other| other.name == shown.name)
                || (index_taken && shown.name == INDEX)
            {
                shown.name.push_str(SHADOWED);
                shown.id = None;
            }
            mapped.push(shown);
        }
        Ok(())
    }

    fn under_own_name(self, folder: &str, file: &Child) -> MappedEntry {
        let stored = MappedEntry::as_stored(folder, file);
        match self {
            Self::Files => MappedEntry::new(
                keys::strip_gz(&file.name).unwrap_or(&file.name),
                folder,
                file,
                Form::Plain,
            ),
            Self::Rest if is_literal(&stored.archive_name) => MappedEntry {
                name: file.name[..file.name.len() - LITERAL.len()].to_owned(),
                id: None,
                ..stored
            },
            _ => stored,
        }
    }
}

/// Finds the entry that is a folder's `index.json`.
fn document(source: &dyn Source, folder: &str) -> Result<Option<MappedEntry>> {
    document_among(source, folder, |stem| source.with_stem(folder, stem))
}

fn document_among(
    source: &dyn Source,
    folder: &str,
    with_stem: impl Fn(&str) -> Result<Vec<Child>>,
) -> Result<Option<MappedEntry>> {
    let expected = keys::document_of(folder);
    for stem in expected.into_iter().chain(
        keys::DOCUMENTS
            .into_iter()
            .filter(|&stem| Some(stem) != expected),
    ) {
        if let Some(child) = resources::winner(folder, &with_stem(stem)?) {
            return Ok(Some(MappedEntry::new(INDEX, folder, child, Form::Plain)));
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
    Ok(winner.map(|child| MappedEntry::new(INDEX, parent, child, Form::Plain)))
}

/// `shared` is a plain file unless its folder holds more than its document.
fn lone_shared_document(
    source: &dyn Source,
    folder: &str,
    child: &Child,
) -> Result<Option<MappedEntry>> {
    if child.name != "shared" {
        return Ok(None);
    }
    let shared = keys::join(folder, &child.name);
    Ok(match &source.list(&shared)?[..] {
        [only]
            if keys::stem(&only.name) == keys::SHARED_DOCUMENT
                && resources::winner(&shared, [only]).is_some() =>
        {
            Some(MappedEntry::new(&child.name, &shared, only, Form::Plain))
        }
        _ => None,
    })
}
