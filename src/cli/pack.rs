//! `slpkfs pack`.

use std::ffi::OsString;
use std::path::PathBuf;

use indicatif::HumanBytes;

use super::options::OptionArguments;
use super::{Failure, Outcome, print, progress};
use crate::source::{self, Opened};
use crate::staging::pack::{self, Existing};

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
    let Opened::Scene(scene) = source::open(&arguments.source, &options.source)? else {
        return Err(Failure::new("only an I3S layer can be packed"));
    };
    let [layer] = &scene.layers[..] else {
        return Err(Failure::at(
            &scene.label,
            "a package holds one layer; name one by ending the URL in /layers/N",
        ));
    };
    let size = pack::pack(
        &*layer.source,
        &arguments.output,
        existing,
        &progress::bytes_reporter("Packing"),
    )?;
    print(format_args!(
        "Wrote {} ({})",
        arguments.output.display(),
        HumanBytes(size)
    ))
}
