//! The files under `views/`, which are made from a source when they are asked for.
//!
//! `routes` has the tables that say which view is at which path, and `router` follows them.
//! `subjects` says which edits make a view outdated. Each other module writes one kind of output.
//! A new view is one such module and one line in a table. The views that both formats have, `mesh`,
//! `attributes` and `tiles3d`, are written against [`crate::scene::Scene`].

mod attributes;
pub mod export;
mod features;
mod geometry;
mod mesh;
mod node;
mod nodes;
mod output;
mod overview;
mod points;
mod recording;
mod router;
mod routes;
mod subjects;
pub mod summary;
mod table;
mod textures;
mod tile;
pub mod tiles3d;
pub mod viewer;
mod wgs84;

pub use features::{column_names, position_cells};
pub use output::Output;
pub use router::{Folder, Item, Recipe};
pub use routes::{of_data_set, of_layers};
pub use table::{cell_text, inert};
#[cfg(any(test, fuzzing))]
pub use {features::write_csv as write_features, subjects::LayerSubject};
