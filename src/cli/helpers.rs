//! `mount.slpkfs` and `umount.slpkfs`: the arguments that mount(8) and umount(8) call them with.

use std::ffi::OsString;
use std::path::PathBuf;

use super::daemon::MountRequest;
use super::failure::{Failure, Outcome};
use super::unmount::{self, UnmountOptions};
use super::{mount, options};

/// Mount a scene layer; run by `mount -t slpkfs`
#[derive(Debug, clap::Parser)]
#[command(name = "mount.slpkfs", version, args_override_self = true)]
#[command(after_long_help = options::help())]
pub struct Mount {
    /// A package, a folder, an S3M data set, or the URL of one or of a scene service
    source: OsString,
    /// The directory to mount it on
    #[arg(value_name = "DIR")]
    directory: PathBuf,
    /// Mount options, separated by commas; see mount.slpkfs(8)
    #[arg(short = 'o')]
    options: Vec<String>,
    /// Pass over unknown options
    #[arg(short = 's')]
    sloppy: bool,
    /// Check the arguments, and mount nothing
    #[arg(short = 'f')]
    dry_run: bool,
    /// The same as `-o ro`
    #[arg(short = 'r')]
    read_only: bool,
    #[command(flatten)]
    common: Common,
}

/// Save the edits to a scene layer and unmount it; run by `umount`
#[derive(Debug, clap::Parser)]
#[command(name = "umount.slpkfs", version, args_override_self = true)]
pub struct Unmount {
    /// The directory that it is mounted on
    #[arg(value_name = "DIR")]
    directory: PathBuf,
    /// Detach it even if it is busy
    #[arg(short = 'l')]
    lazily: bool,
    #[arg(short = 'f', hide = true)]
    _force: bool,
    #[arg(short = 'r', hide = true)]
    _remount_read_only: bool,
    #[command(flatten)]
    common: Common,
}

#[derive(Debug, clap::Args)]
struct Common {
    /// Say what was done
    #[arg(short = 'v')]
    verbose: bool,
    #[arg(short = 'n', hide = true)]
    _no_mtab: bool,
    #[arg(short = 't', hide = true)]
    _type: Option<String>,
    #[arg(short = 'N', hide = true)]
    namespace: Option<PathBuf>,
}

impl Common {
    fn refuse_namespace(&self) -> Outcome {
        let refusal = Failure::usage("-N is not supported; run the command under nsenter instead");
        self.namespace.as_ref().map_or(Ok(()), |_| Err(refusal))
    }
}

pub fn mount(mut arguments: Mount) -> Outcome {
    arguments.common.refuse_namespace()?;
    (arguments.options).extend(arguments.read_only.then(|| "ro".to_owned()));
    let request = MountRequest {
        source: arguments.source,
        options: arguments.options,
        sloppy: arguments.sloppy,
    };
    if arguments.dry_run {
        return mount::check(&request, &arguments.directory).map(drop);
    }
    mount::start(&request, &arguments.directory)?;
    if arguments.common.verbose {
        log::info!("mounted on {}", arguments.directory.display());
    }
    Ok(())
}

pub fn unmount(arguments: Unmount) -> Outcome {
    arguments.common.refuse_namespace()?;
    let (discard, lazily) = (false, arguments.lazily);
    unmount::unmount(&arguments.directory, UnmountOptions { discard, lazily })?;
    if arguments.common.verbose {
        log::info!("unmounted {}", arguments.directory.display());
    }
    Ok(())
}
