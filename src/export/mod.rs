//! Writes a whole layer, or an area of it, as one file for other programs.
//!
//! An export of features takes three steps. `nodes` chooses the nodes by their bounds and levels.
//! `survey` reads them once, to find the finest parts of each feature. A [`Plan`] then reads them
//! again on every core, and hands each to a writer in a fixed order. A point cloud has no features,
//! and needs no survey.
//!
//! | Module | Job |
//! |---|---|
//! | `content` | [`Input`], which is what is exported, for I3S and S3M |
//! | `job`, `area` | What is asked for, the threads, and damage |
//! | `fields` | The typed columns |
//! | `elements`, `meshes` | A node's model, sorted by feature |
//! | [`glb`], [`obj`], [`geopackage`], [`cloud`] | The writers |
//! | [`package`] | An area of an I3S layer as a package, at every level |

mod area;
pub mod cloud;
mod content;
mod elements;
mod fields;
pub mod geopackage;
pub mod glb;
mod job;
mod meshes;
mod nodes;
pub mod obj;
pub mod package;
mod plan;
mod survey;

pub use area::Area;
pub use content::{Content, Input, PlacedDataSet};
pub use job::{Job, Selection, Target};
pub use nodes::check_nodes;
pub use plan::{Plan, Visit};
