//! A cursor reads little-endian numbers and runs of bytes, and never reads past their end.

use super::{Error, Result};

/// A format names its data for messages, and may keep state of its own in the cursor.
pub trait Format: Clone + Default {
    const NAME: &str;
}

/// A cursor is a position in some bytes. Each format adds the methods for its own structures.
#[derive(Clone)]
pub struct Cursor<'a, F> {
    bytes: &'a [u8],
    at: usize,
    /// Messages count from the outermost cursor, in which `bytes` start at this offset.
    origin: usize,
    pub format: F,
}

impl<'a, F: Format> Cursor<'a, F> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self {
            bytes,
            at: 0,
            origin: 0,
            format: F::default(),
        }
    }

    /// Takes the next `size` bytes as a cursor of their own.
    pub fn split_off(&mut self, size: usize) -> Result<Self> {
        Ok(Self {
            origin: self.origin + self.at,
            bytes: self.take(size)?,
            at: 0,
            format: self.format.clone(),
        })
    }

    pub fn position(&self) -> usize {
        self.at
    }

    pub fn fault(&self, cause: impl std::fmt::Display) -> Error {
        let at = self.origin + self.at;
        Error::new(format!("at byte {at} of the {}: {cause}", F::NAME))
    }

    pub fn remaining(&self) -> usize {
        self.bytes.len() - self.at
    }

    pub fn take(&mut self, size: usize) -> Result<&'a [u8]> {
        let left = self.remaining();
        if size > left {
            return Err(self.fault(format!("{size} bytes are called for, but {left} are left")));
        }
        self.at += size;
        Ok(&self.bytes[self.at - size..self.at])
    }

    /// Reads `count` records of `size` bytes.
    pub fn records(&mut self, count: usize, size: usize) -> Result<&'a [u8]> {
        self.take(count.saturating_mul(size))
    }

    pub fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        let mut array = [0; N];
        array.copy_from_slice(self.take(N)?);
        Ok(array)
    }

    pub fn u16(&mut self) -> Result<u16> {
        self.array().map(u16::from_le_bytes)
    }

    pub fn u32(&mut self) -> Result<u32> {
        self.array().map(u32::from_le_bytes)
    }

    pub fn f32(&mut self) -> Result<f32> {
        self.array().map(f32::from_le_bytes)
    }

    pub fn f64s<const N: usize>(&mut self) -> Result<[f64; N]> {
        let (values, _) = self.records(N, 8)?.as_chunks();
        Ok(std::array::from_fn(|at| f64::from_le_bytes(values[at])))
    }
}
