//! What a decoder put up with, for a checker to report.

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum QuirkKind {
    /// Feature ids of 32 bits where 64 are declared, or padding or regions that are left out.
    ShortBuffer,
    /// The vertices are whole, but the feature table after them is cut off.
    NoFeatureTable,
    TrailingBytes,
    /// Normals that are zero, not finite or not of unit length.
    BadNormals,
    /// Positions that are not finite, or vertices that make no whole triangle.
    BadPositions,
    /// A feature's faces are not among the buffer's.
    BadFaceRange,
    /// Text that is not UTF-8.
    BadText,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Quirk {
    pub kind: QuirkKind,
    pub cause: String,
}

impl QuirkKind {
    pub(super) fn because(self, cause: impl Into<String>) -> Quirk {
        Quirk {
            kind: self,
            cause: cause.into(),
        }
    }

    /// For a buffer that is longer than its content.
    pub(super) fn trailing(extra: usize) -> Option<Quirk> {
        // Up to a word of padding is no fault.
        (extra >= 8).then(|| Self::TrailingBytes.because(format!("{extra} bytes after its end")))
    }
}
