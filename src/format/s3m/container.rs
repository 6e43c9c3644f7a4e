//! This file reads the headers of `.s3mb` and `.s3md` files, and the compressed streams behind
//! them.

use std::fmt;
use std::io::Read;

use flate2::bufread::{GzDecoder, ZlibDecoder};

use crate::format::text::Charset;
use crate::format::{Error, Result};
use crate::limits;

/// A version is counted in hundredths, since files hold 3.01 as a float that is not quite that.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Version(u16);

impl Version {
    pub const V1: Self = Self(100);
    pub const V2: Self = Self(200);
    pub const V3: Self = Self(300);
    pub const V3_01: Self = Self(301);

    pub fn from_number(number: f64) -> Option<Self> {
        (1.0..100.0)
            .contains(&number)
            .then(|| Self((number * 100.0).round() as u16))
    }

    pub fn number(self) -> f64 {
        f64::from(self.0) / 100.0
    }
}

impl fmt::Display for Version {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{:?}", self.number())
    }
}

impl serde::Serialize for Version {
    fn serialize<S: serde::Serializer>(&self, out: S) -> std::result::Result<S::Ok, S::Error> {
        out.serialize_f64(self.number())
    }
}

/// This is a file's inflated content.
#[derive(Debug)]
pub struct Unpacked {
    /// This is `None` for an attribute file, and for the `.s3m` tiles that came before the
    /// standard.
    pub version: Option<Version>,
    pub payload: Vec<u8>,
    /// These say where the header's sizes are not those found. The stream's checksum vouches for
    /// the payload all the same.
    pub disagreements: Vec<String>,
    /// This is the code page of the payload's text, where the user has named one.
    pub charset: Charset,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Compression {
    None,
    Zlib,
    Gzip,
}

struct Header {
    version: Option<Version>,
    size: usize,
    compression: Compression,
    inflated_size: Option<u32>,
    stored_size: Option<u32>,
}

/// Inflates a `.s3mb` or `.s3m` file.
pub fn unpack_tile(file: &[u8]) -> Result<Unpacked> {
    unpack(file, tile_header(file)?)
}

/// Inflates a `.s3md` file. The 1.0 standard has one size before the stream; SuperMap writes two.
pub fn unpack_attributes(file: &[u8]) -> Result<Unpacked> {
    let states_its_rest =
        |words: usize| word(file, words - 1).is_ok_and(|n| n as usize == file.len() - 4 * words);
    let two_sizes = states_its_rest(2) || (!states_its_rest(1) && file.get(8) == Some(&0x78));
    let words = 1 + usize::from(two_sizes);
    let header = Header {
        version: None,
        size: 4 * words,
        compression: Compression::Zlib,
        inflated_size: two_sizes.then(|| word(file, 0)).transpose()?,
        stored_size: Some(word(file, words - 1)?),
    };
    unpack(file, header)
}

fn word(file: &[u8], index: usize) -> Result<u32> {
    let bytes = file.as_chunks().0.get(index);
    let bytes = bytes.ok_or_else(|| Error::new("cut short within its header"))?;
    Ok(u32::from_le_bytes(*bytes))
}

fn tile_header(file: &[u8]) -> Result<Header> {
    let first = word(file, 0)?;
    if file.starts_with(b"s3m") {
        return Ok(Header {
            version: None,
            size: 4,
            compression: Compression::Zlib,
            inflated_size: None,
            stored_size: None,
        });
    }
    let version = Version::from_number(f32::from_bits(first).into())
        .ok_or_else(|| Error::new("not an S3M tile: it does not start with a version"))?;
    let words = 2 + usize::from(version >= Version::V2) + usize::from(version >= Version::V3);
    let compression = match (words, word(file, 1)?) {
        (4, 0) => Compression::None,
        (4, 2) => Compression::Gzip,
        (4, code @ 3..) => return Err(Error::new(format!("unknown compression {code}"))),
        _ => Compression::Zlib,
    };
    Ok(Header {
        version: Some(version),
        size: 4 * words,
        compression,
        inflated_size: (words > 2).then(|| word(file, words - 2)).transpose()?,
        stored_size: Some(word(file, words - 1)?),
    })
}

fn unpack(file: &[u8], header: Header) -> Result<Unpacked> {
    let stream = &file[header.size..];
    let payload = match header.compression {
        // With no checksum, only the header can tell that the file is whole.
        Compression::None => (header.stored_size)
            .and_then(|size| stream.get(..size as usize))
            .map(<[u8]>::to_vec)
            .ok_or_else(|| Error::new("cut short: it is smaller than its header says")),
        Compression::Zlib => inflate(ZlibDecoder::new(stream)),
        Compression::Gzip => inflate(GzDecoder::new(stream)),
    }?;
    let sizes = [
        ("stored", header.stored_size, stream.len()),
        ("inflated", header.inflated_size, payload.len()),
    ];
    let disagreements = sizes
        .into_iter()
        .filter_map(|(what, stated, found)| {
            let stated = stated.filter(|&stated| stated as usize != found)?;
            Some(format!(
                "the header gives the {what} size as {stated} bytes, but it is {found}"
            ))
        })
        .collect();
    Ok(Unpacked {
        version: header.version,
        payload,
        disagreements,
        charset: Charset::default(),
    })
}

fn inflate(stream: impl Read) -> Result<Vec<u8>> {
    let mut payload = Vec::new();
    stream
        .take(limits::S3M_PAYLOAD_BYTES + 1)
        .read_to_end(&mut payload)
        .map_err(|cause| Error::new(format!("it does not inflate: {cause}")))?;
    if payload.len() as u64 > limits::S3M_PAYLOAD_BYTES {
        let limit = limits::S3M_PAYLOAD_BYTES >> 20;
        return Err(Error::new(format!(
            "it inflates to more than the limit of {limit} MiB"
        )));
    }
    Ok(payload)
}

#[cfg(test)]
mod tests {
    use flate2::bufread::{GzEncoder, ZlibEncoder};
    use proptest::prelude::*;

    use super::*;

    fn read_all(mut stream: impl Read) -> Vec<u8> {
        let mut bytes = Vec::new();
        stream.read_to_end(&mut bytes).unwrap();
        bytes
    }

    fn zlib(payload: &[u8]) -> Vec<u8> {
        read_all(ZlibEncoder::new(payload, Default::default()))
    }

    /// Returns the words, then the size of the stream, then the stream.
    fn file(words: &[u32], stream: &[u8]) -> Vec<u8> {
        let words = words.iter().copied().chain([stream.len() as u32]);
        let header = words.flat_map(u32::to_le_bytes);
        header.chain(stream.iter().copied()).collect()
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(32))]

        #[test]
        fn every_header_gives_the_payload_and_every_cut_an_error(
            payload in prop::collection::vec(any::<u8>(), 1..200),
        ) {
            let (size, zipped) = (payload.len() as u32, zlib(&payload));
            let gzipped = read_all(GzEncoder::new(&payload[..], Default::default()));
            type Unpack = fn(&[u8]) -> Result<Unpacked>;
            let cases: [(Unpack, _, _); 8] = [
                (unpack_tile, file(&[1f32.to_bits()], &zipped), Some(Version::V1)),
                (unpack_tile, file(&[2f32.to_bits(), size], &zipped), Some(Version::V2)),
                (unpack_tile, file(&[3f32.to_bits(), 0, size], &payload), Some(Version::V3)),
                (unpack_tile, file(&[3f32.to_bits(), 1, size], &zipped), Some(Version::V3)),
                (unpack_tile, file(&[3.01f32.to_bits(), 2, size], &gzipped), Some(Version::V3_01)),
                (unpack_tile, [b"s3m\0", &zipped[..]].concat(), None),
                (unpack_attributes, file(&[], &zipped), None),
                (unpack_attributes, file(&[size], &zipped), None),
            ];
            for (unpack, file, version) in cases {
                let unpacked = unpack(&file).unwrap();
                prop_assert_eq!(&unpacked.payload, &payload);
                prop_assert_eq!(unpacked.version, version);
                prop_assert_eq!(unpacked.disagreements, [""; 0]);
                for cut in 0..file.len() {
                    prop_assert!(unpack(&file[..cut]).is_err(), "cut at {cut} of {file:?}");
                }
            }
        }
    }

    #[test]
    fn a_wrong_size_is_reported_and_the_payload_kept() {
        let unpacked = unpack_tile(&file(&[2f32.to_bits(), 9], &zlib(b"tile"))).unwrap();
        assert_eq!(unpacked.payload, b"tile");
        assert_eq!(
            unpacked.disagreements,
            ["the header gives the inflated size as 9 bytes, but it is 4"]
        );
    }

    #[test]
    fn an_endless_stream_is_refused() {
        let error = inflate(std::io::repeat(0)).unwrap_err().to_string();
        assert_eq!(error, "it inflates to more than the limit of 512 MiB");
    }
}
