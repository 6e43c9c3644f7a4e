//! The geoid, by which a height above sea level becomes a height above the ellipsoid.

use std::io::Read;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use crate::format::gtx::{Grid, Lattice};
use crate::limits;
use crate::source::{Error, Result};

/// This is the grid in which EGM96 is published, so the results are those of other programs.
const EGM96: Lattice = Lattice {
    south: -90.0,
    west: -180.0,
    row_step: 0.25,
    column_step: 0.25,
    rows: 721,
    columns: 1440,
};

/// The model that the option `geoid=` names.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub enum Geoid {
    #[default]
    Egm96,
    /// Heights stay as they are stored.
    None,
    File(Arc<GridFile>),
}

/// A `.gtx` file, which is read once.
pub struct GridFile {
    path: PathBuf,
    grid: OnceLock<Result<Grid>>,
}

impl Geoid {
    pub fn in_file(path: PathBuf) -> Self {
        let grid = OnceLock::new();
        Self::File(Arc::new(GridFile { path, grid }))
    }

    /// Reads its file now, so that a wrong one is refused before any work.
    pub fn load(&self) -> Result<()> {
        match self {
            Self::File(file) => file.grid().map(drop),
            Self::Egm96 | Self::None => Ok(()),
        }
    }

    /// Returns a name that is fit to publish, and so holds no folder.
    pub fn name(&self) -> Option<String> {
        match self {
            Self::Egm96 => Some("EGM96".into()),
            Self::None => None,
            Self::File(file) => Some(file.path.file_name()?.to_string_lossy().into()),
        }
    }

    /// Returns its metres above the ellipsoid, if it covers this longitude and latitude.
    pub fn height(&self, degrees: [f64; 2]) -> Option<f64> {
        match self {
            Self::Egm96 => EGM96.interpolate(degrees, |row, column| Some(egm96_at(row, column))),
            Self::None => Some(0.0),
            Self::File(file) => file.grid().ok()?.height(degrees),
        }
    }
}

/// One value is a sum of 65,000 terms, so each is computed when it is first needed, and kept.
fn egm96_at(row: usize, column: usize) -> f32 {
    type Row = OnceLock<Box<[OnceLock<f32>]>>;
    static ROWS: [Row; EGM96.rows] = [const { OnceLock::new() }; EGM96.rows];
    let values = ROWS[row].get_or_init(|| vec![OnceLock::new(); EGM96.columns].into());
    *values[column].get_or_init(|| {
        let latitude = EGM96.south + row as f64 * EGM96.row_step;
        let longitude = EGM96.west + column as f64 * EGM96.column_step;
        // The crate would otherwise keep half a megabyte for each thread.
        let scratch = &mut egm96::Egm96Scratch::new();
        egm96::egm96_compute_altitude_offset_with_scratch(latitude, longitude, scratch) as f32
    })
}

impl GridFile {
    fn grid(&self) -> Result<&Grid> {
        let read = || {
            let (name, mut bytes) = (self.path.display(), Vec::new());
            let size = std::fs::metadata(&self.path).map_err(|cause| Error::io(&name, cause))?;
            if !size.is_file() {
                return Err(Error::damaged(name, "not a .gtx grid: it is no file"));
            }
            if size.len() > limits::BUFFER_BYTES {
                let (name, limit) = (name.to_string(), limits::BUFFER_BYTES >> 20);
                return Err(Error::past_limit(&name, "larger than", limit, "MiB"));
            }
            std::fs::File::open(&self.path)
                .and_then(|mut file| file.read_to_end(&mut bytes))
                .map_err(|cause| Error::io(&name, cause))?;
            Grid::parse(bytes).map_err(|cause| Error::damaged(name, cause))
        };
        self.grid.get_or_init(read).as_ref().map_err(Error::clone)
    }
}

impl std::fmt::Debug for GridFile {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.path.fmt(out)
    }
}

impl PartialEq for GridFile {
    fn eq(&self, other: &Self) -> bool {
        self.path == other.path
    }
}

impl Eq for GridFile {}
