//! Scene services and S3M data sets on a server, as sources.
//!
//! Neither kind of server lists its files, so [`service`] and [`s3m`] find them in the documents. A
//! remote package needs nothing from here: it is a package whose bytes come from the network.

pub mod s3m;
pub mod service;

pub use service::{Download, Inventory, several_layers};
