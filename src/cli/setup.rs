//! `slpkfs setup`: puts in place what `cargo install` cannot.

use std::fs;
use std::io::{self, ErrorKind};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use clap_complete::Shell;

use super::failure::{Failure, Outcome, print, shell_word};

const COMMAND_PAGE: &str = include_str!("../../man/slpkfs.1");
const HELPER_PAGE: &str = include_str!("../../man/mount.slpkfs.8");

/// A comment that ends each file of ours, by which later versions know it too.
const MARK: &str = "Written by slpkfs setup.\n";

/// The arguments of `slpkfs setup`.
#[derive(Debug, clap::Args)]
pub struct Arguments {
    /// Remove what setup installed
    #[arg(long)]
    undo: bool,
    /// Take DIR for the root of the filesystem, as when building a package or an image
    #[arg(
        long,
        value_name = "DIR",
        default_value = "/",
        hide_default_value = true
    )]
    root: PathBuf,
}

enum Item {
    /// A link to this program. mount(8) looks for helpers in `/sbin`, and not along the `PATH`.
    Link,
    Text(String),
}

fn items(command: &clap::Command) -> [(&'static str, Item); 12] {
    let page = |text: &str| Item::Text(format!("{text}.\\\" {MARK}"));
    let alias = || page(".so man8/mount.slpkfs.8\n");
    let completions = |shell: Shell| {
        let mut script = Vec::new();
        clap_complete::generate(shell, &mut command.clone(), "slpkfs", &mut script);
        Item::Text(format!("{}# {MARK}", String::from_utf8_lossy(&script)))
    };
    [
        ("sbin/mount.slpkfs", Item::Link),
        ("sbin/umount.slpkfs", Item::Link),
        ("sbin/umount.fuse.slpkfs", Item::Link),
        // `mount -o remount` runs this one, which answers that it is not supported.
        ("sbin/mount.fuse.slpkfs", Item::Link),
        ("usr/local/share/man/man1/slpkfs.1", page(COMMAND_PAGE)),
        ("usr/local/share/man/man8/mount.slpkfs.8", page(HELPER_PAGE)),
        ("usr/local/share/man/man8/umount.slpkfs.8", alias()),
        ("usr/local/share/man/man8/umount.fuse.slpkfs.8", alias()),
        ("usr/local/share/man/man8/mount.fuse.slpkfs.8", alias()),
        (
            "usr/local/share/bash-completion/completions/slpkfs",
            completions(Shell::Bash),
        ),
        (
            "usr/local/share/zsh/site-functions/_slpkfs",
            completions(Shell::Zsh),
        ),
        (
            "usr/local/share/fish/vendor_completions.d/slpkfs.fish",
            completions(Shell::Fish),
        ),
    ]
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Found {
    Nothing,
    Ours,
    Foreign,
}

/// Installs or removes the files. The completions are made from `command`.
pub fn run(arguments: Arguments, command: clap::Command) -> Outcome {
    let program = std::env::current_exe().map_err(|cause| Failure::at("/proc/self/exe", cause))?;
    let explain = |path: &Path, cause: io::Error| match cause.kind() {
        ErrorKind::PermissionDenied => {
            let undo = if arguments.undo { " --undo" } else { "" };
            let command = format!("sudo {} setup{undo}", shell_word(&program));
            Failure::at(path, format_args!("{cause}; run `{command}`"))
        }
        _ => Failure::at(path, cause),
    };
    let mut plan = Vec::new();
    for (name, item) in items(&command) {
        let path = arguments.root.join(name);
        let found = inspect(&path, &program).map_err(|cause| explain(&path, cause))?;
        if found == Found::Foreign && !arguments.undo {
            return Err(Failure::at(
                path,
                "setup did not put this here, so nothing was changed; \
                 if a package installed slpkfs, it needs no setup",
            ));
        }
        plan.push((path, item, found));
    }

    // Every user must be able to read the pages, whatever root's own mask is.
    rustix::process::umask(rustix::fs::Mode::from_raw_mode(0o022));
    for (path, item, found) in plan {
        let (result, verb) = match (arguments.undo, found) {
            (false, _) => (install(&path, &item, &program), "installed"),
            (true, Found::Ours) => (fs::remove_file(&path), "removed"),
            (true, Found::Foreign) => (Ok(()), "left, as setup did not install it:"),
            (true, Found::Nothing) => continue,
        };
        result.map_err(|cause| explain(&path, cause))?;
        print(format_args!("{verb} {}", path.display()))?;
    }
    if !arguments.undo && arguments.root == Path::new("/") {
        warn_if_replaceable(&program);
    }
    Ok(())
}

/// Our links are absolute, whereas those of a distribution's package are relative.
fn inspect(path: &Path, program: &Path) -> io::Result<Found> {
    let is_ours = match fs::symlink_metadata(path) {
        Err(cause) if cause.kind() == ErrorKind::NotFound => return Ok(Found::Nothing),
        Err(cause) => return Err(cause),
        Ok(found) if found.is_symlink() => {
            let target = fs::read_link(path)?;
            target == program || (target.is_absolute() && target.ends_with("slpkfs"))
        }
        Ok(found) => found.is_file() && fs::read(path)?.ends_with(MARK.as_bytes()),
    };
    Ok(if is_ours { Found::Ours } else { Found::Foreign })
}

/// Installs by a rename, since half a file from an interrupted setup would pass for a foreign one.
fn install(path: &Path, item: &Item, program: &Path) -> io::Result<()> {
    let folder = path.parent().unwrap_or(path);
    fs::create_dir_all(folder)?;
    let made = tempfile::Builder::new().make_in(folder, |temporary| match item {
        Item::Link => std::os::unix::fs::symlink(program, temporary),
        Item::Text(text) => {
            io::Write::write_all(&mut fs::File::create_new(temporary)?, text.as_bytes())
        }
    })?;
    Ok(made.persist(path)?)
}

fn warn_if_replaceable(program: &Path) {
    let is_a_users = |path: &Path| path.metadata().is_ok_and(|found| found.uid() != 0);
    if program.ancestors().any(is_a_users) {
        log::warn!(
            "mount runs {} as root, and an ordinary user can replace it; \
             on a shared machine, copy it to /usr/local/bin and run setup from there",
            program.display()
        );
    }
}
