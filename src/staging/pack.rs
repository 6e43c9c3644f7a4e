//! Writes any source as a clean package: Esri's names, Esri's compression, every entry checked.

use std::path::Path;
use std::sync::Arc;
use std::time::SystemTime;

use rayon::prelude::*;

use super::metadata::{self, NodeTally};
use super::plan::is_document;
pub use super::replacement::Existing;
use super::replacement::{self, Replacement};
use super::writing::{Sink, stored_size, write_package};
use super::{Error, Progress, Result, place};
use crate::format::{gzip, json, keys, media, text};
use crate::limits;
use crate::source::package::verify_crc;
use crate::source::{self, Bytes, Gzip, Source, Streamed, resources};
use crate::store::decode;

/// Entries are cleaned in parallel, this many or this many bytes at a time, and written in order.
const BATCH: (usize, u64) = (2048, 16 << 20);

/// Fails as [`pack`] would for an output that is there, before any long work.
pub fn ensure_free(output: &Path, existing: Existing) -> Result<()> {
    let output = place::resolve(output)?;
    if existing == Existing::Refuse && output.exists() {
        Err(replacement::exists(&output))
    } else {
        Ok(())
    }
}

/// Gives the new package's size. Nothing is written if any entry cannot be read.
pub fn pack(
    source: &dyn Source,
    output: &Path,
    existing: Existing,
    progress: Progress<'_>,
) -> Result<u64> {
    let expected = stored_size(source)?;
    // Loose files may shrink a great deal, so only a package's size says how much room is needed.
    let needed = if source.as_package().is_some() {
        expected
    } else {
        0
    };
    write_new(output, existing, (needed, expected), progress, |sink| {
        add_cleaned(source, sink)
    })
}

/// Writes a package of archive names and plain content, gzipping those named `.gz`.
pub fn write_entries(
    output: &Path,
    existing: Existing,
    entries: impl IntoIterator<Item = (String, Vec<u8>)>,
) -> Result<u64> {
    write_new(output, existing, (0, 0), &|_, _| (), |sink| {
        for (name, plain) in entries {
            sink.add(
                &name,
                &if keys::strip_gz(&name).is_some() {
                    gzip::compress(&plain)
                } else {
                    plain
                },
            )?;
        }
        Ok(())
    })
}

fn write_new(
    output: &Path,
    existing: Existing,
    (needed, expected): (u64, u64),
    progress: Progress<'_>,
    fill: impl FnOnce(&mut Sink<'_>) -> Result<()>,
) -> Result<u64> {
    let mut replacement = Replacement::begin(&place::resolve(output)?, needed, existing)?;
    let replaced_mtime = output.metadata().and_then(|old| old.modified()).ok();
    let mtime = || {
        replaced_mtime.map_or_else(SystemTime::now, |old| {
            super::time_at(super::tick(super::seconds(old)))
        })
    };
    let package = write_package(&replacement, expected, progress, mtime, fill)?;
    replacement.install(existing)?;
    Ok(package.bytes().size())
}

struct Cleaned {
    name: String,
    stored: Bytes,
    nodes: NodeTally,
}

/// Takes entries in any form, and adds them to a package cleaned.
pub(super) struct Cleaner<'a, 'b> {
    source: &'a dyn Source,
    sink: &'a mut Sink<'b>,
    waiting: Vec<(String, source::Result<Streamed>)>,
    waiting_bytes: u64,
    nodes: NodeTally,
    faults: Vec<source::Error>,
}

impl<'a, 'b> Cleaner<'a, 'b> {
    /// `source` says which entries take their keys, and has the metadata.
    pub fn new(source: &'a dyn Source, sink: &'a mut Sink<'b>) -> Self {
        Self {
            source,
            sink,
            waiting: Vec::new(),
            waiting_bytes: 0,
            nodes: NodeTally::default(),
            faults: Vec::new(),
        }
    }

    pub fn add(&mut self, name: &str, streamed: source::Result<Streamed>) -> source::Result<()> {
        if name != keys::METADATA {
            // One that is not in memory may hold a file open.
            let weight = |streamed: &Streamed| {
                streamed
                    .bytes
                    .size()
                    .max(if streamed.bytes.as_slice().is_none() {
                        BATCH.1 / 128
                    } else {
                        0
                    })
            };
            self.waiting_bytes += streamed.as_ref().map_or(0, weight);
            self.waiting.push((name.to_owned(), streamed));
        }
        if self.waiting.len() >= BATCH.0 || self.waiting_bytes >= BATCH.1 {
            self.flush()
        } else {
            Ok(())
        }
    }

    fn flush(&mut self) -> source::Result<()> {
        let source = self.source;
        let cleaned: Vec<_> = self
            .waiting
            .par_drain(..)
            .map(|(name, streamed)| clean(source, name, streamed?))
            .collect();
        self.waiting_bytes = 0;
        for entry in cleaned {
            match entry {
                Ok(entry) if self.faults.is_empty() => {
                    self.nodes.add(entry.nodes);
                    self.sink.add(&entry.name, &*entry.stored)?;
                }
                Ok(_) => {}
                Err(damage @ source::Error::Damaged(_)) => self.faults.push(damage),
                Err(other) => return Err(other),
            }
        }
        Ok(())
    }

    /// Adds the metadata, which had to wait for the count of nodes.
    pub fn finish(mut self) -> Result<()> {
        const SHOWN: usize = 20;
        self.flush()?;
        if !self.faults.is_empty() {
            let lines: String = self
                .faults
                .iter()
                .take(SHOWN)
                .map(|fault| format!("\n  {}", text::printable(&fault.to_string())))
                .collect();
            let count = self.faults.len();
            return Err(Error::Refused(format!(
                "nothing was written, as {count} of the entries cannot be read:{lines}\nMount the source, and replace or remove them"
            )));
        }
        let present = metadata::read(self.source).unwrap_or_default();
        Ok(self.sink.add(
            keys::METADATA,
            &metadata::complete(present, self.source, self.nodes)?,
        )?)
    }
}

fn add_cleaned(source: &dyn Source, sink: &mut Sink<'_>) -> Result<()> {
    let mut cleaner = Cleaner::new(source, sink);
    source.stream(&mut |name, streamed| cleaner.add(name, streamed))?;
    cleaner.finish()
}

fn clean(
    source: &dyn Source,
    name: String,
    Streamed {
        bytes: stored,
        unchecked_crc,
    }: Streamed,
) -> source::Result<Cleaned> {
    if let Some(claimed) = unchecked_crc {
        verify_crc(&name, stored.crc()?, claimed)?;
    }
    let (folder, leaf) = keys::split(&name);
    let same_stem = source.with_stem(folder, keys::stem(leaf))?;
    let Some(key) = keys::key_of(&name)
        .filter(|_| resources::winner(folder, &same_stem).is_none_or(|winner| winner.name == leaf))
    else {
        return Ok(Cleaned {
            name,
            stored,
            nodes: NodeTally::default(),
        });
    };
    let (mut plain, mut found) = decode::gunzip(&name, stored.clone())?;
    if is_document(&name) && plain.size() <= limits::JSON_BYTES {
        let standard = match plain.as_slice() {
            Some(bytes) => json::to_standard(bytes),
            None => json::to_standard(&plain.to_vec(&name, limits::JSON_BYTES)?),
        };
        if let Some(standard) = standard {
            (plain, found) = (Arc::new(standard), Gzip::Loose);
        }
    }
    let head = plain.head(media::HEAD_BYTES)?;
    // A rival of the same stem keeps its name, so this one must too, and go on outranking it.
    let has_rival = same_stem.iter().any(|child| {
        child.name != leaf
            && child.kind == source::Kind::File
            && keys::rank(folder, &child.name).is_some()
    });
    let standard = keys::archive_name(&key, &head)
        .filter(|standard| !has_rival && keys::split(standard).0 == folder);
    let new_name = standard.unwrap_or_else(|| name.clone());
    let stored = match (
        keys::strip_gz(&new_name).is_some() || gzip::has_magic(&head),
        found,
    ) {
        (true, Gzip::Clean) => stored,
        (true, _) => decode::gzip(&name, &*plain)?,
        (false, _) => plain.clone(),
    };
    Ok(Cleaned {
        nodes: NodeTally::of(&name, || Ok(plain))?,
        name: new_name,
        stored,
    })
}
