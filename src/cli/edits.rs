//! `slpkfs status`, `commit` and `discard`: through the daemon that has the edits, or with none.

use std::path::{Path, PathBuf};

use super::control::{Channel, Request};
use super::failure::{Failure, Outcome, print, print_json, shell_word};
use super::options::{MountOptions, OptionArguments};
use super::progress;
use super::status::Status;
use crate::open::{self, Opened};
use crate::staging::{CommitOptions, Committed, Stage, StagingPaths};
use crate::store::mounts::{self, Mounted};
use crate::{check, store};

/// The arguments that name a mount or a package with staged edits.
#[derive(Debug, clap::Args)]
pub struct MountOrPackage {
    /// A mounted directory, or a package
    #[arg(value_name = "DIR|PACKAGE", value_hint = clap::ValueHint::AnyPath)]
    path: PathBuf,
    #[command(flatten)]
    options: OptionArguments,
}

/// The arguments of `slpkfs status`.
#[derive(Debug, clap::Args)]
pub struct StatusArguments {
    #[command(flatten)]
    target: MountOrPackage,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

/// The arguments of `slpkfs commit`.
#[derive(Debug, clap::Args)]
pub struct CommitArguments {
    #[command(flatten)]
    target: MountOrPackage,
    /// Commit even if the edits would break the package
    #[arg(long)]
    force: bool,
    /// Write a new package here, and leave the old one as it is
    #[arg(long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Overwrite only what has changed, without a second copy. After a crash, the package is whole
    /// again only once slpkfs has opened it
    #[arg(long, conflicts_with = "output")]
    in_place: bool,
}

/// Where the staged edits are: with a running daemon, or only on disk.
enum Location {
    Daemon(Channel, Option<Mounted>),
    Disk(StagingPaths, Box<MountOptions>),
}

impl MountOrPackage {
    fn locate(&self) -> Outcome<Location> {
        let options = self.options.parse()?;
        let mut path = self.path.clone();
        if let Some(mounted) = mounts::around(&path) {
            match Channel::to_mount(&mounted)? {
                Some(daemon) => return Ok(Location::Daemon(daemon, Some(mounted))),
                None => {
                    log::warn!(
                        "the daemon of {0} has died; clear the mount point with `slpkfs unmount {0}`",
                        path.display()
                    );
                    path = mounted.source.into();
                }
            }
        }
        let paths = StagingPaths::choose(Some(&path), &options.edits)?
            .ok_or_else(|| Failure::at(&path, "has no staging area"))?;
        paths.ensure_own()?;
        if let Some(holder) = paths.holder()
            && let Some(daemon) = Channel::to_process(holder.pid)
        {
            let mounted = (holder.mount_point).and_then(|point| mounts::at(Path::new(&point)));
            return Ok(Location::Daemon(daemon, mounted));
        }
        // A mount that has staged nothing holds no lock, and one that stages elsewhere holds another.
        let is_source = |it: &Mounted| Some(Path::new(&it.source)) == paths.local.as_deref();
        let mut of_source = mounts::all().into_iter().filter(is_source);
        if !paths.area.exists()
            && let Some(mounted) = of_source.rfind(|mounted| !mounted.read_only)
            && let Ok(Some(daemon)) = Channel::to_mount(&mounted)
        {
            return Ok(Location::Daemon(daemon, Some(mounted)));
        }
        if !path.exists() && !paths.area.exists() {
            return Err(Failure::at(&path, "no such package or mount"));
        }
        Ok(Location::Disk(paths, Box::new(options)))
    }
}

/// Opens the stage of edits that no daemon has, if there are any.
fn open_stage(paths: &StagingPaths, options: &MountOptions) -> Outcome<Option<Stage>> {
    let Some(spec) = paths.staged_source()? else {
        return Ok(None);
    };
    let local = Some(spec.clone()).filter(|spec| !store::is_url(spec.as_os_str()));
    let Opened::I3s(scene) = open::source(&spec, &options.source)? else {
        return Err(Failure::at(&spec, "not an I3S layer"));
    };
    let (base, mut paths) = (scene.layers[0].source.clone(), paths.clone());
    paths.local = local;
    Ok(Some(Stage::open(base, paths, None)?))
}

pub fn status(arguments: StatusArguments) -> Outcome {
    let status = match arguments.target.locate()? {
        Location::Daemon(mut daemon, _) => match daemon.status() {
            // The daemon was about to exit, and has now done so.
            Err(_) if mounts::around(&arguments.target.path).is_none() => {
                match arguments.target.locate()? {
                    Location::Disk(paths, options) => status_on_disk(&paths, &options)?,
                    Location::Daemon(mut daemon, _) => daemon.status()?,
                }
            }
            other => other?,
        },
        Location::Disk(paths, options) => status_on_disk(&paths, &options)?,
    };
    if arguments.json {
        print_json(&status)
    } else {
        print(status)
    }
}

fn status_on_disk(paths: &StagingPaths, options: &MountOptions) -> Outcome<Status> {
    let source = paths.local.as_ref().unwrap_or(&paths.area);
    let mut status = Status::of_source(&source.display().to_string());
    status.mount_point = mounts::all()
        .into_iter()
        .rfind(|mounted| mounted.source == status.source)
        .map(|mounted| mounted.directory.display().to_string());
    status.committing = paths.holder().is_some_and(|it| it.mount_point.is_none());
    if !status.committing
        && let Some(stage) = open_stage(paths, options)?
    {
        status.add_edits(&stage)?;
    }
    Ok(status)
}

pub fn commit(arguments: CommitArguments) -> Outcome {
    let output = arguments.output.map(std::path::absolute).transpose();
    let (force, output) = (arguments.force, output.map_err(Failure::usage)?);
    let nothing = (output.as_deref()).map_or_else(|| "Nothing to commit.".into(), not_written);
    let is_implied = output.is_none() && arguments.target.options.parse()?.edits.in_place;
    let in_place = arguments.in_place || is_implied;
    let wanted = CommitOptions {
        force,
        output,
        in_place,
    };
    let committed = match arguments.target.locate()? {
        Location::Daemon(mut daemon, mounted) => {
            mounted.iter().for_each(write_back);
            daemon.ask(&Request::Commit(wanted))?
        }
        Location::Disk(paths, options) => match open_stage(&paths, &options)? {
            Some(stage) => {
                let committed = stage.commit(&wanted, &progress::bytes_reporter("Repacking"))?;
                stage.discard()?;
                committed.map(|committed| with_warnings(committed, &stage))
            }
            None => None,
        },
    };
    print(committed.as_ref().map_or(nothing, describe))?;
    committed.iter().for_each(log_warnings);
    Ok(())
}

/// Runs `check`'s rules on the entries that a commit has changed.
pub fn with_warnings(mut committed: Committed, stage: &Stage) -> Committed {
    const SHOWN: usize = 3;
    let findings = check::check_edits(&stage.base(), &committed.touched).findings;
    let lines = &mut committed.warnings;
    for group in &findings {
        let kind = group.problem.kind;
        let examples = group.examples.iter().take(SHOWN);
        lines.extend(examples.map(|found| format!("{}: {} [{kind}]", found.path, found.cause)));
        if let more @ 1.. = group.count.saturating_sub(SHOWN as u64) {
            lines.push(format!("and {more} more [{kind}]"));
        }
    }
    if !findings.is_empty() {
        let package = shell_word(&committed.path);
        lines.push(format!(
            "the edits were saved all the same; `slpkfs check {package}` says more"
        ));
    }
    committed
}

/// Logs what was saved, and what is wrong with it.
pub fn log_commit(committed: &Committed) {
    log::info!("{}", describe(committed));
    log_warnings(committed);
}

fn log_warnings(committed: &Committed) {
    for line in &committed.warnings {
        log::warn!("{line}");
    }
}

pub fn not_written(output: &Path) -> String {
    let output = output.display();
    format!(
        "Nothing to commit, so {output} was not written; `slpkfs pack` copies a source as it is."
    )
}

pub fn discard(target: MountOrPackage) -> Outcome {
    match target.locate()? {
        Location::Daemon(mut daemon, _) => daemon.ask(&Request::Discard).map(drop)?,
        Location::Disk(paths, _) => paths.discard()?,
    }
    print("No edits are staged any more.")
}

/// Has the kernel hand over the pages that were changed through a shared mapping.
pub fn write_back(mounted: &Mounted) {
    if let Some(Ok(root)) = (!mounted.read_only).then(|| std::fs::File::open(&mounted.directory)) {
        let _ = rustix::fs::syncfs(root);
    }
}

fn describe(committed: &Committed) -> String {
    let (count, path) = (committed.edits, committed.path.display());
    let noun = if count == 1 { "edit" } else { "edits" };
    let saved = format!("Saved {count} {noun} in {path}");
    match &committed.backup {
        Some(old) => format!("{saved}; the old package is {}", old.display()),
        None => saved,
    }
}
