//! One entry's stored bytes, checked against its CRC before any is given out.

use std::io::{self, BufReader, Read};
use std::sync::Arc;

use super::index::{Condition, Location};
use crate::format::zip::{Method, local};
use crate::limits;
use crate::source::{Blob, Bytes, Error, Result};
use crate::store::cache::{self, Priority};
use crate::store::decode::{self, Key};

/// An entry up to this size is read with its header in one go, as that costs no more than a peek.
pub const SMALL_BYTES: u64 = 32 << 10;
/// Room for a header's extra field and a wrapping folder's name.
const HEADER_SLACK: usize = 96;
const BLOCK_BYTES: usize = 32 << 10;

pub struct Entry<'a> {
    pub package: &'a Bytes,
    pub location: Location,
    pub name: &'a str,
    pub key: Key,
}

impl Entry<'_> {
    pub fn stored(&self) -> Result<Bytes> {
        self.ensure_readable()?;
        let Location {
            method, size, crc, ..
        } = self.location;
        if method != Method::STORE {
            return decode::cached(self.key, || self.unzip());
        }
        let packed = self.packed()?;
        match packed.as_slice() {
            Some(held) => verify(self.name, crc32fast::hash(held), crc).map(|()| packed.clone()),
            None => Ok(Arc::new(Checked {
                bytes: packed,
                size,
                crc,
                key: self.key,
                name: self.name.to_owned(),
            })),
        }
    }

    /// Refuses what the directory alone shows that we cannot read.
    pub fn ensure_readable(&self) -> Result<()> {
        let Location {
            method,
            size,
            packed_size,
            condition,
            ..
        } = self.location;
        Err(match condition {
            Condition::Encrypted => Error::damaged(
                self.name,
                "encrypted; unzip it with its password and use that folder",
            ),
            Condition::Overlapping => {
                Error::damaged(self.name, "overlaps another entry of the zip")
            }
            Condition::NoZip64Field | Condition::PastTheEnd => {
                Error::damaged(self.name, condition.cause())
            }
            _ if !method.is_supported() => Error::damaged(self.name, local::unsupported(method)),
            _ if method == Method::STORE && size != packed_size => Error::damaged(
                self.name,
                "its two sizes differ, though it is not compressed",
            ),
            _ if method != Method::STORE && size > limits::INFLATED_BYTES => {
                decode::past_limit(self.name)
            }
            _ => return Ok(()),
        })
    }

    /// The bytes after the local header, unchecked.
    pub fn packed(&self) -> Result<Bytes> {
        let Location {
            header_offset,
            packed_size,
            ..
        } = self.location;
        let small = packed_size <= SMALL_BYTES;
        let wanted = local::FIXED_BYTES
            + if small {
                self.name.len() + HEADER_SLACK + packed_size as usize
            } else {
                0
            };
        let available = self.package.size().saturating_sub(header_offset);
        let mut bytes = vec![0; available.min(wanted as u64) as usize];
        self.package.read_exact_at(header_offset, &mut bytes)?;
        let header =
            local::header_length(&bytes).map_err(|cause| Error::damaged(self.name, cause))?;
        if header as u64 + packed_size > available {
            return Err(Error::damaged(
                self.name,
                "runs past the end of the package",
            ));
        }
        let start = header_offset + header as u64;
        if !small {
            return Ok(Arc::new(Region {
                package: self.package.clone(),
                start,
                size: packed_size,
            }));
        }
        if header + packed_size as usize <= bytes.len() {
            bytes.truncate(header + packed_size as usize);
            bytes.drain(..header);
        } else {
            bytes.resize(packed_size as usize, 0);
            self.package.read_exact_at(start, &mut bytes)?;
        }
        Ok(Arc::new(bytes))
    }

    pub fn unzip(&self) -> Result<Bytes> {
        let Location {
            method, size, crc, ..
        } = self.location;
        let packed = self.packed()?;
        let (spool, ()) = decode::within_limit(|output| {
            let unpacked = local::unpack(method, decode::buffered(&*packed))
                .map_err(|cause| Error::damaged(self.name, cause))?;
            let mut checked = flate2::CrcReader::new(unpacked.take(size + 1));
            let mut pieces =
                BufReader::with_capacity(size.clamp(1, 256 << 10) as usize, &mut checked);
            match io::copy(&mut pieces, output) {
                Ok(copied) if copied == size => verify(self.name, checked.crc().sum(), crc),
                Ok(_) => Err(Error::damaged(
                    self.name,
                    "does not inflate to the size that the zip gives",
                )),
                Err(cause) => Err(match cause.kind() {
                    io::ErrorKind::InvalidInput
                    | io::ErrorKind::InvalidData
                    | io::ErrorKind::UnexpectedEof => Error::damaged(self.name, cause),
                    _ => decode::inflation_error(self.name, cause),
                }),
            }
        })?;
        spool.finish(self.name)
    }
}

pub fn verify(name: &str, found: u32, claimed: u32) -> Result<()> {
    if found == claimed {
        return Ok(());
    }
    Err(Error::damaged(
        name,
        format!("wrong CRC ({found:08x}, where the zip says {claimed:08x})"),
    ))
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
struct Checked {
    bytes: Bytes,
    size: u64,
    crc: u32,
    key: Key,
    name: String,
}

impl Checked {
    fn block_checksums(&self) -> Result<Bytes> {
        cache::get_or_make_with_priority(self.key, || {
            let (mut whole, mut checksums) = (crc32fast::Hasher::new(), Vec::new());
            self.bytes.for_each_piece(|piece| {
                whole.update(piece);
                checksums.extend(
                    piece
                        .chunks(BLOCK_BYTES)
                        .flat_map(|block| crc32fast::hash(block).to_le_bytes()),
                );
                Ok(())
            })?;
            verify(&self.name, whole.finalize(), self.crc)?;
            // Making them again would cost a large entry a whole pass for each piece.
            let priority = match self.size {
                ..0x10_0000 => Priority::Low,
                _ => Priority::Normal,
            };
            Ok((Arc::new(checksums) as Bytes, Some(priority)))
        })
    }
}

impl Blob for Checked {
    fn size(&self) -> u64 {
        self.size
    }

    fn read_exact_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        if buffer.len() as u64 == self.size {
            self.bytes.read_exact_at(0, buffer)?;
            return verify(&self.name, crc32fast::hash(buffer), self.crc);
        }
        let checksums = self.block_checksums()?;
        let block_bytes = BLOCK_BYTES as u64;
        let first = offset / block_bytes;
        let end = (offset + buffer.len() as u64)
            .next_multiple_of(block_bytes)
            .min(self.size);
        let mut blocks = vec![0; (end - first * block_bytes) as usize];
        self.bytes.read_exact_at(first * block_bytes, &mut blocks)?;
        for (number, block) in (first..).zip(blocks.chunks(BLOCK_BYTES)) {
            let mut noted = [0; 4];
            checksums.read_exact_at(4 * number, &mut noted)?;
            if crc32fast::hash(block).to_le_bytes() != noted {
                return Err(Error::unavailable(
                    &self.name,
                    "the package has changed since it was opened",
                ));
            }
        }
        buffer.copy_from_slice(&blocks[(offset % block_bytes) as usize..][..buffer.len()]);
        Ok(())
    }

    fn peek(&self, buffer: &mut [u8]) -> Result<()> {
        self.bytes.read_exact_at(0, buffer)
    }
}
