//! Real nginx on a free loopback port.

use std::fs;
use std::net::TcpListener;
use std::process::Command;

use super::{Background, Run, Scratch, wait_until};

/// Stops when dropped.
pub struct Nginx {
    /// `127.0.0.1:PORT`.
    pub address: String,
    process: Background,
    _prefix: Scratch,
}

impl Nginx {
    /// Runs the whole configuration that `config` gives for an address to listen on. It must set
    /// no `daemon`; its relative paths are in a folder of its own.
    #[track_caller]
    pub fn start(config: impl Fn(&str) -> String) -> Self {
        loop {
            let address = format!("127.0.0.1:{}", free_port());
            let prefix = Scratch::new();
            let text = config(&address);
            let names_pid = text.lines().any(|line| line.trim().starts_with("pid "));
            let pid = if names_pid { "" } else { "pid nginx.pid;" };
            let mut process = Command::new("nginx")
                .env(
                    "PATH",
                    format!("{}:/usr/sbin", std::env::var("PATH").unwrap()),
                )
                .args(["-e", "stderr", "-g", &format!("daemon off; {pid}"), "-p"])
                .arg(prefix.path())
                .arg("-c")
                .arg(prefix.write("nginx.conf", text))
                .start();
            // Workers start once the port is bound; a mere connection could be to another test.
            wait_until("nginx listens", || {
                !process.is_running() || has_children(&process)
            });
            if process.is_running() {
                return Self {
                    address,
                    process,
                    _prefix: prefix,
                };
            }
            let log = process.stderr();
            assert!(log.contains("Address already in use"), "nginx: {log}");
        }
    }

    /// Runs the `server` blocks that `blocks` gives, as the current user, who can read its mounts.
    #[track_caller]
    pub fn with_servers(blocks: impl Fn(&str) -> String) -> Self {
        let user = if rustix::process::geteuid().is_root() {
            "user root;"
        } else {
            ""
        };
        let temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
            .map(|kind| format!("{kind}_temp_path {kind};"))
            .concat();
        Self::start(|address| {
            let blocks = blocks(address);
            format!("{user} events {{}} http {{ access_log /dev/stdout; {temporary}\n{blocks}\n}}")
        })
    }

    /// `path` starts with a slash.
    pub fn url(&self, path: &str) -> String {
        format!("http://{}{path}", self.address)
    }

    /// The access log of [`Nginx::with_servers`].
    pub fn access_log(&self) -> String {
        self.process.stdout()
    }
}

impl Drop for Nginx {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("nginx on {}:\n{}", self.address, self.process.stderr());
        }
    }
}

fn has_children(process: &Background) -> bool {
    let parent = format!("\nPPid:\t{}\n", process.pid().as_raw_nonzero());
    fs::read_dir("/proc").unwrap().flatten().any(|entry| {
        fs::read_to_string(entry.path().join("status")).is_ok_and(|text| text.contains(&parent))
    })
}

fn free_port() -> u16 {
    TcpListener::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap()
        .port()
}
