//! Gives entries the names and the compression that Esri's writer would, and checks each one.

use std::sync::Arc;

use rayon::prelude::*;

use super::error::{Error, Result};
use super::metadata::{self, NodeTally};
use super::writer::EntryWriter;
use crate::format::{gzip, json, keys, media};
use crate::limits;
use crate::source::package::verify_crc;
use crate::source::{self, Bytes, Gzip, Kind, Source, Streamed, resources};
use crate::store::decode;

/// Entries are cleaned in parallel, up to this many at a time, and written in order.
const BATCH_ENTRIES: usize = 2048;
const BATCH_BYTES: u64 = 16 << 20;
/// An entry that is not in memory may hold a file open, so it counts as at least this large.
const OPEN_FILE_BYTES: u64 = BATCH_BYTES / 128;

/// Whether an entry is a JSON resource or the package's metadata. A user's own JSON is neither.
pub fn is_document(name: &str) -> bool {
    name == keys::METADATA || (keys::is_json(name) && keys::key_of(name).is_some())
}

/// Takes entries in any form, and adds them to a package cleaned.
pub struct Cleaner<'a, 'b> {
    source: &'a dyn Source,
    writer: &'a mut EntryWriter<'b>,
    batch: Vec<(String, source::Result<Streamed>)>,
    batch_bytes: u64,
    nodes: NodeTally,
    faults: Vec<source::Error>,
}

impl<'a, 'b> Cleaner<'a, 'b> {
    /// `source` has the metadata, and says which entry takes a key where several could.
    pub fn new(source: &'a dyn Source, writer: &'a mut EntryWriter<'b>) -> Self {
        Self {
            source,
            writer,
            batch: Vec::new(),
            batch_bytes: 0,
            nodes: NodeTally::default(),
            faults: Vec::new(),
        }
    }

    pub fn add(&mut self, name: &str, entry: source::Result<Streamed>) -> source::Result<()> {
        if name != keys::METADATA {
            if let Ok(Streamed { bytes, .. }) = &entry {
                let least = bytes.as_slice().map_or(OPEN_FILE_BYTES, |_| 0);
                self.batch_bytes += bytes.size().max(least);
            }
            self.batch.push((name.to_owned(), entry));
        }
        if self.batch.len() >= BATCH_ENTRIES || self.batch_bytes >= BATCH_BYTES {
            self.flush()?;
        }
        Ok(())
    }

    fn flush(&mut self) -> source::Result<()> {
        let (source, batch) = (self.source, self.batch.par_drain(..));
        let cleaned: Vec<_> = batch.map(|(name, it)| clean(source, name, it?)).collect();
        self.batch_bytes = 0;
        for entry in cleaned {
            match entry {
                Ok((name, stored, nodes)) if self.faults.is_empty() => {
                    self.nodes.add(nodes);
                    self.writer.add(&name, &*stored)?;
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
        self.flush()?;
        if !self.faults.is_empty() {
            return Err(Error::UnreadableEntries(self.faults));
        }
        let present = metadata::read(self.source).ok().flatten();
        let complete = metadata::complete(present.unwrap_or_default(), self.source, self.nodes);
        Ok(self.writer.add(keys::METADATA, &complete)?)
    }
}

/// Returns an entry's new name, its new stored bytes, and the nodes that it describes.
fn clean(
    source: &dyn Source,
    name: String,
    entry: Streamed,
) -> source::Result<(String, Bytes, NodeTally)> {
    let stored = entry.bytes;
    if let Some(claimed) = entry.unchecked_crc {
        verify_crc(&name, stored.crc()?, claimed)?;
    }
    let (folder, leaf) = keys::split(&name);
    let same_stem = source.with_stem(folder, keys::stem(leaf))?;
    let takes_key = resources::winner(folder, &same_stem).is_none_or(|winner| winner.name == leaf);
    let Some(key) = keys::key_of(&name).filter(|_| takes_key) else {
        return Ok((name, stored, NodeTally::default()));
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
    // Another entry of the same key keeps its name, so this one must too, to go on outranking it.
    let shares_key = (same_stem.iter()).any(|it| {
        it.name != leaf && it.kind == Kind::File && keys::rank(folder, &it.name).is_some()
    });
    let standard = keys::archive_name(&key, &head)
        .filter(|standard| !shares_key && keys::split(standard).0 == folder);
    let new_name = standard.unwrap_or_else(|| name.clone());
    let stored = match keys::strip_gz(&new_name).is_some() || gzip::has_magic(&head) {
        true if found == Gzip::Clean => stored,
        true => decode::gzip(&name, &*plain)?,
        false => plain.clone(),
    };
    Ok((new_name, stored, NodeTally::of_entry(&name, || Ok(plain))?))
}
