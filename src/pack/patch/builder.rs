//! Makes a layout from the entries of the new package, and adds its hash index and its directory.

use std::io::Write;
use std::path::Path;
use std::sync::Arc;

use super::layout::{Layout, Piece};
use super::survey::{Fate, Slot, Survey};
use crate::format::keys;
use crate::format::zip::records::{self, Header};
use crate::format::zip::{filler, hash_index};
use crate::pack::error::{At, Result};
use crate::pack::writer::{claimed_crc, uncopiable};
use crate::source::{self, Bytes};
use crate::store::spool::Spool;

/// An entry whose content is in the spool, and which has no place yet.
pub struct NewEntry<'a> {
    header: Header<'a>,
    start: u64,
}

impl NewEntry<'_> {
    /// Returns the room that it takes with its header.
    pub fn length(&self) -> u64 {
        self.header.length() + self.header.size
    }
}

/// An entry that has its place. Nearly all of a million are kept, so that kind is small.
enum Listed<'a> {
    Kept(&'a Slot),
    /// The name, and the rest of the header.
    New(Box<(String, Header<'static>)>),
}

/// Takes the entries of the new package in order.
pub struct LayoutBuilder<'a> {
    survey: &'a Survey<'a>,
    target: &'a Path,
    pieces: Vec<(u64, Piece)>,
    /// The next piece goes here.
    pub offset: u64,
    /// The entries so far, with the offsets of their headers.
    listed: Vec<(Listed<'a>, u64)>,
    fillers: u64,
    /// New content is gathered here, as it may come from bytes that are about to be overwritten.
    spool: Spool,
    spooled_bytes: u64,
}

impl<'a> LayoutBuilder<'a> {
    pub fn new(survey: &'a Survey<'a>, target: &'a Path) -> Self {
        Self {
            survey,
            target,
            pieces: Vec::new(),
            offset: 0,
            listed: Vec::with_capacity(survey.slots.len() + survey.edits.names.len()),
            fillers: 0,
            spool: Spool::default(),
            spooled_bytes: 0,
        }
    }

    /// Fetches the content of an old entry that does not stay, unless it is removed.
    pub fn fetch(&mut self, slot: &Slot) -> Result<Option<NewEntry<'a>>> {
        let name = self.survey.header(slot).name;
        match slot.fate {
            Fate::Replaced => self.fetch_edited(name).map(Some),
            Fate::Moved => {
                let entry = self.survey.package.streamed(name).map_err(uncopiable)?;
                let (crc, _) = claimed_crc(name, &entry)?;
                self.spool(name, crc, &entry.bytes).map(Some)
            }
            _ => Ok(None),
        }
    }

    pub fn fetch_edited(&mut self, name: &'a str) -> Result<NewEntry<'a>> {
        let content = (self.survey.edits.content)(name)?;
        self.spool(name, content.crc()?, &content)
    }

    fn spool(&mut self, name: &'a str, crc: u32, content: &Bytes) -> Result<NewEntry<'a>> {
        let header = Header::new(name, crc, content.size()).at(self.target)?;
        let failed = |cause| source::Error::io(name, cause);
        content.for_each_piece(|piece| self.spool.write_all(piece).map_err(failed))?;
        let start = self.spooled_bytes;
        self.spooled_bytes += header.size;
        Ok(NewEntry { header, start })
    }

    pub fn add(&mut self, NewEntry { header, start }: NewEntry<'a>) {
        self.add_header(header);
        self.push(Piece::Spooled(start..start + header.size));
    }

    /// Adds an old entry as it is, header and all.
    pub fn keep(&mut self, slot: &'a Slot) {
        self.listed.push((Listed::Kept(slot), self.offset));
        self.push(Piece::Old(slot.header_offset..slot.end()));
    }

    /// Adds the data of an old entry behind a new header.
    pub fn keep_data(&mut self, slot: &'a Slot, padding: u64) {
        self.listed.push((Listed::Kept(slot), self.offset));
        self.put_header(self.survey.header(slot), padding);
        self.push(Piece::Old(slot.data_start..slot.end()));
    }

    /// Adds a filler that is `length` bytes long with its header. Where a filler was before, the
    /// old bytes are kept, so that they need not even be read.
    pub fn add_filler(&mut self, length: u64) -> Result<()> {
        let (name, end) = (filler::name_at(self.offset), self.offset + length);
        let mut header = Header::new(&name, 0, 0).at(self.target)?;
        header.size = length - header.length();
        header.crc = filler::crc(header.size);
        self.add_header(header);
        self.fillers += 1;
        let zeros = &self.survey.zeros;
        for known in &zeros[zeros.partition_point(|it| it.end <= self.offset)..] {
            if known.start >= end {
                break;
            }
            self.push(Piece::Zeros(known.start.saturating_sub(self.offset)));
            self.push(Piece::Old(self.offset..known.end.clamp(self.offset, end)));
        }
        self.push(Piece::Zeros(end - self.offset));
        Ok(())
    }

    fn add_header(&mut self, header: Header<'_>) {
        let entry = (header.name.to_owned(), Header { name: "", ..header });
        self.listed.push((Listed::New(entry.into()), self.offset));
        self.put_header(header, 0);
    }

    fn put_header(&mut self, header: Header<'_>, padding: u64) {
        let mut bytes = Vec::new();
        header.put_local(&mut bytes, self.offset, padding);
        self.push(Piece::Bytes(bytes));
    }

    fn push(&mut self, piece: Piece) {
        let size = piece.size();
        match (self.pieces.last_mut(), piece) {
            _ if size == 0 => {}
            (Some((_, Piece::Old(last))), Piece::Old(next)) if last.end == next.start => {
                last.end = next.end
            }
            (_, piece) => self.pieces.push((self.offset, piece)),
        }
        self.offset += size;
    }

    /// Adds the hash index and the directory.
    pub fn finish(mut self) -> Result<Arc<Layout>> {
        let (listed, survey) = (std::mem::take(&mut self.listed), self.survey);
        let record = |(entry, offset): &(Listed, u64)| match entry {
            Listed::Kept(slot) => hash_index::Record {
                digest: survey.digest(slot),
                header_offset: *offset,
            },
            Listed::New(entry) => hash_index::Record::new(entry.0.as_bytes(), *offset),
        };
        let (index, mut directory) = rayon::join(
            || hash_index::encode(listed.iter().map(record).collect()),
            || {
                let old_size = survey.package.bytes().size() - survey.package.directory_offset();
                let room = (old_size as usize).min(256 * listed.len());
                let mut directory = Vec::with_capacity(room + (64 << 10));
                for (entry, offset) in &listed {
                    let header = match entry {
                        Listed::Kept(slot) => survey.header(slot),
                        Listed::New(entry) => Header {
                            name: &entry.0,
                            ..entry.1
                        },
                    };
                    header.put_record(&mut directory, *offset);
                }
                directory
            },
        );
        let (crc, size) = (crc32fast::hash(&index), index.len() as u64);
        let header = Header::new(keys::HASH_INDEX, crc, size).at(self.target)?;
        header.put_record(&mut directory, self.offset);
        self.put_header(header, 0);
        self.push(Piece::Bytes(index));
        records::put_end(&mut directory, listed.len() as u64 + 1, self.offset);
        self.push(Piece::Bytes(directory));
        Ok(Arc::new(Layout {
            pieces: self.pieces,
            size: self.offset,
            files: listed.len() as u64 - self.fillers,
            old: survey.package.bytes().clone(),
            spool: self.spool.finish(&self.target.display().to_string())?,
        }))
    }
}
