//! The views of a source as directories and files. Each view is made once and kept in the cache.

use std::sync::Arc;
use std::time::SystemTime;

use super::fixed::FixedDirectory;
use super::handle::{Body, Directory, Handle, Lifetime, Listed, Snapshot};
use crate::source::{Bytes, Error, Origin, Result};
use crate::store::cache::{self, Key, Weighted};
use crate::store::spool;
use crate::views::{Folder, Item, Output, Recipe};

/// No listing shows this directory, so `du`, `find` and `cp -r` never cause a view to be made.
pub const HIDDEN: &str = ".views";
/// `cd`, `ls` and completion reach the views through this symlink.
const LINK: &str = "views";
/// A larger view is kept on disk, where the cache has room for many more.
const MEMORY_BYTES: u64 = 128 << 10;

/// Says whether the views take this name at the root of a mount.
pub fn takes_name(name: &str) -> bool {
    name == HIDDEN || name == LINK
}

pub fn add_views(root: FixedDirectory, views: Handle) -> FixedDirectory {
    root.with_unlisted(HIDDEN, views).with_symlink(LINK, HIDDEN)
}

pub fn directory(folder: Arc<dyn Folder>, origin: &Origin) -> Handle {
    let address = Address {
        source: Key::unique(),
        path: String::new(),
        mtime: origin.mtime,
        lifetime: match origin.is_immutable {
            true => Lifetime::Forever,
            false => Lifetime::None,
        },
    };
    Handle::directory(ViewDirectory(address, folder))
}

/// Where a view or a folder of views is.
#[derive(Clone)]
struct Address {
    source: Key,
    path: String,
    mtime: SystemTime,
    lifetime: Lifetime,
}

struct ViewDirectory(Address, Arc<dyn Folder>);

impl Directory for ViewDirectory {
    fn stat(&self) -> Result<Snapshot> {
        let directory = Snapshot::directory(None, self.0.mtime, self.0.lifetime);
        Ok(Snapshot {
            is_slow: true,
            ..directory
        })
    }

    fn lookup(&self, name: &str) -> Result<Handle> {
        let path = crate::format::keys::join(&self.0.path, name);
        let address = Address { path, ..self.0 };
        Ok(match self.1.lookup(name)? {
            Item::Folder(folder) => Handle::directory(Self(address, folder)),
            Item::View(recipe) => Handle::file(move || open(&address, &recipe)),
        })
    }

    fn list(&self) -> Result<Vec<Listed>> {
        let children = self.1.list()?.into_iter();
        Ok(children.map(|it| Listed::new(it.name, it.kind)).collect())
    }

    fn absence_lifetime(&self) -> Lifetime {
        self.0.lifetime
    }
}

/// The key under which the latest revision of a view is kept.
#[derive(Clone)]
struct Latest(Key);

impl Weighted for Latest {
    fn weight(&self) -> u64 {
        0
    }
}

fn open(address: &Address, recipe: &Recipe) -> Result<Snapshot> {
    let (path, version) = (&address.path, recipe.revision.number);
    let view = Key::of((address.source, path));
    let key = view.part(version);
    let made = cache::get_or_make(key, || {
        // An outdated view may be large, so it goes at once instead of when its room is needed.
        if let Some(Latest(outdated)) = cache::get(view) {
            cache::remove::<Bytes>(outdated);
        }
        cache::insert(view, Latest(key));
        let mut out = Output::new(path);
        match (recipe.make)(&mut out).and_then(|()| out.finish()) {
            Ok(bytes) if bytes.size() > MEMORY_BYTES => Ok(spool::move_to_disk(bytes)),
            Err(Error::NotFound) => {
                Err(Error::damaged(path, "a resource that it needs is missing"))
            }
            other => other,
        }
    });
    let body = match made {
        Err(damage @ Error::Damaged(_)) => Body::unreadable(damage, None),
        other => Body::synthesized(other?),
    };
    let file = Snapshot::new(body, recipe.revision.mtime, address.lifetime);
    Ok(Snapshot {
        version,
        is_slow: true,
        ..file
    })
}
