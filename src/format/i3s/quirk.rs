//! A quirk is what a decoder tolerated, for a checker to report.

/// The kind decides which rule a checker reports a quirk under.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum QuirkKind {
    /// Feature ids have 32 bits where 64 are declared, or padding or regions are left out.
    ShortBuffer,
    /// The vertices are whole, but the feature table after them is cut off.
    NoFeatureTable,
    TrailingBytes,
    /// Normals are zero, not finite or not of unit length.
    BadNormals,
    /// Positions are not finite, or vertices make no whole triangle.
    BadPositions,
    /// A feature's faces are not among the buffer's.
    BadFaceRange,
    /// Text is not UTF-8.
    BadText,
}

/// A quirk is one tolerated fault of a buffer, with its cause in words.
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

    /// Returns the quirk of a buffer that is longer than its content.
    pub(super) fn trailing(extra: usize) -> Option<Quirk> {
        // Up to a word of padding is no fault.
        (extra >= 8).then(|| Self::TrailingBytes.because(format!("{extra} bytes after its end")))
    }
}
