//! A source's entries as a tree, in one of the layouts.

use std::sync::Arc;
use std::time::SystemTime;

use super::layout::{Layout, Placed, Shape};
use super::{Body, Lifetime, Listed, Node, NodeKind, Tree};
use crate::format::keys;
use crate::source::{Blob, Bytes, Error, Form, Gzip, Kind, Origin, Result, Source};
use crate::staging;
use crate::store::cache::{self, Key};

pub struct Entries {
    pub(super) source: Arc<dyn Source>,
    pub(super) layout: Layout,
    lifetime: Lifetime,
    editable: bool,
    /// Set if a `metadata.json` is to be made for a package that has none.
    metadata: Option<Key>,
}

impl Entries {
    pub fn new(source: Arc<dyn Source>, layout: Layout) -> Self {
        Self {
            lifetime: lifetime_of(source.origin()),
            source,
            layout,
            editable: false,
            metadata: None,
        }
    }

    /// Edits pass through the kernel, so it may keep entries for as long as those of `base`.
    pub fn editable(overlay: Arc<dyn Source>, base: &Origin, layout: Layout) -> Self {
        Self {
            source: overlay,
            layout,
            lifetime: lifetime_of(base),
            editable: true,
            metadata: None,
        }
    }

    /// QGIS opens no layer's folder without `metadata.json`, so this layout shows the one that `pack`
    /// would write. `base` is the layer without its edits, as a file that was removed must stay so.
    pub fn with_metadata(mut self, base: &dyn Source) -> Self {
        let is_absent = || base.read(keys::METADATA, Form::Stored).err() == Some(Error::NotFound);
        self.metadata = (self.layout == Layout::Eslpk && !base.origin().is_service && is_absent())
            .then(Key::unique);
        self
    }

    fn metadata(&self, key: Key) -> Result<Node> {
        let revision = self.source.revision();
        let bytes = cache::get_or_make(key.part(revision.number), || {
            Ok(Arc::new(staging::metadata::synthesize(&*self.source)?) as Bytes)
        })?;
        let entry = Some(keys::METADATA.to_owned());
        Ok(Node::new(
            Body::File { bytes, entry },
            revision.mtime,
            self.derived_lifetime(),
        ))
    }

    /// The lifetime of a file that is made from the entries.
    pub fn derived_lifetime(&self) -> Lifetime {
        if self.editable {
            Lifetime::None
        } else {
            self.lifetime
        }
    }

    fn directory(&self, path: &str, id: Option<u64>) -> Result<Node> {
        let mut subdirectories = self.source.subfolders(path);
        if let Some(count @ 1..) = &mut subdirectories {
            let shared = self
                .layout
                .find(&*self.source, &keys::join(path, "shared"))?;
            *count -= u32::from(shared.is_some_and(|shared| {
                shared.kind == Kind::File && keys::split(&shared.archive_name).0 != path
            }));
        }
        Ok(Node {
            id,
            ..Node::new(
                Body::Directory { subdirectories },
                self.source.origin().mtime,
                self.lifetime,
            )
        })
    }

    fn file(&self, placed: &Placed, form: Form, id: Option<u64>) -> Result<Node> {
        let entry = Some(placed.archive_name.clone());
        match self.source.read(&placed.archive_name, form) {
            Ok(content) => Ok(Node {
                body: Body::File {
                    bytes: content.bytes,
                    entry,
                },
                mtime: content.mtime,
                version: content.version,
                lifetime: self.lifetime,
                id,
            }),
            Err(damage @ Error::Damaged(_)) => Ok(Node {
                id,
                ..unreadable(damage, entry, self.source.origin().mtime)
            }),
            Err(other) => Err(other),
        }
    }

    /// `KEY.gz`: the stored bytes, where a client can take them as they are. An editable tree has
    /// none, since the kernel would not know that an edit of `KEY` changes them.
    fn gzipped(&self, path: &str) -> Result<Node> {
        let key = path
            .strip_suffix(".gz")
            .filter(|_| self.layout == Layout::Rest && !self.editable)
            .ok_or(Error::NotFound)?;
        let placed = self
            .layout
            .find(&*self.source, key)?
            .filter(|placed| placed.form == Form::Plain)
            .ok_or(Error::NotFound)?;
        match self.source.read(&placed.archive_name, Form::Plain) {
            Ok(content) if content.gzip == Gzip::Clean => {
                self.file(&placed, Form::Stored, number(&placed, true))
            }
            Ok(_) | Err(Error::Damaged(_)) => Err(Error::NotFound),
            Err(other) => Err(other),
        }
    }
}

fn lifetime_of(origin: &Origin) -> Lifetime {
    if origin.fixed {
        Lifetime::Forever
    } else {
        Lifetime::Brief
    }
}

/// Four bits of a node's id say how its path follows from the name of its entry.
fn number(placed: &Placed, gzipped: bool) -> Option<u64> {
    placed
        .id
        .map(|(id, shape)| u64::from(id) << 4 | u64::from(gzipped) << 3 | shape as u64)
}

impl Tree for Entries {
    fn node(&self, path: &str) -> Result<Node> {
        if path.is_empty() {
            return self.directory(path, None);
        }
        match self.layout.find(&*self.source, path)? {
            Some(placed) if placed.kind == Kind::Folder => {
                self.directory(path, number(&placed, false))
            }
            Some(placed) => self.file(&placed, placed.form, number(&placed, false)),
            None => match self.metadata.filter(|_| path == keys::METADATA) {
                Some(key) => self.metadata(key),
                None => self.gzipped(path),
            },
        }
    }

    fn list(&self, path: &str) -> Result<Vec<Listed>> {
        let listed = |placed: Placed| {
            let kind = if placed.kind == Kind::Folder {
                NodeKind::Directory
            } else {
                NodeKind::File
            };
            Listed {
                id: number(&placed, false),
                ..Listed::new(placed.name, kind)
            }
        };
        let placed = self.layout.list(&*self.source, path)?;
        let mut listed: Vec<_> = placed.into_iter().map(listed).collect();
        if self.metadata.is_some()
            && path.is_empty()
            && listed.iter().all(|it| it.name != keys::METADATA)
        {
            listed.push(Listed::new(keys::METADATA, NodeKind::File));
        }
        Ok(listed)
    }

    fn is_slow(&self, path: &str) -> bool {
        self.source.origin().remote || (self.metadata.is_some() && path == keys::METADATA)
    }

    fn absence_lifetime(&self, _: &str) -> Lifetime {
        // A service's 404 may pass, as while it is being published.
        if self.source.origin().remote && self.source.as_package().is_none() {
            return self.derived_lifetime().min(Lifetime::Brief);
        }
        self.derived_lifetime()
    }

    fn is_fixed(&self) -> bool {
        self.derived_lifetime() == Lifetime::Forever
    }

    fn path_of(&self, id: u64) -> Option<String> {
        let path = Shape::ALL
            .get(id as usize & 7)?
            .path_of(&self.source.name_of(u32::try_from(id >> 4).ok()?)?);
        Some(if id & 8 == 0 { path } else { path + ".gz" })
    }

    fn parent_of(&self, id: u64) -> Option<u64> {
        Some(
            u64::from(
                self.source
                    .as_package()?
                    .folder_of(u32::try_from(id >> 4).ok()?)?,
            ) << 4
                | Shape::Same as u64,
        )
    }
}

/// A file that can be listed, replaced and removed, but whose every read fails. Its size is 1,
/// as the kernel would answer the read of an empty file by itself.
pub fn unreadable(damage: Error, entry: Option<String>, mtime: SystemTime) -> Node {
    Node::new(
        Body::File {
            bytes: Arc::new(Unreadable(damage)),
            entry,
        },
        mtime,
        Lifetime::None,
    )
}

struct Unreadable(Error);

impl Blob for Unreadable {
    fn size(&self) -> u64 {
        1
    }

    fn read_exact_at(&self, _: u64, _: &mut [u8]) -> Result<()> {
        Err(self.0.clone())
    }
}
