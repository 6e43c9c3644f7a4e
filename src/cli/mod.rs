//! Commands, the mount and umount helpers, options, and starting the daemon.

pub fn run() -> std::process::ExitCode {
    std::process::ExitCode::SUCCESS
}
