//! The mount options, as `-o` and fstab give them.

use std::path::PathBuf;
use std::time::Duration;

use super::{Failure, Outcome};
use crate::format::text::Charset;
use crate::tree::{self, Layout};
use crate::{fuse, staging, store};

const SWITCHES: [&str; 6] = ["ro", "rw", "noviews", "allow_other", "backup", "offline"];
const WITH_VALUES: [&str; 13] = [
    "layout",
    "charset",
    "uid",
    "gid",
    "umask",
    "staging",
    "output",
    "cache_dir",
    "cache_size",
    "token_file",
    "referer",
    "timeout",
    "log",
];

/// What mount(8), fstab and systemd pass on that asks nothing of us.
const PASSED_ON: [&str; 38] = [
    "defaults",
    "auto",
    "noauto",
    "user",
    "nouser",
    "users",
    "nousers",
    "owner",
    "noowner",
    "group",
    "nogroup",
    "nofail",
    "_netdev",
    "atime",
    "noatime",
    "diratime",
    "nodiratime",
    "relatime",
    "norelatime",
    "strictatime",
    "nostrictatime",
    "lazytime",
    "nolazytime",
    "sync",
    "async",
    "dirsync",
    "mand",
    "nomand",
    "silent",
    "loud",
    "iversion",
    "noiversion",
    "symfollow",
    "nosymfollow",
    "comment",
    "helper",
    "uhelper",
    "default_permissions",
];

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

/// The `-o` of commands that read a source without mounting it.
#[derive(Debug, Clone, Default, clap::Args)]
pub struct OptionArguments {
    /// Mount options, separated by commas; see mount.slpkfs(8)
    #[arg(short = 'o', long = "options", value_name = "OPTIONS")]
    pub lists: Vec<String>,
}

impl OptionArguments {
    pub fn parse(&self) -> Outcome<MountOptions> {
        MountOptions::parse(&self.lists, false)
    }
}

impl MountOptions {
    /// Of two that disagree the later counts. With `sloppy`, unknown ones are passed over.
    pub fn parse(lists: &[String], sloppy: bool) -> Outcome<Self> {
        let mut options = Self::default();
        // It comes last, after the kernel's own options, which would be the first to be refused.
        if lists
            .iter()
            .flat_map(|list| split(list))
            .any(|it| it == "remount")
        {
            return Err(Failure::usage(
                "remount is not supported; unmount it and mount it again",
            ));
        }
        for option in lists.iter().flat_map(|list| split(list)) {
            let (name, value) = option
                .split_once('=')
                .map_or((option, None), |(name, value)| (name, Some(value)));
            let known = match value {
                None => options.switch(name),
                Some(value) => options.set(name, value).map_err(|expected| {
                    Failure::usage(format_args!("{option}: expected {expected}"))
                })?,
            };
            if !known
                && !sloppy
                && !PASSED_ON.contains(&name)
                && !name.starts_with("x-")
                && !name.starts_with("X-")
            {
                return Err(Failure::usage(explain_unknown(name)));
            }
        }
        if options.read_only && options.edits.output.is_some() {
            return Err(Failure::usage(
                "output= takes edits, which ro forbids; give one of them",
            ));
        }
        Ok(options)
    }

    fn switch(&mut self, name: &str) -> bool {
        match name {
            "ro" | "rw" => self.read_only = name == "ro",
            "noviews" => self.tree.views = false,
            "allow_other" => self.kernel.allow_other = true,
            "backup" => self.edits.backup = true,
            "offline" => self.source.offline = true,
            "exec" | "noexec" => self.kernel.noexec = name == "noexec",
            "suid" | "nosuid" => self.kernel.suid = name == "suid",
            "dev" | "nodev" => self.kernel.dev = name == "dev",
            _ => return false,
        }
        true
    }

    /// Says whether the option is known, or else what its value should have been.
    fn set(&mut self, name: &str, quoted: &str) -> Result<bool, &'static str> {
        let value = quoted
            .strip_prefix('"')
            .and_then(|inner| inner.strip_suffix('"'))
            .unwrap_or(quoted);
        let path = || std::path::absolute(value).map_err(|_| "a path");
        match name {
            "layout" => self.tree.layout = layout(value).ok_or("rest, files or eslpk")?,
            "charset" => {
                self.source.charset =
                    Charset::named(value).ok_or("an encoding, such as gbk or windows-1252")?
            }
            "uid" => self.uid = Some(value.parse().map_err(|_| "a user's number")?),
            "gid" => self.gid = Some(value.parse().map_err(|_| "a group's number")?),
            "umask" => {
                self.umask = Some(
                    u16::from_str_radix(value, 8)
                        .ok()
                        .filter(|&mask| mask <= 0o777)
                        .ok_or("an octal mask, such as 027")?,
                )
            }
            "staging" => self.edits.staging = Some(path()?),
            "output" => self.edits.output = Some(path()?),
            "cache_dir" => self.source.cache_dir = Some(path()?),
            "cache_size" => {
                self.source.cache_size = Some(size(value).ok_or("a size, such as 500M or 10G")?)
            }
            "token_file" => self.source.token_file = Some(path()?),
            "referer" => self.source.referer = Some(value.to_owned()),
            "timeout" => {
                self.source.timeout = Some(seconds(value).ok_or("a number of seconds above 0")?)
            }
            "log" => self.log = Some(path()?),
            "context" | "fscontext" | "defcontext" | "rootcontext" => {
                self.kernel.contexts.push(format!("{name}={quoted}"))
            }
            _ => return Ok(false),
        }
        Ok(true)
    }
}

/// At the commas that are not between double quotes, as libmount does.
fn split(list: &str) -> impl Iterator<Item = &str> {
    let mut in_quotes = false;
    let parts = list.split(move |c| {
        in_quotes ^= c == '"';
        c == ',' && !in_quotes
    });
    parts.map(str::trim).filter(|option| !option.is_empty())
}

fn layout(name: &str) -> Option<Layout> {
    match name {
        "rest" => Some(Layout::Rest),
        "files" => Some(Layout::Files),
        "eslpk" => Some(Layout::Eslpk),
        _ => None,
    }
}

/// Bytes, or a number of K, M, G or T, which are powers of 1024.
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

/// The value is left out, as it may be a secret that was given to the wrong option.
fn explain_unknown(name: &str) -> String {
    if WITH_VALUES.contains(&name) {
        return format!("the option {name} needs a value: {name}=…");
    }
    if SWITCHES.contains(&name) {
        return format!("the option {name} takes no value");
    }
    let aliases = [
        ("readonly", "ro"),
        ("read-only", "ro"),
        ("token", "token_file"),
    ];
    let distance = |known: &&str| strsim::damerau_levenshtein(&name.to_lowercase(), known);
    // A close option is a slip of a letter or two away, or has the given word in it.
    let is_close = |known: &&str| {
        distance(known) <= (known.len() / 3).clamp(1, 2)
            || known.split('_').any(|word| word == name)
    };
    let alias = aliases.iter().find(|(alias, _)| *alias == name);
    let known = SWITCHES.into_iter().chain(WITH_VALUES).chain(PASSED_ON);
    match (alias.map(|(_, known)| *known)).or_else(|| known.filter(is_close).min_by_key(distance)) {
        Some(close) => format!("unknown option '{name}'; did you mean '{close}'?"),
        None => format!("unknown option '{name}'; mount.slpkfs(8) lists the options"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(list: &str) -> Outcome<MountOptions> {
        MountOptions::parse(&[list.to_owned()], false)
    }

    #[test]
    fn an_fstab_line_is_understood() {
        let options = parse(r#"rw,ro,noexec,user=ann,_netdev,x-systemd.automount,layout=files,umask=027,cache_size=1.5G,referer="a,b""#).unwrap();
        assert!(options.read_only && options.kernel.noexec);
        assert_eq!(
            (options.tree.layout, options.umask),
            (Layout::Files, Some(0o027))
        );
        assert_eq!(
            (options.source.cache_size, options.source.referer.as_deref()),
            (Some(3 << 29), Some("a,b"))
        );
    }

    #[test]
    fn a_mistake_names_what_is_right() {
        for (list, message) in [
            (
                "layuot=files",
                "unknown option 'layuot'; did you mean 'layout'?",
            ),
            (
                "allow-other",
                "unknown option 'allow-other'; did you mean 'allow_other'?",
            ),
            (
                "token=secret",
                "unknown option 'token'; did you mean 'token_file'?",
            ),
            ("cache", "unknown option 'cache'; did you mean 'cache_dir'?"),
            (
                "inplace",
                "unknown option 'inplace'; mount.slpkfs(8) lists the options",
            ),
            ("layout=file", "layout=file: expected rest, files or eslpk"),
            ("output", "the option output needs a value: output=…"),
            ("backup=yes", "the option backup takes no value"),
            (
                "timeout=nan",
                "timeout=nan: expected a number of seconds above 0",
            ),
        ] {
            assert_eq!(parse(list), Err(Failure::usage(message)));
        }
    }

    #[test]
    fn every_listed_option_is_one_that_is_handled() {
        assert!(
            SWITCHES
                .iter()
                .all(|name| MountOptions::default().switch(name))
        );
        assert!(
            WITH_VALUES
                .iter()
                .all(|name| MountOptions::default().set(name, "1") != Ok(false))
        );
    }

    #[test]
    fn the_manual_has_exactly_these_options() {
        let page = crate::cli::setup::HELPER_PAGE;
        let section = page
            .split(".SH ")
            .find(|text| text.starts_with("MOUNT OPTIONS"));
        let tags = section
            .unwrap()
            .split(".TP\n")
            .skip(1)
            .filter_map(|text| text.lines().next());
        let words = tags.flat_map(|tag| tag.split([' ', '=']));
        let mut described: Vec<_> = words
            .filter(|word| word.starts_with(char::is_lowercase))
            .collect();
        let mut known = [&SWITCHES[..], &WITH_VALUES].concat();
        described.sort_unstable();
        known.sort_unstable();
        assert_eq!(described, known);
    }
}
