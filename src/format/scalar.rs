//! This file reads little-endian numbers whose type a file names.

/// A scalar is the type of one stored number.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Scalar {
    Int8,
    UInt8,
    Int16,
    UInt16,
    Int32,
    UInt32,
    Int64,
    UInt64,
    Float32,
    Float64,
}

impl Scalar {
    pub fn size(self) -> usize {
        match self {
            Self::Int8 | Self::UInt8 => 1,
            Self::Int16 | Self::UInt16 => 2,
            Self::Int32 | Self::UInt32 | Self::Float32 => 4,
            Self::Int64 | Self::UInt64 | Self::Float64 => 8,
        }
    }

    pub fn is_signed(self) -> bool {
        matches!(self, Self::Int8 | Self::Int16 | Self::Int32 | Self::Int64)
    }

    /// Returns the integer that ArcGIS writes for null, which is the least Int16 or Int32.
    pub fn null(self) -> Option<i64> {
        matches!(self, Self::Int16 | Self::Int32).then(|| -1 << (8 * self.size() - 1))
    }

    /// Returns the leading value, read as unsigned. `bytes` must hold one, here and below.
    #[inline]
    pub fn bits(self, bytes: &[u8]) -> u64 {
        // A copy of a length that is not a constant would cost a call for each value.
        fn widen<const N: usize>(bytes: &[u8]) -> u64 {
            let mut wide = [0; 8];
            wide[..N].copy_from_slice(&bytes[..N]);
            u64::from_le_bytes(wide)
        }
        match self.size() {
            1 => widen::<1>(bytes),
            2 => widen::<2>(bytes),
            4 => widen::<4>(bytes),
            _ => widen::<8>(bytes),
        }
    }

    pub fn signed(self, bytes: &[u8]) -> i64 {
        let unused = 64 - 8 * self.size();
        (self.bits(bytes) << unused) as i64 >> unused
    }

    #[inline]
    pub fn float(self, bytes: &[u8]) -> f64 {
        match self {
            Self::Float32 => f32::from_bits(self.bits(bytes) as u32).into(),
            Self::Float64 => f64::from_bits(self.bits(bytes)),
            _ if self.is_signed() => self.signed(bytes) as f64,
            _ => self.bits(bytes) as f64,
        }
    }

    /// Returns the first `N` values, with 0 for those that `bytes` lacks.
    pub fn floats<const N: usize>(self, bytes: &[u8]) -> [f64; N] {
        let mut values = bytes.chunks_exact(self.size());
        std::array::from_fn(|_| values.next().map_or(0.0, |value| self.float(value)))
    }

    /// Converts the [`Self::floats`] of each whole record of `width` values.
    pub fn records<const N: usize, T>(
        self,
        bytes: &[u8],
        width: usize,
        convert: impl Fn([f64; N]) -> T,
    ) -> Vec<T> {
        // Vertices nearly always have one of these types, and each gets a loop with no branch in it.
        match self {
            Self::Float32 if width == N => typed_records(bytes, f32::from_le_bytes, convert),
            Self::UInt8 if width == N => typed_records(bytes, u8::from_le_bytes, convert),
            Self::UInt16 if width == N => typed_records(bytes, u16::from_le_bytes, convert),
            _ => (bytes.chunks_exact(self.size() * width.max(1)))
                .map(|record| convert(self.floats(record)))
                .collect(),
        }
    }
}

fn typed_records<const SIZE: usize, const N: usize, S: Into<f64>, T>(
    bytes: &[u8],
    read: impl Fn([u8; SIZE]) -> S,
    convert: impl Fn([f64; N]) -> T,
) -> Vec<T> {
    let (records, _) = bytes.as_chunks::<SIZE>().0.as_chunks::<N>();
    let each = |record: &[[u8; SIZE]; N]| convert(record.map(|value| read(value).into()));
    records.iter().map(each).collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::Scalar::*;
    use crate::testing::seeded;

    proptest! {
        #![proptest_config(seeded(200))]

        #[test]
        fn records_are_read_as_single_values_are(
            scalar in prop::sample::select(&[Float32, UInt8, UInt16, Int16, Float64][..]),
            bytes in prop::collection::vec(any::<u8>(), 0..100),
            width in 2..5usize,
        ) {
            let show = |values: [f64; 3]| format!("{values:?}");
            let singly = bytes.chunks_exact(scalar.size() * width).map(|it| show(scalar.floats(it)));
            prop_assert_eq!(scalar.records(&bytes, width, show), Vec::from_iter(singly));
        }
    }
}
