//! The journal of staged edits. It is a header and then records, each a line of JSON after its CRC.
//! `docs/reference/stored-formats.md` describes the format.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use rustix::fs::{FallocateFlags, fallocate};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::changes::Change;
use super::json_path;
use crate::format::{self, zip::names};
use crate::limits;

const VERSION: u32 = 1;
/// This much stays allocated past the end, so that a file can still be removed on a full disk.
const SPARE_BYTES: u64 = 32 << 10;
/// After this many lines that were each synced alone, the journal is padded to whole blocks.
const LINES_BEFORE_PADDING: u32 = 4;
const BLOCK_BYTES: u64 = 4096;

/// The journal's first line, which says what the edits apply to.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Header {
    /// The path or URL that the edits apply to.
    pub source: String,
    /// That package's identity. A folder or a service has none.
    pub identity: Option<String>,
    /// Where a commit writes, if not over the source.
    #[serde(with = "json_path::optional")]
    pub output: Option<PathBuf>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub backup: bool,
}

impl Header {
    pub fn has_source(&self, path: &Path) -> bool {
        path.to_string_lossy() == self.source
    }
}

#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    slpkfs_staging: u32,
    #[serde(flatten)]
    rest: T,
}

/// A line after the header. It counts whole or not at all.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Record {
    Changes(Vec<Change>),
    /// A package that holds all earlier changes is about to take this path.
    Committing {
        #[serde(with = "json_path")]
        path: PathBuf,
        identity: String,
    },
}

impl Record {
    pub fn changes(&self) -> &[Change] {
        match self {
            Self::Changes(changes) => changes,
            Self::Committing { .. } => &[],
        }
    }
}

/// What a journal says.
pub struct Contents {
    pub header: Header,
    pub records: Vec<Record>,
    /// Where the whole lines end. What follows was cut off by a crash, and never acknowledged.
    pub length: u64,
}

pub fn parse(bytes: &[u8]) -> format::Result<Contents> {
    let damaged = |line: usize| {
        let advice = "copy what you need from the .data files beside it, then use `slpkfs discard`";
        format::Error::new(format!("line {line} is damaged; {advice}"))
    };
    let lines: Vec<&[u8]> = bytes.split_inclusive(|&byte| byte == b'\n').collect();
    let whole: Vec<&[u8]> = lines.iter().map_while(|line| checked_json(line)).collect();
    let (kept, cut) = lines.split_at(whole.len());
    if whole.is_empty() || cut.iter().any(|line| checked_json(line).is_some()) {
        return Err(damaged(whole.len() + 1));
    }
    let first: Versioned<Value> = serde_json::from_slice(whole[0]).map_err(|_| damaged(1))?;
    if first.slpkfs_staging != VERSION {
        let found = first.slpkfs_staging;
        let cause = format!("it has format version {found}, which needs a newer slpkfs");
        return Err(format::Error::new(cause));
    }
    let header = serde_json::from_value(first.rest).map_err(|_| damaged(1))?;
    let records = (2..).zip(&whole[1..]).map(|(number, line)| {
        let record = serde_json::from_slice(line).ok().filter(has_sound_names);
        record.ok_or_else(|| damaged(number))
    });
    Ok(Contents {
        header,
        records: records.collect::<format::Result<_>>()?,
        length: kept.iter().map(|line| line.len() as u64).sum(),
    })
}

/// Returns the JSON of a line if its CRC is right.
fn checked_json(line: &[u8]) -> Option<&[u8]> {
    let (crc, rest) = line.strip_suffix(b"\n")?.split_at_checked(8)?;
    let json = rest.strip_prefix(b" ")?;
    (crc == format!("{:08x}", crc32fast::hash(json)).as_bytes()).then_some(json)
}

/// No name from a journal may lead outside a package that is written from it.
fn has_sound_names(record: &Record) -> bool {
    let sound_part = |part: &str| !matches!(part, "" | ".") && names::clean_component(part) == part;
    let sound = |name: &str| name.len() <= limits::NAME_BYTES && name.split('/').all(sound_part);
    record.changes().iter().all(|change| sound(change.name()))
}

fn header_line(rest: &Header) -> io::Result<Vec<u8>> {
    let slpkfs_staging = VERSION;
    line(&Versioned {
        slpkfs_staging,
        rest,
    })
}

fn line(value: &impl Serialize) -> io::Result<Vec<u8>> {
    let json = serde_json::to_string(value)?;
    Ok(format!("{:08x} {json}\n", crc32fast::hash(json.as_bytes())).into_bytes())
}

/// A journal that is open for appending.
pub struct Journal {
    file: File,
    length: u64,
    allocated: u64,
    unsynced: bool,
    /// Spaces follow the last line up to here. They read as a cut tail, and a line that overwrites
    /// them leaves the file's size as it is, which makes its sync cheaper.
    padded_to: u64,
    lines_synced_alone: u32,
}

impl Journal {
    /// Writes the header to an empty file.
    pub fn start(file: File, header: &Header) -> io::Result<Self> {
        let mut journal = Self::resume(file, 0)?;
        journal.write(header_line(header)?).map(|()| journal)
    }

    /// Goes on after the first `length` bytes, and drops the rest.
    pub fn resume(file: File, length: u64) -> io::Result<Self> {
        file.set_len(length)?;
        Ok(Self {
            file,
            length,
            allocated: 0,
            unsynced: true,
            padded_to: 0,
            lines_synced_alone: 0,
        })
    }

    pub fn append(&mut self, record: &Record) -> io::Result<()> {
        if !has_sound_names(record) {
            return Err(io::Error::other("a package cannot hold this name"));
        }
        self.write(line(record)?)
    }

    fn write(&mut self, mut line: Vec<u8>) -> io::Result<()> {
        if self.unsynced {
            self.lines_synced_alone = 0;
            // Of two unsynced lines in the padding, a power cut might keep only the later.
            if self.padded_to > self.length {
                self.file.set_len(self.length)?;
                self.file.sync_data()?;
                (self.padded_to, self.allocated) = (0, 0);
            }
        }
        let end = self.length + line.len() as u64;
        if self.lines_synced_alone >= LINES_BEFORE_PADDING && end > self.padded_to {
            self.padded_to = end.next_multiple_of(BLOCK_BYTES);
            line.resize((self.padded_to - self.length) as usize, b' ');
        }
        // After a failure the next line starts at the same place, and what is left of this one
        // has no line end, so it reads as a cut tail.
        self.file.write_all_at(&line, self.length)?;
        (self.length, self.unsynced) = (end, true);
        if self.allocated < self.length + SPARE_BYTES / 2
            && fallocate(
                &self.file,
                FallocateFlags::KEEP_SIZE,
                self.length,
                SPARE_BYTES,
            )
            .is_ok()
        {
            self.allocated = self.length + SPARE_BYTES;
        }
        Ok(())
    }

    pub fn sync(&mut self) -> io::Result<()> {
        if self.unsynced {
            self.file.sync_data()?;
            self.unsynced = false;
            self.lines_synced_alone = self.lines_synced_alone.saturating_add(1);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn journal_of(names: &[&str]) -> Vec<u8> {
        let mut bytes = header_line(&Header::default()).unwrap();
        for name in names.iter().map(|name| name.to_string()) {
            bytes.extend(line(&Record::Changes(vec![Change::MakeFolder { name }])).unwrap());
        }
        bytes
    }

    #[test]
    fn a_journal_cut_anywhere_keeps_its_whole_lines() {
        let bytes = journal_of(&["a", "b\nc"]);
        for cut in journal_of(&[]).len()..=bytes.len() {
            let parsed = parse(&bytes[..cut]).unwrap();
            assert_eq!(
                parsed.records.len() + 1,
                bytes[..cut].iter().filter(|&&byte| byte == b'\n').count()
            );
            assert_eq!(bytes[parsed.length as usize - 1], b'\n');
        }
    }

    #[test]
    fn padding_hides_no_line_and_never_holds_two_that_are_unsynced() {
        let file = tempfile::NamedTempFile::new_in("/dev/shm").unwrap();
        let mut journal = Journal::start(file.reopen().unwrap(), &Header::default()).unwrap();
        for number in 0..200 {
            let name = format!("folder {number}");
            let record = Record::Changes(vec![Change::MakeFolder { name }]);
            journal.append(&record).unwrap();
            let bytes = std::fs::read(file.path()).unwrap();
            assert_eq!(parse(&bytes).unwrap().records[number..], [record]);
            match number % 100 {
                10..=90 => assert_eq!(bytes.len() as u64 % BLOCK_BYTES, 0),
                91.. => assert!(bytes.ends_with(b"\n")),
                _ => {}
            }
            if number % 100 < 90 {
                journal.sync().unwrap();
            }
        }
    }

    #[test]
    fn damage_before_the_end_is_not_taken_for_the_end() {
        let mut bytes = journal_of(&["a", "b"]);
        bytes[journal_of(&[]).len() + 20] ^= 1;
        let error = parse(&bytes).err().unwrap().to_string();
        assert!(error.starts_with("line 2 is damaged"), "{error}");
    }

    #[test]
    fn a_name_that_leads_outside_is_damage() {
        let error = parse(&journal_of(&["../x"])).err().unwrap().to_string();
        assert!(error.starts_with("line 2 is damaged"), "{error}");
    }

    #[test]
    fn a_later_version_is_left_alone() {
        let error = parse(&line(&serde_json::json!({"slpkfs_staging": 2})).unwrap())
            .err()
            .unwrap();
        assert_eq!(
            error.to_string(),
            "it has format version 2, which needs a newer slpkfs"
        );
    }
}
