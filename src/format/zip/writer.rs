//! This file writes a zip in the one shape that every I3S reader takes: STORE only, sizes and CRC
//! in the local header, entries back to back from byte 0, Zip64 only where needed, and the hash
//! index last.
//!
//! The `zip` crate keeps a large record for each entry and seeks back after each, which costs more
//! than the copy itself at a million entries.

use std::io::{self, Read, Write};

use super::{hash_index, local};
use crate::format::keys;

const ZIP64_MARK: u64 = u32::MAX as u64;
const UTF8_NAME: u16 = 1 << 11;
/// Every entry is dated 1980-01-01, the first valid date: the same content always gives the same
/// package.
const DOS_DATE: u16 = (1 << 5) | 1;

/// A writer adds entries to a new package, one after another.
pub struct Writer<W> {
    output: W,
    offset: u64,
    directory: Vec<u8>,
    index: Vec<hash_index::Record>,
    header: Vec<u8>,
}

impl<W: Write> Writer<W> {
    pub fn new(output: W) -> Self {
        Self {
            output,
            offset: 0,
            directory: Vec::new(),
            index: Vec::new(),
            header: Vec::new(),
        }
    }

    /// Adds an entry whose CRC is known.
    pub fn add(&mut self, name: &str, crc: u32, content: &[u8]) -> io::Result<()> {
        self.begin(name, crc, content.len() as u64)?;
        self.output.write_all(content)
    }

    /// Does as [`Self::add`] does, for content that is not in memory.
    pub fn add_from(
        &mut self,
        name: &str,
        crc: u32,
        size: u64,
        content: impl Read,
    ) -> io::Result<()> {
        self.begin(name, crc, size)?;
        if io::copy(&mut content.take(size), &mut self.output)? < size {
            return Err(io::Error::other(format!("{name} ended before its size")));
        }
        Ok(())
    }

    fn begin(&mut self, name: &str, crc: u32, size: u64) -> io::Result<()> {
        let name_length = u16::try_from(name.len())
            .map_err(|_| io::Error::other("a name is too long for a zip"))?;
        let large_sizes: &[u64] = if size >= ZIP64_MARK {
            &[size, size]
        } else {
            &[]
        };
        let large_offset: &[u64] = if self.offset >= ZIP64_MARK {
            &[self.offset]
        } else {
            &[]
        };
        let version = if large_sizes.is_empty() && large_offset.is_empty() {
            20
        } else {
            45
        };
        let flags = if name.is_ascii() { 0 } else { UTF8_NAME };
        let shared_fields = |to: &mut Vec<u8>, zip64_values: usize| {
            put_u16s(to, &[version, flags, 0, 0, DOS_DATE]);
            put_u32s(to, &[crc, narrow(size), narrow(size)]);
            put_u16s(
                to,
                &[
                    name_length,
                    if zip64_values == 0 {
                        0
                    } else {
                        4 + 8 * zip64_values as u16
                    },
                ],
            );
        };

        self.header.clear();
        self.header.extend_from_slice(local::SIGNATURE);
        shared_fields(&mut self.header, large_sizes.len());
        self.header.extend_from_slice(name.as_bytes());
        put_zip64_field(&mut self.header, large_sizes, &[]);
        self.output.write_all(&self.header)?;

        self.directory.extend_from_slice(b"PK\x01\x02");
        put_u16s(&mut self.directory, &[45]);
        shared_fields(&mut self.directory, large_sizes.len() + large_offset.len());
        put_u16s(&mut self.directory, &[0, 0, 0]);
        put_u32s(&mut self.directory, &[0, narrow(self.offset)]);
        self.directory.extend_from_slice(name.as_bytes());
        put_zip64_field(&mut self.directory, large_sizes, large_offset);

        self.index
            .push(hash_index::Record::new(name.as_bytes(), self.offset));
        self.offset += self.header.len() as u64 + size;
        Ok(())
    }

    /// Writes the hash index and the directory.
    pub fn finish(self) -> io::Result<W> {
        self.finish_with_index(keys::HASH_INDEX)
    }

    /// Does as [`Self::finish`] does, with another name for the index.
    pub fn finish_with_index(mut self, name: &str) -> io::Result<W> {
        let count = self.index.len() as u64 + 1;
        let index = hash_index::encode(std::mem::take(&mut self.index));
        self.add(name, crc32fast::hash(&index), &index)?;

        let (start, length) = (self.offset, self.directory.len() as u64);
        let mut end = Vec::new();
        if count >= u64::from(u16::MAX) || start >= ZIP64_MARK || length >= ZIP64_MARK {
            end.extend_from_slice(b"PK\x06\x06");
            put_u64s(&mut end, &[44]);
            put_u16s(&mut end, &[45, 45]);
            put_u64s(&mut end, &[0, count, count, length, start]);
            end.extend_from_slice(b"PK\x06\x07");
            put_u32s(&mut end, &[0]);
            put_u64s(&mut end, &[start + length]);
            put_u32s(&mut end, &[1]);
        }
        let short_count = count.min(u16::MAX.into()) as u16;
        end.extend_from_slice(b"PK\x05\x06");
        put_u16s(&mut end, &[0, 0, short_count, short_count]);
        put_u32s(&mut end, &[narrow(length), narrow(start)]);
        put_u16s(&mut end, &[0]);

        self.output.write_all(&self.directory)?;
        self.output.write_all(&end)?;
        self.output.flush()?;
        Ok(self.output)
    }
}

/// Returns the bytes that an entry adds to a package beyond its content, at most.
pub fn overhead(name: &str) -> u64 {
    (local::FIXED_BYTES + 46 + 12 + hash_index::RECORD_BYTES + 2 * name.len()) as u64
}

fn narrow(value: u64) -> u32 {
    value.min(ZIP64_MARK) as u32
}

fn put_zip64_field(to: &mut Vec<u8>, sizes: &[u64], offset: &[u64]) {
    let values = (sizes.len() + offset.len()) as u16;
    if values > 0 {
        put_u16s(to, &[1, 8 * values]);
        put_u64s(to, sizes);
        put_u64s(to, offset);
    }
}

fn put_u16s(to: &mut Vec<u8>, values: &[u16]) {
    to.extend(values.iter().flat_map(|value| value.to_le_bytes()));
}

fn put_u32s(to: &mut Vec<u8>, values: &[u32]) {
    to.extend(values.iter().flat_map(|value| value.to_le_bytes()));
}

fn put_u64s(to: &mut Vec<u8>, values: &[u64]) {
    to.extend(values.iter().flat_map(|value| value.to_le_bytes()));
}

#[cfg(test)]
mod tests {
    use std::io::Cursor;

    use super::*;

    #[test]
    fn another_reader_finds_every_entry_on_both_sides_of_the_zip64_count() {
        for count in [2, 65_533, 65_534, 65_535] {
            let mut writer = Writer::new(Vec::new());
            for number in 0..count {
                let content = format!("{number}");
                writer
                    .add(
                        &format!("é/{number}"),
                        crc32fast::hash(content.as_bytes()),
                        content.as_bytes(),
                    )
                    .unwrap();
            }
            let mut archive =
                ::zip::ZipArchive::new(Cursor::new(writer.finish().unwrap())).unwrap();
            assert_eq!(archive.len(), count + 1);
            let last = count - 1;
            assert_eq!(
                io::read_to_string(archive.by_name(&format!("é/{last}")).unwrap()).unwrap(),
                last.to_string()
            );
            assert_eq!(archive.by_index(count).unwrap().size(), 24 * count as u64);
        }
    }
}
