//! A source's entries as directories and files, in one of the layouts.

use std::sync::Arc;

use super::handle::{Body, Directory, Handle, Lifetime, Listed, Snapshot};
use super::layout::{Layout, MappedEntry};
use super::texture_aliases::Alias;
use crate::format::gzip;
use crate::format::keys::{self, Role};
use crate::format::media::{HEAD_BYTES, Media};
use crate::pack;
use crate::source::{Bytes, Error, Form, Gzip, Kind, Result, Scope, Source};
use crate::store::cache::{self, Key};

/// What all the directories and files of one layer or data set share.
#[derive(Clone)]
pub struct Entries {
    pub source: Arc<dyn Source>,
    layout: Layout,
    lifetime: Lifetime,
    is_editable: bool,
    /// The source has edits over it, whether or not they can be made here.
    has_edits: bool,
    /// Only one layer of a tree may give ids, since those of another would clash with them.
    pub gives_ids: bool,
    /// The cache's key for a `metadata.json` that is made because the package has none.
    metadata: Option<Key>,
}

impl Entries {
    /// Shows `base`, or `edited` in its place. Edits pass through the kernel, so it may keep the
    /// entries of both for equally long.
    pub fn new(base: &Arc<dyn Source>, edited: Option<Arc<dyn Source>>, layout: Layout) -> Self {
        Self {
            lifetime: match base.origin().is_immutable {
                true => Lifetime::Forever,
                false => Lifetime::Brief,
            },
            is_editable: edited.is_some(),
            has_edits: edited.is_some(),
            source: edited.unwrap_or_else(|| base.clone()),
            layout,
            gives_ids: true,
            metadata: None,
        }
    }

    /// Shows the same entries as a read-only mount would. The kernel must drop them at each edit.
    pub fn for_nginx(&self) -> Self {
        Self {
            is_editable: false,
            ..self.clone()
        }
    }

    /// Shows the `metadata.json` that `pack` would write if `base` has none, since QGIS opens no
    /// layer's folder without one. A file that an edit removed stays removed.
    pub fn supply_metadata(&mut self, base: &dyn Source) {
        let read = || base.read(keys::METADATA, Form::Stored).err();
        if self.layout == Layout::Eslpk
            && !base.origin().is_service
            && read() == Some(Error::NotFound)
        {
            self.metadata = Some(Key::unique());
        }
    }

    pub fn root(self: &Arc<Self>) -> Arc<dyn Directory> {
        self.directory(String::new(), None)
    }

    /// Returns the lifetime of a file that is made from the entries.
    pub fn derived_lifetime(&self) -> Lifetime {
        match self.is_editable {
            true => Lifetime::None,
            false => self.lifetime,
        }
    }

    pub fn absence_lifetime(&self) -> Lifetime {
        // A service may gain a resource that it lacked, for instance while it is being published.
        match self.source.origin().is_service {
            true => self.derived_lifetime().min(Lifetime::Brief),
            false => self.derived_lifetime(),
        }
    }

    /// An id is the package's number for an entry or folder, and one bit for the form.
    fn id(&self, mapped: &MappedEntry) -> Option<u64> {
        let number = mapped.id.filter(|_| self.gives_ids)?;
        Some(u64::from(number) << 1 | u64::from(mapped.form == Form::Plain))
    }

    /// Makes the handle that has a [`Snapshot::id`].
    pub fn by_id(self: &Arc<Self>, id: u64) -> Option<Handle> {
        let package = self.source.as_package()?;
        let (name, kind) = package.name_of(u32::try_from(id >> 1).ok()?)?;
        let form = [Form::Stored, Form::Plain][id as usize & 1];
        Some(self.handle(name, kind, form, Some(id)))
    }

    /// Returns the size, before any gunzipping, of the file that has this id. That takes no reading.
    pub fn unpacked_size(&self, id: u64) -> Option<u64> {
        (self.source.as_package()?).size_of(u32::try_from(id >> 1).ok()?)
    }

    /// Returns the id of the directory that holds another, unless that is the layer's own.
    pub fn parent_id(&self, id: u64) -> Option<u64> {
        let package = self.source.as_package()?;
        Some(u64::from(package.folder_of(u32::try_from(id >> 1).ok()?)?) << 1)
    }

    fn directory(self: &Arc<Self>, path: String, id: Option<u64>) -> Arc<dyn Directory> {
        let entries = self.clone();
        Arc::new(EntryDirectory { entries, path, id })
    }

    fn handle(self: &Arc<Self>, name: String, kind: Kind, form: Form, id: Option<u64>) -> Handle {
        if kind == Kind::Folder {
            return Handle::Directory(self.directory(name, id));
        }
        let entries = self.clone();
        Handle::file(move || {
            Ok(Snapshot {
                id,
                ..entries.open(&name, form)?
            })
        })
    }

    fn open(&self, name: &str, form: Form) -> Result<Snapshot> {
        let entry = Some(name.to_owned());
        match self.source.read(name, form) {
            Ok(content) => {
                let bytes = content.bytes;
                let file = Snapshot::new(Body::File { bytes, entry }, content.mtime, self.lifetime);
                Ok(Snapshot {
                    version: content.version,
                    ..file
                })
            }
            Err(damage @ Error::Damaged(_)) => {
                let body = Body::unreadable(damage, entry);
                Ok(Snapshot::new(
                    body,
                    self.source.origin().mtime,
                    Lifetime::None,
                ))
            }
            Err(other) => Err(other),
        }
    }

    fn is_clean_gzip(&self, name: &str) -> Result<bool> {
        let read = |form| self.source.read(name, form);
        // A gzipped entry may have been moved to a name under which it is stored plain.
        Ok(read(Form::Plain)?.gzip == Gzip::Clean
            && (!self.has_edits || gzip::has_magic(&read(Form::Stored)?.bytes.head(3)?)))
    }

    fn open_metadata(&self, key: Key) -> Result<Snapshot> {
        let counted = [Role::Layer, Role::NodePage, Role::Node];
        let revision = self.source.revision_of(Scope::Roles("", &counted));
        let bytes = cache::get_or_make(key.part(revision.number), || {
            Ok(Arc::new(pack::metadata::synthesize(&*self.source)?) as Bytes)
        })?;
        let entry = Some(keys::METADATA.to_owned());
        let file = Snapshot::new(
            Body::File { bytes, entry },
            revision.mtime,
            self.derived_lifetime(),
        );
        Ok(Snapshot {
            is_slow: true,
            ..file
        })
    }
}

struct EntryDirectory {
    entries: Arc<Entries>,
    /// The folder's archive name, which is also its path in the layer.
    path: String,
    id: Option<u64>,
}

impl EntryDirectory {
    fn find(&self, name: &str) -> Result<Option<MappedEntry>> {
        let Entries { source, layout, .. } = &*self.entries;
        layout.find_in(&**source, &self.path, name)
    }

    /// Finds `KEY.gz`, which has the stored bytes if a client can take them as they are.
    fn find_gzipped(&self, key: &str) -> Result<Option<MappedEntry>> {
        let Some(mapped) = self.find(key)?.filter(|mapped| mapped.form == Form::Plain) else {
            return Ok(None);
        };
        match self.entries.is_clean_gzip(&mapped.archive_name) {
            Ok(true) => Ok(Some(MappedEntry {
                form: Form::Stored,
                // A file that has an id gets its media type from its archive name.
                id: mapped.id.filter(|_| mapped.archive_name.ends_with(".gz")),
                ..mapped
            })),
            Ok(false) | Err(Error::Damaged(_)) => Ok(None),
            Err(other) => Err(other),
        }
    }

    fn find_texture(&self, alias: Alias<'_>) -> Result<Option<MappedEntry>> {
        let found = match alias.is_gzipped {
            true => self.find_gzipped(alias.key)?,
            false => self.find(alias.key)?,
        };
        let Some(mapped) = found.filter(|mapped| mapped.kind == Kind::File) else {
            return Ok(None);
        };
        let plain = self
            .entries
            .source
            .read(&mapped.archive_name, Form::Plain)?;
        let is_format = Media::sniff(&plain.bytes.head(HEAD_BYTES)?) == Some(alias.format);
        Ok(is_format.then_some(MappedEntry { id: None, ..mapped }))
    }

    fn metadata_key(&self, name: &str) -> Option<Key> {
        (self.entries.metadata).filter(|_| self.path.is_empty() && name == keys::METADATA)
    }
}

impl Directory for EntryDirectory {
    fn stat(&self) -> Result<Snapshot> {
        let Entries {
            source, lifetime, ..
        } = &*self.entries;
        let mut subdirectories = source.subfolders(&self.path);
        // The folder `shared` is shown as a file if it holds only its document.
        if let Some(count @ 1..) = &mut subdirectories
            && let Some(shared) = self.find("shared")?
        {
            *count -= u32::from(keys::split(&shared.archive_name).0 != self.path);
        }
        let directory = Snapshot::directory(subdirectories, source.origin().mtime, *lifetime);
        Ok(Snapshot {
            id: self.id,
            ..directory
        })
    }

    fn lookup(&self, name: &str) -> Result<Handle> {
        // Where files can be made, the unlisted names would be in their way.
        let has_aliases = self.entries.layout == Layout::Rest && !self.entries.is_editable;
        let found = match Alias::parse(&self.path, name).filter(|_| has_aliases) {
            Some(alias) => self.find_texture(alias)?,
            None => match (self.find(name)?, name.strip_suffix(".gz")) {
                (None, Some(key)) if has_aliases => self.find_gzipped(key)?,
                (found, _) => found,
            },
        };
        let Some(mapped) = found else {
            let key = self.metadata_key(name).ok_or(Error::NotFound)?;
            let entries = self.entries.clone();
            return Ok(Handle::file(move || entries.open_metadata(key)));
        };
        let id = self.entries.id(&mapped);
        Ok((self.entries).handle(mapped.archive_name, mapped.kind, mapped.form, id))
    }

    fn list(&self) -> Result<Vec<Listed>> {
        let Entries { source, layout, .. } = &*self.entries;
        let to_listed = |mapped: MappedEntry| Listed {
            id: self.entries.id(&mapped),
            ..Listed::new(mapped.name, mapped.kind)
        };
        let mut listed = Vec::from_iter(
            layout
                .list(&**source, &self.path)?
                .into_iter()
                .map(to_listed),
        );
        if self.metadata_key(keys::METADATA).is_some() && self.find(keys::METADATA)?.is_none() {
            listed.push(Listed::new(keys::METADATA, Kind::File));
        }
        Ok(listed)
    }

    fn absence_lifetime(&self) -> Lifetime {
        self.entries.absence_lifetime()
    }

    fn is_slow(&self, name: &str) -> bool {
        self.metadata_key(name).is_some()
    }
}
