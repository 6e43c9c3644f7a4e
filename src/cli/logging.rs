//! Log lines go to standard error until the daemon detaches, and then to syslog or a file.

use std::fs::File;
use std::io::Write;
use std::os::unix::fs::OpenOptionsExt;
use std::os::unix::net::UnixDatagram;
use std::path::Path;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

use log::{Level, Record};

use super::failure::{Failure, Outcome};
use crate::format::text::printable;

static FILE: OnceLock<File> = OnceLock::new();
static DETACHED: AtomicBool = AtomicBool::new(false);

/// `SLPKFS_LOG` takes `env_logger`'s filters. Only this crate's lines are ever let through, since
/// an HTTP client's debug lines would show tokens.
pub fn start() {
    let filters = std::env::var("SLPKFS_LOG").unwrap_or_else(|_| "slpkfs=info".into());
    let logger = env_logger::Builder::new()
        .parse_filters(&filters)
        .format(|terminal, record| {
            if !record.target().starts_with("slpkfs") {
                return Ok(());
            }
            let message = record.args().to_string();
            let message = printable(&message);
            if let Some(mut file) = FILE.get() {
                let (time, level) = (terminal.timestamp_seconds(), record.level());
                let _ = file.write_all(format!("{time} {level:5} {message}\n").as_bytes());
            }
            match (DETACHED.load(Ordering::Relaxed), record.level()) {
                (true, _) if FILE.get().is_none() => to_syslog(record, &message),
                (true, _) => {}
                (false, Level::Warn) => writeln!(terminal, "slpkfs: warning: {message}")?,
                (false, _) => writeln!(terminal, "slpkfs: {message}")?,
            }
            Ok(())
        })
        .try_init();
    debug_assert!(logger.is_ok());
}

/// A link is not followed: the daemon may be root, and the folder shared.
pub fn also_to(path: &Path) -> Outcome {
    let is_device = (path.parent()).is_some_and(|it| it == "/dev" || it == "/dev/fd");
    let no_follow = if is_device { 0 } else { libc::O_NOFOLLOW };
    let file = File::options()
        .append(true)
        .create(true)
        .mode(0o640)
        .custom_flags(no_follow)
        .open(path)
        .map_err(|cause| Failure::at(path, format_args!("cannot write the log: {cause}")))?;
    let _ = FILE.set(file);
    Ok(())
}

/// Stops writing to the terminal, and sends panics to the log too.
pub fn detach() {
    DETACHED.store(true, Ordering::Relaxed);
    std::panic::set_hook(Box::new(|panic| {
        log::error!("this is a bug in slpkfs: {panic}")
    }));
}

/// Sends a line as RFC 3164 says, with the facility `daemon`. A full socket drops the line rather
/// than stall a request.
fn to_syslog(record: &Record<'_>, message: &str) {
    let severity = match record.level() {
        Level::Error => 3,
        Level::Warn => 4,
        Level::Info => 6,
        Level::Debug | Level::Trace => 7,
    };
    let (priority, process) = (3 * 8 + severity, std::process::id());
    let line = format!("<{priority}>slpkfs[{process}]: {message}");
    let _ = UnixDatagram::unbound().and_then(|socket| {
        socket.set_nonblocking(true)?;
        socket.send_to(line.as_bytes(), "/dev/log")
    });
}
