//! Running mount(8), umount(8) and `fusermount3`.

use std::path::Path;
use std::process::{Command, Stdio};

use super::failure::{Failure, Outcome};
use crate::store::mounts::TYPE;

fn is_root() -> bool {
    rustix::process::geteuid().is_root()
}

/// Tells libmount of the mount. Without that, root's `umount /absolute/dir` skips every helper,
/// and returns before the edits are saved.
pub fn register_helper(source: &str, directory: &Path) {
    if is_root() {
        let mut mount = system_tool("mount");
        mount.args(["-i", "-f", "--no-canonicalize", "-t", TYPE]);
        (mount.args(["-o", "helper=slpkfs", "--", source])).arg(directory);
        if let Err(cause) = run(&mut mount) {
            log::warn!(
                "`umount` may return before edits are saved, so use `slpkfs unmount`: {cause}"
            );
        }
    }
}

/// Takes a mount out of the tree, and out of libmount's records.
pub fn detach(directory: &Path, lazily: bool) -> Outcome {
    let mut command = system_tool(if is_root() { "umount" } else { "fusermount3" });
    match is_root() {
        true => command
            .args(["-i", "--no-canonicalize"])
            .args(lazily.then_some("-l")),
        false => command.arg("-u").args(lazily.then_some("-z")),
    };
    run(command.arg("--").arg(directory)).map_err(|cause| match cause.contains("busy") {
        true => busy(directory, "something in it is open"),
        false => Failure::new(cause),
    })
}

pub fn busy(directory: &Path, why: &str) -> Failure {
    let shown = directory.display();
    Failure::new(format_args!(
        "{shown}: target is busy, as {why}; close the files and leave the directories in it \
         (`fuser -vm {shown}` lists who has them)"
    ))
}

/// mount(8) starts its helpers with no PATH.
fn system_tool(name: &str) -> Command {
    let mut command = Command::new(name);
    let mut path = std::env::var_os("PATH").unwrap_or_default();
    path.push(if path.is_empty() { "" } else { ":" });
    path.push("/usr/bin:/bin");
    command.env("PATH", path).env("LC_ALL", "C");
    command.stdin(Stdio::null());
    command
}

fn run(command: &mut Command) -> Result<(), String> {
    match command.output() {
        Ok(output) if output.status.success() => Ok(()),
        Ok(output) => Err(String::from_utf8_lossy(&output.stderr).trim().to_owned()),
        Err(cause) => Err(format!(
            "cannot run {}: {cause}",
            command.get_program().display()
        )),
    }
}
