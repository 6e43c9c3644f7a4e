//! This file writes a zip in the one shape that every I3S reader takes: STORE only, sizes and CRC
//! in the local header, entries back to back from byte 0, Zip64 only where needed, and the hash
//! index last.
//!
//! The `zip` crate keeps a large record for each entry and seeks back after each, which costs more
//! than the copy itself at a million entries.

use std::io::{self, Read, Write};

use super::records::{self, Header};
use super::{hash_index, local};
use crate::format::keys;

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
        let header = Header::new(name, crc, size)?;
        self.header.clear();
        header.put_local(&mut self.header, self.offset, 0);
        self.output.write_all(&self.header)?;
        header.put_record(&mut self.directory, self.offset);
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
        records::put_end(&mut self.directory, count, self.offset);
        self.output.write_all(&self.directory)?;
        self.output.flush()?;
        Ok(self.output)
    }
}

/// Returns the bytes that an entry adds to a package beyond its content, at most.
pub fn overhead(name: &str) -> u64 {
    (local::FIXED_BYTES + 46 + 12 + hash_index::RECORD_BYTES + 2 * name.len()) as u64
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
