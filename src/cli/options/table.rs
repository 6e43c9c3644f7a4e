//! The table of mount options. Parsing, suggestions, `--help` and mount.slpkfs(8) all read it.
//!
//! To add an option, add a row, and then rewrite the manual pages as `cli/manual.rs` says.

use std::path::PathBuf;
use std::time::Duration;

use crate::format::text::Charset;
use crate::scene::Geoid;
use crate::tree::{self, Layout};
use crate::{fuse, staging, store};

/// The options of one mount, grouped by the part of the program that obeys them.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct MountOptions {
    pub read_only: bool,
    pub tree: tree::Options,
    pub source: store::Settings,
    pub edits: staging::EditOptions,
    pub kernel: fuse::Flags,
    pub uid: Option<u32>,
    pub gid: Option<u32>,
    pub umask: Option<u16>,
    pub log: Option<PathBuf>,
}

/// One row of the table.
pub struct Definition {
    /// The option as it is written: `name` for a switch, or `name=VALUE`.
    pub usage: &'static str,
    /// `--help` shows the first sentence, and the manual all, with `code` in bold.
    pub help: &'static str,
    /// Stores the value, or says what was expected instead. A switch gets an empty value.
    pub set: fn(&mut MountOptions, &str) -> Result<(), &'static str>,
}

impl Definition {
    pub fn name(&self) -> &'static str {
        self.usage.split_once('=').map_or(self.usage, |it| it.0)
    }

    pub fn takes_value(&self) -> bool {
        self.usage.contains('=')
    }
}

/// The options under their headings, in the order of the manual.
pub const SECTIONS: &[(&str, &[Definition])] = &[
    ("The tree", TREE),
    ("Access", ACCESS),
    ("Edits", EDITS),
    ("Remote sources", REMOTE),
    ("Buckets", BUCKETS),
    ("Logging", LOGGING),
];

const TREE: &[Definition] = &[
    Definition {
        usage: "ro",
        help: "Refuse edits. A read-only mount is faster to read and to serve.",
        set: |it, _| set(&mut it.read_only, true),
    },
    Definition {
        usage: "rw",
        help: "Take edits if the source allows (the default).",
        set: |it, _| set(&mut it.read_only, false),
    },
    Definition {
        usage: "layout=NAME",
        help: "Name the files in the `rest`, `files` or `eslpk` layout. `rest` (the default) has \
               the keys of a SceneServer, gunzipped. `files` has the archive's names less `.gz`, \
               gunzipped, for tools that go by extension. `eslpk` has the archive's names and \
               stored bytes, as an extracted package does.",
        set: |it, text| set(&mut it.tree.layout, layout(text)?),
    },
    Definition {
        usage: "charset=NAME",
        help: "The encoding of the source's text where it is not UTF-8. Examples are `gbk`, \
               `shift_jis` and `windows-1252`. The views and the service document then show that \
               text rightly. Stored bytes do not change.",
        set: |it, text| set(&mut it.source.charset, charset(text)?),
    },
    Definition {
        usage: "geoid=MODEL",
        help: "How heights above sea level become the ellipsoidal ones of `views/3dtiles/`. \
               `egm96` (the default) is built in. `none` leaves heights as they are stored. Any \
               other value is the path of a `.gtx` grid.",
        set: |it, text| set(&mut it.tree.geoid, geoid(text)?),
    },
    Definition {
        usage: "noviews",
        help: "Leave out `views/`.",
        set: |it, _| set(&mut it.tree.views, false),
    },
    Definition {
        usage: "recursive",
        help: "Take a catalog's subfolders in, as folders of services. Without it, only what lies \
               directly in the folder or under the prefix is shown.",
        set: |it, _| set(&mut it.source.recursive, true),
    },
];

const ACCESS: &[Definition] = &[
    Definition {
        usage: "allow_other",
        help: "Let other users in, as far as the mode bits allow. nginx needs this. An ordinary \
               user may give it only if `/etc/fuse.conf` has the line `user_allow_other`.",
        set: |it, _| set(&mut it.kernel.allow_other, true),
    },
    Definition {
        usage: "uid=NUMBER",
        help: "The owner of every file; by default, the user who mounts.",
        set: |it, text| set(&mut it.uid, id(text, "a user's number")?),
    },
    Definition {
        usage: "gid=NUMBER",
        help: "The group of every file; by default, that user's.",
        set: |it, text| set(&mut it.gid, id(text, "a group's number")?),
    },
    Definition {
        usage: "umask=OCTAL",
        help: "The mode bits to clear; by default 022.",
        set: |it, text| set(&mut it.umask, umask(text)?),
    },
];

const EDITS: &[Definition] = &[
    Definition {
        usage: "staging=DIR",
        help: "Keep unsaved edits here instead of in `PACKAGE.staging`.",
        set: |it, text| set(&mut it.edits.staging, path(text)?),
    },
    Definition {
        usage: "output=FILE",
        help: "Save edits as a new package, and leave the source as it is. This makes a folder or \
               a remote source writable.",
        set: |it, text| set(&mut it.edits.output, path(text)?),
    },
    Definition {
        usage: "backup",
        help: "Keep the package that a commit replaces.",
        set: |it, _| set(&mut it.edits.backup, true),
    },
    Definition {
        usage: "inplace",
        help: "Commit by overwriting only what has changed, without a second copy. After a crash, the package is whole again only once slpkfs has opened it.",
        set: |it, _| set(&mut it.edits.in_place, true),
    },
];

const REMOTE: &[Definition] = &[
    Definition {
        usage: "cache_dir=DIR",
        help: "Keep fetched resources here.",
        set: |it, text| set(&mut it.source.cache_dir, path(text)?),
    },
    Definition {
        usage: "cache_size=SIZE",
        help: "The most that the cache may hold, such as `500M` or `10G`.",
        set: |it, text| {
            let bytes = size(text).ok_or("a size, such as 500M or 10G")?;
            set(&mut it.source.cache_size, bytes)
        },
    },
    Definition {
        usage: "offline",
        help: "Read only from the cache.",
        set: |it, _| set(&mut it.source.offline, true),
    },
    Definition {
        usage: "token_file=FILE",
        help: "Read the service's token from this file. The variable `SLPKFS_TOKEN` serves too.",
        set: |it, text| set(&mut it.source.token_file, path(text)?),
    },
    Definition {
        usage: "referer=URL",
        help: "The Referer header to send, for a token that is bound to one.",
        set: |it, text| set(&mut it.source.referer, text.to_owned()),
    },
    Definition {
        usage: "timeout=SECONDS",
        help: "How long to wait for a server.",
        set: |it, text| {
            let time = seconds(text).ok_or("a number of seconds above 0")?;
            set(&mut it.source.timeout, time)
        },
    },
];

const BUCKETS: &[Definition] = &[
    Definition {
        usage: "refresh=SECONDS",
        help: "The pause between two listings of a bucket's catalog; by default 20.",
        set: |it, text| {
            let time = seconds(text).ok_or("a number of seconds above 0")?;
            set(&mut it.source.refresh, time)
        },
    },
    Definition {
        usage: "addressing=STYLE",
        help: "Put the bucket's name in the `path` or, with `virtual`, in the host's name. The \
               default is the AWS profile's `addressing_style`, or else `virtual` for Amazon and \
               Alibaba and `path` for other stores.",
        set: |it, text| {
            let style = store::Addressing::named(text).ok_or("path or virtual")?;
            set(&mut it.source.addressing, style)
        },
    },
    Definition {
        usage: "aws_role=KIND",
        help: "Use the credentials of the `container` or the `instance`. They come from the \
               metadata service of ECS, EKS or EC2, which is never asked without this option, and \
               take the place of any others.",
        set: |it, text| match text {
            "container" => set(&mut it.source.aws_role, store::AwsRole::Container),
            "instance" => set(&mut it.source.aws_role, store::AwsRole::Instance),
            _ => Err("container or instance"),
        },
    },
];

const LOGGING: &[Definition] = &[Definition {
    usage: "log=FILE",
    help: "Append the log to this file instead of sending it to syslog.",
    set: |it, text| set(&mut it.log, path(text)?),
}];

fn set<T>(field: &mut T, value: impl Into<T>) -> Result<(), &'static str> {
    *field = value.into();
    Ok(())
}

/// Makes a path absolute, since the daemon leaves its working directory.
fn path(text: &str) -> Result<PathBuf, &'static str> {
    std::path::absolute(text).map_err(|_| "a path")
}

fn layout(name: &str) -> Result<Layout, &'static str> {
    match name {
        "rest" => Ok(Layout::Rest),
        "files" => Ok(Layout::Files),
        "eslpk" => Ok(Layout::Eslpk),
        _ => Err("rest, files or eslpk"),
    }
}

fn geoid(name: &str) -> Result<Geoid, &'static str> {
    match &*name.to_ascii_lowercase() {
        "egm96" => Ok(Geoid::Egm96),
        "none" => Ok(Geoid::None),
        file if file.contains(['.', '/']) => path(name).map(Geoid::in_file),
        _ => Err("egm96, none or a .gtx file"),
    }
}

fn charset(name: &str) -> Result<Charset, &'static str> {
    Charset::named(name).ok_or("an encoding, such as gbk or windows-1252")
}

fn id(text: &str, expected: &'static str) -> Result<u32, &'static str> {
    text.parse().map_err(|_| expected)
}

fn umask(text: &str) -> Result<u16, &'static str> {
    let mask = u16::from_str_radix(text, 8).ok();
    mask.filter(|&mask| mask <= 0o777)
        .ok_or("an octal mask, such as 027")
}

/// Parses bytes, or a number of K, M, G or T, which are powers of 1024.
fn size(text: &str) -> Option<u64> {
    let text = text.to_ascii_uppercase();
    let (number, unit) = text.split_at(
        text.find(|c: char| c.is_ascii_alphabetic())
            .unwrap_or(text.len()),
    );
    let power = ["", "K", "M", "G", "T"]
        .iter()
        .position(|known| *known == unit.trim_end_matches('B').trim_end_matches('I'))?;
    let bytes = number.parse::<f64>().ok()? * 1024f64.powi(power as i32);
    (0.0..1e18).contains(&bytes).then_some(bytes as u64)
}

fn seconds(text: &str) -> Option<Duration> {
    let seconds: f64 = text.strip_suffix('s').unwrap_or(text).parse().ok()?;
    (0.001..=1e6)
        .contains(&seconds)
        .then(|| Duration::from_secs_f64(seconds))
}
