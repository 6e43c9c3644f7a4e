//! This file reads the numbers, strings and nested streams of a payload, never past their end.

use std::cell::Cell;
use std::rc::Rc;

use crate::format::text::Charset;
use crate::format::{Result, cursor};
use crate::limits;

/// A cursor reads one stream of a payload. It counts padding from the stream's start, as
/// SuperMap's writer does.
pub type Cursor<'a> = cursor::Cursor<'a, Payload>;

/// All streams of one payload share this state.
#[derive(Clone, Default)]
pub struct Payload {
    spent: Rc<Spent>,
    charset: Charset,
}

impl cursor::Format for Payload {
    const NAME: &str = "payload";
}

/// These counts of what was decoded so far are held to the limits.
#[derive(Default)]
struct Spent {
    parts: Cell<u64>,
    geometry_bytes: Cell<u64>,
}

impl<'a> Cursor<'a> {
    pub fn with_charset(mut self, charset: Charset) -> Self {
        self.format.charset = charset;
        self
    }

    pub fn count(&mut self) -> Result<usize> {
        Ok(self.u32()? as usize)
    }

    /// Reads a count of 16 bits that is padded to 32.
    pub fn short_count(&mut self) -> Result<usize> {
        Ok(self.count()? & 0xffff)
    }

    /// Reads bytes that follow their own size.
    pub fn blob(&mut self) -> Result<&'a [u8]> {
        let size = self.count()?;
        self.take(size)
    }

    /// Reads the name of a tile, skeleton, material or texture.
    pub fn name(&mut self) -> Result<String> {
        let bytes = self.blob()?;
        if bytes.len() > limits::S3M_NAME_BYTES {
            let limit = limits::S3M_NAME_BYTES;
            return Err(self.fault(format!("a name longer than the limit of {limit} bytes")));
        }
        Ok(super::decode_text(&self.format.charset.to_utf8(bytes)).into_owned())
    }

    /// Reads a stream that follows its own size.
    pub fn stream(&mut self) -> Result<Self> {
        let size = self.count()?;
        self.split_off(size)
    }

    /// Reads this stream with `read`, which must leave nothing of it but padding.
    pub fn whole<T>(mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let value = read(&mut self)?;
        match self.remaining() {
            left if left == 0 || left == self.padding() => Ok(value),
            left => Err(self.fault(format!("{left} bytes are not accounted for"))),
        }
    }

    pub fn align(&mut self) -> Result<()> {
        self.take(self.padding()).map(drop)
    }

    fn padding(&self) -> usize {
        self.position().next_multiple_of(4) - self.position()
    }

    /// Reads items that follow their own count.
    pub fn list<T>(&mut self, read: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let count = self.count()?;
        self.repeat(count, read)
    }

    pub fn repeat<T>(
        &mut self,
        count: usize,
        mut read: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        if count > self.remaining() {
            let left = self.remaining();
            return Err(self.fault(format!("{count} items cannot fit in {left} bytes")));
        }
        if !spend(
            &self.format.spent.parts,
            count as u64,
            limits::S3M_TILE_PARTS,
        ) {
            let limit = limits::S3M_TILE_PARTS;
            return Err(self.fault(format!("more than the limit of {limit} parts in a tile")));
        }
        (0..count).map(|_| read(self)).collect()
    }

    /// A decoder calls this before it decodes `count` values of `size` bytes.
    pub fn reserve_geometry(&self, count: usize, size: usize) -> Result<()> {
        let bytes = (count as u64).saturating_mul(size as u64);
        if spend(
            &self.format.spent.geometry_bytes,
            bytes,
            limits::BUFFER_BYTES,
        ) {
            return Ok(());
        }
        let limit = limits::BUFFER_BYTES >> 20;
        Err(self.fault(format!("more than the limit of {limit} MiB of geometry")))
    }
}

fn spend(spent: &Cell<u64>, amount: u64, limit: u64) -> bool {
    spent.set(spent.get().saturating_add(amount));
    spent.get() <= limit
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_byte_left_over_is_named_by_its_place_in_the_payload() {
        let mut payload = Cursor::new(b"\x06\0\0\0\x01\0\0\0ab");
        let error = payload.stream().unwrap().whole(Cursor::u32).unwrap_err();
        assert_eq!(
            error.to_string(),
            "at byte 8 of the payload: 2 bytes are not accounted for"
        );
    }

    #[test]
    fn padding_may_end_a_stream() {
        assert_eq!(Cursor::new(b"\x07\0\0\0").whole(Cursor::u16), Ok(7));
    }

    #[test]
    fn a_count_is_not_trusted() {
        let error = Cursor::new(&[255; 8]).list(Cursor::u32).unwrap_err();
        assert!(error.to_string().ends_with("cannot fit in 4 bytes"));

        let count = limits::S3M_TILE_PARTS as usize + 1;
        let zeros = vec![0; count * 4];
        let error = Cursor::new(&zeros).repeat(count, Cursor::name).unwrap_err();
        assert!(error.to_string().ends_with("parts in a tile"), "{error}");
    }
}
