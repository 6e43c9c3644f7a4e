//! A source's entries as a tree, in one of the layouts.

use std::sync::Arc;
use std::time::SystemTime;

use super::layout::{Layout, Placed, Shape};
use super::{Body, Lifetime, Listed, Node, NodeKind, Tree};
use crate::format::keys;
use crate::source::{Blob, Error, Form, Gzip, Kind, Origin, Result, Source};

pub struct Entries {
    pub(super) source: Arc<dyn Source>,
    pub(super) layout: Layout,
    lifetime: Lifetime,
    editable: bool,
}

impl Entries {
    pub fn new(source: Arc<dyn Source>, layout: Layout) -> Self {
        Self {
            lifetime: lifetime_of(source.origin()),
            source,
            layout,
            editable: false,
        }
    }

    /// Edits pass through the kernel, so it may keep entries for as long as those of `base`.
    pub fn editable(overlay: Arc<dyn Source>, base: &Origin, layout: Layout) -> Self {
        Self {
            source: overlay,
            layout,
            lifetime: lifetime_of(base),
            editable: true,
        }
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
            None => self.gzipped(path),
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
        Ok(self
            .layout
            .list(&*self.source, path)?
            .into_iter()
            .map(listed)
            .collect())
    }

    fn is_slow(&self, _: &str) -> bool {
        self.source.origin().remote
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
