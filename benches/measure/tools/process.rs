//! Running programs, and reading what they use.

use std::fs::{self, File};
use std::io::{Read, Seek};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process};

/// `SLPKFS_BENCH_BINARY` names another build to measure, such as the last release.
pub fn slpkfs() -> Command {
    let other = std::env::var_os("SLPKFS_BENCH_BINARY");
    Command::new(other.unwrap_or(env!("CARGO_BIN_EXE_slpkfs").into()))
}

/// A program that is terminated when this is dropped.
pub struct Running {
    line: String,
    child: Child,
    /// A file, since a daemon would hold a pipe open.
    output: File,
}

impl Running {
    pub fn start(command: &mut Command) -> Self {
        let line = format!("{command:?}");
        let output = tempfile::tempfile().unwrap();
        let child = command
            .stdin(Stdio::null())
            .stdout(output.try_clone().unwrap())
            .stderr(output.try_clone().unwrap())
            .spawn()
            .unwrap_or_else(|cause| panic!("{line}: {cause}"));
        Self {
            line,
            child,
            output,
        }
    }

    pub fn pid(&self) -> Pid {
        Pid::from_child(&self.child)
    }

    /// Ends it with no chance to clean up.
    pub fn kill(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }

    /// Polls until `is_ready`, while the program runs.
    pub fn wait_until(&mut self, mut is_ready: impl FnMut() -> bool) {
        for _ in 0..6000 {
            if is_ready() {
                return;
            }
            if self.child.try_wait().unwrap().is_some() {
                break;
            }
            std::thread::sleep(Duration::from_millis(20));
        }
        let said = self.said();
        panic!("{} did not become ready:\n{said}", self.line);
    }

    /// What it printed, after an exit with 0.
    fn finish(&mut self) -> String {
        let status = self.child.wait().unwrap();
        let said = self.said();
        assert!(status.success(), "{}: {status}\n{said}", self.line);
        said
    }

    fn said(&mut self) -> String {
        let mut text = String::new();
        self.output.rewind().unwrap();
        self.output.read_to_string(&mut text).unwrap();
        text
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if self.child.try_wait().unwrap().is_none() {
            let _ = kill_process(self.pid(), Signal::TERM);
            let _ = self.child.wait();
            if std::thread::panicking() {
                let said = self.said();
                eprintln!("{} said:\n{said}", self.line);
            }
        }
    }
}

/// What a program prints. It must exit with 0.
pub fn output(command: &mut Command) -> String {
    Running::start(command).finish()
}

/// The most megabytes that a program has resident, sampled until it exits with 0.
pub fn peak_memory(command: &mut Command) -> f64 {
    let mut running = Running::start(command);
    let mut peak = 0.0;
    while let Some(status) = Status::of(running.pid()) {
        peak = status.peak_megabytes;
        std::thread::sleep(Duration::from_millis(2));
    }
    running.finish();
    peak
}

#[derive(Clone, Copy)]
pub struct Status {
    pub megabytes: f64,
    /// The part of that which no file backs.
    pub heap_megabytes: f64,
    pub peak_megabytes: f64,
    /// What it has written to disk, or to the page cache on the way there.
    pub written_megabytes: f64,
    pub threads: f64,
    pub open_files: f64,
}

impl Status {
    /// `None` once the process has exited.
    pub fn of(pid: Pid) -> Option<Self> {
        let folder = format!("/proc/{}", pid.as_raw_nonzero());
        let text = fs::read_to_string(format!("{folder}/status")).ok()?
            + &fs::read_to_string(format!("{folder}/io")).unwrap_or_default();
        let number = |name| -> Option<f64> {
            let value = text.lines().find_map(|line| line.strip_prefix(name))?;
            value.split_whitespace().next()?.parse().ok()
        };
        Some(Self {
            megabytes: number("VmRSS:")? * 1024e-6,
            heap_megabytes: number("RssAnon:")? * 1024e-6,
            peak_megabytes: number("VmHWM:")? * 1024e-6,
            written_megabytes: number("write_bytes:").unwrap_or(f64::NAN) * 1e-6,
            threads: number("Threads:")?,
            open_files: fs::read_dir(format!("{folder}/fd")).ok()?.count() as f64,
        })
    }
}
