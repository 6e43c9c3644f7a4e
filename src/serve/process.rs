//! An nginx of our own, in the foreground.

use std::env;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use rustix::process::{Pid, Signal, geteuid, kill_process};

use super::access::User;
use super::config;
use super::error::{Error, Result};

/// An ordinary user's `PATH` lacks these.
const SYSTEM_FOLDERS: [&str; 3] = ["/usr/sbin", "/usr/local/sbin", "/usr/local/nginx/sbin"];

/// A running nginx, which stops when this is dropped.
pub struct Nginx(Child);

impl Nginx {
    /// Finds where nginx is installed.
    pub fn program() -> Result<PathBuf> {
        env::split_paths(&env::var_os("PATH").unwrap_or_default())
            .chain(SYSTEM_FOLDERS.map(PathBuf::from))
            .map(|folder| folder.join("nginx"))
            .find(|program| program.is_file())
            .ok_or_else(|| {
                Error(
                    "nginx is not installed. Install it with `sudo apt install nginx-light` \
                     (Debian, Ubuntu) or `sudo dnf install nginx` (Fedora, RHEL)"
                        .into(),
                )
            })
    }

    /// Runs a `server` block as the current user, with its files in the private `folder`.
    /// Returns once it listens.
    pub fn start(program: &Path, server: &str, folder: &Path, is_remote: bool) -> Result<Self> {
        let files = folder.join("nginx");
        let root = geteuid().is_root().then(|| User::find("0")).flatten();
        let process = config::Process {
            user: root.as_ref(),
            files: &files,
            logs_to_stderr: true,
            is_remote,
        };
        let path = files.with_extension("conf");
        fs::write(&path, config::standalone(server, &process)?)
            .map_err(|cause| Error::about(&path, cause))?;
        let child = Command::new(program)
            .args(["-g", "daemon off;", "-c"])
            .arg(&path)
            .stdin(Stdio::null())
            .spawn()
            .map_err(|cause| Error::about(program, cause))?;
        let mut nginx = Self(child);
        // nginx writes this file after it has bound its port.
        while !files.with_extension("pid").exists() {
            if !nginx.is_running() {
                return Err(Error("nginx did not start".into()));
            }
            std::thread::sleep(Duration::from_millis(10));
        }
        Ok(nginx)
    }

    pub fn is_running(&mut self) -> bool {
        matches!(self.0.try_wait(), Ok(None))
    }
}

impl Drop for Nginx {
    fn drop(&mut self) {
        if self.is_running() && kill_process(Pid::from_child(&self.0), Signal::TERM).is_ok() {
            let _ = self.0.wait();
        }
    }
}
