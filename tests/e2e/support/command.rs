//! Running programs: always with a timeout, and with output to files, which a daemon cannot block.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use parking_lot::Mutex;
use rustix::process::{Pid, Signal, kill_process};

use super::{holds_soon, test_file};

pub const SLPKFS: &str = env!("CARGO_BIN_EXE_slpkfs");

pub fn slpkfs() -> Command {
    Command::new(SLPKFS)
}

/// A bash script that stops at the first failure. Further arguments are `$1`, `$2`…, and the
/// binary under test is `$SLPKFS`.
pub fn shell(script: &str) -> Command {
    let mut command = Command::new("bash");
    command.args(["-euo", "pipefail", "-c", script, "bash"]);
    command.env("SLPKFS", SLPKFS);
    command
}

/// A script under `tests/e2e/`, with the packages of `tests/tools/requirements.txt`.
pub fn python(script: &str) -> Command {
    let mut command = Command::new(installed_tool("venv/bin/python"));
    command.arg("-B").arg(test_file(script));
    command
}

/// A script under `tests/e2e/`, which can import the packages of `tests/tools/package.json`.
pub fn node(script: &str) -> Command {
    let mut command = Command::new("node");
    command.arg(test_file(script));
    command
}

pub fn node_modules() -> PathBuf {
    installed_tool("node_modules")
}

pub fn installed_tool(name: &str) -> PathBuf {
    let home = || Path::new(&std::env::var_os("HOME").unwrap()).join(".cache/slpkfs-test-tools");
    let path = std::env::var_os("SLPKFS_TEST_TOOLS")
        .map_or_else(home, PathBuf::from)
        .join(name);
    assert!(path.exists(), "no {path:?}: run tests/tools/install");
    path
}

#[derive(Debug)]
pub struct Outcome {
    /// `None` if a signal ended it.
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

pub trait Run {
    /// Starts it and leaves it running.
    fn start(&mut self) -> Background;

    #[track_caller]
    fn run(&mut self) -> Outcome {
        self.start().finish()
    }

    /// Its standard output, after an exit with 0.
    #[track_caller]
    fn succeeds(&mut self) -> String {
        let mut process = self.start();
        let Outcome {
            code,
            stdout,
            stderr,
        } = process.finish();
        assert_eq!(code, Some(0), "{}\n{stdout}{stderr}", process.line);
        stdout
    }

    /// Its standard error, after an exit with an error that is no panic.
    #[track_caller]
    fn fails(&mut self) -> String {
        let mut process = self.start();
        let Outcome {
            code,
            stdout,
            stderr,
        } = process.finish();
        let refused = !matches!(code, None | Some(0)) && !stderr.contains("panicked at");
        assert!(refused, "{} gave {code:?}\n{stdout}{stderr}", process.line);
        stderr
    }
}

impl Run for Command {
    fn start(&mut self) -> Background {
        let line = format!("{self:?}");
        let [stdout, stderr] = [(); 2].map(|()| tempfile::tempfile().unwrap());
        // Until its `exec` is done, a new process holds every test's open files, which keeps
        // mounts busy and ports taken. Starting one at a time means that what a test has closed is
        // really closed before its next command runs. The wait has an end, because closing an
        // inherited file may block on a mount that a test has stalled.
        static STARTING: Mutex<()> = Mutex::new(());
        let _alone = STARTING.try_lock_for(Duration::from_secs(10));
        let mut child = self
            .stdin(Stdio::null())
            .stdout(stdout.try_clone().unwrap())
            .stderr(stderr.try_clone().unwrap())
            .spawn()
            .unwrap_or_else(|error| panic!("{line}: {error}"));
        let arguments = format!("/proc/{}/cmdline", child.id());
        holds_soon(|| {
            std::fs::read(&arguments).map_or(true, |text| !text.is_empty())
                || child.try_wait().unwrap().is_some()
        });
        Background {
            line,
            child,
            stdout,
            stderr,
        }
    }
}

/// A running program, which is terminated when this is dropped.
pub struct Background {
    line: String,
    child: Child,
    stdout: File,
    stderr: File,
}

impl Background {
    pub fn pid(&self) -> Pid {
        Pid::from_child(&self.child)
    }

    pub fn is_running(&mut self) -> bool {
        self.child.try_wait().unwrap().is_none()
    }

    pub fn signal(&mut self, signal: Signal) {
        if self.is_running() {
            kill_process(self.pid(), signal).unwrap();
        }
    }

    /// What it has written so far.
    pub fn stdout(&self) -> String {
        text_of(&self.stdout)
    }

    pub fn stderr(&self) -> String {
        text_of(&self.stderr)
    }

    /// Waits for it to exit.
    #[track_caller]
    pub fn finish(&mut self) -> Outcome {
        let ended = holds_soon(|| !self.is_running());
        let (stdout, stderr) = (self.stdout(), self.stderr());
        assert!(ended, "{} hangs\n{stdout}{stderr}", self.line);
        let code = self.child.wait().unwrap().code();
        Outcome {
            code,
            stdout,
            stderr,
        }
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        self.signal(Signal::TERM);
        if !holds_soon(|| !self.is_running()) {
            self.signal(Signal::KILL);
        }
    }
}

/// Reads without moving the offset, which the writing process shares.
fn text_of(file: &File) -> String {
    let mut bytes = vec![0; file.metadata().unwrap().len() as usize];
    file.read_exact_at(&mut bytes, 0).unwrap();
    String::from_utf8_lossy(&bytes).into_owned()
}
