//! `slpkfs demo`: makes a package, mounts it, and says what to try.

use std::path::{Path, PathBuf};

use super::failure::{Failure, Outcome, print, shell_word};
use super::mount;
use crate::demo::Sample;
use crate::pack;

/// The arguments of `slpkfs demo`.
#[derive(Debug, clap::Args)]
pub struct Arguments {
    /// With --save, write a layer of another type or version instead of the town
    #[arg(long, value_name = "KIND", default_value = "town", requires = "save")]
    sample: Sample,
    /// Only write the package to FILE, and mount nothing
    #[arg(long, value_name = "FILE")]
    save: Option<PathBuf>,
}

pub fn run(arguments: Arguments) -> Outcome {
    match arguments.save {
        Some(file) => save(arguments.sample, &file),
        None => mount_town(),
    }
}

fn save(sample: Sample, file: &Path) -> Outcome {
    pack::write_entries(file, sample.entries())?;
    Ok(())
}

fn mount_town() -> Outcome {
    let folder = tempfile::TempDir::with_prefix("slpkfs-demo-")
        .map_err(|cause| Failure::new(format_args!("cannot make a temporary folder: {cause}")))?;
    let (package, point) = (folder.path().join("town.slpk"), folder.path().join("town"));
    save(Sample::Town, &package)?;
    std::fs::create_dir(&point).map_err(|cause| Failure::at(&point, cause))?;
    mount::mount(&package, &point, &[])?;

    // The program is named as it was called, since after `cargo run` it is not on the PATH.
    let slpkfs = shell_word(std::env::args_os().next().unwrap_or_default());
    let [package, point, folder] = [package, point, folder.keep()].map(shell_word);
    print(format_args!(
        "\
Made a small town as {package}, and mounted it.

Look around. Each path is the URL that a SceneServer would answer:
  town={point}
  ls \"$town\"/SceneServer/layers/0
  head -c 200 \"$town\"/SceneServer/layers/0/index.json; echo
  file \"$town\"/SceneServer/layers/0/nodes/5/textures/0
  head \"$town\"/views/layers/0/all/features.csv

See it in 3D in your browser (needs nginx):
  {slpkfs} serve {package}

When you have finished:
  {slpkfs} unmount {point} && rm -r {folder}"
    ))
}
