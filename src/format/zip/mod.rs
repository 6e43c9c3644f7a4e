//! This folder reads and writes the zip container (PKWARE's APPNOTE 6.3) and the hash index that
//! I3S adds to it.

pub mod directory;
pub mod filler;
pub mod hash_index;
pub mod local;
pub mod names;
pub mod records;
pub mod writer;

/// A method says how an entry's bytes are packed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Method(pub u16);

impl Method {
    pub const STORE: Self = Self(0);
    pub const DEFLATE: Self = Self(8);
    pub const DEFLATE64: Self = Self(9);

    pub fn is_supported(self) -> bool {
        matches!(self, Self::STORE | Self::DEFLATE | Self::DEFLATE64)
    }
}

impl std::fmt::Display for Method {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match rawzip::CompressionMethod::new(self.0).name() {
            Some(name) => formatter.write_str(name),
            None => write!(formatter, "method {}", self.0),
        }
    }
}
