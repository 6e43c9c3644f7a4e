//! Names that tell a texture's format: `textures/0.as.png` is `textures/0`, if that is a PNG.
//!
//! A key has no extension, and one name serves for JPEG and PNG alike, so nothing else lets a
//! static web server choose a Content-Type. No listing shows these names.

use crate::format::keys;
use crate::format::media::Media;

/// The most common format comes first.
pub const FORMATS: [Media; 6] = [
    Media::Jpeg,
    Media::Png,
    Media::Dds,
    Media::Ktx2,
    Media::Ktx,
    Media::Basis,
];

/// This keeps the aliases apart from a package's own, such as a `0.png` that lost its key to `0.jpg`.
const MARK: &str = ".as.";

pub fn extension(format: Media) -> &'static str {
    let stored = format.extension();
    stored.trim_start_matches("bin.").trim_end_matches(".gz")
}

pub fn format_of(wanted: &str) -> Option<Media> {
    FORMATS.into_iter().find(|it| extension(*it) == wanted)
}

/// Returns what an alias adds to its key.
pub fn suffix(format: Media) -> String {
    [MARK, extension(format)].concat()
}

/// A texture's name with a format added. It has a `.gz` form if its key has one.
pub struct Alias<'a> {
    /// The last component of the texture's key.
    pub key: &'a str,
    pub format: Media,
    pub is_gzipped: bool,
}

impl<'a> Alias<'a> {
    pub fn parse(folder: &str, name: &'a str) -> Option<Self> {
        let key = Some(keys::stem(name)).filter(|stem| !stem.is_empty())?;
        let rest = name[key.len()..].strip_prefix(MARK)?;
        let plain = rest.strip_suffix(".gz");
        (keys::split(folder).1 == "textures").then_some(Self {
            key,
            format: format_of(plain.unwrap_or(rest))?,
            is_gzipped: plain.is_some(),
        })
    }
}
