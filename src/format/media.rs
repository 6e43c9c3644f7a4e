//! This file tells what a resource is, by its first bytes.

/// [`Media::sniff`] and [`mime_type`] look at this many leading bytes.
pub const HEAD_BYTES: usize = 16;

/// These binary formats announce themselves.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Media {
    Jpeg,
    Png,
    Dds,
    Ktx,
    Ktx2,
    Basis,
    LepccXyz,
    LepccRgb,
    LepccIntensity,
}

/// A row has the signature, extension as Esri's writer gives it, and MIME type.
const FORMATS: [(Media, &[u8], &str, &str); 9] = [
    (Media::Jpeg, b"\xff\xd8\xff", "jpg", "image/jpeg"),
    (Media::Png, b"\x89PNG\r\n\x1a\n", "png", "image/png"),
    (
        Media::Dds,
        b"DDS \x7c\0\0\0",
        "bin.dds.gz",
        "image/vnd-ms.dds",
    ),
    (Media::Ktx, b"\xabKTX 11\xbb", "ktx.gz", "image/ktx"),
    (Media::Ktx2, b"\xabKTX 20\xbb", "ktx2", "image/ktx2"),
    (Media::Basis, b"sB\x13\0\x4d\0", "basis", BINARY),
    (Media::LepccXyz, b"LEPCC     ", "bin.pccxyz", BINARY),
    (Media::LepccRgb, b"ClusterRGB", "bin.pccrgb", BINARY),
    (Media::LepccIntensity, b"Intensity ", "bin.pccint", BINARY),
];

const BINARY: &str = "application/octet-stream";

impl Media {
    pub fn sniff(head: &[u8]) -> Option<Self> {
        let (media, ..) = FORMATS
            .iter()
            .find(|(_, signature, ..)| head.starts_with(signature))?;
        Some(*media)
    }

    /// Returns the extension in a package, with `.gz` where the format is stored gzipped.
    pub fn extension(self) -> &'static str {
        FORMATS[self as usize].2
    }

    pub fn mime_type(self) -> &'static str {
        FORMATS[self as usize].3
    }

    pub fn is_texture(self) -> bool {
        !matches!(self, Self::LepccXyz | Self::LepccRgb | Self::LepccIntensity)
    }
}

/// Returns the MIME type of a file. Content decides before the name, since writers misname
/// textures.
pub fn mime_type(name: &str, head: &[u8]) -> &'static str {
    if let Some(media) = Media::sniff(head) {
        return media.mime_type();
    }
    let name = name.to_ascii_lowercase();
    if name.ends_with(".gz") && head.starts_with(b"\x1f\x8b") {
        return "application/gzip";
    }
    match name
        .trim_end_matches(".gz")
        .rsplit_once('.')
        .map(|(_, extension)| extension)
    {
        Some("json") => "application/json",
        Some("geojson") => "application/geo+json",
        Some("csv") => "text/csv",
        Some("html") => "text/html",
        Some("txt" | "md") => "text/plain",
        Some("xml") => "application/xml",
        Some("svg") => "image/svg+xml",
        Some("glb") => "model/gltf-binary",
        Some("las") => "application/vnd.las",
        _ => BINARY,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_format_is_known_by_its_signature() {
        for (media, signature, extension, _) in FORMATS {
            assert_eq!(Media::sniff(signature), Some(media));
            assert_eq!(media.extension(), extension);
        }
    }

    #[test]
    fn content_decides_before_the_name() {
        assert_eq!(
            mime_type("textures/0.jpg", b"\x89PNG\r\n\x1a\n"),
            "image/png"
        );
        assert_eq!(mime_type("nodepages/0.json.gz", b"{"), "application/json");
        assert_eq!(
            mime_type("nodepages/0.json.gz", b"\x1f\x8b\x08"),
            "application/gzip"
        );
        assert_eq!(mime_type("geometries/0.bin.gz", b"{"), BINARY);
    }
}
