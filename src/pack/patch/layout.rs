//! A new package as a sequence of pieces, most of which are pieces of the old one.

use std::fs::File;
use std::io::{self, Write};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::Path;

use rayon::prelude::*;

use super::survey::{Fate, Slot, Survey};
use crate::format::keys;
use crate::format::zip::records::{self, Header};
use crate::format::zip::{filler, hash_index};
use crate::pack::error::{At, Error, Result};
use crate::pack::writer::{claimed_crc, open_written, uncopiable};
use crate::source::package::Package;
use crate::source::{self, Bytes, Form, Source};
use crate::store::spool::Spool;

const CHUNK_BYTES: usize = 256 << 10;

/// A stretch of the new package.
pub enum Piece {
    /// These bytes of the old package.
    Old(Range<u64>),
    /// These bytes of the layout's spool.
    Spooled(Range<u64>),
    Zeros(u64),
    Bytes(Vec<u8>),
}

impl Piece {
    pub fn size(&self) -> u64 {
        match self {
            Self::Old(range) | Self::Spooled(range) => range.end - range.start,
            Self::Zeros(size) => *size,
            Self::Bytes(bytes) => bytes.len() as u64,
        }
    }
}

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

/// Takes the entries of the new package in order.
pub struct LayoutBuilder<'a> {
    survey: &'a Survey<'a>,
    target: &'a Path,
    pieces: Vec<(u64, Piece)>,
    /// The next piece goes here.
    pub offset: u64,
    /// The entries so far, with the offsets of their headers. A filler has no name here.
    listed: Vec<(Header<'a>, u64)>,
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
        self.add_header(header, 0);
        self.push(Piece::Spooled(start..start + header.size));
    }

    /// Adds an old entry as it is, header and all.
    pub fn keep(&mut self, slot: &Slot) {
        self.listed.push((self.survey.header(slot), self.offset));
        self.push(Piece::Old(slot.header_offset..slot.end()));
    }

    /// Adds the data of an old entry behind a new header.
    pub fn keep_data(&mut self, slot: &Slot, padding: u64) {
        self.add_header(self.survey.header(slot), padding);
        self.push(Piece::Old(slot.data_start..slot.end()));
    }

    /// Adds a filler that is `length` bytes long with its header. Where a filler was before, the
    /// old bytes are kept, so that they need not even be read.
    pub fn add_filler(&mut self, length: u64) -> Result<()> {
        let (name, end) = (filler::name_at(self.offset), self.offset + length);
        let mut header = Header::new(&name, 0, 0).at(self.target)?;
        header.size = length - header.length();
        header.crc = filler::crc(header.size);
        let mut bytes = Vec::new();
        header.put_local(&mut bytes, self.offset, 0);
        self.listed
            .push((Header { name: "", ..header }, self.offset));
        self.push(Piece::Bytes(bytes));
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

    fn add_header(&mut self, header: Header<'a>, padding: u64) {
        let mut bytes = Vec::new();
        header.put_local(&mut bytes, self.offset, padding);
        self.listed.push((header, self.offset));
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
    pub fn finish(mut self) -> Result<Layout> {
        fn with_name<T>((header, offset): &(Header, u64), act: impl FnOnce(Header) -> T) -> T {
            match header.name {
                "" => act(Header {
                    name: &filler::name_at(*offset),
                    ..*header
                }),
                _ => act(*header),
            }
        }
        let listed = std::mem::take(&mut self.listed);
        let (index, mut directory) = rayon::join(
            || {
                let hashed = listed.par_iter().map(|entry| {
                    with_name(entry, |it| {
                        hash_index::Record::new(it.name.as_bytes(), entry.1)
                    })
                });
                hash_index::encode(hashed.collect())
            },
            || {
                let mut directory = Vec::new();
                for entry in &listed {
                    with_name(entry, |it| it.put_record(&mut directory, entry.1));
                }
                directory
            },
        );
        let (crc, size) = (crc32fast::hash(&index), index.len() as u64);
        let header = Header::new(keys::HASH_INDEX, crc, size).at(self.target)?;
        header.put_record(&mut directory, self.offset);
        self.add_header(header, 0);
        self.push(Piece::Bytes(index));
        records::put_end(&mut directory, listed.len() as u64 + 1, self.offset);
        self.push(Piece::Bytes(directory));
        Ok(Layout {
            pieces: self.pieces,
            size: self.offset,
            files: listed.iter().filter(|it| !it.0.name.is_empty()).count() as u64,
            spool: self.spool.finish(&self.target.display().to_string())?,
        })
    }
}

/// The whole of a new package.
pub struct Layout {
    /// The pieces are in order, each with its offset.
    pub pieces: Vec<(u64, Piece)>,
    pub size: u64,
    files: u64,
    spool: Bytes,
}

impl Layout {
    /// Visits all that is not [`Piece::Old`] in chunks, each with its offset.
    pub fn for_each_new(
        &self,
        mut visit: impl FnMut(u64, &[u8]) -> io::Result<()>,
    ) -> io::Result<()> {
        let mut buffer = Vec::new();
        for (offset, piece) in self
            .pieces
            .iter()
            .filter(|it| !matches!(it.1, Piece::Old(_)))
        {
            for at in (0..piece.size()).step_by(CHUNK_BYTES) {
                let count = (piece.size() - at).min(CHUNK_BYTES as u64) as usize;
                if let Piece::Bytes(bytes) = piece {
                    visit(offset + at, &bytes[at as usize..][..count])?;
                    continue;
                }
                buffer.clear();
                buffer.resize(count, 0);
                if let Piece::Spooled(range) = piece {
                    self.spool.read_exact_at(range.start + at, &mut buffer)?;
                }
                visit(offset + at, &buffer)?;
            }
        }
        Ok(())
    }

    /// Syncs the file that this layout was written to, and meanwhile reads back what is new in it.
    pub fn read_back(&self, file: &File, target: &Path, survey: &Survey<'_>) -> Result<Package> {
        let failed = |cause: String| Error::FailedReadBack(target.into(), cause);
        let compare = || {
            let mut found = Vec::new();
            self.for_each_new(|offset, wanted| {
                found.resize(wanted.len(), 0);
                file.read_exact_at(&mut found, offset)?;
                let differs = || io::Error::other(format!("it differs after byte {offset}"));
                (found == wanted).then_some(()).ok_or_else(differs)
            })
        };
        let (mut synced, mut compared) = (Ok(()), Ok(()));
        let opened = std::thread::scope(|scope| {
            scope.spawn(|| synced = file.sync_all());
            scope.spawn(|| compared = compare());
            open_written(file, self.size, target)
        });
        synced.at(target)?;
        compared.map_err(|it| failed(it.to_string()))?;
        let package = opened?;
        if package.entry_count() != self.files {
            let (found, count) = (package.entry_count(), self.files);
            return Err(failed(format!("it has {found} of {count} entries")));
        }
        for (name, _) in survey.edits.names.iter().filter(|it| *it.1) {
            let checked = (package.read(name, Form::Stored)).and_then(|it| it.bytes.crc());
            checked.map_err(|it| failed(it.to_string()))?;
        }
        Ok(package)
    }
}
