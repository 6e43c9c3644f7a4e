//! The slpkfs mounts in the kernel's table of mounts.

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};

use rustix::fs::{major, minor};

pub const TYPE: &str = "fuse.slpkfs";

/// One slpkfs mount, as the kernel lists it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Mounted {
    pub directory: PathBuf,
    pub source: String,
    /// The device as `major:minor`, which is the same in every mount namespace.
    pub device: String,
    /// The user who mounted it.
    pub owner: u32,
    pub read_only: bool,
    pub allow_other: bool,
    /// It is a bind mount of a directory below the root.
    is_subtree: bool,
}

impl Mounted {
    /// Says whether a file of this path would be in the mount, by whatever way it is reached.
    pub fn holds(&self, path: &Path) -> bool {
        let nearest = path
            .ancestors()
            .find_map(|above| rustix::fs::stat(above).ok());
        nearest
            .is_some_and(|it| format!("{}:{}", major(it.st_dev), minor(it.st_dev)) == self.device)
    }
}

/// Lists the mounts of whole trees, the oldest first.
pub fn all() -> Vec<Mounted> {
    read().into_iter().filter(|it| !it.is_subtree).collect()
}

/// Says whether a device is that of any slpkfs mount.
pub fn has_device(major: u32, minor: u32) -> bool {
    let device = format!("{major}:{minor}");
    read().iter().any(|mounted| mounted.device == device)
}

fn read() -> Vec<Mounted> {
    let table = std::fs::read("/proc/self/mountinfo").unwrap_or_default();
    Vec::from_iter(table.split(|&byte| byte == b'\n').filter_map(parse_line))
}

/// Finds the mount whose root is `directory`. Its daemon is not asked, as it may be dead, stopped, or
/// the caller itself.
pub fn at(directory: &Path) -> Option<Mounted> {
    let all = all();
    let find = |path: PathBuf| all.iter().rfind(|it| it.directory == path).cloned();
    let by_parent = || {
        let absolute = std::path::absolute(directory).ok()?;
        let parent = absolute.parent()?.canonicalize().ok()?;
        Some(parent.join(absolute.file_name()?))
    };
    by_parent()
        .and_then(find)
        .or_else(|| find(directory.canonicalize().ok()?))
}

/// Finds the mount that a path is the root of, or lies in.
pub fn around(path: &Path) -> Option<Mounted> {
    at(path).or_else(|| path.canonicalize().ok()?.ancestors().find_map(at))
}

/// A line has an id, parent, device, root, directory, options, optional fields, `-`, type, source
/// and options; see proc(5).
fn parse_line(line: &[u8]) -> Option<Mounted> {
    let fields: Vec<&[u8]> = line.split(|&byte| byte == b' ').collect();
    let separator = fields.iter().position(|field| field == b"-")?;
    let (&[_, _, device, root, directory, options, ..], &[_, kind, source, own_options]) =
        fields.split_at(separator)
    else {
        return None;
    };
    let options = [options, own_options]
        .map(String::from_utf8_lossy)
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
        is_subtree: root != b"/",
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
            is_subtree: false,
        };
        assert_eq!(parse_line(line), Some(expected));
        assert_eq!(
            parse_line(b"36 25 0:51 / /mnt rw - fuse.sshfs host: rw,user_id=0"),
            None
        );
    }
}
