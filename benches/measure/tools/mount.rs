//! A mount of slpkfs or of `fuse-zip` that is gone when it is dropped.

use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process};
use tempfile::TempDir;

use super::{Resource, Status, output, slpkfs};

pub struct Mount {
    point: TempDir,
    /// The tree of keys lies here below the mount point, if the mount has one.
    keys: Option<&'static str>,
}

impl Mount {
    pub fn slpkfs(source: &Path, options: &str) -> Self {
        let mount = Self::empty(Some(""));
        let mut command = slpkfs();
        command.arg("mount").args([source, mount.path()]);
        output(command.args(["-o", options]));
        mount
    }

    /// Mounts a folder whose member `city` is the one to read.
    pub fn catalog(folder: &Path) -> Self {
        let mut mount = Self::slpkfs(folder, "ro");
        mount.keys = Some("city");
        mount
    }

    pub fn fuse_zip(package: &Path) -> Self {
        let mount = Self::empty(None);
        output(
            Command::new("fuse-zip")
                .arg("-r")
                .args([package, mount.path()]),
        );
        mount
    }

    fn empty(keys: Option<&'static str>) -> Self {
        Self {
            point: TempDir::with_prefix("slpkfs-bench-").unwrap(),
            keys,
        }
    }

    pub fn path(&self) -> &Path {
        self.point.path()
    }

    /// Where a resource is, and the CRC of what must be read there.
    pub fn locate(&self, resource: &Resource) -> (PathBuf, u32) {
        match self.keys {
            Some(below) => resource.in_tree(&self.path().join(below)),
            None => (self.path().join(&resource.entry), resource.stored_crc),
        }
    }

    pub fn status(&self) -> Status {
        self.daemon().and_then(Status::of).expect("the daemon runs")
    }

    /// The process that has this mount point, which is ours alone, as an argument.
    fn daemon(&self) -> Option<Pid> {
        fs::read_dir("/proc").unwrap().flatten().find_map(|entry| {
            let pid = Pid::from_raw(entry.file_name().to_str()?.parse().ok()?)?;
            let line = fs::read(entry.path().join("cmdline")).ok()?;
            let mut words = line.split(|&byte| byte == 0);
            let program = words.next()?;
            let is_daemon = program.ends_with(b"slpkfs") || program.ends_with(b"fuse-zip");
            let point = self.path().as_os_str().as_bytes();
            (is_daemon && words.any(|word| word == point)).then_some(pid)
        })
    }
}

/// Waits for the daemon's end, so that it takes nothing from the next contestant.
impl Drop for Mount {
    fn drop(&mut self) {
        let _ = Command::new("fusermount3")
            .arg("-uzq")
            .arg(self.path())
            .status();
        for waited in 0.. {
            let Some(daemon) = self.daemon() else { break };
            if waited > 3000 {
                let _ = kill_process(daemon, Signal::KILL);
            }
            std::thread::sleep(Duration::from_millis(20));
        }
    }
}
