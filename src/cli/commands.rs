//! The commands of `slpkfs`. Their comments are the text of `--help` and of slpkfs(1).

use clap::{CommandFactory, Parser};

use super::failure::Outcome;
use super::{check, demo, edits, export, info, mount, nginx, options, pack, serve, setup, unmount};

/// Mount I3S scene layers and S3M data sets as directory trees
#[derive(Debug, Parser)]
#[command(name = "slpkfs", version, max_term_width = 100)]
pub enum Command {
    /// Mount a source, and return when its tree can be read.
    ///
    /// A local package is writable unless `-o ro` is given. Edits are staged in `PACKAGE.staging`
    /// until a commit or the unmount. SIGTERM and SIGINT make the daemon unmount.
    #[command(after_long_help = options::help())]
    Mount(mount::Arguments),
    /// Save the staged edits, then unmount.
    ///
    /// If they cannot be saved, the command fails and the mount stays. It also clears the mount
    /// point of a daemon that has died.
    #[command(alias = "umount")]
    Unmount(unmount::Arguments),
    /// List the staged edits, mounted or not
    Status(edits::StatusArguments),
    /// Save the staged edits in the package.
    ///
    /// By default the command writes a new package, checks it, and renames it over the old one.
    Commit(edits::CommitArguments),
    /// Drop the staged edits
    Discard(edits::MountOrPackage),
    /// Say what a source is, on one screen
    Info(info::Arguments),
    /// Validate a source; exit 1 if it has errors
    Check(check::Arguments),
    /// Write any I3S source, or an area of it, as a clean package: repair, download or archive it
    Pack(pack::Arguments),
    /// Write a layer, or an area of it, as glTF, OBJ, GeoPackage, LAZ, CSV, GeoJSON or 3D Tiles.
    ///
    /// The command needs no mount, and writes the finest level of detail. If it fails or is
    /// interrupted, it leaves nothing behind and an existing OUT as it was.
    Export(export::Arguments),
    /// Print an nginx configuration that serves a mount.
    ///
    /// The configuration is a `server` block. The mount should have the options `ro,allow_other`.
    Nginx(nginx::Arguments),
    /// Serve a source with nginx until Ctrl-C, and print its URLs.
    ///
    /// The command mounts the source and runs nginx on it. It needs no root, and leaves nothing
    /// behind.
    Serve(serve::Arguments),
    /// Make a small town as a package, mount it, and show what to try.
    ///
    /// The town is textured, and its package goes in a temporary folder.
    Demo(demo::Arguments),
    /// Install the mount helpers, manual pages and completions.
    ///
    /// After `cargo install`, this links the helpers of mount.slpkfs(8) in `/sbin`, and puts the
    /// manual pages and the completions for bash, zsh and fish in `/usr/local/share`. It needs root,
    /// and neither replaces nor removes a file that it did not install.
    Setup(setup::Arguments),
}

pub fn dispatch(command: Command) -> Outcome {
    match command {
        Command::Mount(arguments) => mount::run(arguments),
        Command::Unmount(arguments) => unmount::run(arguments),
        Command::Status(arguments) => edits::status(arguments),
        Command::Commit(arguments) => edits::commit(arguments),
        Command::Discard(target) => edits::discard(target),
        Command::Info(arguments) => info::run(arguments),
        Command::Check(arguments) => check::run(arguments),
        Command::Pack(arguments) => pack::run(arguments),
        Command::Export(arguments) => export::run(arguments),
        Command::Nginx(arguments) => nginx::run(arguments),
        Command::Serve(arguments) => serve::run(arguments),
        Command::Demo(arguments) => demo::run(arguments),
        Command::Setup(arguments) => setup::run(arguments, Command::command()),
    }
}
