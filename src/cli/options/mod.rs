//! The mount options, as `-o` and fstab give them.
//!
//! `table` defines each option. This file parses lists of them and explains mistakes.

pub mod table;

pub use table::MountOptions;
use table::{Definition, SECTIONS};

use super::failure::{Failure, Outcome};

/// mount(8), fstab and systemd pass on these options, which ask nothing of slpkfs.
const IGNORED: &str = "defaults auto noauto user nouser users nousers owner noowner group \
    nogroup nofail _netdev atime noatime diratime nodiratime relatime norelatime strictatime \
    nostrictatime lazytime nolazytime sync async dirsync mand nomand silent loud iversion \
    noiversion symfollow nosymfollow comment helper uhelper default_permissions";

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
    /// Parses lists of options. Of two that disagree, the later counts. With `sloppy`, unknown
    /// options are passed over.
    pub fn parse(lists: &[String], sloppy: bool) -> Outcome<Self> {
        let mut options = Self::default();
        // mount(8) puts `remount` after the kernel's own options, which would be refused first.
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
            let known = options.set(name, value).map_err(|expected| {
                Failure::usage(format_args!("{option}: expected {expected}"))
            })?;
            if !known && !sloppy && !is_ignored(name) {
                return Err(Failure::usage(explain_unknown(name)));
            }
        }
        if options.read_only && options.edits.output.is_some() {
            return Err(Failure::usage(
                "output= takes edits, which ro forbids; give one of them",
            ));
        }
        if options.edits.in_place && (options.edits.backup || options.edits.output.is_some()) {
            return Err(Failure::usage(
                "inplace overwrites the package, which backup and output= keep; give one of them",
            ));
        }
        Ok(options)
    }

    /// Says whether the option is known, or else what its value should have been.
    fn set(&mut self, name: &str, value: Option<&str>) -> Result<bool, &'static str> {
        if let Some(option) = definition(name).filter(|it| it.takes_value() == value.is_some()) {
            return (option.set)(self, unquoted(value.unwrap_or_default())).map(|()| true);
        }
        // mount(8) documents these general options, which go on to the kernel.
        match (name, value) {
            ("exec" | "noexec", None) => self.kernel.noexec = name == "noexec",
            ("suid" | "nosuid", None) => self.kernel.suid = name == "suid",
            ("dev" | "nodev", None) => self.kernel.dev = name == "dev",
            ("context" | "fscontext" | "defcontext" | "rootcontext", Some(value)) => {
                self.kernel.contexts.push(format!("{name}={value}"))
            }
            _ => return Ok(false),
        }
        Ok(true)
    }
}

/// Lists the options for `--help`, each with the first sentence of its help.
pub fn help() -> String {
    let mut text = "Mount options (see mount.slpkfs(8) for more):".to_owned();
    for Definition { usage, help, .. } in definitions() {
        let summary = help.split(". ").next().unwrap_or(help);
        text += &format!("\n  {usage:18} {}", summary.trim_end_matches('.'));
    }
    text
}

fn definitions() -> impl Iterator<Item = &'static Definition> {
    SECTIONS.iter().flat_map(|(_, options)| *options)
}

fn definition(name: &str) -> Option<&'static Definition> {
    definitions().find(|option| option.name() == name)
}

fn is_ignored(name: &str) -> bool {
    IGNORED.split(' ').any(|it| it == name) || name.starts_with("x-") || name.starts_with("X-")
}

fn unquoted(value: &str) -> &str {
    let inner = value.strip_prefix('"').and_then(|it| it.strip_suffix('"'));
    inner.unwrap_or(value)
}

/// Splits a list at the commas that are not between double quotes, as libmount does.
fn split(list: &str) -> impl Iterator<Item = &str> {
    let mut in_quotes = false;
    let parts = list.split(move |c| {
        in_quotes ^= c == '"';
        c == ',' && !in_quotes
    });
    parts.map(str::trim).filter(|option| !option.is_empty())
}

/// The value is left out, as it may be a secret that was given to the wrong option.
fn explain_unknown(name: &str) -> String {
    match definition(name).map(Definition::takes_value) {
        Some(true) => return format!("the option {name} needs a value: {name}=…"),
        Some(false) => return format!("the option {name} takes no value"),
        None => {}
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
    let known = definitions()
        .map(Definition::name)
        .chain(IGNORED.split(' '));
    match (alias.map(|(_, known)| *known)).or_else(|| known.filter(is_close).min_by_key(distance)) {
        Some(close) => format!("unknown option '{name}'; did you mean '{close}'?"),
        None => format!("unknown option '{name}'; mount.slpkfs(8) lists the options"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tree::Layout;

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
                "passphrase",
                "unknown option 'passphrase'; mount.slpkfs(8) lists the options",
            ),
            (
                "in-place",
                "unknown option 'in-place'; did you mean 'inplace'?",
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
    fn each_option_has_a_name_of_its_own_and_a_line_of_help() {
        let help = help();
        for option in definitions() {
            let name = option.name();
            assert_eq!(definitions().filter(|it| it.name() == name).count(), 1);
            assert!(!is_ignored(name), "{name}");
            assert!(help.contains(&format!("\n  {} ", option.usage)), "{name}");
        }
        assert!(help.lines().all(|line| line.len() <= 100), "{help}");
    }
}
