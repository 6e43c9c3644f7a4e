//! Writes a package into a replacement file, syncs it, and reads it back.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::sync::Arc;
use std::sync::mpsc::{self, SyncSender};
use std::time::SystemTime;

use super::replacement::Replacement;
use super::{At, Error, Progress, Result};
use crate::format::zip::writer::Writer;
use crate::source::package::{Package, verify_crc};
use crate::source::{self, Blob, FileBlob, Origin, Source, decode};

/// The disk is set to work this often, so that it writes while we copy and not after.
const SYNC_EVERY_BYTES: u64 = 32 << 20;

/// Takes the entries of a new package.
pub struct Sink<'a> {
    writer: Writer<BufWriter<Counted<'a>>>,
    target: String,
    count: u64,
    /// Entries that are copied with the wrong CRC that they came with.
    known_damaged: Vec<String>,
}

impl Sink<'_> {
    pub fn add(&mut self, name: &str, stored: &dyn Blob) -> source::Result<()> {
        self.write(name, stored.crc()?, stored)
    }

    /// Copies an entry with the CRC that its source claims. Damage is carried over as it is,
    /// neither hidden behind a new CRC nor allowed to hold up edits to other entries.
    pub fn carry_over(
        &mut self,
        name: &str,
        stored: &dyn Blob,
        claimed_crc: u32,
    ) -> source::Result<()> {
        if let Err(damage) = verify_crc(name, stored.crc()?, claimed_crc) {
            log::warn!("{damage}; it is copied as it is");
            self.known_damaged.push(name.to_owned());
        }
        self.write(name, claimed_crc, stored)
    }

    fn write(&mut self, name: &str, crc: u32, stored: &dyn Blob) -> source::Result<()> {
        self.count += 1;
        let written = match stored.as_slice() {
            Some(held) => self.writer.add(name, crc, held),
            None => self
                .writer
                .add_from(name, crc, stored.size(), decode::buffered(stored)),
        };
        written.map_err(|cause| source::Error::io(&self.target, cause))
    }
}

struct Counted<'a> {
    file: &'a File,
    written: u64,
    expected: u64,
    progress: Progress<'a>,
    start_sync: SyncSender<()>,
}

impl Write for Counted<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = self.file.write(bytes)?;
        let before = self.written;
        self.written += count as u64;
        if before / SYNC_EVERY_BYTES != self.written / SYNC_EVERY_BYTES {
            let _ = self.start_sync.try_send(());
        }
        (self.progress)(self.written, self.expected.max(self.written));
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Writes what `fill` adds, and gives the result as a package once every entry has been read back.
pub fn write_package(
    replacement: &Replacement,
    expected_bytes: u64,
    progress: Progress<'_>,
    mtime: impl FnOnce() -> SystemTime,
    fill: impl FnOnce(&mut Sink<'_>) -> Result<()>,
) -> Result<Package> {
    let Replacement { file, target, .. } = replacement;
    let label = target.display().to_string();
    std::thread::scope(|scope| {
        let (start_sync, syncs) = mpsc::sync_channel(1);
        let syncing = scope.spawn(move || {
            syncs
                .iter()
                .try_for_each(|()| file.sync_data())
                .and_then(|()| file.sync_all())
        });
        let output = BufWriter::with_capacity(
            1 << 20,
            Counted {
                file,
                written: 0,
                expected: expected_bytes,
                progress,
                start_sync,
            },
        );
        let mut sink = Sink {
            writer: Writer::new(output),
            target: label.clone(),
            count: 0,
            known_damaged: Vec::new(),
        };
        fill(&mut sink)?;
        let Sink {
            writer,
            count,
            known_damaged,
            ..
        } = sink;
        let output = writer.finish().at(target)?;
        replacement.take_on_attributes()?;
        file.set_modified(mtime()).at(target)?;
        drop(output);

        let mtime = file
            .metadata()
            .and_then(|written| written.modified())
            .at(target)?;
        let bytes = Arc::new(FileBlob::new(file.try_clone().at(target)?, &label)?);
        let package = Package::open(
            bytes,
            Origin {
                label: label.clone(),
                mtime,
                remote: false,
                fixed: true,
            },
            |_| None,
        )?;
        read_back(&package, count, &known_damaged).map_err(|fault| {
            Error::Refused(format!(
                "{label}: the new package failed its check: {fault}"
            ))
        })?;
        syncing
            .join()
            .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            .at(target)?;
        Ok(package)
    })
}

fn read_back(package: &Package, expected: u64, known_damaged: &[String]) -> source::Result<()> {
    let mut found = 0;
    package.stream(&mut |name, streamed| {
        found += 1;
        let streamed = streamed?;
        match streamed
            .unchecked_crc
            .map(|claimed| verify_crc(name, streamed.bytes.crc()?, claimed))
        {
            Some(Err(_)) if known_damaged.iter().any(|known| known == name) => Ok(()),
            other => other.unwrap_or(Ok(())),
        }
    })?;
    if found == expected {
        Ok(())
    } else {
        Err(source::Error::Damaged(format!(
            "it has {found} of {expected} entries"
        )))
    }
}

/// The size of a package of a source's entries as they are stored now.
pub fn stored_size(source: &dyn Source) -> source::Result<u64> {
    let mut total = 0u64;
    source.walk(&mut |name, size| {
        total = total
            .saturating_add(size)
            .saturating_add(crate::format::zip::writer::overhead(name));
        Ok(())
    })?;
    Ok(total)
}
