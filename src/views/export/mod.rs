//! The folder `export/`, and the exports that are made of other views.
//!
//! `folder` shows the files of [`crate::export`], `table` writes the features of any export as
//! `features.csv` and `features.geojson` have them, and `tiles` copies `3dtiles/`.

mod folder;
mod format;
mod table;
mod tiles;

pub(super) use folder::{has_any, of_data_set, of_layer};
pub use format::Format;
pub use table::{write_csv, write_geojson};
pub use tiles::{TileFilter, copy_tiles};
