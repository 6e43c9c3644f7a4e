//! LEPCC's numbers and bit-stuffed arrays are all little-endian.

use crate::format::cursor::{Cursor, Format};
use crate::format::{Error, Result};

/// This many values of an array of positions share one minimum.
pub const SECTION_VALUES: usize = 128;

/// An input is what is still to be read of a blob.
pub type Input<'a> = Cursor<'a, Lepcc>;

/// LEPCC keeps no state in its cursor.
#[derive(Clone, Default)]
pub struct Lepcc;

impl Format for Lepcc {
    const NAME: &str = "LEPCC stream";
}

impl<'a> Input<'a> {
    /// Reads an array with its header: a byte that gives the width of a value and the type of the
    /// count, then the count.
    pub fn stuffed(&mut self) -> Result<Packed<'a>> {
        let [header] = self.array()?;
        // Bit 5 is LERC's look-up table mode, which LEPCC rules out.
        let count = match header >> 5 {
            0b000 => self.u32()? as usize,
            0b010 => self.u16()?.into(),
            0b100 => self.array::<1>()?[0].into(),
            _ => return Err(fault("has an array of an unknown kind")),
        };
        self.packed(count, (header & 31).into())
    }

    /// Reads `count` values of `width` bits, low bits first, padded to a byte.
    pub fn packed(&mut self, count: usize, width: u32) -> Result<Packed<'a>> {
        let bytes = (count as u64 * u64::from(width)).div_ceil(8);
        Ok(Packed {
            bytes: self.take(bytes.try_into().unwrap_or(usize::MAX))?.iter(),
            width,
            left: count,
            held: 0,
            held_bits: 0,
        })
    }

    pub fn finish(self) -> Result<()> {
        match self.remaining() {
            0 => Ok(()),
            left => Err(fault(format!("has {left} bytes after its last value"))),
        }
    }
}

pub fn fault(cause: impl std::fmt::Display) -> Error {
    Error::new(format!("the LEPCC stream {cause}"))
}

/// An array unpacks on demand, because one of zeros can state any count in no bytes.
pub struct Packed<'a> {
    bytes: std::slice::Iter<'a, u8>,
    width: u32,
    left: usize,
    held: u64,
    held_bits: u32,
}

impl Iterator for Packed<'_> {
    type Item = u32;

    fn next(&mut self) -> Option<u32> {
        self.left = self.left.checked_sub(1)?;
        while self.held_bits < self.width {
            self.held |= u64::from(*self.bytes.next()?) << self.held_bits;
            self.held_bits += 8;
        }
        let value = self.held & ((1 << self.width) - 1);
        self.held >>= self.width;
        self.held_bits -= self.width;
        Some(value as u32)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.left, Some(self.left))
    }
}

impl ExactSizeIterator for Packed<'_> {}

/// Appends what [`Input::stuffed`] reads. Each value must be below 2^31.
pub fn stuff(out: &mut Vec<u8>, values: &[u32]) {
    let width = u32::BITS - values.iter().max().unwrap_or(&0).leading_zeros();
    match u8::try_from(values.len()) {
        Ok(count) => out.extend([0b100 << 5 | width as u8, count]),
        Err(_) => {
            out.push(width as u8);
            out.extend((values.len() as u32).to_le_bytes());
        }
    }
    let (mut held, mut held_bits) = (0u64, 0);
    for value in values {
        held |= u64::from(*value) << held_bits;
        held_bits += width;
        while held_bits >= 8 {
            out.push(held as u8);
            held >>= 8;
            held_bits -= 8;
        }
    }
    if held_bits > 0 {
        out.push(held as u8);
    }
}
