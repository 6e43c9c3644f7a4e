//! Makes `3dtiles/`, which shows any scene as 3D Tiles 1.1.
//!
//! A tileset holds a bounded part of the tree, and links to further tilesets for the rest. Each is a
//! folder with a `tileset.json`, the `.glb` of each of its tiles, and the folders that it links. So
//! a path tells a tile's ancestors, no file needs a walk, and a folder lists just what is linked.
//!
//! | Module | Job |
//! |---|---|
//! | `tiled` | [`tiled::Tiled`], what a scene must add to be tiled, which `i3s` and `s3m` implement |
//! | `plan` | Which tiles one tileset holds |
//! | `lod` | Geometric errors |
//! | `volumes` | Bounding volumes that hold the content |
//! | `document` | Writes `tileset.json` |
//! | `folder` | The folder of one tileset |
//! | `layers` | The top folder of an I3S source, which may join several layers |
//! | `points` | The content of a node of points |

mod document;
mod folder;
mod i3s;
mod layers;
mod lod;
mod plan;
mod points;
mod s3m;
mod tiled;
mod volumes;

pub use layers::of_layers;
pub use s3m::of_data_set;
pub use tiled::{Everything, Filter};

/// The folder's name under `views/`.
pub const FOLDER: &str = "3dtiles";
/// The path from the root of a mount to the file that clients open.
pub const PATH: &str = "views/3dtiles/tileset.json";
