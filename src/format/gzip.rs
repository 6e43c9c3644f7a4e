//! This file reads and writes gzip (RFC 1952) as packages hold it: one member, several, or one with
//! padding after it.
//!
//! The size in a trailer is true only of a single member under 4 GiB with nothing after it, so
//! nothing here reads a size: it inflates, checks every member's CRC, and counts.

use std::cell::RefCell;
use std::io::{self, BufRead, Read, Write};

use flate2::write::DeflateEncoder;
use flate2::{Compression, CrcReader, Decompress, FlushDecompress, Status};

/// A member starts with ID1, ID2, and deflate as the method.
const MAGIC: [u8; 3] = [0x1f, 0x8b, 8];

pub fn has_magic(head: &[u8]) -> bool {
    head.starts_with(&MAGIC)
}

/// This says what inflating found.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Inflated {
    pub size: u64,
    /// The input had one member and nothing after it.
    pub clean: bool,
}

/// A fault says why inflating stopped.
#[derive(Debug, thiserror::Error)]
pub enum Fault {
    #[error("damaged gzip: {cause}")]
    Damaged {
        cause: &'static str,
        /// Too little of it made sense to rule out a raw buffer that starts like gzip by chance.
        at_once: bool,
    },
    #[error(transparent)]
    Io(#[from] io::Error),
}

thread_local! {
    /// Setting up an inflater costs as much as inflating a typical resource.
    static SPARE: RefCell<Option<(Decompress, Vec<u8>)>> = const { RefCell::new(None) };
    /// A deflater takes 300 KB of aligned memory. glibc seldom uses such a block again while small
    /// values are kept between calls, so one for each file would take gigabytes in a large commit.
    static DEFLATER: RefCell<Option<DeflateEncoder<Vec<u8>>>> = const { RefCell::new(None) };
}

/// Writes the content of every member to `output`, and ignores what follows the last.
pub fn inflate(input: &mut dyn BufRead, output: &mut dyn Write) -> Result<Inflated, Fault> {
    let (mut inflater, mut chunk) = SPARE
        .take()
        .unwrap_or_else(|| (Decompress::new(false), vec![0; 256 << 10]));
    let mut size = 0;
    let outcome = members(input, output, &mut inflater, &mut chunk, &mut size);
    SPARE.set(Some((inflater, chunk)));
    match outcome {
        Ok(clean) => Ok(Inflated { size, clean }),
        Err(Stop::Io(cause)) => Err(Fault::Io(cause)),
        Err(Stop::Checksum) => Err(Fault::Damaged {
            cause: "wrong checksum",
            at_once: false,
        }),
        Err(Stop::Malformed(cause)) => Err(Fault::Damaged {
            cause,
            at_once: size < 256,
        }),
    }
}

enum Stop {
    Malformed(&'static str),
    Checksum,
    Io(io::Error),
}

const CUT_SHORT: Stop = Stop::Malformed("cut short");

impl From<io::Error> for Stop {
    fn from(cause: io::Error) -> Self {
        if cause.kind() == io::ErrorKind::UnexpectedEof {
            CUT_SHORT
        } else {
            Self::Io(cause)
        }
    }
}

fn members(
    input: &mut dyn BufRead,
    output: &mut dyn Write,
    inflater: &mut Decompress,
    chunk: &mut [u8],
    size: &mut u64,
) -> Result<bool, Stop> {
    if take::<3>(input)? != MAGIC {
        return Err(Stop::Malformed("no gzip header"));
    }
    let mut clean = true;
    loop {
        skip_header(input)?;
        member(input, output, inflater, chunk, size)?;
        if input.fill_buf()?.is_empty() {
            return Ok(clean);
        }
        clean = false;
        if !another_member_follows(input)? {
            return Ok(clean);
        }
    }
}

/// Passes the zeros that block-wise writers pad with, then the magic if it is there.
fn another_member_follows(input: &mut dyn BufRead) -> Result<bool, Stop> {
    loop {
        match input
            .fill_buf()?
            .iter()
            .take_while(|&&byte| byte == 0)
            .count()
        {
            0 => break,
            zeros => input.consume(zeros),
        }
    }
    match take::<3>(input) {
        Ok(next) => Ok(next == MAGIC),
        Err(Stop::Io(cause)) => Err(Stop::Io(cause)),
        Err(_) => Ok(false),
    }
}

/// Skips the header of section 2.3, from FLG on.
fn skip_header(input: &mut dyn BufRead) -> Result<(), Stop> {
    const HEADER_CRC: u8 = 2;
    const EXTRA: u8 = 4;
    const NAME: u8 = 8;
    const COMMENT: u8 = 16;
    const RESERVED: u8 = 0xe0;
    let [flags, ..] = take::<7>(input)?;
    if flags & RESERVED != 0 {
        return Err(Stop::Malformed("reserved header flags"));
    }
    if flags & EXTRA != 0 {
        let length = u16::from_le_bytes(take(input)?);
        input.read_exact(&mut vec![0; length.into()])?;
    }
    for text in [NAME, COMMENT] {
        if flags & text != 0 {
            input.skip_until(0)?;
        }
    }
    if flags & HEADER_CRC != 0 {
        take::<2>(input)?;
    }
    Ok(())
}

fn member(
    input: &mut dyn BufRead,
    output: &mut dyn Write,
    inflater: &mut Decompress,
    chunk: &mut [u8],
    size: &mut u64,
) -> Result<(), Stop> {
    inflater.reset(false);
    let mut crc = crc32fast::Hasher::new();
    loop {
        let (read_before, written_before) = (inflater.total_in(), inflater.total_out());
        let status = inflater.decompress(input.fill_buf()?, chunk, FlushDecompress::None);
        let read = (inflater.total_in() - read_before) as usize;
        let written = (inflater.total_out() - written_before) as usize;
        input.consume(read);
        *size += written as u64;
        let status = status.map_err(|_| Stop::Malformed("invalid deflate data"))?;
        crc.update(&chunk[..written]);
        output.write_all(&chunk[..written]).map_err(Stop::Io)?;
        match status {
            Status::StreamEnd => break,
            _ if read == 0 && written == 0 => return Err(CUT_SHORT),
            _ => {}
        }
    }
    let claimed = (
        u32::from_le_bytes(take(input)?),
        u32::from_le_bytes(take(input)?),
    );
    if claimed != (crc.finalize(), inflater.total_out() as u32) {
        return Err(Stop::Checksum);
    }
    Ok(())
}

fn take<const N: usize>(input: &mut dyn BufRead) -> Result<[u8; N], Stop> {
    let mut bytes = [0; N];
    input.read_exact(&mut bytes)?;
    Ok(bytes)
}

/// Writes one member with no name and no date, so that the same content gives the same bytes.
pub fn deflate(input: &mut dyn Read, output: &mut dyn Write) -> io::Result<()> {
    const UNKNOWN_SYSTEM: u8 = 255;
    const PIECE_BYTES: u64 = 1 << 20;
    let new = || DeflateEncoder::new(Vec::new(), Compression::default());
    let (mut deflater, mut input) = (DEFLATER.take().unwrap_or_else(new), CrcReader::new(input));
    let header = MAGIC.into_iter().chain([0; 6]).chain([UNKNOWN_SYSTEM]);
    deflater.get_mut().extend(header);
    while io::copy(&mut (&mut input).take(PIECE_BYTES), &mut deflater)? == PIECE_BYTES {
        output.write_all(&std::mem::take(deflater.get_mut()))?;
    }
    let mut rest = deflater.reset(Vec::new())?;
    DEFLATER.set(Some(deflater));
    rest.extend(input.crc().sum().to_le_bytes());
    rest.extend(input.crc().amount().to_le_bytes());
    output.write_all(&rest)
}

/// Runs [`deflate`] in memory.
pub fn compress(mut plain: &[u8]) -> Vec<u8> {
    let mut stored = Vec::new();
    deflate(&mut plain, &mut stored).expect("memory is read and written without error");
    stored
}

#[cfg(test)]
mod tests {
    use std::io::BufReader;

    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    fn inflated(stored: &[u8], buffer: usize) -> Result<(Vec<u8>, Inflated), Fault> {
        let mut plain = Vec::new();
        let found = inflate(&mut BufReader::with_capacity(buffer, stored), &mut plain)?;
        Ok((plain, found))
    }

    proptest! {
        #![proptest_config(seeded(200))]

        #[test]
        fn members_and_padding_give_the_whole_content(
            parts in prop::collection::vec((prop::collection::vec(0..4u8, 0..2000), 0..3usize), 1..4),
            junk in "[a-z]{0,5}",
            buffer in 1..100usize,
        ) {
            let mut stored = Vec::new();
            for (part, padding) in &parts {
                stored.extend(compress(part));
                stored.extend(vec![0; *padding]);
            }
            stored.extend(junk.bytes());
            let whole: Vec<u8> = parts.iter().flat_map(|(part, _)| part.clone()).collect();
            let clean = parts.len() == 1 && parts[0].1 == 0 && junk.is_empty();
            let size = whole.len() as u64;
            prop_assert_eq!(inflated(&stored, buffer).unwrap(), (whole, Inflated { size, clean }));
        }

        #[test]
        fn what_was_compressed_before_changes_no_byte(plain in prop::collection::vec(0..3u8, 0..3000)) {
            let mut fresh = flate2::write::GzEncoder::new(Vec::new(), Compression::default());
            fresh.write_all(&plain).unwrap();
            prop_assert_eq!(compress(&plain), fresh.finish().unwrap());
        }

        #[test]
        fn a_cut_member_is_never_content(plain in prop::collection::vec(any::<u8>(), 0..500), cut: prop::sample::Index) {
            let stored = compress(&plain);
            let is_damaged = matches!(inflated(&stored[..cut.index(stored.len())], 64), Err(Fault::Damaged { .. }));
            prop_assert!(is_damaged);
        }
    }

    #[test]
    fn a_header_may_have_a_name_a_comment_and_extra_fields() {
        let builder = flate2::GzBuilder::new()
            .filename("0.json")
            .comment("c")
            .extra(vec![1, 2, 3]);
        let mut encoder = builder.write(Vec::new(), Compression::fast());
        encoder.write_all(b"{}").unwrap();
        let found = inflated(&encoder.finish().unwrap(), 5).unwrap();
        assert_eq!(
            found,
            (
                b"{}".to_vec(),
                Inflated {
                    size: 2,
                    clean: true
                }
            )
        );
    }

    #[test]
    fn a_wrong_checksum_is_damage_however_small_the_member() {
        let mut stored = compress(b"x");
        let crc = stored.len() - 8;
        stored[crc] ^= 1;
        assert!(matches!(
            inflated(&stored, 64),
            Err(Fault::Damaged { at_once: false, .. })
        ));
    }
}
