//! One entry's stored bytes, checked against its CRC before any is given out.

use std::io::ErrorKind;
use std::sync::Arc;

use super::index::{Condition, Location};
use crate::format::zip::{Method, local};
use crate::limits;
use crate::source::{Blob, Bytes, Error, Result, Streamed};
use crate::store::cache::{self, Priority, Weighted};
use crate::store::decode::{self, Key};

/// An entry up to this size is read with its header in one go, as that costs no more than a peek.
const SMALL_BYTES: u64 = 32 << 10;
/// This leaves room for a header's extra field and a wrapping folder's name.
const HEADER_SLACK: usize = 96;
const BLOCK_BYTES: usize = 32 << 10;

/// One file of a package, ready to be read.
pub struct Entry<'a> {
    pub package: &'a Bytes,
    pub location: Location,
    pub name: &'a str,
    pub key: Key,
}

impl Entry<'_> {
    /// Returns the bytes as `unzip` would leave them.
    pub fn stored(&self) -> Result<Bytes> {
        self.ensure_readable()?;
        if self.location.method != Method::STORE {
            return decode::cached(self.key, || self.unzip());
        }
        let (bytes, crc) = (self.packed()?, self.location.crc);
        if let Some(held) = bytes.as_slice() {
            return verify(self.name, crc32fast::hash(held), crc).map(|()| bytes.clone());
        }
        let (key, name) = (self.key, self.name.to_owned());
        Ok(Arc::new(CheckedBlob {
            bytes,
            crc,
            key,
            name,
        }))
    }

    /// Returns the stored bytes for one pass, which uses no cache and leaves a plain CRC to the caller.
    pub fn streamed(&self) -> Result<Streamed> {
        self.ensure_readable()?;
        if self.location.method != Method::STORE {
            return self.unzip().map(Streamed::from);
        }
        Ok(Streamed {
            bytes: self.packed()?,
            unchecked_crc: Some(self.location.crc),
        })
    }

    /// Refuses an entry that the zip directory alone shows to be unreadable.
    pub fn ensure_readable(&self) -> Result<()> {
        let at = self.location;
        let refuse = |cause: &dyn std::fmt::Display| Err(Error::damaged(self.name, cause));
        match at.condition {
            Condition::Encrypted => {
                refuse(&"encrypted; unzip it with its password and use that folder")
            }
            Condition::Overlapping => refuse(&"overlaps another entry of the zip"),
            Condition::NoZip64Field | Condition::PastTheEnd => refuse(&at.condition.cause()),
            _ if !at.method.is_supported() => refuse(&local::unsupported(at.method)),
            _ if at.method == Method::STORE && at.size != at.packed_size => {
                refuse(&"its two sizes differ, though it is not compressed")
            }
            _ if at.method != Method::STORE && at.size > limits::INFLATED_BYTES => {
                Err(decode::past_limit(self.name))
            }
            _ => Ok(()),
        }
    }

    /// Returns the bytes after the local header, unchecked.
    fn packed(&self) -> Result<Bytes> {
        let (offset, size) = (self.location.header_offset, self.location.packed_size);
        let is_small = size <= SMALL_BYTES;
        let after_header = is_small.then(|| self.name.len() + HEADER_SLACK + size as usize);
        let wanted = local::FIXED_BYTES + after_header.unwrap_or(0);
        let available = self.package.size().saturating_sub(offset);
        let mut bytes = vec![0; available.min(wanted as u64) as usize];
        self.package.read_exact_at(offset, &mut bytes)?;
        let header =
            local::header_length(&bytes).map_err(|cause| Error::damaged(self.name, cause))?;
        if (header as u64).saturating_add(size) > available {
            let cause = "runs past the end of the package";
            return Err(Error::damaged(self.name, cause));
        }
        let start = offset + header as u64;
        if !is_small {
            let package = self.package.clone();
            return Ok(Arc::new(Region {
                package,
                start,
                size,
            }));
        }
        if header + size as usize <= bytes.len() {
            bytes.truncate(header + size as usize);
            bytes.drain(..header);
        } else {
            bytes.resize(size as usize, 0);
            self.package.read_exact_at(start, &mut bytes)?;
        }
        Ok(Arc::new(bytes))
    }

    fn unzip(&self) -> Result<Bytes> {
        let (at, packed) = (self.location, self.packed()?);
        let unpacked = decode::within_limit(|output| {
            let input = decode::buffered(&*packed);
            local::unpack(at.method, input, at.packed_size, at.size, output)
        });
        let (spool, (size, crc)) = unpacked.map_err(|cause| match cause.kind() {
            ErrorKind::InvalidInput | ErrorKind::InvalidData | ErrorKind::UnexpectedEof => {
                Error::damaged(self.name, cause)
            }
            _ => decode::inflation_error(self.name, cause),
        })?;
        if size != at.size {
            let cause = "does not inflate to the size that the zip gives";
            return Err(Error::damaged(self.name, cause));
        }
        verify(self.name, crc, at.crc)?;
        spool.finish(self.name)
    }
}

pub fn verify(name: &str, found: u32, claimed: u32) -> Result<()> {
    if found == claimed {
        return Ok(());
    }
    let cause = format!("wrong CRC ({found:08x}, where the zip says {claimed:08x})");
    Err(Error::damaged(name, cause))
}

struct Region {
    package: Bytes,
    start: u64,
    size: u64,
}

impl Blob for Region {
    fn size(&self) -> u64 {
        self.size
    }

    fn read_exact_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        self.package.read_exact_at(self.start + offset, buffer)
    }
}

/// A large entry that is read in place. One pass checks its CRC and notes one for each block, so
/// that later reads stay checked even if the package is overwritten under them.
struct CheckedBlob {
    bytes: Bytes,
    crc: u32,
    key: Key,
    name: String,
}

#[derive(Clone)]
struct Checksums(Arc<[u32]>);

impl Weighted for Checksums {
    fn weight(&self) -> u64 {
        2048 + size_of_val(&*self.0) as u64
    }
}

impl CheckedBlob {
    fn block_checksums(&self) -> Result<Checksums> {
        cache::get_or_make_with_priority(self.key, || {
            let (mut whole, mut checksums) = (crc32fast::Hasher::new(), Vec::new());
            self.bytes.for_each_piece(|piece| {
                whole.update(piece);
                checksums.extend(piece.chunks(BLOCK_BYTES).map(crc32fast::hash));
                Ok(())
            })?;
            verify(&self.name, whole.finalize(), self.crc)?;
            // Making them again would cost a large entry a whole pass for each piece.
            let priority = match self.size() {
                ..0x10_0000 => Priority::Low,
                _ => Priority::Normal,
            };
            Ok((Checksums(checksums.into()), Some(priority)))
        })
    }
}

impl Blob for CheckedBlob {
    fn size(&self) -> u64 {
        self.bytes.size()
    }

    fn read_exact_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        if buffer.len() as u64 == self.size() {
            self.bytes.read_exact_at(0, buffer)?;
            return verify(&self.name, crc32fast::hash(buffer), self.crc);
        }
        let Checksums(checksums) = self.block_checksums()?;
        let block_bytes = BLOCK_BYTES as u64;
        let first = offset / block_bytes;
        let end = (offset + buffer.len() as u64).next_multiple_of(block_bytes);
        let mut blocks = vec![0; (end.min(self.size()) - first * block_bytes) as usize];
        self.bytes.read_exact_at(first * block_bytes, &mut blocks)?;
        let mut pairs = blocks.chunks(BLOCK_BYTES).zip(&checksums[first as usize..]);
        if pairs.any(|(block, noted)| crc32fast::hash(block) != *noted) {
            let cause = "the package has changed since it was opened";
            return Err(Error::unavailable(&self.name, cause));
        }
        buffer.copy_from_slice(&blocks[(offset % block_bytes) as usize..][..buffer.len()]);
        Ok(())
    }

    fn peek(&self, buffer: &mut [u8]) -> Result<()> {
        self.bytes.read_exact_at(0, buffer)
    }
}
