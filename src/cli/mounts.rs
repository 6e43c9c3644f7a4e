//! The kernel's table of mounts, and taking one out of it.

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use super::{Failure, Outcome};

const TYPE: &str = "fuse.slpkfs";

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Mounted {
    pub directory: PathBuf,
    pub source: String,
    /// `major:minor`, which is the same in every mount namespace.
    pub device: String,
    /// The user who mounted it.
    pub owner: u32,
    pub read_only: bool,
    pub allow_other: bool,
}

/// Every slpkfs mount, the oldest first.
pub fn all() -> Vec<Mounted> {
    let table = std::fs::read("/proc/self/mountinfo").unwrap_or_default();
    table
        .split(|&byte| byte == b'\n')
        .filter_map(parse_line)
        .collect()
}

/// The mount whose root is `directory`. Its daemon is not asked, as it may be dead, stopped, or
/// the caller itself.
pub fn at(directory: &Path) -> Option<Mounted> {
    let all = all();
    let find = |path: PathBuf| {
        all.iter()
            .rfind(|mounted| mounted.directory == path)
            .cloned()
    };
    let by_parent = || {
        let absolute = std::path::absolute(directory).ok()?;
        Some(
            absolute
                .parent()?
                .canonicalize()
                .ok()?
                .join(absolute.file_name()?),
        )
    };
    by_parent()
        .and_then(find)
        .or_else(|| find(directory.canonicalize().ok()?))
}

/// proc(5): id, parent, device, root, directory, options, optional fields, `-`, type, source, options.
fn parse_line(line: &[u8]) -> Option<Mounted> {
    let fields: Vec<&[u8]> = line.split(|&byte| byte == b' ').collect();
    let separator = fields.iter().position(|field| field == b"-")?;
    let (&[_, _, device, b"/", directory, options, ..], &[_, kind, source, own_options]) =
        fields.split_at(separator)
    else {
        return None;
    };
    let options = [
        String::from_utf8_lossy(options),
        String::from_utf8_lossy(own_options),
    ]
    .join(",");
    (kind == TYPE.as_bytes()).then_some(())?;
    Some(Mounted {
        directory: OsString::from_vec(unescape(directory)).into(),
        source: String::from_utf8_lossy(&unescape(source)).into_owned(),
        device: String::from_utf8_lossy(device).into_owned(),
        owner: options
            .split(',')
            .find_map(|option| option.strip_prefix("user_id=")?.parse().ok())?,
        read_only: options.split(',').any(|option| option == "ro"),
        allow_other: options.split(',').any(|option| option == "allow_other"),
    })
}

/// A space, a tab, a newline and a backslash are written as three octal digits.
fn unescape(mut field: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::new();
    while let [first, rest @ ..] = field {
        let octal = rest
            .get(..3)
            .filter(|_| *first == b'\\')
            .and_then(|digits| u8::from_str_radix(str::from_utf8(digits).ok()?, 8).ok());
        bytes.push(octal.unwrap_or(*first));
        field = if octal.is_some() { &rest[3..] } else { rest };
    }
    bytes
}

fn is_root() -> bool {
    rustix::process::geteuid().is_root()
}

/// Tells libmount of the mount. Without that, root's `umount /absolute/dir` skips every helper,
/// and returns before the edits are saved.
pub fn register_helper(source: &str, directory: &Path) {
    if is_root() {
        let mut mount = system_tool("mount");
        mount
            .args([
                "-i",
                "-f",
                "--no-canonicalize",
                "-t",
                TYPE,
                "-o",
                "helper=slpkfs",
                "--",
                source,
            ])
            .arg(directory);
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
        true => Failure::at(directory, format_args!("target is busy; close the files and leave the directories in it (`fuser -vm {}` lists who has them)", directory.display())),
        false => Failure::new(cause),
    })
}

/// mount(8) starts its helpers with no PATH.
fn system_tool(name: &str) -> Command {
    let mut command = Command::new(name);
    let path = std::env::var_os("PATH")
        .filter(|path| !path.is_empty())
        .map(|mut path| {
            path.push(":/usr/bin:/bin");
            path
        });
    command
        .env("PATH", path.unwrap_or_else(|| "/usr/bin:/bin".into()))
        .env("LC_ALL", "C")
        .stdin(Stdio::null());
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_of_mountinfo_is_read() {
        let line = br"36 25 0:51 / /mnt/my\040city ro,nosuid shared:7 - fuse.slpkfs /a\134b.slpk ro,user_id=1000,group_id=5,allow_other";
        let expected = Mounted {
            directory: "/mnt/my city".into(),
            source: r"/a\b.slpk".into(),
            device: "0:51".into(),
            owner: 1000,
            read_only: true,
            allow_other: true,
        };
        assert_eq!(parse_line(line), Some(expected));
        assert_eq!(
            parse_line(b"36 25 0:51 / /mnt rw - fuse.sshfs host: rw,user_id=0"),
            None
        );
    }
}
