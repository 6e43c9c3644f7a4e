//! `slpkfs pack`: writes a source as a new package.

use std::ffi::{OsStr, OsString};
use std::path::PathBuf;

use indicatif::HumanBytes;

use super::failure::{Failure, Outcome, print};
use super::options::{MountOptions, OptionArguments};
use super::{download, progress};
use crate::open::{self, Opened};
use crate::pack::{self, Existing};
use crate::remote::Download;
use crate::source::Source;
use crate::staging::StagingPaths;

/// The arguments of `slpkfs pack`.
#[derive(Debug, clap::Args)]
pub struct Arguments {
    /// A package, an extracted package, or the URL of a package or a scene service
    #[arg(value_hint = clap::ValueHint::AnyPath)]
    source: OsString,
    /// The package to write
    #[arg(value_name = "OUT.slpk")]
    output: PathBuf,
    /// Replace OUT.slpk if it exists
    #[arg(long, short)]
    force: bool,
    #[command(flatten)]
    options: OptionArguments,
}

pub fn run(arguments: Arguments) -> Outcome {
    let options = arguments.options.parse()?;
    let existing = if arguments.force {
        Existing::Replace
    } else {
        Existing::Refuse
    };
    pack::ensure_free(&arguments.output, existing)
        .map_err(|exists| Failure::new(format_args!("{exists}; --force replaces it")))?;
    let write = |source: &dyn Source| {
        let progress = progress::bytes_reporter("Packing");
        let size = pack::pack(source, &arguments.output, existing, &progress)?;
        let output = arguments.output.display();
        print(format_args!("Wrote {output} ({})", HumanBytes(size)))
    };
    if let Some(download) = Download::open(&arguments.source, &options.source, &arguments.output)? {
        return download::run(&download, write);
    }
    let Opened::I3s(scene) = open::source(&arguments.source, &options.source)? else {
        return Err(Failure::new("only an I3S layer can be packed"));
    };
    warn_of_staged_edits(&arguments.source, &options, &scene.label);
    write(&*scene.layers[0].source)
}

/// A command that reads a source with no mount does not see the edits that are staged for it.
pub fn warn_of_staged_edits(source: &OsStr, options: &MountOptions, label: &str) {
    if let Ok(Some(paths)) = StagingPaths::choose(Some(source.as_ref()), &options.edits)
        && paths.area.exists()
    {
        log::warn!("{label} has staged edits, which are left out; commit them first");
    }
}
