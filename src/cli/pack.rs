//! `slpkfs pack`: writes a source as a new package.

use std::ffi::{OsStr, OsString};
use std::path::PathBuf;

use indicatif::HumanBytes;

use super::destination::{self, Destination};
use super::failure::{Failure, Outcome, print};
use super::options::{MountOptions, OptionArguments};
use super::{download, progress};
use crate::export::{self, Area};
use crate::open::{self, Opened};
use crate::pack::{self, Existing};
use crate::remote::{Download, several_layers};
use crate::scene::i3s::LayerSource;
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
    /// Take only this area, in degrees of WGS 84: the features that touch it, or the points in it
    #[arg(long, value_name = "W,S,E,N", allow_hyphen_values = true)]
    bbox: Option<Area>,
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
    if let Some(area) = arguments.bbox {
        return pack_area(&arguments, area, &options, existing);
    }
    let write = |source: &dyn Source| {
        let progress = progress::bytes_reporter("Packing");
        let size = pack::pack(source, &arguments.output, existing, &progress)?;
        report(&arguments, size)
    };
    if let Some(download) = Download::open(&arguments.source, &options.source, &arguments.output)? {
        return download::run(&download, write);
    }
    write(&*open_layer(&arguments, &options)?.source)
}

/// A service is not downloaded first, since only a few of its nodes are needed.
fn pack_area(
    arguments: &Arguments,
    area: Area,
    options: &MountOptions,
    existing: Existing,
) -> Outcome {
    destination::clean_up_on_signals()?;
    let source = arguments.source.as_ref();
    let file = Destination { source, existing }.file(&arguments.output)?;
    let layer = open_layer(arguments, options)?.open()?;
    let size = export::package::write(layer, area, &file, &progress::stage_reporter())?;
    destination::install(vec![file], None)?;
    report(arguments, size)
}

fn open_layer(arguments: &Arguments, options: &MountOptions) -> Outcome<LayerSource> {
    let set = match open::source(&arguments.source, &options.source)? {
        Opened::I3s(set) => set,
        catalog @ Opened::Catalog(_) => {
            let cause = "is a folder of several data sets; name one of them";
            return Err(Failure::at(catalog.label(), cause));
        }
        s3m @ Opened::S3m(_) => {
            let cause = "is S3M, and only an I3S layer can be packed; \
                         `slpkfs export` writes it as 3D Tiles or glTF";
            return Err(Failure::at(s3m.label(), cause));
        }
    };
    warn_of_staged_edits(&arguments.source, options, &set.label);
    match &set.layers[..] {
        [only] => Ok(only.clone()),
        all => Err(several_layers(&set.label, all.iter().map(|it| it.id)).into()),
    }
}

fn report(arguments: &Arguments, size: u64) -> Outcome {
    let output = arguments.output.display();
    print(format_args!("Wrote {output} ({})", HumanBytes(size)))
}

/// A command that reads a source with no mount does not see the edits that are staged for it.
pub fn warn_of_staged_edits(source: &OsStr, options: &MountOptions, label: &str) {
    if let Ok(Some(paths)) = StagingPaths::choose(Some(source.as_ref()), &options.edits)
        && paths.area.exists()
    {
        log::warn!("{label} has staged edits, which are left out; commit them first");
    }
}
