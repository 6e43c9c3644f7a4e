//! This folder generates scene layers: the demo's town, and a small valid sample of every shape of
//! layer.
//!
//! `town` makes a model in metres; `i3s` writes a model as any type of layer.

mod i3s;
mod town;

use i3s::{Paging, building, cloud, mesh, points};
use town::Town;

/// A sample is one kind of generated layer. The comments on the variants are its help text.
#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Sample {
    /// A textured town with attributes: 3DObject, I3S 1.7
    Town,
    /// Four textured houses: 3DObject, I3S 1.7
    Objects,
    /// The same in I3S 1.6, with no node pages
    #[value(name = "objects-1.6")]
    UnpagedObjects,
    /// IntegratedMesh, I3S 1.7
    Mesh,
    /// Point, I3S 1.7
    Points,
    /// Point, I3S 1.6, with no node pages
    #[value(name = "points-1.6")]
    UnpagedPoints,
    /// PointCloud 2.0
    Cloud,
    /// PointCloud 1.6, whose pages are named by their first node
    CloudBlocks,
    /// Building, with groups and an empty sublayer
    Building,
}

/// A page has so few nodes that even a small sample has several pages.
const SMALL_PAGES: usize = 4;

impl Sample {
    /// Returns each entry's archive name and plain bytes, the same at every call. Those whose name
    /// ends in `.gz` are yet to be gzipped.
    pub fn entries(self) -> Vec<(String, Vec<u8>)> {
        let hamlet = Town::hamlet;
        let paged = Paging::Pages(SMALL_PAGES);
        match self {
            Self::Town => mesh::objects(&Town::slipwick(), Paging::Pages(64)),
            Self::Objects => mesh::objects(&hamlet(), paged),
            Self::UnpagedObjects => mesh::objects(&hamlet(), Paging::None),
            Self::Mesh => mesh::integrated(&hamlet(), paged),
            Self::Points => points::layer(&hamlet(), paged),
            Self::UnpagedPoints => points::layer(&hamlet(), Paging::None),
            Self::Cloud => cloud::layer(&hamlet(), cloud::Index::Pages, SMALL_PAGES),
            Self::CloudBlocks => cloud::layer(&hamlet(), cloud::Index::Blocks, SMALL_PAGES),
            Self::Building => building::layer(&hamlet(), paged),
        }
        .into_entries()
    }
}
