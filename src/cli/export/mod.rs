//! `slpkfs export`: writes a layer, or an area of it, in another program's format.
//!
//! `layers` finds the layer that was asked for, and `tiles` the tileset to copy. `cli::destination`
//! puts the result in place.

mod layers;
mod tiles;

use std::ffi::OsString;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use indicatif::HumanBytes;

use self::layers::LayerName;
use super::destination::{self, Destination, NewFolder};
use super::failure::{Failure, Outcome, print};
use super::options::OptionArguments;
use super::{pack, progress};
use crate::export::obj::Companions;
use crate::export::{self, Area, Content, Input, Job, Selection, Target};
use crate::format::zip;
use crate::open::{self, Opened};
use crate::pack::{Existing, Replacement};
use crate::source::{self, Error};
use crate::views::export::{Format, TileFilter, copy_tiles, write_csv, write_geojson};
use crate::views::{Folder, tiles3d};

/// This entry of a `.3tz` has the same form as the hash index of a package.
const TILES_INDEX: &str = "@3dtilesIndex1@";

/// The arguments of `slpkfs export`.
#[derive(Debug, clap::Args)]
pub struct Arguments {
    /// A package, an extracted package, an S3M data set, or the URL of one or of a scene service
    #[arg(value_hint = clap::ValueHint::AnyPath)]
    source: OsString,
    /// What to write. Its ending picks the format: .glb, .obj, .gpkg, .laz, .las, .csv, .geojson,
    /// and for 3D Tiles .3tz, or / for a folder
    #[arg(value_name = "OUT")]
    output: PathBuf,
    /// Take only this area, in degrees of WGS 84: the features that touch it, or the points in it
    #[arg(long, value_name = "W,S,E,N", allow_hyphen_values = true)]
    bbox: Option<Area>,
    /// Take this level of detail instead of the finest. The root's is 0
    #[arg(long, value_name = "N")]
    level: Option<u32>,
    /// Take one layer of a service, or one sublayer of a Building. LAYER/SUBLAYER names both
    #[arg(long, value_name = "ID")]
    layer: Option<LayerName>,
    /// Go on past what cannot be read, list it, and exit with 1
    #[arg(long)]
    skip_damaged: bool,
    /// Replace OUT if it exists
    #[arg(long, short)]
    force: bool,
    #[command(flatten)]
    options: OptionArguments,
}

/// What is being written. The first file is OUT, unless that is a folder.
struct Outputs {
    path: PathBuf,
    format: Format,
    files: Vec<Replacement>,
    folder: Option<NewFolder>,
    companions: Companions,
    /// The bytes that the folder has been given.
    folder_size: u64,
}

pub fn run(arguments: Arguments) -> Outcome {
    let options = arguments.options.parse()?;
    let (area, level) = (arguments.bbox, arguments.level);
    destination::clean_up_on_signals()?;
    let mut outputs = Outputs::begin(&arguments)?;
    let progress = progress::stage_reporter();
    let job = Job::new(
        Selection {
            area,
            level,
            skips_damage: arguments.skip_damaged,
        },
        &progress,
    );
    let is_tiles = matches!(outputs.format, Format::TilesArchive | Format::TilesFolder);
    let written = match open::source(&arguments.source, &options.source)? {
        Opened::I3s(set) if is_tiles => {
            options.tree.geoid.load()?;
            pack::warn_of_staged_edits(&arguments.source, &options, &set.label);
            let is_remote = set.layers[0].source.origin().remote;
            let ids = match (arguments.layer, &set.layers[..]) {
                (None, [_, _, ..]) => None,
                (name, _) => Some(layers::find(&set, name)?),
            };
            tiles::of_layers(set, ids, &options.tree.geoid, &job, &outputs.path)
                .and_then(|folder| outputs.write_tiles(folder, &job, is_remote))
        }
        Opened::I3s(set) => {
            pack::warn_of_staged_edits(&arguments.source, &options, &set.label);
            outputs.write(
                &Input::of_layer(&layers::find(&set, arguments.layer)?.0)?,
                &job,
            )
        }
        Opened::S3m(_) if arguments.layer.is_some() => {
            return Err(Failure::usage(
                "--layer is for I3S; an S3M data set has no layers",
            ));
        }
        Opened::S3m(data_set) if is_tiles => {
            let input = Input::of_data_set(&Arc::new(data_set.clone()));
            let folder = tiles3d::of_data_set(data_set, TileFilter::new(None, job.selection));
            export::check_nodes(&input, &job)
                .and_then(|()| outputs.write_tiles(folder, &job, input.is_remote))
        }
        Opened::S3m(data_set) => outputs.write(&Input::of_data_set(&Arc::new(data_set)), &job),
        Opened::Catalog(catalog) => {
            return Err(Failure::at(
                &catalog.label,
                "is a folder of several data sets; name one of them",
            ));
        }
    };
    let (skipped, can_skip) = (job.skipped(), job.is_stopped_by_damage());
    drop(job);
    drop(progress);
    written.map_err(|error| {
        let advice = if can_skip {
            "\nNothing was written. --skip-damaged goes on without what cannot be read"
        } else {
            ""
        };
        Failure::new(Failure::from(error).message + advice)
    })?;
    let sizes = outputs
        .files
        .iter()
        .filter_map(|it| it.file.metadata().ok());
    let size = HumanBytes(outputs.folder_size + sizes.map(|it| it.len()).sum::<u64>());
    outputs.files.reverse();
    destination::install(outputs.files, outputs.folder)?;
    print(format_args!("Wrote {} ({size})", outputs.path.display()))?;
    let lines = skipped
        .iter()
        .map(|it| format!("\n  {}", crate::format::text::printable(it)));
    match String::from_iter(lines) {
        lines if lines.is_empty() => Ok(()),
        lines => Err(Failure::at(
            outputs.path,
            format!("is incomplete, as these were left out:{lines}"),
        )),
    }
}

fn endings(is_listed: impl Fn(Format) -> bool) -> String {
    let listed = Format::ALL
        .into_iter()
        .filter(|(format, _)| is_listed(*format));
    Vec::from_iter(listed.map(|(_, ending)| ending)).join(" ")
}

impl Outputs {
    /// Fails before any work if something is in the way.
    fn begin(arguments: &Arguments) -> Outcome<Self> {
        let path = arguments.output.clone();
        let name = path.to_string_lossy().to_ascii_lowercase();
        let Some((format, _)) = Format::ALL
            .into_iter()
            .find(|(_, ending)| name.ends_with(ending))
        else {
            let (path, all) = (path.display(), endings(|_| true));
            return Err(Failure::usage(format_args!(
                "{path}: its ending picks the format, and must be one of {all}"
            )));
        };
        let existing = if arguments.force {
            Existing::Replace
        } else {
            Existing::Refuse
        };
        let destination = Destination {
            source: Path::new(&arguments.source),
            existing,
        };
        let companions = Companions::of(&path.file_stem().unwrap_or_default().to_string_lossy());
        let (files, folder) = match format {
            Format::TilesFolder => {
                // Models with no tileset above them are someone's own.
                let is_tileset = path.join("tileset.json").is_file();
                let is_ours =
                    |name: &str| is_tileset && (name == "tileset.json" || name.ends_with(".glb"));
                (Vec::new(), Some(destination.folder(&path, &is_ours)?))
            }
            Format::Obj => {
                let files = vec![
                    destination.file(&path)?,
                    destination.file(&path.with_file_name(&companions.library))?,
                ];
                let textures = path.with_file_name(&companions.textures);
                (
                    files,
                    Some(destination.folder(&textures, &Companions::is_texture)?),
                )
            }
            _ => (vec![destination.file(&path)?], None),
        };
        Ok(Self {
            path,
            format,
            files,
            folder,
            companions,
            folder_size: 0,
        })
    }

    fn write<C: Content>(&mut self, input: &Input<C>, job: &Job) -> source::Result<()> {
        let name = &self.path.display().to_string();
        if !self.format.suits(input.kind) {
            let (kind, suited) = (
                input.kind.name().unwrap_or("unknown"),
                endings(|it| it.suits(input.kind)),
            );
            let cause =
                format!("this format does not suit a layer of the type {kind}; these do: {suited}");
            return Err(Error::unavailable(name, cause));
        }
        let target = |at: usize| Target {
            file: &self.files[at].file,
            name,
            limit: u64::MAX,
        };
        let write = match self.format {
            Format::Glb => export::glb::write,
            Format::GeoPackage => export::geopackage::write,
            Format::Laz => export::cloud::write_laz,
            Format::Las => export::cloud::write_las,
            Format::Csv => write_csv,
            Format::GeoJson => write_geojson,
            _ => {
                let mut add = |name: &str, image: &[u8]| {
                    self.folder_size += image.len() as u64;
                    self.folder
                        .iter()
                        .try_for_each(|folder| folder.add(name, &image.to_vec()))
                };
                return export::obj::write(
                    input,
                    job,
                    [target(0), target(1)],
                    &self.companions,
                    &mut add,
                );
            }
        };
        write(input, job, target(0))
    }

    fn write_tiles(
        &mut self,
        tiles: Arc<dyn Folder>,
        job: &Job,
        is_remote: bool,
    ) -> source::Result<()> {
        if let Some(folder) = &self.folder {
            return copy_tiles(tiles, job, is_remote, |path, bytes| {
                self.folder_size += bytes.size();
                folder.add(path, &*bytes)
            });
        }
        let failure = |cause| Error::io(self.path.display(), cause);
        let mut file = BufWriter::with_capacity(1 << 18, &self.files[0].file);
        let mut archive = zip::writer::Writer::new(&mut file);
        copy_tiles(tiles, job, is_remote, |path, bytes| {
            archive
                .add_from(path, bytes.crc()?, bytes.size(), bytes.reader())
                .map_err(failure)
        })?;
        archive.finish_with_index(TILES_INDEX).map_err(failure)?;
        file.flush().map_err(failure)
    }
}
