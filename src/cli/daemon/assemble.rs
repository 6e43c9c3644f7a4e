//! From a source and options to a filesystem, writable where it can be.

use std::ffi::OsStr;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::cli::control::Channel;
use crate::cli::failure::{Failure, Outcome};
use crate::cli::options::MountOptions;
use crate::fs::{Filesystem, MountAttributes};
use crate::open::{self, Opened};
use crate::scene::i3s::LayerSet;
use crate::staging::{self, Stage, StagingPaths};
use crate::{pack, store, tree};

/// How long a daemon whose mount was detached gets to start its commit. After a lazy unmount it
/// does not, for as long as files are open.
const COMMIT_START_TIMEOUT: Duration = Duration::from_secs(5);

/// A filesystem that is ready to be mounted.
pub struct Assembled {
    pub fs: Filesystem,
    pub label: String,
    /// Why a mount that could have been writable is not.
    pub read_only_because: Option<String>,
}

pub fn assemble(spec: &OsStr, directory: &Path, options: &MountOptions) -> Outcome<Assembled> {
    let local = Some(Path::new(spec)).filter(|path| !store::is_url(spec) && path.exists());
    let paths = if local.is_some() || store::is_url(spec) {
        StagingPaths::choose(local, &options.edits)?
    } else {
        None
    };
    if let Some(output) = &options.edits.output
        && !options.edits.backup
        && paths.as_ref().is_some_and(|paths| paths.output.is_none())
    {
        let cause = "output= names the source itself; leave it out to edit in place";
        return Err(Failure::at(output, cause));
    }
    paths.iter().for_each(await_commit_under_way);

    let opened = open::source(spec, &options.source)?;
    let label = opened.label().to_owned();
    let mut mount_attributes = MountAttributes {
        uid: options.uid.unwrap_or(rustix::process::getuid().as_raw()),
        gid: options.gid.unwrap_or(rustix::process::getgid().as_raw()),
        umask: options.umask.unwrap_or(0o022),
        ..MountAttributes::default()
    };
    let scene = match &opened {
        Opened::I3s(scene) => Some(scene.clone()),
        _ => None,
    };
    if let Some(scene) = &scene
        && let Some(package) = scene.layers[0].source.as_package()
    {
        mount_attributes.size = (package.bytes().size(), package.entry_count());
    }
    let own_folder = match &opened {
        Opened::I3s(_) => paths.as_ref().and_then(|paths| paths.local.as_deref()),
        Opened::S3m(data_set) => Some(Path::new(&data_set.source.origin().label)),
        Opened::Catalog(_) => None,
    };
    ensure_apart(directory, paths.as_ref(), own_folder, options)?;

    let (mut staged, mut read_only_because) = (None, None);
    let scene = scene.filter(|scene| scene.layers.len() == 1);
    let is_one_layer = scene.is_some();
    match (scene, paths) {
        (Some(scene), Some(paths)) if !options.read_only => {
            match stage(&scene, paths, directory)? {
                Ok(stage) => staged = stage.map(|stage| (scene, stage)),
                Err(reason) if options.edits.output.is_some() => return Err(Failure::new(reason)),
                Err(reason) => read_only_because = Some(reason),
            }
        }
        (Some(_), Some(paths)) if paths.area.exists() => {
            log::warn!("{label} has staged edits, which a read-only mount does not show")
        }
        _ if options.edits.output.is_some() => {
            return Err(Failure::usage(format_args!(
                "{label}: output= is for a single I3S layer"
            )));
        }
        _ => {}
    }
    if let Some(reason) = &read_only_because {
        reason.lines().for_each(|line| log::warn!("{line}"));
        log::warn!("{} is mounted read-only", directory.display());
    }
    let fs = match staged {
        Some((scene, stage)) => {
            mount_attributes.free_space_of = stage.paths.area.parent().map(Path::to_owned);
            let (tree, editor) = tree::build_editable(&scene, Arc::new(stage), &options.tree)?;
            Filesystem::new(tree, Some(editor), mount_attributes)
        }
        None => {
            // Nobody expects to edit these, so it is no cause for a warning.
            read_only_because = read_only_because.or_else(|| {
                (is_one_layer && !options.read_only).then(|| format!("{label} is no package file that you may replace; -o output=NEW.slpk edits a copy"))
            });
            Filesystem::new(tree::build(opened, &options.tree)?, None, mount_attributes)
        }
    };
    Ok(Assembled {
        fs,
        label,
        read_only_because,
    })
}

/// Opens the stage. It gives `None` for a source that plainly cannot be written, and the inner
/// error for a reason to mount read-only that the user should hear.
fn stage(
    scene: &LayerSet,
    paths: StagingPaths,
    directory: &Path,
) -> Outcome<Result<Option<Stage>, String>> {
    if paths.output.is_none() && !paths.can_replace_source() && !paths.area.exists() {
        return Ok(Ok(None));
    }
    if let Some(folder) = paths.area.parent().filter(|folder| !folder.exists()) {
        std::fs::create_dir_all(folder).map_err(|cause| Failure::at(folder, cause))?;
    }
    let base = scene.layers[0].source.clone();
    let stage = match Stage::open(base, paths.clone(), Some(directory)) {
        Ok(stage) => stage,
        Err(staging::Error::ReadOnly(reason)) => return Ok(Err(reason.to_string())),
        Err(other) => return Err(other.into()),
    };
    let can_write = stage.has_output() || paths.output.is_some() || paths.can_replace_source();
    let Some(target) = stage.target().filter(|_| can_write) else {
        return Ok(Ok(None));
    };
    if stage.is_in_conflict() {
        let (subject, package) = (target.display().to_string(), target);
        return Ok(Err(
            staging::Error::Conflict { package, subject }.to_string()
        ));
    }
    if stage.has_output() && !stage.keeps_backup() {
        pack::ensure_free(&target, pack::Existing::Refuse).map_err(|exists| {
            Failure::new(format_args!(
                "{exists}; mount it to go on editing it, or add -o backup to replace it"
            ))
        })?;
    }
    if let edits @ 1.. = stage.edits()?.len() {
        log::info!(
            "{edits} staged {} from before will be saved in {}",
            if edits == 1 { "edit" } else { "edits" },
            target.display()
        );
    }
    Ok(Ok(Some(stage)))
}

/// A mount right after an unmount without the helper must see the package as that leaves it.
fn await_commit_under_way(paths: &StagingPaths) {
    let (mut since, mut told) = (Instant::now(), false);
    while let Some(holder) = paths.holder() {
        match Channel::to_process(holder.pid).and_then(|mut daemon| daemon.status().ok()) {
            Some(status) if status.mount_point.is_some() => return,
            Some(status) if status.committing => since = Instant::now(),
            None if holder.mount_point.is_none() => since = Instant::now(),
            _ if since.elapsed() > COMMIT_START_TIMEOUT => return,
            _ => {}
        }
        if !std::mem::replace(&mut told, true) {
            log::info!(
                "waiting for the commit that is under way in process {}",
                holder.pid
            );
        }
        std::thread::sleep(Duration::from_millis(50));
    }
}

/// The daemon would wait on itself for a file that its own mount covers.
fn ensure_apart(
    directory: &Path,
    paths: Option<&StagingPaths>,
    own_folder: Option<&Path>,
    options: &MountOptions,
) -> Outcome {
    let local = paths.and_then(|paths| paths.local.as_deref());
    let (settings, edits) = (&options.source, &options.edits);
    let needed = [
        local,
        edits.staging.as_deref(),
        edits.output.as_deref(),
        settings.cache_dir.as_deref(),
        settings.token_file.as_deref(),
    ];
    let is_covered = |path: &&Path| {
        let nearest = path.ancestors().find_map(|above| above.canonicalize().ok());
        nearest.is_some_and(|resolved| resolved.starts_with(directory))
    };
    let hidden = needed.into_iter().flatten().find(is_covered);
    let around = own_folder.filter(|folder| directory.starts_with(folder));
    let cause = match (hidden.map(Path::display), around.map(Path::display)) {
        (Some(hidden), _) => format!("a mount here would hide {hidden}; choose another directory"),
        (_, Some(folder)) => format!("it is inside {folder}; choose a directory outside it"),
        (None, None) => return Ok(()),
    };
    Err(Failure::at(directory, cause))
}
