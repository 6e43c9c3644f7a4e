//! This file encodes the headers, the directory records and the end records of a written package.

use std::io;

use super::local;

const ZIP64_MARK: u64 = u32::MAX as u64;
const UTF8_NAME: u16 = 1 << 11;
/// Every entry is dated 1980-01-01, the first valid date: the same content always gives the same
/// package.
const DOS_DATE: u16 = (1 << 5) | 1;

/// Padding is the extra field that Android's `zipalign` writes: an alignment, and then zeros.
const PADDING_FIELD: u16 = 0xd935;
pub const LEAST_PADDING: u64 = 6;
/// This leaves room in the extra field for the Zip64 sizes.
pub const MOST_PADDING: u64 = u16::MAX as u64 - 20;

/// A header is what a package says of one entry that is stored without compression.
#[derive(Debug, Clone, Copy)]
pub struct Header<'a> {
    pub name: &'a str,
    pub crc: u32,
    pub size: u64,
    pub flags: u16,
}

impl<'a> Header<'a> {
    pub fn new(name: &'a str, crc: u32, size: u64) -> io::Result<Self> {
        if name.len() > usize::from(u16::MAX) {
            return Err(io::Error::other("a name is too long for a zip"));
        }
        Ok(Self {
            name,
            crc,
            size,
            flags: flags_for(name),
        })
    }

    /// Returns the length of the local header without padding.
    pub fn length(&self) -> u64 {
        (local::FIXED_BYTES + self.name.len() + zip64_bytes(self.large_sizes())) as u64
    }

    /// Returns whether the start of a local header says the same as this one. The dates and the
    /// extra fields may differ.
    pub fn agrees_with(&self, found: &[u8; local::FIXED_BYTES]) -> bool {
        let mut own = local::SIGNATURE.to_vec();
        self.put_shared_fields(&mut own, 0, 0);
        [0..4, 6..10, 14..28]
            .into_iter()
            .all(|part| own[part.clone()] == found[part])
    }

    /// Appends the local header. `padding` is 0, or from [`LEAST_PADDING`] to [`MOST_PADDING`].
    pub fn put_local(&self, to: &mut Vec<u8>, offset: u64, padding: u64) {
        assert!(matches!(padding, 0 | LEAST_PADDING..=MOST_PADDING));
        let sizes = &[self.size; 2][..self.large_sizes()];
        to.extend_from_slice(local::SIGNATURE);
        self.put_shared_fields(to, offset, zip64_bytes(sizes.len()) + padding as usize);
        to.extend_from_slice(self.name.as_bytes());
        put_zip64_field(to, sizes, &[]);
        if padding > 0 {
            put_u16s(to, &[PADDING_FIELD, padding as u16 - 4, 1]);
            to.resize(to.len() + (padding - LEAST_PADDING) as usize, 0);
        }
    }

    /// Appends the record of the directory for a local header at `offset`.
    pub fn put_record(&self, to: &mut Vec<u8>, offset: u64) {
        let sizes = &[self.size; 2][..self.large_sizes()];
        let large_offset = &[offset][..usize::from(offset >= ZIP64_MARK)];
        to.extend_from_slice(b"PK\x01\x02\x2d\x00");
        self.put_shared_fields(to, offset, zip64_bytes(sizes.len() + large_offset.len()));
        to.extend_from_slice(&[0; 10]);
        put_u32s(to, &[narrow(offset)]);
        to.extend_from_slice(self.name.as_bytes());
        put_zip64_field(to, sizes, large_offset);
    }

    /// Returns how many sizes go in the Zip64 field.
    fn large_sizes(&self) -> usize {
        if self.size >= ZIP64_MARK { 2 } else { 0 }
    }

    fn put_shared_fields(&self, to: &mut Vec<u8>, offset: u64, extra_bytes: usize) {
        let needs_zip64 = self.size.max(offset) >= ZIP64_MARK;
        let version = if needs_zip64 { 45 } else { 20 };
        put_u16s(to, &[version, self.flags, 0, 0, DOS_DATE]);
        put_u32s(to, &[self.crc, narrow(self.size), narrow(self.size)]);
        put_u16s(to, &[self.name.len() as u16, extra_bytes as u16]);
    }
}

/// Returns the flags that a header with this name must have.
pub fn flags_for(name: &str) -> u16 {
    if name.is_ascii() { 0 } else { UTF8_NAME }
}

/// Appends the end records to a `directory` of `count` entries that will lie at `start`.
pub fn put_end(directory: &mut Vec<u8>, count: u64, start: u64) {
    let (length, to) = (directory.len() as u64, directory);
    if count >= u64::from(u16::MAX) || start >= ZIP64_MARK || length >= ZIP64_MARK {
        to.extend_from_slice(b"PK\x06\x06");
        put_u64s(to, &[44]);
        put_u16s(to, &[45, 45]);
        put_u64s(to, &[0, count, count, length, start]);
        to.extend_from_slice(b"PK\x06\x07");
        put_u32s(to, &[0]);
        put_u64s(to, &[start + length]);
        put_u32s(to, &[1]);
    }
    let short_count = count.min(u16::MAX.into()) as u16;
    to.extend_from_slice(b"PK\x05\x06");
    put_u16s(to, &[0, 0, short_count, short_count]);
    put_u32s(to, &[narrow(length), narrow(start)]);
    put_u16s(to, &[0]);
}

fn narrow(value: u64) -> u32 {
    value.min(ZIP64_MARK) as u32
}

fn zip64_bytes(values: usize) -> usize {
    if values == 0 { 0 } else { 4 + 8 * values }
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
    (values.iter()).for_each(|value| to.extend_from_slice(&value.to_le_bytes()));
}

fn put_u32s(to: &mut Vec<u8>, values: &[u32]) {
    (values.iter()).for_each(|value| to.extend_from_slice(&value.to_le_bytes()));
}

fn put_u64s(to: &mut Vec<u8>, values: &[u64]) {
    (values.iter()).for_each(|value| to.extend_from_slice(&value.to_le_bytes()));
}
