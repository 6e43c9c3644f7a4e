//! The central directory is streamed: nothing is kept for an entry.

use std::io;
use std::ops::{ControlFlow, Range};

pub use rawzip::ReaderAt;
use rawzip::{ErrorKind, ZipArchive, ZipLocator};

use super::{Method, local};

/// The buffer is large enough for any one record, and for few requests to a remote package.
const BUFFER_BYTES: usize = 1 << 20;

/// The search covers an end record, a comment of the greatest length, and as much again for
/// padding.
const END_SEARCH_BYTES: usize = 128 << 10;

/// The first part of a split zip starts with this (APPNOTE 8.5.3).
pub const SPLIT_SIGNATURE: &[u8; 4] = b"PK\x07\x08";
pub const SPLIT_ADVICE: &str =
    "one part of a split zip; join the parts with `zip -s 0 NAME.zip --out whole.zip`";

/// A fault says why a zip's directory cannot be read.
#[derive(Debug, thiserror::Error)]
pub enum Fault {
    #[error("no zip directory")]
    NoDirectory,
    #[error("{SPLIT_ADVICE}")]
    Split,
    #[error(
        "the zip needs a Zip64 end record, which is missing or damaged; `zip -FF` may repair it"
    )]
    NoZip64Record,
    #[error("the zip directory is damaged: {0}")]
    Damaged(String),
    #[error(transparent)]
    Io(io::Error),
}

impl From<rawzip::Error> for Fault {
    fn from(error: rawzip::Error) -> Self {
        let message = error.to_string();
        match error.into_kind() {
            ErrorKind::MissingEndOfCentralDirectory => Self::NoDirectory,
            ErrorKind::IO(cause) if cause.kind() != io::ErrorKind::UnexpectedEof => Self::Io(cause),
            _ => Self::Damaged(message),
        }
    }
}

/// A record is what the directory says of one entry.
#[derive(Debug, Clone, Copy)]
pub struct Record<'a> {
    /// The name is as stored, in whatever encoding and with whatever separator.
    pub name: &'a [u8],
    /// This is the same name in UTF-8, where the writer added it to one that is not ASCII.
    pub unicode_name: Option<&'a str>,
    pub header_offset: u64,
    pub packed_size: u64,
    pub size: u64,
    pub crc: u32,
    pub method: Method,
    pub flags: u16,
    pub encrypted: bool,
    /// Its sizes and CRC follow its data instead of standing in its header.
    pub has_descriptor: bool,
    /// Its offset or a size says "see the Zip64 field", and it has none.
    pub lacks_zip64_field: bool,
}

/// A directory has been located in its zip, and is read again at each scan.
pub struct Directory<R> {
    archive: ZipArchive<R>,
}

impl<R: ReaderAt> Directory<R> {
    pub fn locate(reader: R, size: u64) -> Result<Self, Fault> {
        let archive = ZipLocator::new()
            .max_search_space(END_SEARCH_BYTES as u64)
            .locate_in_reader(reader, &mut vec![0; END_SEARCH_BYTES], size)
            .map_err(|(reader, error)| match error.kind() {
                _ if error
                    .eocd_offset()
                    .is_some_and(|end| is_last_part(&reader, end)) =>
                {
                    Fault::Split
                }
                _ if error
                    .eocd_offset()
                    .is_some_and(|end| needs_zip64(&reader, end)) =>
                {
                    Fault::NoZip64Record
                }
                // The file ends within the end record.
                ErrorKind::Eof => Fault::NoDirectory,
                ErrorKind::IO(cause) if cause.kind() == io::ErrorKind::UnexpectedEof => {
                    Fault::NoDirectory
                }
                _ => error.into(),
            })?;
        let (reader, end) = (archive.get_ref(), archive.eocd_offset());
        if is_last_part(reader, end) {
            return Err(Fault::Split);
        }
        // Some writers go past 4 GiB without Zip64, and cut every offset to 32 bits.
        if archive.directory_offset() > u32::MAX.into()
            && !has_zip64_locator(reader, end)
            && four_bytes(reader, 0) == Some(*local::SIGNATURE)
        {
            return Err(Fault::NoZip64Record);
        }
        Ok(Self { archive })
    }

    /// Returns the number of entries that the end record claims. Old writers let it wrap at 65,536.
    pub fn claimed_entries(&self) -> u64 {
        self.archive.entries_hint()
    }

    /// Returns where the records and the end records lie.
    pub fn extent(&self) -> Range<u64> {
        self.archive.directory_offset()..self.archive.eocd_offset()
    }

    /// A locator that has lost its Zip64 record is taken for a part of the directory.
    fn explain(&self, error: rawzip::Error) -> Fault {
        let (reader, end) = (self.archive.get_ref(), self.archive.eocd_offset());
        let has_record = four_bytes(reader, end.saturating_sub(76)) == Some(*b"PK\x06\x06");
        match error.into() {
            Fault::Damaged(_) if has_zip64_locator(reader, end) && !has_record => {
                Fault::NoZip64Record
            }
            other => other,
        }
    }

    /// Visits the records in their order until `visit` breaks.
    pub fn scan<B>(
        &self,
        mut visit: impl FnMut(Record<'_>) -> ControlFlow<B>,
    ) -> Result<Option<B>, Fault> {
        let mut buffer = vec![0; BUFFER_BYTES];
        let mut records = self.archive.entries(&mut buffer);
        let mut count = 0;
        while let Some(record) = records.next_entry().map_err(|error| self.explain(error))? {
            count += 1;
            let name = record.file_path().as_bytes();
            let numbers = [
                record.local_header_offset(),
                record.compressed_size_hint(),
                record.uncompressed_size_hint(),
            ];
            let flow = visit(Record {
                name,
                unicode_name: if name.is_ascii() {
                    None
                } else {
                    unicode_name(name, record.extra_fields())
                },
                header_offset: record.local_header_offset(),
                packed_size: record.compressed_size_hint(),
                size: record.uncompressed_size_hint(),
                crc: record.crc32(),
                method: Method(record.compression_method().as_u16()),
                flags: record.flags().bits(),
                encrypted: record.flags().is_encrypted(),
                has_descriptor: record.flags().has_data_descriptor(),
                lacks_zip64_field: numbers.contains(&u32::MAX.into())
                    && record.extra_fields().all(|(id, _)| id.as_u16() != 1),
            });
            if let ControlFlow::Break(reason) = flow {
                return Ok(Some(reason));
            }
        }
        match self.claimed_entries() {
            claimed if count < claimed && claimed != u64::from(u16::MAX) => Err(Fault::Damaged(
                format!("it ends after {count} of {claimed} entries"),
            )),
            _ => Ok(None),
        }
    }
}

/// The last part of a split zip has its number in the end record. A whole zip may have a stray
/// number there, but it starts with an entry.
fn is_last_part(reader: &impl ReaderAt, end_record: u64) -> bool {
    let part =
        four_bytes(reader, end_record + 4).map_or(0, |[a, b, ..]| u16::from_le_bytes([a, b]));
    !matches!(part, 0 | u16::MAX) && four_bytes(reader, 0) != Some(*local::SIGNATURE)
}

/// Returns whether the end record defers the directory's size or offset to a Zip64 record, or
/// follows one.
fn needs_zip64(reader: &impl ReaderAt, end_record: u64) -> bool {
    let defers = |field| four_bytes(reader, end_record + field) == Some([0xff; 4]);
    defers(12) || defers(16) || has_zip64_locator(reader, end_record)
}

fn has_zip64_locator(reader: &impl ReaderAt, end_record: u64) -> bool {
    four_bytes(reader, end_record.saturating_sub(20)) == Some(*b"PK\x06\x07")
}

fn four_bytes(reader: &impl ReaderAt, offset: u64) -> Option<[u8; 4]> {
    let mut bytes = [0; 4];
    reader.read_exact_at(&mut bytes, offset).ok()?;
    Some(bytes)
}

/// Returns whether a file has a directory that can be found.
pub fn is_at_end_of(file: std::fs::File) -> bool {
    let size = file.metadata().map_or(0, |it| it.len());
    Directory::locate(rawzip::FileReader::from(file), size).is_ok()
}

/// The field of APPNOTE 4.6.9 has a version, the CRC of the name that it stands for, and
/// the name.
fn unicode_name<'a>(
    name: &[u8],
    mut fields: rawzip::extra_fields::ExtraFields<'a>,
) -> Option<&'a str> {
    let (_, field) = fields.find(|(id, _)| id.as_u16() == 0x7075)?;
    let (&[1, a, b, c, d], text) = field.split_first_chunk()? else {
        return None;
    };
    (u32::from_le_bytes([a, b, c, d]) == crc32fast::hash(name))
        .then(|| std::str::from_utf8(text).ok())?
}
