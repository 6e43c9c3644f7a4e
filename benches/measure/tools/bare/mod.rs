//! A FUSE filesystem that does no work, to show what the kernel and its requests alone cost.
//!
//! It has the names and sizes of a tree in memory, and every byte in it is zero. Like slpkfs, it
//! spares the kernel every request that it can. Unlike slpkfs, it lists files with their sizes.

mod nodes;
mod requests;

use std::fs;
use std::path::{Path, PathBuf};

use fuser::{BackgroundSession, Config, MountOption, SessionACL};
use tempfile::TempDir;

use super::Resource;
use nodes::{Nodes, ROOT};
use requests::Requests;

/// Unmounted when it is dropped.
pub struct BareTree {
    _session: BackgroundSession,
    point: TempDir,
}

impl BareTree {
    /// If it `is_writable`, it is told of each open, as a writable mount must be.
    pub fn mount(resources: &[Resource], is_writable: bool) -> Self {
        let mut nodes = Nodes::new();
        for resource in resources {
            let (path, _) = resource.in_tree(Path::new(""));
            let file = (path.iter()).fold(ROOT, |parent, name| nodes.add(parent, name));
            nodes.set_size(file, resource.plain_size.into());
        }
        Self::of(nodes, is_writable)
    }

    /// Mounts the names and sizes that a folder has.
    pub fn like(folder: &Path, is_writable: bool) -> Self {
        let (mut nodes, mut folders) = (Nodes::new(), vec![(ROOT, folder.to_owned())]);
        while let Some((parent, folder)) = folders.pop() {
            for entry in fs::read_dir(folder).unwrap().map(Result::unwrap) {
                let inode = nodes.add(parent, &entry.file_name());
                match entry.metadata().unwrap() {
                    found if found.is_dir() => folders.push((inode, entry.path())),
                    file => nodes.set_size(inode, file.len()),
                }
            }
        }
        Self::of(nodes, is_writable)
    }

    fn of(nodes: Nodes, is_writable: bool) -> Self {
        let point = TempDir::with_prefix("slpkfs-bench-").unwrap();
        let mut config = Config::default();
        config.mount_options = vec![MountOption::NoAtime];
        (config.mount_options).extend((!is_writable).then_some(MountOption::RO));
        config.n_threads = Some(std::thread::available_parallelism().unwrap().get());
        // The workers of root's nginx run as another user.
        if rustix::process::geteuid().is_root() {
            config.acl = SessionACL::All;
        }
        let requests = Requests {
            nodes: nodes.into(),
            is_writable,
        };
        Self {
            _session: fuser::spawn_mount(requests, point.path(), &config).unwrap(),
            point,
        }
    }

    pub fn path(&self) -> &Path {
        self.point.path()
    }

    /// Where a resource is, and the CRC of what must be read there.
    pub fn locate(&self, resource: &Resource) -> (PathBuf, u32) {
        let zeros = vec![0; resource.plain_size as usize];
        (resource.in_tree(self.path()).0, crc32fast::hash(&zeros))
    }
}
