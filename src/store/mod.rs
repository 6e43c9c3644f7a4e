//! Bytes and where they are kept: files, temporary files, the cache, and servers.
//!
//! Everything is read as a [`Blob`] and fails with an [`Error`]. [`decode`] inflates blobs into a
//! [`spool`], [`cache`] keeps the results, and [`network`] fetches blobs from servers. A local
//! package is a [`package_file`], which the [`package_lock`] and the [`undo`] record keep whole.
//! Reads of files and of servers are where work ends that is [`cancel`]led.

mod blob;
pub mod cache;
pub mod cancel;
pub mod decode;
mod error;
mod memory;
pub mod mounts;
pub mod network;
pub mod package_file;
pub mod package_lock;
pub mod parallel_io;
mod settings;
pub mod single_flight;
pub mod spool;
pub mod undo;

pub use blob::{Blob, Bytes, FileBlob, Reader};
pub use decode::Gzip;
pub use error::{Cause, Error, Optional, Result};
pub use memory::limit_free_heap;
pub use settings::{Addressing, AwsRole, Settings, is_url};
