//! The journal: a header and then records, each a line of JSON behind its CRC.
//! `docs/reference/stored-formats.md` describes the format.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use rustix::fs::FallocateFlags;
use serde::{Deserialize, Serialize};

use super::any_path;
use super::changes::Change;
use crate::format::{self, zip::names};
use crate::limits;

const VERSION: u32 = 1;
/// Kept allocated past the end, so that on a full disk a file can still be removed to make room.
const SPARE_BYTES: u64 = 32 << 10;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Header {
    /// The path or URL that the edits apply to.
    pub source: String,
    /// That package's identity; a folder or a service has none.
    pub identity: Option<String>,
    /// Where a commit writes, if not over the source.
    #[serde(with = "any_path::optional")]
    pub output: Option<PathBuf>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub backup: bool,
}

impl Header {
    /// Whether this is its source.
    pub fn names(&self, path: &Path) -> bool {
        path.to_string_lossy() == self.source
    }
}

#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    slpkfs_staging: u32,
    #[serde(flatten)]
    rest: T,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Record {
    /// All of these, or none.
    Changes(Vec<Change>),
    /// A package that holds all the above is about to take this path.
    Committing {
        #[serde(with = "any_path")]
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

pub struct Parsed {
    pub header: Header,
    pub records: Vec<Record>,
    /// Where the whole lines end. What follows was cut off by a crash, and never acknowledged.
    pub length: u64,
}

pub fn parse(bytes: &[u8]) -> format::Result<Parsed> {
    let damaged = |line: usize| {
        format::Error::new(format!(
            "line {line} is damaged; copy what you need from the .data files beside it, then use `slpkfs discard`"
        ))
    };
    let lines: Vec<&[u8]> = bytes.split_inclusive(|&byte| byte == b'\n').collect();
    let whole: Vec<&[u8]> = lines.iter().map_while(|line| checked(line)).collect();
    if lines[whole.len()..]
        .iter()
        .any(|line| checked(line).is_some())
    {
        return Err(damaged(whole.len() + 1));
    }
    let (first, rest) = whole.split_first().ok_or_else(|| damaged(1))?;
    let version =
        serde_json::from_slice::<Versioned<serde_json::Value>>(first).map_err(|_| damaged(1))?;
    if version.slpkfs_staging != VERSION {
        let found = version.slpkfs_staging;
        return Err(format::Error::new(format!(
            "it has format version {found}, which needs a newer slpkfs"
        )));
    }
    let record = |(at, line): (usize, &&[u8])| {
        serde_json::from_slice(line)
            .ok()
            .filter(has_sound_names)
            .ok_or_else(|| damaged(at + 2))
    };
    Ok(Parsed {
        header: serde_json::from_value(version.rest).map_err(|_| damaged(1))?,
        records: rest
            .iter()
            .enumerate()
            .map(record)
            .collect::<format::Result<_>>()?,
        length: lines[..whole.len()]
            .iter()
            .map(|line| line.len() as u64)
            .sum(),
    })
}

/// The JSON of a line whose CRC is right.
fn checked(line: &[u8]) -> Option<&[u8]> {
    let (crc, rest) = line.strip_suffix(b"\n")?.split_at_checked(8)?;
    let json = rest.strip_prefix(b" ")?;
    (crc == format!("{:08x}", crc32fast::hash(json)).as_bytes()).then_some(json)
}

/// No name from a journal may lead outside a package that is written from it.
fn has_sound_names(record: &Record) -> bool {
    let sound_part = |part: &str| !matches!(part, "" | ".") && names::clean_component(part) == part;
    let sound = |name: &str| name.len() <= limits::NAME_BYTES && name.split('/').all(sound_part);
    match record {
        Record::Changes(changes) => changes.iter().all(|change| sound(change.name())),
        Record::Committing { .. } => true,
    }
}

fn line(value: &impl Serialize) -> io::Result<Vec<u8>> {
    let json = serde_json::to_string(value)?;
    Ok(format!("{:08x} {json}\n", crc32fast::hash(json.as_bytes())).into_bytes())
}

pub struct Journal {
    file: File,
    length: u64,
    allocated: u64,
    unsynced: bool,
}

impl Journal {
    /// Writes the header to an empty file.
    pub fn start(file: File, header: &Header) -> io::Result<Self> {
        let mut journal = Self {
            file,
            length: 0,
            allocated: 0,
            unsynced: false,
        };
        journal.write(&line(&Versioned {
            slpkfs_staging: VERSION,
            rest: header,
        })?)?;
        Ok(journal)
    }

    pub fn resume(file: File, length: u64) -> io::Result<Self> {
        file.set_len(length)?;
        Ok(Self {
            file,
            length,
            allocated: 0,
            unsynced: true,
        })
    }

    pub fn append(&mut self, record: &Record) -> io::Result<()> {
        if !has_sound_names(record) {
            return Err(io::Error::other("a package cannot hold this name"));
        }
        self.write(&line(record)?)
    }

    fn write(&mut self, line: &[u8]) -> io::Result<()> {
        // After a failure the next line starts at the same place, and what is left of this one
        // has no line end, so it reads as a cut tail.
        self.file.write_all_at(line, self.length)?;
        self.length += line.len() as u64;
        self.unsynced = true;
        if self.allocated < self.length + SPARE_BYTES / 2
            && rustix::fs::fallocate(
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
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn journal_of(names: &[&str]) -> Vec<u8> {
        let header = Header {
            source: "a.slpk".into(),
            identity: None,
            output: None,
            backup: false,
        };
        let mut bytes = line(&Versioned {
            slpkfs_staging: VERSION,
            rest: header,
        })
        .unwrap();
        for name in names {
            bytes.extend(
                line(&Record::Changes(vec![Change::MakeFolder {
                    name: (*name).into(),
                }]))
                .unwrap(),
            );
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
