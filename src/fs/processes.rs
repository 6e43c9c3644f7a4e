//! What `/proc` tells of the programs that use a mount.
//!
//! FUSE reports every close of a descriptor alike, and the last one too late to fail it. Nor does it
//! name a signal. Where `/proc` does not show the process, all these functions answer no.

use std::fs;
use std::sync::mpsc;
use std::time::Duration;

use rustix::process::{Pid, test_kill_process};

/// Returns the value of a line such as `ino:\t7`.
fn field<'a>(text: &'a str, name: &str) -> Option<&'a str> {
    text.lines()
        .find_map(|line| Some(line.strip_prefix(name)?.trim()))
}

/// Says whether a process has a descriptor with which it can write an inode.
pub fn has_open(pid: u32, inode: u64) -> bool {
    let writes_it = move |info: String| {
        let flags = field(&info, "flags:").and_then(|it| i32::from_str_radix(it, 8).ok());
        field(&info, "ino:") == Some(&inode.to_string())
            && flags.is_some_and(|it| it & libc::O_ACCMODE != libc::O_RDONLY)
    };
    // A process that closes the file in its `exec` holds a lock that this reading may need, so the
    // reading gets a thread and a time limit. The last release of the file makes good a wrong yes.
    let (sender, answer) = mpsc::channel();
    std::thread::spawn(move || {
        let descriptors = fs::read_dir(format!("/proc/{pid}/fdinfo"))
            .into_iter()
            .flatten();
        let mut infos = descriptors.filter_map(|it| fs::read_to_string(it.ok()?.path()).ok());
        sender.send(infos.any(writes_it))
    });
    answer.recv_timeout(Duration::from_secs(2)).unwrap_or(true)
}

/// Says whether a process is closing its files because a signal has ended it.
pub fn is_killed(pid: u32) -> bool {
    let status = fs::read_to_string(format!("/proc/{pid}/status")).unwrap_or_default();
    let fatal = [libc::SIGHUP, libc::SIGINT, libc::SIGKILL, libc::SIGTERM];
    // A process gives up its memory before its files.
    field(&status, "VmSize:").is_none() && has_any(signals(&status, "ShdPnd:"), &fatal)
}

/// Says whether a thread has ended, or has a signal waiting that asks it to.
pub fn is_told_to_stop(pid: u32) -> bool {
    let Ok(status) = fs::read_to_string(format!("/proc/{pid}/status")) else {
        let pid = Pid::from_raw(pid as i32);
        return pid.is_some_and(|pid| test_kill_process(pid) == Err(rustix::io::Errno::SRCH));
    };
    let pending = signals(&status, "SigPnd:") | signals(&status, "ShdPnd:");
    // The kernel turns any other signal that ends a process into SIGKILL.
    let stops = [libc::SIGINT, libc::SIGQUIT, libc::SIGKILL, libc::SIGTERM];
    field(&status, "State:").is_some_and(|state| state.starts_with('Z'))
        || has_any(pending & !signals(&status, "SigBlk:"), &stops)
}

fn signals(status: &str, name: &str) -> u64 {
    let set = field(status, name).and_then(|it| u64::from_str_radix(it, 16).ok());
    set.unwrap_or(0)
}

fn has_any(set: u64, signals: &[i32]) -> bool {
    signals.iter().any(|signal| set >> (signal - 1) & 1 == 1)
}
